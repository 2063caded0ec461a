"""`rpdlp_persistent` and `appsi_rpdlp`, driven as scripts drive `gurobi_persistent` and `appsi_highs`."""

import copy
import logging

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.opt.parallel.manager import solve_all_instances

from pyomo_models import near, plan, solve, with_suffixes, workshop


def persistent(m):
    solver = pyo.SolverFactory("rpdlp_persistent")
    solver.set_instance(m)
    return solver


def test_it_solves_only_what_it_was_told_of():
    solver = persistent(m := workshop())
    m.cut = pyo.Constraint(expr=m.x[0] <= 1)
    assert solver.solve().problem.lower_bound == near(36)
    solver.add_constraint(m.cut)
    solver.solve(save_results=False)
    assert [m.profit(), m.dual[m.cut]] == near([33, 3])
    solver.remove_constraint(m.cut)
    solver.remove_constraint(m.labour)
    assert solver.solve(m).problem.lower_bound == near(42)
    m.other = pyo.Objective(expr=m.x[2], sense=pyo.maximize)
    solver.set_objective(m.other)
    assert solver.solve().problem.lower_bound == near(12)


def test_blocks_and_sets_come_and_go():
    solver = persistent(m := workshop())
    m.extra = pyo.Block()
    m.extra.cut = pyo.Constraint(expr=m.x[0] <= 1)
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    for change, part, profit in [
        (solver.add_block, m.extra, 33),
        (solver.add_sos_constraint, m.one, 30),
        (solver.remove_block, m.extra, 30),
        (solver.remove_sos_constraint, m.one, 36),
    ]:
        change(part)
        assert solver.solve().problem.lower_bound == near(profit)


def test_an_answer_is_loaded_in_parts():
    m = workshop()
    del m.dual, m.rc, m.slack
    solver = persistent(m)
    point = solver.solve(load_solutions=False, save_results=False).solution(0)
    assert (point.status, len(point.variable)) == ("optimal", 0)
    solver.load_vars([m.x[1]])
    assert plan(m) == [None, near(6), None]
    solver.load_duals([m.labour])
    solver.load_rc([m.x[2]])
    solver.load_slacks()
    assert [len(m.dual), m.dual[m.labour], m.rc[m.x[2]], m.slack[m.wood]] == near([1, 1, -1.5, 2])


def test_misuse_is_named():
    solver, m = pyo.SolverFactory("rpdlp_persistent"), workshop()
    assert not solver.has_instance()
    with pytest.raises(RuntimeError, match="set_instance"):
        solver.solve()
    solver.set_instance(m)
    with pytest.raises(ValueError, match="not the one"):
        solver.solve(workshop())
    solver.remove_constraint(m.wood)
    with pytest.raises(ValueError, match="'wood' cannot be removed"):
        solver.remove_constraint(m.wood)


