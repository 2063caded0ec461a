"""Kernel models, and their quadratic cones."""

import math

import numpy as np
import pyomo.kernel as pmo
import pytest

from pyomo_backend import RPDLP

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
    with pytest.raises(ValueError, match="'growth' is not linear"):
        solve(model(growth=lambda b: pmo.conic.primal_exponential(b.x, b.x, b.r)))
    with pytest.raises(ValueError, match="'empty' has no body"):
        solve(model(empty=lambda b: pmo.constraint(lb=1)))
    with pytest.raises(ValueError, match="'one_of'"):
        solve(model(one_of=lambda b: pmo.sos1([b.r, b.x])))
    with pytest.raises(ValueError, match="'n' is not continuous"):
        solve(model(n=lambda b: pmo.variable(domain=pmo.Integers), link=lambda b: pmo.constraint(b.n <= b.x)))
