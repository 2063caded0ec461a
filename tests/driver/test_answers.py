"""Both engines and `auto` against HiGHS and Clarabel, with the independent checks of points and rays."""

import dataclasses
import pickle

import numpy as np
import pytest

from rpdlp_plugin import Problem, Status, solve

from generated import ALGORITHMS, ENGINES, KINDS, Case, clarabel_answer, flaw, known_case, maximised
from reference import highs, kkt_error, read_instance

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
WORKSHOP = {"c": [3, 5, 1], "A": [[1, 0, 0], [0, 2, 1], [3, 2, 1]], "row_upper": [4, 12, 18]}


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6)


def run(problem, **options):
    return solve(Problem(**problem), **{"max_iters": 500_000} | options)


@every_algorithm
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_signs_for_max_and_min(sign, presolve, algorithm):
    problem = WORKSHOP | {"c": sign * np.array(WORKSHOP["c"]), "maximize": sign > 0, "offset": 10}
    result = run(problem, algorithm=algorithm, presolve=presolve)
    assert result.status == "optimal" and result.ray is None and result.is_close
    assert (result.objective, result.dual_objective) == near((10 + 36 * sign,) * 2)
    assert result.x == near([2, 6, 0])
    assert sign * result.y == near([0, 1.5, 1])
    assert sign * result.reduced_costs == near([0, 0, -1.5])
    assert result.history == [] or result.history[-1].objective == near(result.objective)


def test_the_result():
    result = run(known_case(1, rows=30, cols=40).problem, algorithm="halpern_pdhg", presolve=False)
    assert result.status is Status.OPTIMAL and f"{result.status}" == "optimal"
    assert result.algorithm == "halpern_pdhg" and 0 < result.restarts < result.iterations
    assert result.error == max(result.primal_residual, result.dual_residual, result.gap) <= 1e-8
    assert 0 < result.times["iterate"] <= result.times["total"]
    steps = [entry.iteration for entry in result.history]
    assert steps == sorted(steps) and steps[-1] <= result.iterations
    assert repr(result).startswith("<Result: optimal, objective")
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.x, result.x) and copy.history == result.history
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.objective = 0


@every_algorithm
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_generated_optima(seed, kind, algorithm):
    case = known_case(seed, "optimal", kind, rows=40, cols=50, density=0.2)
    case = maximised(case) if seed == 1 else case
    assert (highs if kind == "lp" else clarabel_answer)(case.problem) == ("optimal", near(case.objective))
    result, p = run(case.problem, algorithm=algorithm), case.problem
    assert flaw(case, result) is None
    gradient = p["c"] if p["P"] is None else p["c"] + p["P"] @ result.x
    assert result.reduced_costs == near(gradient - p["A"].T @ result.y)


@every_algorithm
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@pytest.mark.parametrize("seed", range(2))
def test_generated_rays(seed, status, kind, algorithm):
    case = maximised(known_case(seed, status, kind)) if seed else known_case(seed, status, kind)
    result = run(case.problem, algorithm=algorithm)
    assert flaw(case, result) is None
    assert not result.is_close and np.isfinite(np.r_[result.x, result.y, result.reduced_costs]).all()


@every_algorithm
@pytest.mark.parametrize("name", ["afiro", "adlittle", "blend", "boeing2", "recipe", "sc105", "ship04s", "scorpion"])
def test_netlib(name, algorithm):
    problem = read_instance(f"netlib/{name}")
    assert flaw(Case(problem, *highs(problem)), run(problem, algorithm=algorithm)) is None


@every_algorithm
@pytest.mark.parametrize("name", ["galenet", "itest6", "woodinfe", "forest6"])
def test_netlib_infeasible(name, algorithm):
    problem = read_instance(f"infeasible/{name}")
    assert flaw(Case(problem, *highs(problem)), run(problem, algorithm=algorithm)) is None


@every_algorithm
@pytest.mark.parametrize("name", ["HS21", "HS35", "QAFIRO", "LOTSCHD", "DUAL1", "QADLITTL"])
def test_maros_meszaros(name, algorithm):
    problem = read_instance(f"qp/{name}")
    assert flaw(Case(problem, *clarabel_answer(problem)), run(problem, algorithm=algorithm)) is None


@every_algorithm
def test_a_cone_with_a_quadratic_objective(algorithm):
    """The point of the unit disc nearest to (3, 4)."""
    disc = {"A": [[0, 0], [1, 0], [0, 1]], "row_lower": [-1, 0, 0], "cones": [[0, 1, 2]], "col_lower": -np.inf}
    result = run(disc | {"c": [-3, -4], "P": np.eye(2), "offset": 12.5}, algorithm=algorithm)
    assert result.objective == near(8) and result.x == near([0.6, 0.8]) and result.y == near([4, -2.4, -3.2])


@pytest.mark.parametrize("algorithm", ENGINES)
@pytest.mark.parametrize(
    "options",
    [
        *({"scaling": name} for name in ("auto", "ruiz", "none")),
        {"restart": "fixed_point"},
        {"step_ratio": 2},
        {"seed": 5},
    ],
    ids=str,
)
def test_every_choice_solves(options, algorithm):
    case = known_case(2, rows=8, cols=10)
    assert flaw(case, run(case.problem, algorithm=algorithm, presolve=False, **options)) is None


@pytest.mark.parametrize("algorithm", ENGINES)
def test_the_tolerance_is_met_and_a_loose_one_saves_work(algorithm):
    steps = dict.fromkeys((1e-2, 1e-6, 1e-11), 0)
    for problem in (known_case(seed, rows=60, cols=80).problem for seed in range(6)):
        for tol in steps:
            result = run(problem, algorithm=algorithm, tol=tol)
            assert result.status == "optimal" and kkt_error(problem, result.x, result.y) <= 1.01 * tol
            steps[tol] += result.iterations
    assert steps[1e-2] < steps[1e-11]
