"""Repeated solves with one Pyomo solver object, from either factory."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest

from pyomo_backend import compat
from rpdlp_plugin import Problem, solve

from resolve_models import CHANGES, CUTS, ONCE, covering, nudged, status_after

QUIETLY = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.fixture(params=[pyo.SolverFactory, compat.SolverFactory], ids=["classic", "new"])
def solver(request):
    return request.param("rpdlp")


def write(data, m=None):
    """`data` as a new model, or written over the components of `m`."""
    rows, cols = data["A"].shape
    if m is None or (len(m.rows), len(m.x)) != (rows, cols):
        m = pyo.ConcreteModel()
        m.x, m.rows, m.cost = pyo.Var(range(cols)), pyo.Constraint(range(rows)), pyo.Objective(expr=0)
    x = np.array(list(m.x.values()))
    for variable, lower, upper in zip(x, data["col_lower"].tolist(), data["col_upper"].tolist(), strict=True):
        variable.bounds, variable.fixed, variable.value = (lower, upper), lower == upper, None
        if variable.fixed:
            variable.value = lower
    for i, row in enumerate(data["A"]):
        m.rows[i] = row[row != 0] @ x[row != 0] >= max(float(data["row_lower"][i]), -1e20)
    m.cost.expr, m.cost.sense = data["c"] @ x, pyo.maximize if data["maximize"] else pyo.minimize
    if data["P"] is not None:
        P = data["P"].tocoo()
        m.cost.expr += P.data / 2 @ (x[P.row] * x[P.col])
    return m


def iterations(solver, m, **keywords):
    results = solver.solve(m, **keywords)
    return results.extra_info.iterations if "extra_info" in results else results.solver.iterations


def ending(solver, m, **keywords):
    results = solver.solve(m, **QUIETLY, **keywords)
    return str((results if "extra_info" in results else results.solver).termination_condition).lower()


def assert_solves(solver, m, data, **keywords):
    solver.solve(m, **keywords)
    assert m.cost() == pytest.approx(solve(Problem(**data)).objective, rel=1e-6)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_and_its_undoing(solver, change, presolve):
    data = covering("QP")
    m, changed = write(data), data | CHANGES[change](data)
    solver.solve(m, presolve=presolve)
    if status_after(change) == "optimal":
        assert_solves(solver, write(changed, None if change == "another model" else m), changed, presolve=presolve)
    else:
        assert ending(solver, write(changed, m), presolve=presolve).endswith(status_after(change))
    assert_solves(solver, write(data, m), data, presolve=presolve)


@pytest.mark.parametrize("status", CUTS)
def test_after_a_solve_that_was_cut_short_whose_options_are_gone(solver, status):
    data = covering()
    solver.solve(m := write(data))
    data |= CHANGES["costs"](data)
    assert status[:4] in ending(solver, write(data, m), **CUTS[status])
    assert_solves(solver, m, data)


@pytest.mark.parametrize("is_rebuilt", [False, True])
def test_the_work_is_kept_unless_warmstart_is_false(solver, is_rebuilt, built):
    data = covering("QP")
    cold = iterations(solver, m := write(data))
    for part in ("c", "row_lower"):
        assert iterations(solver, write(data | {part: nudged(data[part])}, None if is_rebuilt else m)) < cold
    assert max(built.values()) <= 2  # presolved, and then whole
    built.clear()
    assert iterations(solver, write(data, m), warmstart=False) == cold
    assert built == ONCE
    assert iterations(solver, m) == 0


def test_the_point_follows_the_components_when_the_shape_changes(solver):
    cold = iterations(solver, m := write(covering("QP")))
    m.x[4].fix()
    next(row for row in m.rows.values() if row.lslack() > 0.1).deactivate()
    assert iterations(solver, m) < cold / 2


def test_warm_start_takes_a_result_or_a_pair(solver):
    data = covering() | {"col_upper": np.ones(50)}
    result = solve(Problem(**data))
    solver.solve(write(covering(seed=5)))
    for start in (result, (result.x, result.y)):
        assert iterations(solver, write(data), warm_start=start) == 0


def test_kernel_cones(solver):
    b = pmo.block()
    b.r, b.x, b.y, b.total = pmo.variable(lb=0), pmo.variable(), pmo.variable(), pmo.parameter(25)
    b.cone = pmo.conic.quadratic(b.r, [b.x, b.y])
    b.line = pmo.matrix_constraint(np.array([[3.0, 4]]), lb=0, x=[b.x, b.y])
    b.far, b.length = pmo.constraint(3 * b.x + 4 * b.y >= b.total), pmo.objective(b.r)
    assert iterations(solver, b) > iterations(solver, b) == 0
    b.total.value = 50
    solver.solve(b)
    assert [b.r.value, b.x.value, b.y.value] == pytest.approx([10, 6, 8], rel=1e-5)


@pytest.mark.parametrize("change", ["costs", "infeasible"])
def test_the_solver_keeps_no_model_alive(solver, change):
    data = covering()
    solver.solve(m := write(data))
    ending(solver, write(data | CHANGES[change](data), m))
    parts = [weakref.ref(part) for part in (m, m.x[1], m.rows[1])]
    del m
    gc.collect()
    assert [part() for part in parts] == [None] * 3


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_used_solver_can_be_copied(solver, duplicate):
    data = covering()
    solver.solve(m := write(data), callback=lambda progress: None)
    twin = duplicate(solver)
    assert iterations(twin, duplicate(m)) == 0
    data |= CHANGES["costs"](data)
    assert_solves(twin, write(data), data)
    assert iterations(solver, m) == 0
