"""Models and options that are refused, with the component or option named."""

import gc
import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from pyomo_backend import RPDLP, compat

from pyomo_models import plan, solve, workshop

UNSUPPORTED = {
    "product": lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1),
    "function": lambda m: pyo.Constraint(expr=pyo.sin(m.x[0]) <= 1),
    "sos": lambda m: pyo.SOSConstraint(var=m.x, sos=3),
    "disjunction": lambda m: Disjunction(expr=[[m.x[0] == 0], [m.x[1] == 0]]),
    "second objective": lambda m: pyo.Objective(expr=m.x[0]),
}
USES_OF_A_NUMBER = {
    "coefficient": lambda m: pyo.Constraint(expr=m.p * m.x[0] + m.x[1] <= 1),
    "constant": lambda m: pyo.Constraint(expr=m.x[0] + m.p <= 1),
    "cost": lambda m: pyo.Objective(expr=m.p * m.x[0]),
    "curvature": lambda m: pyo.Objective(expr=m.p * m.x[0] ** 2),
    "offset": lambda m: pyo.Objective(expr=m.x[0] + m.p),
}


def assert_refused(m, words="culprit"):
    with pytest.raises(ValueError, match=words):
        solve(m)
    assert plan(m) == [None] * 3 and gc.isenabled()


@pytest.mark.parametrize("kind", UNSUPPORTED)
def test_unsupported_component(kind):
    m = workshop()
    m.culprit = UNSUPPORTED[kind](m)
    assert_refused(m)
    with pytest.raises(compat.IncompatibleModelError):
        RPDLP().solve(m)


@pytest.mark.parametrize("number", [math.nan, math.inf, None])
@pytest.mark.parametrize("use", USES_OF_A_NUMBER)
def test_number_that_is_missing_or_not_finite(use, number):
    m = workshop()
    m.profit.deactivate()
    m.p = pyo.Param(mutable=True, within=pyo.Any, **({} if number is None else {"initialize": number}))
    m.culprit = USES_OF_A_NUMBER[use](m)
    assert_refused(m)


def test_nan_bounds():
    m = workshop()
    m.hours = math.nan
    assert_refused(m, "labour")
    m = workshop()
    m.cap = pyo.Param(initialize=math.nan, mutable=True)
    m.x[1].setub(m.cap)
    assert_refused(m, r"x\[1\]")


def test_variable_fixed_at_no_value():
    m = workshop()
    m.x[0].fixed = True
    assert_refused(m, "profit")


def test_range_with_a_variable_bound():
    m = workshop()
    m.culprit = pyo.Constraint(expr=pyo.inequality(m.x[0], m.x[1], m.x[2]))
    assert_refused(m)


def test_objectives_that_are_not_convex_quadratics():
    m = workshop()
    m.profit.expr = m.x[0] ** 3
    assert_refused(m, "profit")
    m.profit.expr = m.x[0] ** 2
    assert_refused(m, "convex|concave|semidefinite")


def test_things_that_are_not_models():
    with pytest.raises(TypeError, match="not a str"):
        solve("model.lp")
    with pytest.raises(ValueError, match="create_instance"):
        solve(pyo.AbstractModel())


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"options": {"max_itres": 5}}, "max_iters"),
        ({"options": {"tol": -1}}, "tol"),
        ({"options": {"relax_integrality": "perhaps"}}, "relax_integrality"),
        ({"teee": True}, "teee"),
    ],
)
def test_bad_option(keywords, words):
    with pytest.raises(ValueError, match=words):
        solve(workshop(), **keywords)
