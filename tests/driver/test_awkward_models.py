"""Awkward models with their right values, in each engine and through both hosts."""

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem, solve

import stress
from generated import ALGORITHMS, SIDES, Case, flaw, in_other_units, known_case
from hosts import HOSTS
from reference import highs, kkt_error, read_instance

INF = np.inf
INFEASIBLE, UNBOUNDED = INF, -INF


def lp(c, A=None, lower=None, upper=None, col_lower=None, col_upper=None, **more):
    bounds = {"row_lower": lower, "row_upper": upper, "col_lower": col_lower, "col_upper": col_upper}
    return {"c": c, "A": None if A is None else A if sp.issparse(A) else np.array(A, float), **bounds, **more}


def workshop(cost=1.0, far=INF):
    """Worth -36 * cost."""
    return lp(cost * np.array([-3, -5, -1]), [[1, 0, 0], [0, 2, 1], [3, 2, 1]], -far, [4, 12, 18], 0, far)


def untidy():
    """[[1, 1], [1, -1]], with unsorted indices, a duplicate and a stored zero."""
    return sp.csr_array(([1, 0.5, 0.5, 0, -1, 1], [1, 0, 0, 1, 1, 0], [0, 3, 6]), shape=(2, 2))


CYCLE = [[1, -1, 0], [0, 1, -1], [-1, 0, 1]]
# Each model with its optimal value.
MODELS = {
    "no rows": (lp([-5], col_lower=-INF, col_upper=4), -20),
    "no rows, free": (lp([-5], col_lower=-INF), UNBOUNDED),
    "no rows, quadratic": (lp([-2, 1], P=np.diag([2, 0]), col_lower=[-INF, 3]), 2),
    "zero matrix": (lp([1, -1], np.zeros((2, 2)), -1, 1, 2, 3), -1),
    "zero matrix, infeasible": (lp([1, -1], np.zeros((2, 2)), [-1, 1], 2, 2, 3), INFEASIBLE),
    "zero matrix, unbounded": (lp([1, -1], np.zeros((2, 2)), 0, 0), UNBOUNDED),
    "untidy matrix": (lp([1, 2], untidy(), [3, 1], [3, 1]), 4),
    "duplicate equalities": (lp([1, 2], [[1, 1]] * 3, 2, 2), 2),
    "dependent equalities": (lp([1, 1, 1], CYCLE, [1, 2, -3], [1, 2, -3]), 5),
    "dependent equalities that disagree": (lp([1, 1, 1], CYCLE, [1, 2, -2], [1, 2, -2]), INFEASIBLE),
    "free rows": (lp([1, 2], [[1, 1], [5, -7], [1e6, 1]], [2, -INF, -INF]), 2),
    "all fixed": (lp([1, 2], [[1, 1]], 0, 9, [3, 4], [3, 4], offset=1), 12),
    "all fixed, infeasible": (lp([1, 2], [[1, 1]], 0, 6, [3, 4], [3, 4]), INFEASIBLE),
    "all fixed, equal by rounding": (lp([1, 1], [[1, 1]], 0.3, 0.3, [0.1, 0.2], [0.1, 0.2]), 0.3),
    "no objective": (lp([0, 0], [[1, 1], [1, -1]], [3, 1], [3, 1], offset=7), 7),
    "one feasible point": (lp([1, -1, 2], CYCLE + [[1, 1, 1]], [0, 0, 0, 3], [INF, INF, INF, 3]), 2),
    "a ray of optima": (lp([1, -1], [[1, -1]], 2, col_lower=-INF), 2),
    "presolved away": (lp([1, 1, 1], [[2, 0, 0], [1, 1, 0], [0, 1, 1]], [2, 3, 5], [2, 3, 5]), 6),
    "penalty beside small coefficients": (
        lp([1, 2, 1e7], [[1e-4, 2e-4, 1], [1, 1, 0]], [1, -INF], [INF, 4000]),
        2008000,
    ),
    "unused penalty": (lp([1, 3, 1e7], [[1e-4, 2e-4, 1], [1, 1, 0]], [1e-3, -INF], [INF, 8]), 12),
    "big-M": (lp([1, 1e3], [[1, -1e9], [1, 0]], [-INF, 5], [0, INF], 0, [INF, 1]), 5 + 5e-6),
    "big-M that binds": (lp([-1, 1], [[1, -1e9]], upper=0, col_upper=[INF, 1]), 1 - 1e9),
    "chain of big-Ms": (lp([0, 0, 1], [[1, 0, 0], [-1e4, 1, 0], [0, -1e4, 1]], [1e4, 0, 0]), 1e12),
    "tiny coefficient": (lp([1, 1], [[1e-9, 2e-9]], 1), 5e8),
    "tiny coefficient that bounds": (lp([-1, -1], [[1e-9, 2e-9]], upper=1), -1e9),
    **{f"bounds of {far:g}": (workshop(far=far), -36) for far in (1e9, 1e12, 1e15, 1e19, 1e20, 1e30)},
    **{
        f"free as {far:g}": (lp([0.3, 0.7], [[1, 3], [3, 1]], [1, 2], None, -far, far), 0.275)
        for far in (1e9, 1e12, 1e15, 1e19, 1e20, 1e30)
    },
    "a bound of 1e19 binds": (lp([-1], col_upper=1e19), -1e19),
    "a bound of 1e20 is none": (lp([-1], col_upper=1e20), UNBOUNDED),
    "objective over 1e6": (workshop(cost=1e-6), -36e-6),
    "objective times 1e9": (workshop(cost=1e9), -36e9),
    "unbounded, objective over 1e6": (lp([-1e-6, 0], [[1, -1]], upper=1), UNBOUNDED),
    "right-hand sides 1e12 apart": (lp([0, 0, 1, 2], [[1, 1, 0, 0], [0, 0, 1, 1]], [1e12, 1], [1e12, 1]), 1),
    "infeasible beside 1e12": (
        lp([1, 1, 1], [[1, 1, 1], [0, 1, 1], [0, 2, 2]], [1e12, 1, -INF], [INF, INF, 1]),
        INFEASIBLE,
    ),
    **{
        f"infeasible by {margin:g}": (lp([1, 2, 3], CYCLE, [1, 1, margin - 2]), INFEASIBLE)
        for margin in (1e-2, 1e-4, 1e-6)
    },
    "feasible by 1e-6": (lp([1, 2, 3], CYCLE, [1, 1, -1e-6 - 2]), 4),
    "infeasible on both sides": (lp([-1, -1], [[1, -1], [-1, 1]], [1, 1]), INFEASIBLE),
    "infeasible, with a free ray apart": (lp([0, 0, -1], [[1, 1, 0], [1, 1, 0]], [2, -INF], [INF, 1]), INFEASIBLE),
    "crossed column": (lp([1, 1], [[1, 1]], 0, 5, [2, 0], [1, 1]), INFEASIBLE),
    "crossed row": (lp([1, 1], [[1, 1]], 3, 2), INFEASIBLE),
    "unbounded QP": (lp([0, -1], [[1, 1]], 1, P=np.diag([2, 0])), UNBOUNDED),
    "unbounded QP along a null space": (lp([-1, 0], P=[[1, -1], [-1, 1]]), UNBOUNDED),
    "QP bounded by slight curvature": (lp([-1, 0], [[1, 1]], 1, P=np.diag([1e-8, 1])), -5e7),
    "infeasible QP": (lp([0, -1], [[1, 1]], upper=-1, P=np.eye(2)), INFEASIBLE),
}