def test_columns_are_generated_for_cutting_stock():
    """Rolls of 10 are cut into 3s, 4s and 7s. No waste is needed: 3 + 3 + 4 and 3 + 7 give the 19 rolls."""
    orders = {3: 29, 4: 10, 7: 9}
    m, pattern = with_suffixes(pyo.ConcreteModel()), pyo.ConcreteModel()
    m.rolls = pyo.VarList(within=pyo.NonNegativeReals)
    m.met = pyo.Constraint(list(orders), rule=lambda m, width: 10 // width * m.rolls.add() >= orders[width])
    m.used = pyo.Objective(expr=sum(m.rolls.values()))
    pattern.pieces, pattern.worth = pyo.Var(list(orders), within=pyo.NonNegativeIntegers), pyo.Objective(expr=0)
    pattern.fits = pyo.Constraint(expr=sum(width * pattern.pieces[width] for width in orders) <= 10)
    master, pricing = persistent(m), persistent(pattern)
    for _ in range(10):
        master.solve()
        pattern.worth.expr = 1 - sum(m.dual[m.met[width]] * pattern.pieces[width] for width in orders)
        pricing.set_objective(pattern.worth)
        if pricing.solve().problem.upper_bound > -1e-6:
            break
        master.add_column(m, m.rolls.add(), 1, list(m.met.values()), [v.value for v in pattern.pieces.values()])
    assert m.used() == near(19)
    for rolls in m.rolls.values():
        rolls.domain = pyo.NonNegativeIntegers
        master.update_var(rolls)
    assert master.solve().problem.upper_bound == 19


def changing_model():
    m = with_suffixes(pyo.ConcreteModel())
    m.x, m.p = pyo.Var(range(5), bounds=(0, 4)), pyo.Param(range(5), initialize=1.0, mutable=True)
    m.x[4].setub(3 * m.p[4])
    m.part = pyo.Expression(expr=m.x[0] + m.x[1])
    m.most = pyo.Constraint(expr=m.p[0] * m.x[0] + m.x[1] + m.x[2] * (1 + m.p[1]) <= 8 * m.p[2])
    m.named = pyo.Constraint(expr=pyo.inequality(-m.p[3], m.part + m.x[3], 6))
    m.curved = pyo.Constraint(expr=m.x[2] ** 2 + pyo.exp(m.p[1] * m.x[3]) <= 12)
    m.spare = pyo.Constraint(expr=m.x[1] + m.x[4] <= 5)
    m.gain = pyo.Objective(expr=sum(m.p[j] * m.x[j] - m.x[j] ** 2 / 10 for j in m.x), sense=pyo.maximize)
    return m


CHANGES = [
    lambda m, j, size: m.p[j].set_value(size),
    lambda m, j, size: m.x[j].setub(2 * size),
    lambda m, j, size: m.x[j].fix(size / 2),
    lambda m, j, size: m.x.unfix(),
    lambda m, j, size: m.part.set_value(size * m.x[j]),
    lambda m, j, size: m.spare.set_value(m.x[j] + m.x[4] <= 2 * size + 2),
    lambda m, j, size: m.spare.deactivate() if m.spare.active else m.spare.activate(),
    lambda m, j, size: m.gain.set_value(m.gain.expr + size * m.x[j] / 4),
]


@pytest.mark.parametrize("seed", range(4))
def test_appsi_finds_every_change(seed):
    rng, m, solver = np.random.default_rng(seed), changing_model(), pyo.SolverFactory("appsi_rpdlp")
    for _ in range(30):
        CHANGES[rng.integers(len(CHANGES))](m, int(rng.integers(5)), float(rng.uniform(0.7, 1.5)))
        fresh = m.clone()
        solve(fresh, threads=1)
        results = solver.solve(m, threads=1)
        assert [m.gain(), results.problem.lower_bound] == near([fresh.gain()] * 2)
        assert m.dual[m.most] == pytest.approx(fresh.dual[fresh.most], abs=1e-3)


def test_appsi_can_be_told_not_to_look():
    m, solver = workshop(), pyo.SolverFactory("appsi_rpdlp")
    solver.update_config.check_for_new_or_removed_constraints = False
    solver.solve(m)
    m.cut = pyo.Constraint(expr=m.x[0] <= 1)
    assert solver.solve(m).problem.lower_bound == near(36)
    solver.add_constraints([m.cut])
    solver.solve(m, load_solutions=False)
    assert [solver.get_primals()[m.x[0]], solver.get_duals()[m.cut], m.x[0].value] == near([1, 3, 2])
    assert copy.deepcopy(solver).solve(workshop()).problem.lower_bound == near(36)


def test_appsi_raises_rather_than_load_nothing():
    m, solver = workshop(), pyo.SolverFactory("appsi_rpdlp")
    m.hours = -1
    with pytest.raises(RuntimeError, match="A feasible solution was not found"):
        solver.solve(m)
    assert solver.solve(m, load_solutions=False).solver.termination_condition == "infeasible"


def test_a_kernel_block_is_followed():
    b = pmo.block()
    b.x, b.least = pmo.variable(), pmo.parameter(2)
    b.floor, b.cost = pmo.constraint(b.x >= b.least), pmo.objective(3 * b.x)
    solver = persistent(b)
    for b.least.value in (2, 5):
        solver.solve()
        solver.load_duals()
        assert [b.x.value, b.dual[b.floor]] == near([b.least.value, 3])


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_each_bound_has_its_own_price(sense, caplog):
    m = workshop(sense)
    m.x[1].ub = 5
    for name in ("lrc", "urc", "basis"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    m.x[2].lb, m.hours = 1, 17
    m.profit.expr += sense * m.x[2] / 2
    with caplog.at_level(logging.WARNING):
        solve(m)
    assert [-sense * m.lrc[x] for x in m.x.values()] == near([0, 0, -0.5])
    assert [-sense * m.urc[x] for x in m.x.values()] == near([0, 3, 0])
    assert "cannot fill the suffix 'basis'" in caplog.text


def test_cuts_from_duals_and_urc_through_a_solver_manager():
    """Stock costs 2 and sells for 5, in a market of 30 or of 70. Each cut is built from the two kinds of price."""
    root, markets = pyo.ConcreteModel(), [with_suffixes(pyo.ConcreteModel()) for _ in range(2)]
    root.stock, root.income, root.cuts = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 1000)), pyo.ConstraintList()
    root.profit = pyo.Objective(expr=root.income - 2 * root.stock, sense=pyo.maximize)
    for m, size in zip(markets, (30, 70), strict=True):
        m.stock, m.sold = pyo.Param(mutable=True), pyo.Var(bounds=(0, size))
        m.held, m.urc = pyo.Constraint(expr=m.sold <= m.stock), pyo.Suffix(direction=pyo.Suffix.IMPORT)
        m.income = pyo.Objective(expr=2.5 * m.sold, sense=pyo.maximize)
    manager = pyo.SolverManagerFactory("serial")
    for _ in range(6):
        solve_all_instances(manager, "rpdlp", [root])
        for m in markets:
            m.stock = root.stock.value
        solve_all_instances(manager, "rpdlp", markets)
        root.cuts.add(root.income <= sum(m.dual[m.held] * root.stock + m.urc[m.sold] * m.sold.ub for m in markets))
    assert [root.stock.value, root.profit()] == near([70, 110])


def test_a_solve_that_fails_to_read_leaves_nothing_stale():
    m, solver = workshop(), pyo.SolverFactory("appsi_rpdlp")
    solver.solve(m)
    m.most = pyo.Param(mutable=True, within=pyo.Reals)
    m.wood.set_value(m.x[0] <= m.most)
    m.hours = 12
    for _ in range(2):
        with pytest.raises(ValueError, match="'wood' holds a value that is missing"):
            solver.solve(m)
    m.most, m.hours = 1, 18
    assert solver.solve(m).problem.lower_bound == near(33)
