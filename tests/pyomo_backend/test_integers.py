"""Integers in Pyomo: declared, or added by `Piecewise` and the transformations of disjunctions."""

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.gdp import Disjunction

from pyomo_backend import RPDLP, compat

from pyomo_models import near, solve, with_suffixes


def commitment(most=100):
    m = with_suffixes(pyo.ConcreteModel())
    m.on, m.output = pyo.Var([0, 1], within=pyo.Binary), pyo.Var([0, 1], bounds=(0, 100))
    m.most = pyo.Constraint([0, 1], rule=lambda m, g: m.output[g] <= most * m.on[g])
    m.demand = pyo.Constraint(expr=m.output[0] + m.output[1] == 120)
    m.cost = pyo.Objective(expr=500 * m.on[0] + 20 * m.output[0] + 100 * m.on[1] + 45 * m.output[1])
    return m


@pytest.mark.parametrize("most", [100, 1e9])
def test_prices_are_those_with_the_integers_fixed(most):
    results = solve(m := commitment(most), options={"mipgap": 1e-9})
    assert [v.value for v in m.on.values()] == [1, 1]
    assert [m.cost(), m.dual[m.demand], results.problem.lower_bound] == near([3500, 45, 3500])
    assert (results.problem.number_of_binary_variables, results.problem.number_of_continuous_variables) == (2, 2)
    assert "HiGHS" in results.solver.message


def test_the_relaxation_and_the_new_interface():
    m = commitment()
    assert RPDLP().solve(m, relax_integrality=True).incumbent_objective == near(3420)
    results = RPDLP().solve(m, rel_gap=1e-9, abs_gap=0, warmstart=True)
    assert [results.incumbent_objective, results.objective_bound] == near([3500, 3500])


def test_at_a_limit_with_no_point_nothing_is_loaded():
    results = solve(m := commitment(), timelimit=0)
    assert results.solver.termination_condition == "maxTimeLimit"
    assert (m.on[0].value, len(m.dual)) == (None, 0)


def test_no_whole_number_fits():
    m = commitment()
    m.half = pyo.Constraint(expr=2 * m.on[0] == 1)
    assert solve(m).solver.termination_condition == "infeasible"


@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "DLOG", "LOG", "MC", "INC"])
def test_a_piecewise_function(form, size):
    points, values = size * np.arange(0, 50, 10), size * np.array([0, 50, 60, 100, 105])
    m = pyo.ConcreteModel()
    m.bought, m.paid = pyo.Var(bounds=(0, 40 * size)), pyo.Var()
    shape = {"pw_pts": points.tolist(), "f_rule": values.tolist(), "pw_constr_type": "EQ", "pw_repn": form}
    m.tariff, m.least = pyo.Piecewise(m.paid, m.bought, **shape), pyo.Constraint(expr=m.bought >= 12 * size)
    m.cost = pyo.Objective(expr=m.paid - 2 * m.bought)
    m.most = pyo.Constraint(expr=m.bought <= 35 * size)
    pyo.assert_optimal_termination(solve(m))
    assert [m.bought.value, m.paid.value] == pytest.approx([20 * size, 60 * size], rel=1e-6)


@pytest.mark.parametrize("form", ["gdp.hull", "gdp.bigm"])
def test_a_disjunction(form):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.either, m.cost = Disjunction(expr=[[m.x <= 2], [m.x >= 7]]), pyo.Objective(expr=abs(m.x - 5))
    pyo.TransformationFactory(form).apply_to(m)
    solve(m)
    assert m.x.value == near(7)
    assert [part.indicator_var.value for part in m.either.disjuncts] == [False, True]


def test_a_set_is_ordered_by_its_weights_and_may_hold_a_fixed_variable():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.pair = pyo.SOSConstraint(var=m.x, weights={0: 1, 1: 3, 2: 2, 3: 4}, sos=2)
    m.gain = pyo.Objective(expr=5 * m.x[0] + 4 * m.x[1] + m.x[2] + 3 * m.x[3], sense=pyo.maximize)
    assert solve(m).problem.lower_bound == near(7)
    m.x[2].fix(0.5)
    assert solve(m).problem.lower_bound == near(5.5)


def test_the_kernel_s_integers_and_sets():
    b = pmo.block()
    b.n, b.x = pmo.variable(domain=pmo.Integers, lb=0, ub=3.5), pmo.variable(lb=0, ub=2.5)
    b.one, b.cost = pmo.sos1([b.n, b.x]), pmo.objective(-b.n - b.x)
    solve(b)
    assert [b.n.value, b.x.value] == near([3, 0])


@pytest.mark.parametrize("curve", [lambda x: x**2, pyo.exp])
@pytest.mark.parametrize("kind", [pyo.Objective, pyo.Constraint])
def test_integers_beside_a_curve_are_refused_by_name_until_they_are_fixed(kind, curve):
    m = commitment()
    m.cost.deactivate()
    m.curved = kind(expr=curve(m.output[0] / 50) if kind is pyo.Objective else curve(m.output[0] / 50) <= 3)
    with pytest.raises(compat.IncompatibleModelError, match=r"'on\[0\]' is an integer and 'curved' is not linear"):
        solve(m)
    m.on.fix(1)
    pyo.assert_optimal_termination(solve(m))