def case_of(name):
    problem, value = MODELS[name]
    return Case(problem, {INFEASIBLE: "infeasible", UNBOUNDED: "unbounded"}.get(value, "optimal"), value)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("presolve", [True, False])
def test_in_each_engine(presolve, name):
    case = case_of(name)
    for algorithm in ALGORITHMS:
        result = solve(Problem(**case.problem), algorithm=algorithm, presolve=presolve, max_iters=200_000)
        if name.startswith("crossed"):
            assert (result.status, result.ray, result.objective) == ("infeasible", None, INF)
        else:
            judged = case_of("free as 1e+30") if name.startswith("free as") else case  # far bounds may count as none
            assert flaw(judged, result) is None, algorithm
            assert result.objective == pytest.approx(case.objective, rel=1e-6), algorithm


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("host", ["cvxpy", "pyomo"])
def test_through_the_hosts(host, name):
    case = case_of(name)
    answer = HOSTS[host](case.problem, max_iters=200_000)
    assert answer.status == case.status
    if case.status == "optimal":
        assert answer.objective == pytest.approx(case.objective, rel=1e-6)


@pytest.mark.parametrize("host", HOSTS)
def test_the_dual_of_a_bounded_square(host):
    """(x - 1)^2 with x >= 4."""
    answer = HOSTS[host](lp([-2], [[1]], 4, col_lower=-INF, P=[[2]], offset=1))
    assert (answer.objective, answer.x[0], answer.y[0]) == pytest.approx((9, 4, 6))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("presolve", [True, False])
