"""A P that is not convex is refused, and one that is convex up to rounding is not."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.certify import convexity
from rpdlp_plugin.runtime import memory

from reference import INSTANCES, read_instance


@pytest.fixture(autouse=True)
def _forget_earlier_checks():
    convexity._passed.clear()


def check(P, **keywords):
    """The result of a solve that stops before its first step."""
    options = {
        "max_iters": 0,
        "presolve": False,
        "algorithm": "halpern_pdhg",
        "time_limit": keywords.pop("time_limit", None),
    }
    return solve(Problem(np.ones(np.shape(P)[0]), P=P, col_lower=-1, col_upper=1, **keywords), **options)


def passes(P, **keywords):
    return check(P, **keywords).status in ("iteration_limit", "optimal")


def with_spectrum(values, seed=0):
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values),) * 2))[0]
    return basis * values @ basis.T


def in_wild_units(P):
    units = sp.diags_array(10.0 ** np.random.default_rng(0).uniform(-6, 6, P.shape[0]))
    return units @ sp.csc_array(P) @ units


def second_differences(size):
    """Singular, not diagonally dominant, and with eigenvalues all the way down to 0."""
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    return sp.csc_array(D.T @ D)


def sparse_gram(rows, cols):
    rng = np.random.default_rng(0)
    X = sp.csr_array(
        (rng.normal(size=4 * rows), (np.repeat(np.arange(rows), 4), rng.integers(cols, size=4 * rows))), (rows, cols)
    )
    return sp.csc_array(X.T @ X)


@pytest.mark.parametrize(
    ("P", "column"),
    [
        (np.diag([1, -1, 1]), "b"),
        (np.diag([1e12, 0, -1e-12]), "c"),
        ([[1, 0, 0], [0, 0, 1], [0, 1, 5]], "b"),
        ([[1, 0, 0], [0, 1, 1 + 1e-7], [0, 1 + 1e-7, 1]], "[bc]"),
        ([[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]], "[abc]"),
        ([[1e-300, 1e300, 0], [1e300, 1e-300, 0], [0, 0, 1]], "[ab]"),
        ([[1e308, 1.5e308, 0], [1.5e308, 1e308, 0], [0, 0, 1]], "[ab]"),
        ([[1e8, 1e8 + 8, 0], [1e8 + 8, 1e8, 0], [0, 0, 0.1]], "[ab]"),
    ],
)
def test_a_column_is_named(P, column):
    with pytest.raises(ValueError, match=f"not convex.* column '{column}'"):
        check(P, col_names=list("abc"))


def test_maximising_needs_a_concave_objective():
    P = np.array([[1, 2], [2, 4]])
    assert passes(P) and passes(-P, maximize=True)
    with pytest.raises(ValueError, match="not convex: maximising needs P to be negative semidefinite"):
        check(P, maximize=True)


@pytest.mark.parametrize("units", [sp.csc_array, in_wild_units])
@pytest.mark.parametrize("size", [5, 100, 150, 300])
def test_slight_negative_curvature_is_found(size, units):
    values = np.logspace(-8, 0, size)
    assert passes(units(with_spectrum(np.r_[0, values])))
    with pytest.raises(ValueError, match="not convex"):
        check(units(with_spectrum(np.r_[-1e-6, values])))


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize(("rank", "size"), [(1, 3), (3, 100), (20, 150), (290, 300)])
def test_gram_matrices_pass(rank, size, precision):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(rank, size)) * 10 ** rng.uniform(-6, 6, size)).astype(precision)
    assert passes(X.T @ X) and passes(X.T * rng.random(rank, precision) @ X)


def test_zeros_left_as_rounding_error_pass():
    assert passes([[1, 1, 3e-17], [1, 1, -1e-17], [2e-17, -1e-17, -2e-16]])


def test_a_large_sparse_matrix_and_one_bad_block_in_it():
    good, dominant = second_differences(3000), sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(500, 500))
    assert passes(sp.block_diag([dominant, sp.csc_array((7, 7)), good])) and passes(in_wild_units(good))
    with pytest.raises(ValueError, match="not convex.* column 50[01]$"):
        check(sp.block_diag([dominant, np.array([[1, 1.001], [1.001, 1]]), good]))
    with pytest.raises(ValueError, match="not convex"):
        check(good - 1e-6 * sp.eye_array(3000))


def test_a_matrix_too_large_to_factor_is_searched(monkeypatch):
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "fits", lambda needed: needed < 1e6)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1e3)
    monkeypatch.setattr(convexity, "Factor", None)
    for P in sparse_gram(500, 1000), second_differences(1000):
        assert passes(P)
        with pytest.raises(ValueError, match="not convex"):
            check(P - 1e-4 * sp.diags_array(P.diagonal()))


def test_a_check_that_is_cut_short_is_never_optimal(monkeypatch):
    """The origin is stationary here, and would pass the certifier."""
    saddle = Problem(np.zeros(3000), P=second_differences(3000) - 1e-6 * sp.eye_array(3000), col_lower=-1)
    result = solve(saddle, time_limit=1e-9)
    assert (result.status, result.is_close) == ("time_limit", False)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(convexity, "analyse", interrupt)
    result = solve(saddle)
    assert (result.status, result.is_close) == ("interrupted", False)


def test_a_matrix_is_checked_once_until_it_changes(monkeypatch):
    P, calls, analyse = second_differences(500), [], convexity.analyse
    monkeypatch.setattr(convexity, "analyse", lambda *arguments: calls.append(1) or analyse(*arguments))
    assert passes(P) and passes(P.copy()) and len(calls) == 1
    P[250, 250] = 5
    for _ in range(2):
        with pytest.raises(ValueError, match="not convex"):
            check(P)


@pytest.mark.parametrize("name", [path.name.split(".")[0] for path in sorted(INSTANCES.glob("qp/*"))] or ["HS21"])
def test_the_shared_quadratic_programs_pass(name):
    assert passes(read_instance(f"qp/{name}")["P"])


def covariance(days, assets, seed=0):
    rng = np.random.default_rng(seed)
    return np.cov((rng.normal(0, 0.01, (days, assets)) + rng.normal(0, 0.01, (days, 1))).T)


ROUNDINGS = {
    "6 decimals": lambda S: (252 * S).round(6),
    "8 decimals": lambda S: (252 * S).round(8),
    "8 decimals, daily": lambda S: S.round(8),
    "12 decimals": lambda S: S.round(12),
    "float32": lambda S: (252 * S).astype(np.float32).astype(float),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("weight", [2, 0.37, 1e4 / 3])
@pytest.mark.parametrize(("days", "assets", "least"), [(4, 8, 0), (40, 95, 0), (20, 50, -1), (30, 150, 0)])
def test_a_singular_covariance_that_was_rounded_is_solved(days, assets, least, weight, rounding):
    rounded = ROUNDINGS[rounding](covariance(days, assets))
    exact = covariance(days, assets) * (252 if rounded.max() > 0.01 else 1)
    portfolio = {"c": -weight * np.diag(exact) / 10, "A": np.ones((1, assets)), "row_lower": 1, "row_upper": 1}
    found, right = (solve(Problem(**portfolio, col_lower=least, P=weight * S)) for S in (rounded, exact))
    assert found.status == right.status == "optimal" and found.iterations < 2000
    # The objectives differ by at most the largest change of an entry times |x|_1^2 / 2.
    doubt = weight * abs(rounded - exact).max() * max(abs(found.x).sum(), abs(right.x).sum()) ** 2
    assert found.objective == pytest.approx(right.objective, rel=1e-7, abs=doubt + 1e-7)


def test_an_answer_that_only_the_ridge_bounds_is_not_optimal():
    S = (252 * covariance(10, 30)).round(8)
    assert solve(Problem(np.linspace(-1, 1, 30), P=S, col_lower=-np.inf), max_iters=5000).status != "optimal"


def test_rounding_excuses_no_more_than_itself():
    S = (252 * covariance(40, 95) - 1e-6 * np.eye(95)).round(8)
    with pytest.raises(convexity.NotConvexError, match=r"eigenvalue of about -1(\.\d)?e-06.* add at least 1.\de-06"):
        check(S)
    with pytest.raises(convexity.NotConvexError, match="eigenvalue of about 1, .* take at least 1.1 from its diagonal"):
        check([[-1, 2], [2, -1]], maximize=True)
