"""What a model may hold, and the values, duals, reduced costs and slacks that come back."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base import constraint as constraint_module
from pyomo.core.base import objective as objective_module

from pyomo_models import near, plan, random_lp, rebuild, solve, with_suffixes, workshop
from reference import highs, kkt_error, read_instance


@pytest.mark.parametrize(("sense", "sign"), [(pyo.maximize, 1), (pyo.minimize, -1)])
def test_suffixes_are_in_the_models_own_sense(sense, sign):
    m = workshop(sense)
    pyo.assert_optimal_termination(solve(m))
    rows = m.wood, m.metal, m.labour
    assert plan(m) == near([2, 6, 0])
    assert [sign * m.dual[row] for row in rows] == near([0, 1.5, 1])
    assert [sign * m.rc[x] for x in m.x.values()] == near([0, 0, -1.5])
    assert [m.slack[row] for row in rows] == near([2, 0, 0])


@pytest.mark.parametrize(("sense", "x", "slack"), [(pyo.minimize, 0.5, 5), (pyo.maximize, 3, -5)])
def test_range_and_one_sided_rows(sense, x, slack):
    m = with_suffixes(pyo.ConcreteModel())
    m.x = pyo.Var()
    m.range = pyo.Constraint(expr=(2, 2 * m.x + 1, 7))
    m.floor = pyo.Constraint(expr=m.x >= -1)
    m.cost = pyo.Objective(expr=3 * m.x, sense=sense)
    solve(m)
    assert [m.x.value, m.dual[m.range], m.slack[m.range], m.slack[m.floor]] == near([x, 1.5, slack, -1 - x])


def test_a_huge_bound_is_infinite_and_keeps_the_other_side():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.row = pyo.Constraint(expr=(1e5 + 0.5, m.x + 1e5, 1e20))
    m.cost = pyo.Objective(expr=m.x)
    solve(m)
    assert m.x.value == near(0.5)
    m.cost.sense = pyo.maximize
    assert solve(m).solver.termination_condition == "unbounded"


def test_changes_between_solves_are_seen():
    m, solver = workshop(), pyo.SolverFactory("rpdlp")

    def profit():
        pyo.assert_optimal_termination(solver.solve(m))
        return pyo.value(m.profit)

    assert profit() == near(36)
    m.hours = 21
    assert profit() == near(39)
    m.x[1].fix(1)
    assert profit() == near(24)
    assert m.x[1].value == 1 and m.x[1] not in m.rc
    m.x[1].unfix()
    m.metal.deactivate()
    assert profit() == near(52.5)
    assert m.metal not in m.dual


def test_blocks_inactive_parts_and_unused_variables():
    m = with_suffixes(pyo.ConcreteModel())
    m.x = pyo.Var(range(4), initialize=7)
    m.unused = pyo.Var(within=pyo.Binary)
    m.part = pyo.Block(range(3))
    for i, part in m.part.items():
        part.shifted = pyo.Expression(expr=m.x[i] - i)
        part.floor = pyo.Constraint(expr=part.shifted >= 1)
        part.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.part[2].deactivate()
    m.other = pyo.Objective(expr=pyo.exp(m.x[3]))
    m.other.deactivate()
    m.cost = pyo.Objective(expr=2 * m.part[0].shifted + 3 * m.x[1])
    solve(m)
    assert plan(m) == near([1, 2, 7, 7])
    assert [x.stale for x in m.x.values()] == [False, False, True, True]
    assert [m.dual[m.part[i].floor] for i in (0, 1)] == near([2, 3])
    assert list(m.part[1].dual.values()) == near([3])


def test_an_inner_block_is_solved_alone():
    m = workshop()
    m.inner = pyo.Block()
    m.inner.cap = pyo.Constraint(expr=m.x[0] <= 9)
    m.inner.goal = pyo.Objective(expr=-m.x[0])
    solve(m.inner)
    assert plan(m) == [near(9), None, None]


def test_no_objective_finds_a_feasible_point():
    m = workshop()
    m.profit.deactivate()
    m.exact = pyo.Constraint(expr=m.x[0] + m.x[1] == 8)
    results = solve(m)
    assert plan(m) == near([2, 6, 0])
    assert results.problem.number_of_objectives == 0


def test_models_with_nothing_to_choose():
    assert pyo.check_optimal_termination(solve(pyo.ConcreteModel()))
    m = workshop()
    m.x.fix(1)
    assert solve(m).problem.lower_bound == near(9)
    assert [m.dual[m.labour], m.slack[m.labour]] == near([0, 12])


def test_a_variable_whose_coefficient_is_zero_still_gets_a_value():
    m = workshop()
    m.price = pyo.Param(initialize=0, mutable=True)
    m.extra = pyo.Var(bounds=(1, 2))
    m.profit.expr += m.price * m.extra
    solve(m)
    assert 1 <= m.extra.value <= 2


@pytest.mark.parametrize(("miss", "condition"), [(1e-12, "optimal"), (5e-8, "optimal"), (1e-4, "infeasible")])
def test_fixed_variables_must_keep_their_rows(miss, condition):
    m = workshop()
    m.x[0].fix(4 + miss)
    assert solve(m).solver.termination_condition == condition


@pytest.mark.parametrize(("fixed_at", "warnings"), [(-1e-12, 0), (-5e-7, 1), (-2, 1)])
def test_a_variable_fixed_outside_its_bounds_is_a_constant(caplog, fixed_at, warnings):
    m = workshop()
    m.x[0].fix(fixed_at, skip_validation=True)
    m.unused = pyo.Var(bounds=(0, 1))
    m.unused.fix(7, skip_validation=True)
    pyo.assert_optimal_termination(solve(m))
    assert m.profit() == near(30 + 3 * fixed_at)
    told = [message for message in caplog.messages if "outside its bounds" in message]
    assert len(told) == warnings and all("'x[0]'" in message and "more" not in message for message in told)


@pytest.mark.parametrize(
    "body",
    [
        lambda m: 2 * m.x + 1,
        lambda m: m.x + m.x + m.y - m.y + 1,
        lambda m: 5 * m.x - (4 * m.x - (m.x + m.three - 2)),
        lambda m: m.two * m.x + m.two**2 - m.three,
        lambda m: np.float32(2) * m.x + np.int64(1),
        lambda m: (4 * m.x + m.two) / m.two,
        lambda m: (m.three - 1) * (m.x + 0.5),
        lambda m: m.x + pyo.Expr_if(m.three >= 0, m.x + 1, m.y),
    ],
)
def test_every_way_to_write_a_row_gives_the_same_answer(body):
    m = with_suffixes(pyo.ConcreteModel())
    m.x, m.y, m.three = pyo.Var(), pyo.Var(), pyo.Var()
    m.three.fix(3)
    m.two = pyo.Param(initialize=2, mutable=True)
    m.row = pyo.Constraint(expr=body(m) >= 7)
    m.cost = pyo.Objective(expr=body(m))
    results = solve(m)
    assert [m.x.value, m.dual[m.row], results.problem.upper_bound] == near([3, 1, 7])


def test_piecewise_blocks_that_need_no_integers():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-1, 3)), pyo.Var()
    m.curve = pyo.Piecewise(m.y, m.x, pw_pts=[-1, 1, 3], f_rule=[4, 2, 5], pw_constr_type="LB")
    m.cost = pyo.Objective(expr=m.y)
    solve(m)
    assert [m.x.value, m.y.value] == near([1, 2])


def test_templatized_rows_and_objective(monkeypatch):
    monkeypatch.setattr(constraint_module, "TEMPLATIZE_CONSTRAINTS", True)
    monkeypatch.setattr(objective_module, "TEMPLATIZE_OBJECTIVES", True)
    m = pyo.ConcreteModel()
    m.items_ = pyo.RangeSet(3)
    m.x = pyo.Var(m.items_)
    m.floor = pyo.Constraint(m.items_, rule=lambda m, i: m.x[i] >= i)
    m.cost = pyo.Objective(rule=lambda m: sum(m.x[i] for i in m.items_))
    assert hasattr(m.floor[1], "template_expr")
    solve(m)
    assert plan(m) == near([1, 2, 3])


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_quadratic_objective(sense, sign):
    m = with_suffixes(pyo.ConcreteModel())
    m.x = pyo.Var(range(3))
    m.x[2].fix(2)
    m.floor = pyo.Constraint(expr=m.x[0] >= 4)
    m.cost = pyo.Objective(expr=sign * ((m.x[0] - 1) ** 2 + (m.x[1] - m.x[2] * m.x[0]) ** 2 + 1), sense=sense)
    results = solve(m)
    assert plan(m) == near([4, 8, 2])
    assert [m.dual[m.floor], results.problem.upper_bound] == near([6 * sign, 10 * sign])


def solved_point(problem):
    m = rebuild(problem)
    pyo.assert_optimal_termination(solve(m))
    # A column with no entry and no cost may be absent from the model; any value within its bounds will do.
    x = np.clip([value or 0.0 for value in plan(m)], problem["col_lower"], problem["col_upper"])
    y = np.array([m.dual[row] for row in m.rows.values()])
    return m, x, y


def check_against_highs(problem):
    m, x, y = solved_point(problem)
    assert kkt_error(problem, x, y) <= 1.1e-8
    assert problem["c"] @ x == near(highs(problem)[1])
    assert [m.rc.get(variable, 0) for variable in m.x.values()] == near(problem["c"] - problem["A"].T @ y)


@pytest.mark.parametrize("seed", range(6))
def test_generated_models_pass_the_kkt_check(seed):
    problem = random_lp(seed)
    check_against_highs(problem | {"c": -problem["c"], "maximize": True} if seed % 2 else problem)


@pytest.mark.parametrize("name", ["afiro", "adlittle", "boeing2", "capri", "recipe", "sc205", "stair", "vtpbase"])
def test_netlib_models_pass_the_kkt_check(name):
    check_against_highs(read_instance(f"netlib/{name}"))


def test_generated_quadratic_model_passes_the_kkt_check():
    factor = np.random.default_rng(0).normal(size=(5, 45))
    problem = random_lp(0) | {"P": factor.T @ factor}
    _, x, y = solved_point(problem)
    assert kkt_error(problem, x, y) <= 1.1e-8