def test_no_columns(presolve, algorithm):
    options = {"algorithm": algorithm, "presolve": presolve}
    for problem in Problem([], offset=3), Problem([], np.zeros((2, 0)), -1, [0, 1], offset=3):
        result = solve(problem, **options)
        assert (result.status, result.objective, result.x.shape) == ("optimal", 3, (0,))
    result = solve(Problem([], np.zeros((2, 0)), [0, 1]), **options)
    assert result.status == "infeasible" and result.ray[1] > 0


@pytest.mark.parametrize("bounds", [{"col_lower": INF}, {"col_upper": -INF}, {"row_lower": INF}, {"row_upper": -INF}])
def test_a_bound_at_the_wrong_infinity_is_infeasible(bounds):
    result = solve(Problem([1], [[1]], maximize=True, **bounds))
    assert (result.status, result.objective) == ("infeasible", -INF) and np.isfinite(result.x).all()


@pytest.mark.parametrize("size", [1e-300, 1e-150, 1e150, 1e300])
@pytest.mark.parametrize("part", ["c", "A", "row_lower"])
def test_extreme_numbers_give_the_right_status_or_none(part, size):
    problem = lp(np.array([1.0, 2.0]), [[1, 3], [3, 1]], np.array([1.0, 2.0]))
    result = solve(Problem(**problem | {part: size * problem[part]}), max_iters=20_000)
    assert result.status in ("optimal", "stalled", "iteration_limit")
    if result.status == "optimal":  # both rows are active, at (5/8, 1/8)
        x_unit = {"c": 1.0, "A": 1 / size, "row_lower": size}[part]
        assert result.x / x_unit == pytest.approx([5 / 8, 1 / 8], rel=1e-6)
    assert np.isfinite(np.r_[result.x, result.y, result.reduced_costs]).all() and not np.isnan(result.error)


@pytest.mark.parametrize("name", ["afiro", "adlittle", "blend", "kb2", "sc105", "share2b"])
def test_netlib_in_units_over_six_orders_of_magnitude(name):
    problem = read_instance(f"netlib/{name}")
    case = in_other_units(Case(problem | {"A": problem["A"].toarray(), "cones": []}, *highs(problem)), seed=0)
    assert flaw(case, solve(Problem(**case.problem), max_iters=200_000)) is None


def unusual(array, form):
    if form == "read-only":
        array = array.copy()
        array.flags.writeable = False
        return array
    if form == "strided":
        return np.repeat(array, 2, axis=-1)[..., ::2]
    return array.tolist() if form == "list" else array.astype(form)


