"""Kernel models, and their cones."""

import math

import numpy as np
import pyomo.kernel as pmo
import pytest

from pyomo_backend import RPDLP
from rpdlp_plugin import explain

from pyomo_models import near, solve


def block_with_suffixes():
    b = pmo.block()
    b.dual, b.rc, b.slack = (pmo.suffix(direction=pmo.suffix.IMPORT) for _ in range(3))
    return b


def load_later(b):
    b.load_solution(solve(b, load_solutions=False).solution(0))


@pytest.mark.parametrize("how", [solve, load_later, lambda b: RPDLP().solve(b)], ids=["classic", "later", "new"])
def test_every_kind_of_linear_constraint(how):
    b = block_with_suffixes()
    b.x = x = pmo.variable_list(pmo.variable(lb=0) for _ in range(3))
    b.hours = pmo.parameter(18)
    b.wood = pmo.linear_constraint(variables=[x[0]], coefficients=[1], ub=4)
    b.metal = pmo.matrix_constraint(np.array([[0.0, 2, 1]]), ub=12, x=x)
    b.inner = pmo.block()
    b.inner.labour = pmo.constraint(3 * x[0] + 2 * x[1] + x[2] <= b.hours)
    b.profit = pmo.objective(3 * x[0] + 5 * x[1] + x[2], sense=pmo.maximize)
    how(b)
    rows = b.wood, b.metal[0], b.inner.labour
    assert [v.value for v in x] == near([2, 6, 0])
    assert [b.dual[row] for row in rows] == near([0, 1.5, 1])
    assert [b.slack[row] for row in rows] == near([2, 0, 0])
    assert [b.rc[v] for v in x] == near([0, 0, -1.5])


def test_infeasible_model_is_left_alone():
    b = pmo.block()
    b.x = pmo.variable(lb=0, value=3)
    b.cap = pmo.constraint(b.x <= -1)
    assert solve(b).solver.termination_condition == "infeasible"
    assert b.x.value == 3


@pytest.mark.parametrize(("sense", "sign"), [(pmo.maximize, 1), (pmo.minimize, -1)])
def test_quadratic_cone(sense, sign):
    b = block_with_suffixes()
    b.r, b.x, b.y = pmo.variable(value=2, fixed=True), pmo.variable(), pmo.variable()
    b.disc = pmo.conic.quadratic(b.r, [b.x, b.y])
    b.loose = pmo.constraint(b.x <= 5)
    b.goal = pmo.objective(sign * (3 * b.x + 4 * b.y), sense=sense)
    solve(b, tol=1e-10)
    assert [b.x.value, b.y.value] == pytest.approx([1.2, 1.6], abs=1e-4)
    # The optimum is 5 sqrt(4 + rhs), whose slope at rhs = 0 is 5 / 4.
    assert [b.dual[b.disc], b.slack[b.disc], b.dual[b.loose]] == near([1.25 * sign, 0, 0])


def test_rotated_cone():
    b = block_with_suffixes()
    b.r1, b.r2, b.x = pmo.variable(lb=0), pmo.variable(lb=0), pmo.variable(value=4, fixed=True)
    b.cone = pmo.conic.rotated_quadratic(b.r1, b.r2, [b.x])
    b.cost = pmo.objective(b.r1 + 2 * b.r2)
    solver = RPDLP(tol=1e-10)
    for warmstart in (False, True):
        solver.solve(b, warmstart=warmstart)
        assert [b.r1.value, b.r2.value] == pytest.approx([4, 2], abs=1e-4)
        assert [b.cost(), b.dual[b.cone]] == near([8, -0.25])  # the optimum is 2 sqrt(16 - rhs)


def test_cone_over_expressions():
    b = pmo.block()
    b.t, b.x, b.y = pmo.variable(), pmo.variable(), pmo.variable()
    b.line = pmo.constraint(b.x + b.y == 1)
    b.distance = pmo.conic.quadratic.as_domain(b.t, [b.x - 2, b.y - 3])
    b.cost = pmo.objective(b.t)
    solve(b)
    assert b.t.value == near(2 * math.sqrt(2))


def constants(b, *values):
    b.given = pmo.variable_list(pmo.variable(value=value, fixed=True) for value in values)
    return list(b.given)


@pytest.mark.parametrize(
    ("kind", "given", "least"),
    [
        (pmo.conic.primal_exponential, (2, 3), 2 * math.exp(1.5)),
        (pmo.conic.dual_exponential, (-3, -2), 2 * math.exp(0.5)),
    ],
)
def test_exponential_cones(kind, given, least):
    b = block_with_suffixes()
    b.r = pmo.variable(lb=0)
    b.cone = kind(b.r, *constants(b, *given))
    b.cost = pmo.objective(3 * b.r)
    solve(b)
    assert [b.r.value, b.dual[b.cone], b.slack[b.cone], b.cone.body()] == near([least, -3, 0, 0])


