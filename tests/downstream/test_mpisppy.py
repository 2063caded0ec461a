"""mpi-sppy with the solver "rpdlp", beside HiGHS, on a choice of capacity before demand is known."""

import pyomo.environ as pyo
import pytest
from mpisppy.opt.ef import ExtensiveForm
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils

import pyomo_backend  # noqa: F401  (registers the solver)

DEMANDS = {"calm": (300, 100), "usual": (450, 250), "cold": (500, 600)}
NAMES = list(DEMANDS)
BUILD, RUN, SHED = {"base": 40, "peak": 10}, {"base": 10, "peak": 45}, 120


def scenario(name):
    m, periods = pyo.ConcreteModel(), range(2)
    m.built = pyo.Var(list(BUILD), bounds=(0, 1000))
    m.output = pyo.Var(list(BUILD), periods, within=pyo.NonNegativeReals)
    m.shed = pyo.Var(periods, within=pyo.NonNegativeReals)
    m.limit = pyo.Constraint(list(BUILD), periods, rule=lambda m, p, t: m.output[p, t] <= m.built[p])
    m.met = pyo.Constraint(periods, rule=lambda m, t: sum(m.output[:, t]) + m.shed[t] >= DEMANDS[name][t])
    m.building = pyo.Expression(expr=sum(BUILD[p] * m.built[p] for p in BUILD))
    running = sum(RUN[p] * m.output[p, t] for p, t in m.output) + SHED * sum(m.shed.values())
    m.cost = pyo.Objective(expr=m.building + running)
    sputils.attach_root_node(m, m.building, [m.built])
    m._mpisppy_probability = 1 / len(DEMANDS)
    return m


def extensive_form(solver, **options):
    form = ExtensiveForm({"solver": solver}, NAMES, scenario)
    form.solve_extensive_form(solver_options=options)
    return form


@pytest.fixture(scope="module")
def best():
    return extensive_form("appsi_highs")


def test_extensive_form(best):
    form = extensive_form("rpdlp")
    assert form.get_objective_value() == pytest.approx(best.get_objective_value(), rel=1e-7)
    assert form.get_root_solution() == pytest.approx(best.get_root_solution(), abs=1e-3)


def test_an_infeasible_point_at_a_limit_is_not_loaded():
    assert not extensive_form("rpdlp", time_limit=0).tree_solution_available


def test_l_shaped_method(best):
    options = {"root_solver": "rpdlp", "sp_solver": "rpdlp", "max_iter": 50, "tol": 1e-6, "verbose": False}
    method = LShapedMethod(options | {"valid_eta_lb": dict.fromkeys(NAMES, 0)}, NAMES, scenario)
    results = method.lshaped_algorithm()
    assert results.problem.lower_bound == pytest.approx(best.get_objective_value(), rel=1e-6)


@pytest.mark.parametrize("name", ["rpdlp", "rpdlp_persistent", "appsi_rpdlp"])
def test_progressive_hedging(best, name):
    options = {"solver_name": name, "PHIterLimit": 200, "defaultPHrho": 0.1, "convthresh": 1e-5}
    quiet = dict.fromkeys(("verbose", "display_progress", "display_timing"), False)
    hedging = PH(options | quiet | {"iter0_solver_options": {}, "iterk_solver_options": {}}, NAMES, scenario)
    _, expected_cost, bound = hedging.ph_main()
    assert bound <= best.get_objective_value() == pytest.approx(expected_cost, rel=1e-4)