@pytest.mark.parametrize("form", ["list", "float32", "int16", ">f8", "longdouble", "read-only", "strided"])
def test_ordinary_input_in_any_form(form):
    case = known_case(1, kind="qp")
    problem = {key: np.clip(value, -999, 999) for key, value in case.problem.items() if key != "cones"}
    given = {key: unusual(value, form) for key, value in problem.items()}
    assert flaw(case._replace(problem=problem), solve(Problem(**given))) is None
    assert all(np.array_equal(given[key], problem[key]) for key in problem)


def test_an_untidy_matrix_with_int64_indices_is_left_as_it_was():
    A = untidy()
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    result = solve(Problem(**lp([1, 2], A, [3, 1], [3, 1])))
    assert A.indices.tolist() == untidy().indices.tolist() and A.data.tolist() == untidy().data.tolist()
    assert kkt_error(lp([1, 2], A, [3, 1], [3, 1]), result.x, result.y) <= 1e-8


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"c": [1, np.nan, 1]}, {}, "(?i)nan|not a finite"),
        ({"c": [1, INF, 1]}, {}, "(?i)inf|not a finite"),
        ({"A": np.diag([1, INF, 1])}, {}, "(?i)inf|not a finite"),
        ({"P": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}, {}, "not convex"),
        ({}, {"tol": -1}, "option tol"),
        ({}, {"max_iters": [3]}, "option max_iters"),
    ],
)
def test_bad_input_through_each_host(change, options, words, host):
    with pytest.raises((ValueError, TypeError), match=words), np.errstate(all="ignore"):
        HOSTS[host](workshop() | change, **options)


@pytest.mark.parametrize("seed", [39, 106, 201, 227, 545, 603, 634, 742])
def test_a_ray_that_the_drift_blurs_is_found_by_search(seed):
    case, options, _ = stress.draw(seed)
    assert stress.trial(case, options) == ("right", "")


@pytest.mark.parametrize("far", [1e9, 1e12, 1e15, 1e19])
@pytest.mark.parametrize("status", ["optimal", "infeasible"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_far_bounds_on_data_that_rounding_cannot_cancel(algorithm, status, far):
    case = known_case(5, status, rows=20, cols=30)
    problem = case.problem | {"c": case.problem["c"] * np.pi}
    boxed = problem | {side: np.clip(problem[side], -far, far) for side in SIDES}
    result = solve(Problem(**boxed), algorithm=algorithm, max_iters=200_000)
    assert flaw(Case(problem, status, case.objective * np.pi), result) is None


@pytest.mark.parametrize("presolve", [True, False])
def test_far_bounds_that_bind(presolve):
    for problem, value in (
        (lp([-1, 1], [[1, -1]], lower=1, col_upper=1e12), -1e12),
        (lp([-1, -1], [[1, 2]], upper=1e12), -1e12),
        (lp([1, 0], [[1, -1e6]], lower=0, col_lower=[0, 1e5], col_upper=[1e10, INF]), INF),
    ):
        result = solve(Problem(**problem), presolve=presolve)
        assert result.objective == pytest.approx(value, rel=1e-7) and result.status in ("optimal", "infeasible")


@pytest.mark.parametrize("presolve", [True, False])
def test_nearly_parallel_rows_that_meet_far_out_are_not_called_infeasible(presolve):
    problem = lp([0, 0], [[1, -1], [1, -1 - 2e-9]], [1, -INF], [INF, 0])
    result = solve(Problem(**problem), presolve=presolve, max_iters=200_000)
    assert result.status == "optimal" and result.x[1] >= 4.99e8
    assert result.x[0] - result.x[1] >= 1 - 1e-5 and result.x[0] - result.x[1] <= 2e-9 * result.x[1] + 1e-5


def test_an_answer_that_dwarfs_the_scaled_bounds_is_found_in_its_own_units():
    problem = read_instance("hard/de063157")
    result = solve(Problem(**problem))
    assert result.status == "optimal"
    assert kkt_error(problem, result.x, result.y) <= 1e-8
    assert result.objective == pytest.approx(20502502.66, rel=1e-7)