MEANS = {
    "power": (lambda r, x: pmo.conic.primal_power(*r[:2], x[:1], 0.3), 2**0.3 * 3**0.7, 1),
    "power of a norm": (lambda r, x: pmo.conic.primal_power(*r[:2], x, 0.3), 2**0.3 * 3**0.7, 2),
    "dual power": (lambda r, x: pmo.conic.dual_power(*r[:2], x, 0.3), (2 / 0.3) ** 0.3 * (3 / 0.7) ** 0.7, 2),
    "mean of one": (lambda r, x: pmo.conic.primal_geomean(r[:1], x[0]), 2, 1),
    "mean": (lambda r, x: pmo.conic.primal_geomean(r, x[0]), 720**0.2, 1),
    "dual mean": (lambda r, x: pmo.conic.dual_geomean(r[:3], x[0]), 3 * 24 ** (1 / 3), 1),
}


@pytest.mark.parametrize("kind", MEANS)
@pytest.mark.parametrize(("sense", "sign"), [(pmo.maximize, 1), (pmo.minimize, -1)])
def test_power_cones_and_geometric_means(kind, sense, sign):
    (cone, mean, count), b = MEANS[kind], block_with_suffixes()
    b.x = pmo.variable_list(pmo.variable() for _ in range(count))
    b.cone = cone(constants(b, 2, 3, 4, 5, 6), list(b.x))
    b.goal = pmo.objective(-sign * sum(b.x), sense=sense)
    solver, slope = RPDLP(), sign * math.sqrt(count)
    for warmstart in (False, None, True):
        solver.solve(b, warmstart=warmstart)
        assert [b.goal(), b.dual[b.cone], b.slack[b.cone]] == pytest.approx([slope * mean, slope, 0], abs=1e-5)
    assert len(b.rc) == count


@pytest.mark.parametrize("how", [solve, load_later])
def test_semidefinite_cone(how):
    b, M = block_with_suffixes(), np.array([[2.0, -1, 0.5], [-1, 3, 1], [0.5, 1, 1]])
    j, i = np.triu_indices(3)
    scale = np.where(i == j, 1, math.sqrt(2))
    b.x = pmo.variable_list(pmo.variable() for _ in range(6))
    b.cone = pmo.conic.svec_psdcone(b.x)
    b.trace = pmo.constraint(b.x[0] + b.x[3] + b.x[5] == 1)
    b.cost = pmo.objective(sum(float(value) * x for value, x in zip(M[i, j] * scale, b.x, strict=True)))
    how(b)
    least = np.linalg.eigvalsh(M)[0]
    assert [b.cost(), b.dual[b.trace], b.slack[b.cone]] == near([least, least, 0])
    assert b.dual[b.cone] == near((M - least * np.eye(3))[i, j] * scale)


def test_a_mean_is_one_constraint_in_an_explanation():
    b = pmo.block()
    b.r, b.x = pmo.variable_list(pmo.variable(ub=1) for _ in range(4)), pmo.variable(lb=2)
    b.mean = pmo.conic.primal_geomean(b.r, b.x)
    found = explain(b)
    assert [part.text for part in found.constraints] == ["mean: primal_geomean(r[0], r[1], r[2], r[3], x)"]
    assert len(found.bounds) == 5


def test_what_is_refused_is_named():
    def model(**parts):
        b = pmo.block()
        b.r, b.x = pmo.variable(), pmo.variable(lb=0)
        b.cost = pmo.objective(b.x)
        for name, make in parts.items():
            setattr(b, name, make(b))
        return b

    with pytest.raises(ValueError, match=r"cone 'two_sided'.*'r' is nonnegative"):
        solve(model(two_sided=lambda b: pmo.conic.quadratic(b.r, [b.x])))
    with pytest.raises(ValueError, match="'mean' needs an alpha between 0 and 1"):
        solve(model(mean=lambda b: pmo.conic.primal_power(b.x, b.x, [b.r], 1.5)))
    with pytest.raises(ValueError, match="'matrix' has 2 members"):
        solve(model(matrix=lambda b: pmo.conic.svec_psdcone([b.x, b.r])))
    with pytest.raises(ValueError, match="'empty' has no body"):
        solve(model(empty=lambda b: pmo.constraint(lb=1)))
    with pytest.raises(ValueError, match="'n' is an integer and 'link' is not linear"):
        solve(model(n=lambda b: pmo.variable(domain=pmo.Integers), link=lambda b: pmo.constraint(b.n**2 <= b.x)))
