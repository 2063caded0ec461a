"""Convex expressions as people write them, against the conditions of optimality, and those that must be refused."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.environ import exp, log, log10, sqrt

from pyomo_backend import compat
from rpdlp_plugin import explain

from pyomo_models import solve, with_suffixes


def model():
    """x and y are positive, u and v have no sign, and n is negative. p, k and the expression e are 2."""
    m = with_suffixes(pyo.ConcreteModel())
    m.x, m.y, m.n = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(None, 0))
    m.u, m.v, m.k = pyo.Var(), pyo.Var(), pyo.Var()
    m.k.fix(2)
    m.p, m.e = pyo.Param(initialize=2, mutable=True), pyo.Expression(expr=m.k * m.k / 2)
    m.share = pyo.Expression(expr=m.x + 2 * m.y)
    return m


CONVEX = """
exp(2*u - v) + exp(v) | 2**u + 10**(-v) | 0.5**u | p**u + e**v | exp(u**2 + v) | exp(exp(u)) | exp(u)*exp(v) + 1/exp(u)
exp(u)**2 + sqrt(exp(v)) | exp(u)/y | exp(1/x) | exp(-sqrt(x)) | x*exp(x) | y*exp(u/y) | x**x
(1 + exp(u))*(1 + exp(v)) | -log(u) | -log10(x + 1) - log(y)/log(2) | -log(share) | log(1/x) | -log(x*y)
-log(x**2*sqrt(y)) | -log(log(x + 1)) | -log(1 + sqrt(x)) | -log(9 - u**2 - v**2) | -log(-n) | -log(1 - exp(-x))
-log(x/(1 + x)) | log(1 + 1/x) | log(1 + exp(u)) | log(exp(u) + 2*exp(v - u) + 3) | log10(1 + 10**u)
-log(1/(1 + exp(-u))) | -log(1 - 1/(1 + exp(-u))) | -log(exp(u)/(exp(u) + exp(v))) | -log(1 - exp(u)/(1 + exp(u)))
log(1 + exp(u**2)) | k*log(exp(u/k) + exp(v/k)) | x*log(x) | log(u)*u | 3*x*log10(2*x) | x*log(x/y)
x*log(x) - x*log(y) | x*(log(x) - log(y)) | x*(log(x) - 1) | (10 - x)*log(10 - x) | (x - 10)*log(1/(10 - x)) * -1 * -1
share*log(share) | x/3*log(x/3) | -x*log(1/x) | -x*log(y/x) | -y*log(1 + x/y) | -y*log(1 + 3*x/(2*y))/log(2)
x*log(x/(x + y)) | x*log(1 + x) | (2*x + 2)*log((x + 1)/y) | x*log(x/p) | -sqrt(u) | -x**0.3 - y**(1/p)
-sqrt(9 - u**2) | -sqrt(x*(10 - x)) | -sqrt(log(1 + x)) | -sqrt(-n) | -sqrt(sqrt(x) + y) | x**3 | -n**3
u**4 + (v - 3)**6 | u**1.5 | x*sqrt(x) | x*x*x | x**2*x | abs(u)**3 | abs(u - 3)**1.5 | x*abs(x) | (u**2)**2
(u**2 + v**2)**2 | (u**2 + v**2 + 1)**1.5 | (1 + exp(u))**2 | x*(1 + 0.15*(x/2)**4) | (x + 1)*x**2 | share**(p + 1)
1/x | x**-1 + 3/(y + 1) | -1/n | x**-2 | 1/n**2 | 1/sqrt(u) | u**-0.5 | 1/(10 - x) | x/(10 - x) | -x/(1 + x) | (x + 3)/x
1/log(2 + x) | 1/(1 + sqrt(x)) | (x**2 + 3*x + 5)/x | p/share | -(2*x + 1)/(3*x + 4) | -sqrt(x*y) | -(x*y*share)**(1/3)
-x**0.1*y**0.2*share**0.7 | -2*x**0.3*y**0.4 | -sqrt(x)*sqrt(y) | -sqrt((x + 1)*(y + 2)) | -u**0.5*v**0.5 | -sqrt(-n*y)
1/(x*y) | x**-1*y**-2 | 1/x/y | 1/sqrt(x*y) | -sqrt(log(1 + x)*y) | u**2/y | u*u/y | (u - v)**2/(x + 1)
(u**2 + v**2)/y | (u**2 - u*v + v**2 + 1)/y | x**3/y**2 | u**4/y | x**3/(y*share) | u**2/sqrt(y) | -u**2/n | y*(u/y)**2
u**2*y**-1 | x**2/(1 + x) | (u - 3)*(u - 3)/y | sqrt(u**2 + v**2) | (u**2 + v**2)**0.5 | sqrt(1 + u**2)
sqrt(u*u - u*v + 2*v*v) | sqrt(u**2 + 2*u + 5) | sqrt((u - 3)**2) | sqrt(p*(u - 3)**2 + (v - x)**2/k)
(x**3 + y**3)**(1/3) | (abs(u)**1.5 + abs(v)**1.5)**(1/1.5) | (u**4 + v**4 + 1)**0.25 | sqrt(u**2 + v**4)
sqrt(abs(u)**2 + abs(v)**2) | sqrt(u**2 + exp(v)) | (x**7 + 2*y**7)**(1/7) | sqrt(1/x**2 + y**2)
-(sqrt(x) + sqrt(y))**2 | -(0.3*x**0.4 + 0.7*y**0.4)**(1/0.4) | -1/(1/x + 1/y) | -(x**-2 + y**-2)**-0.5
-log((x**0.5 + y**0.5)**2) | abs(u - 3) + abs(v + x) | abs(x**2) | abs(exp(u)) | abs(n)**3 | exp(abs(u))
(abs(u) + abs(v))**2 | k*u**2 + exp(v)/e + 0*sin(u) + sin(k) | Expr_if(p >= 1, exp(u), sin(u)) | u**p + exp(u*k)
(u + v)*(u + v) - u*v - log(x) | -sqrt(x/(1 + x))*y**0.5 | -1/(1/x + 1/sqrt(y)) | (x*exp(x))**1.5
(x*log(x) + 0.5)**3 | (x**3 + sqrt(u**2 + v**2)**3)**(1/3) | -1/sqrt(1/x + 1/y)
"""
NOT_CONVEX = """
log(x) | -exp(u) | sqrt(x) | u**3 | -x**3 | 1/u | u**-2 | -1/x | x/y | -x*log(x) | x*log(y) | u*log(u/v) | -abs(u)
sin(u) | x**0.5*y**0.5 | -x**0.6*y**0.6 | x*y*share | x**2*y | u**2/v | x**2/y**2 | x**1.5/y | -x**2/y | 1/(1 + u**2)
exp(-u**2) | log(1 + u**2) | -log(1 + exp(u)) | log(exp(u) - 1) | log(exp(u) - exp(v)) | log(exp(u) + x)
sqrt(u**2 - v**2) | sqrt(u**2 - 1) | sqrt(u**2 + v) | sqrt(abs(u)) | -sqrt(u**2 + 1) | (u**3 + v**3)**(1/3)
(x**3 + y**3)**0.3 | (x**3 - y**3)**(1/3) | x**y | abs(u**2 - 1) | (u**2 - 1)**2 | (exp(u) - 2)**2 | log(x)**2
u*exp(u) | x*exp(-x) | v*exp(u/v) | 1/(1 + exp(-u)) | x/(1 + x) | -sqrt(u*v) | -log(u*v) | -log(u**2) | (-2)**u
u*abs(u) | -x*y*exp(u) | (sqrt(x) + sqrt(y))**2 | exp(sqrt(x)) | x*sqrt(y) | (u**2 - 1)**1.5 | x*log(y) - x*log(x)
2*x*log(x) - 3*x*log(y) | Expr_if(u >= 0, u, -u) | -1/(1/u + 1/v) | exp(u*v) | u*v + exp(u)
"""
FUNCTIONS = {"exp": exp, "log": log, "log10": log10, "sqrt": sqrt, "sin": pyo.sin, "Expr_if": pyo.Expr_if}


def cases(table):
    return [text.strip() for line in table.strip().splitlines() for text in line.split("|")]


def written(text, m):
    return eval(text, FUNCTIONS | dict(m.component_map()))


def slope(f, variable):
    at, ends = variable.value, []
    for step in (1e-5, -1e-5):
        variable.set_value(at + step)
        ends.append(pyo.value(f))
    variable.set_value(at)
    return (ends[0] - ends[1]) / 2e-5


@pytest.mark.parametrize("text", cases(CONVEX))
def test_an_atom_has_its_value_and_its_slopes(text):
    """With each variable held by a row, the optimum is the function's value, and the rows' duals are its gradient."""
    m, point = model(), {"x": 1.3, "y": 0.8, "n": -0.7, "u": 0.6, "v": 1.1}
    f, sense = written(text, m), pyo.maximize if len(text) % 2 else pyo.minimize
    m.held = pyo.Constraint(list(point), rule=lambda m, name: m.component(name) == point[name])
    # The rows are given their values only through a free variable, or they would show the signs of u and v.
    m.zero, m.other = pyo.Var(), pyo.Var()
    for name, row in m.held.items():
        row.set_value(m.component(name) + m.zero == point[name])
    m.sum, m.difference = pyo.Constraint(expr=m.zero + m.other == 0), pyo.Constraint(expr=m.zero == m.other)
    m.goal = pyo.Objective(expr=sense * f, sense=sense)
    results = solve(m, threads=1)
    pyo.assert_optimal_termination(results)
    assert results.problem.upper_bound == pytest.approx(m.goal(), rel=1e-6, abs=1e-7)
    slopes = [sense * slope(f, m.component(name)) for name in point]
    assert [m.dual[row] for row in m.held.values()] == pytest.approx(slopes, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("text", cases(NOT_CONVEX))
def test_what_is_not_convex_is_refused_by_name(text):
    m = model()
    f = written(text, m)
    for kind, expression in ((pyo.Constraint, f <= m.y + 5), (pyo.Objective, f)):
        m.culprit = kind(expr=expression)
        with pytest.raises(compat.IncompatibleModelError, match="'culprit' is not convex"):
            solve(m)
        del m.culprit


def test_a_refusal_names_the_term_and_the_missing_sign():
    m = model()
    m.cost = pyo.Constraint(expr=exp(m.x) + 3 / (m.u + 1) <= 4)
    with pytest.raises(ValueError, match=r"'cost'.* 3/\(u \+ 1\) would have to be convex.*bounds on 'u'"):
        solve(m)
    m.cost.set_value(exp(m.x) == m.y)
    with pytest.raises(ValueError, match=r"exp\(x\) would have to be concave"):
        solve(m)


def optimise(m, objective, sense=pyo.minimize):
    m.goal = pyo.Objective(expr=objective, sense=sense)
    pyo.assert_optimal_termination(solve(m, threads=1))
    return m.goal()


# The constraint, the least x + 4 y, the dual, and the slack of the farther bound.
SIDES = {
    "below": (lambda m: log(m.x) + log(m.y) >= 0, 4, 2, 0),
    "above": (lambda m: -log(m.x) - log(m.y) <= 0, 4, -2, 0),
    "on both sides": (lambda m: log(m.x) >= -log(m.y), 4, -2, 0),
    "range": (lambda m: pyo.inequality(-3, 1 / m.x + 1 / m.y, 1), 9, -9, -4),
    "mean": (lambda m: sqrt(m.x * m.y) >= m.p, 8, 4, 0),
    "volume": (lambda m: 2 * m.x * m.y**2 >= 8, 3 * 16 ** (1 / 3), 16 ** (1 / 3) / 8, 0),
    "with a square": (lambda m: (m.x - 5) ** 2 <= log(m.y) + 0, None, None, 0),
}


@pytest.mark.parametrize("kind", SIDES)
def test_a_constraint_has_its_own_dual(kind):
    m, (rule, value, dual, slack) = model(), SIDES[kind]
    m.rule = pyo.Constraint(expr=rule(m))
    found = optimise(m, m.x + 4 * m.y)
    assert value is None or [found, m.dual[m.rule]] == pytest.approx([value, dual], rel=1e-4)
    assert m.slack[m.rule] == pytest.approx(slack, abs=1e-5)
    assert m.dual[m.rule] * np.array(differentiate(m.rule.body, wrt_list=[m.x, m.y])) == pytest.approx([1, 4], rel=1e-3)


def test_reduced_costs_are_the_gradient_at_a_bound():
    m = model()
    m.y.lb = 2
    optimise(m, log(m.x) - m.y**1.5 - m.y * log(m.y) - (-m.n) ** 3 + m.n, pyo.maximize)
    assert [m.rc[m.x], m.rc[m.y], m.rc[m.n]] == pytest.approx([0.1, -1.5 * 2**0.5 - math.log(2) - 1, 1], rel=1e-4)


def test_a_root_keeps_its_domain():
    for root in (lambda u: u**1.5, lambda u: sqrt(u) ** 2, lambda u: sqrt(u) * sqrt(u), lambda u: sqrt(u) ** 4):
        m = model()
        m.goal = pyo.Objective(expr=root(m.u) + 5 * m.u)
        pyo.assert_optimal_termination(solve(m))
        assert m.u.value == pytest.approx(0, abs=1e-6)


def test_an_entropy_can_be_evaluated_at_zero():
    m = model()
    m.none = pyo.Constraint(expr=m.x + m.y <= 1)
    m.y.lb = 1
    m.goal = pyo.Objective(expr=m.x * log(m.x) + m.y)
    solve(m)
    assert m.goal() == pytest.approx(1, abs=1e-5)


def test_absolute_values_and_maxima_stay_linear_and_so_take_integers():
    m = model()
    m.u.domain = pyo.Integers
    m.least = pyo.Constraint(expr=MinExpression((m.v, m.u + 1)) >= 1.5)
    assert optimise(m, abs(m.u - 2.7) + MaxExpression((m.v, 2 * m.v - 4))) == pytest.approx(1.8)
    assert m.dual[m.least] == pytest.approx(1)


# Of the unit: the cost to minimise with x + y = 3 units, and the best x.
SIZES = {
    "log": (lambda x, y, unit: -log(x) - 2 * log(y), 1),
    "root": (lambda x, y, unit: -sqrt(x) - sqrt(2 * y), 1),
    "reciprocal": (lambda x, y, unit: 1 / x + 4 / y, 1),
    "cube": (lambda x, y, unit: 4 * x**3 + y**3, 1),
    "scaled power": (lambda x, y, unit: 8 * (x / unit) ** 4 + (y / unit) ** 4, 1),
    "exp": (lambda x, y, unit: exp(x / unit + 1) + exp(y / unit), 1),
    "entropy": (lambda x, y, unit: x * log(2 * x) + y * log(y), 1),
    "mean": (lambda x, y, unit: -(x ** (1 / 3)) * y ** (2 / 3), 1),
    "norm": (lambda x, y, unit: sqrt(2 * x**2 + y**2), 1),
    "square over linear": (lambda x, y, unit: (x - 4 * unit) ** 2 / y, 2),
}


@pytest.mark.parametrize("unit", [1e-4, 1e3, 1e8])
@pytest.mark.parametrize("kind", SIZES)
def test_an_atom_in_any_units(kind, unit):
    m, (cost, best) = model(), SIZES[kind]
    m.x.ub = None
    m.budget = pyo.Constraint(expr=m.x + m.y == 3 * unit)
    optimise(m, cost(m.x, m.y, unit))
    assert m.x.value == pytest.approx(best * unit, rel=1e-3)
    assert m.dual[m.budget] == pytest.approx(differentiate(m.goal.expr, wrt=m.x), rel=1e-3)


def test_a_long_chain_of_named_expressions():
    m = model()
    m.stock = pyo.Expression(range(3000), rule=lambda m, t: m.stock[t - 1] / 2 + m.stock[t - 1] / 2 if t else m.x)
    m.goal = pyo.Objective(expr=m.x - 2 * log(m.stock[2999]))  # Pyomo itself would take 2^3000 steps to evaluate it
    solve(m)
    assert m.x.value == pytest.approx(2, rel=1e-4)


def test_a_conflict_names_the_constraints():
    m = model()
    m.growth, m.start = pyo.Constraint(expr=exp(m.u) + abs(m.v) <= 2), pyo.Constraint(expr=m.u >= 1)
    m.goal = pyo.Objective(expr=-log(m.x))
    assert {part.component.name for part in explain(m).constraints} == {"growth", "start"}
