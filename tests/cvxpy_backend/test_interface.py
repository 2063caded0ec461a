"""How RPDLP behaves as a CVXPY solver: selection, options, statuses, statistics and repeated solves."""

import copy
import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_backend import RPDLP
from cvxpy_backend.solver import CVXPY_VERSION
from cvxpy_backend.translation import Translation
from rpdlp_plugin import Solver, Status

from reference import highs

RNG = np.random.default_rng(0)
A, COST = RNG.random((20, 40)), RNG.random(40)
DEMAND = A.sum(axis=1) / 2
OPTIMUM = highs({"c": COST, "A": A, "row_lower": DEMAND, "col_upper": 1})[1]


def covering(demand=DEMAND):
    x = cp.Variable(40)
    return cp.Problem(cp.Minimize(COST @ x), [A @ x >= demand, x >= 0, x <= 1])


@pytest.mark.parametrize("solver", ["RPDLP", cp.RPDLP, RPDLP()], ids=["name", "constant", "instance"])
def test_ways_to_choose_it(solver, capsys):
    problem = covering()
    assert problem.solve(solver=solver) == pytest.approx(OPTIMUM)
    stats = problem.solver_stats
    assert stats.solver_name == "RPDLP"
    assert stats.num_iters == stats.extra_stats.iterations > 0
    assert stats.solve_time > 0
    assert stats.extra_stats.error <= 1e-8
    assert capsys.readouterr() == ("", "")


def test_it_is_listed_once():
    assert cp.installed_solvers().count("RPDLP") == 1


@pytest.mark.skipif(not hasattr(cp.Problem, "_solve_solver_path"), reason="this CVXPY has no solver_path")
def test_solver_path():
    problem = covering()
    assert problem.solve(solver_path=[("RPDLP", {"tol": 1e-9}), "CLARABEL"]) == pytest.approx(OPTIMUM)
    assert problem.solver_stats.solver_name == "RPDLP"
    count = cp.Variable(integer=True)
    beyond = cp.Problem(cp.Minimize(count), [count >= 0.5])
    assert beyond.solve(solver_path=["RPDLP", "SCIPY"]) == pytest.approx(1)


def test_a_matrix_that_is_not_convex_is_both_kinds_of_error():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.diag([1, -1e-3])))), [x == 1])
    with pytest.raises(ValueError, match="convex") as refusal:
        problem.solve(solver="RPDLP")
    assert isinstance(refusal.value, cp.SolverError)
    if hasattr(cp.Problem, "_solve_solver_path"):
        assert problem.solve(solver_path=["RPDLP", "CLARABEL"]) == pytest.approx(0.999)


def ratio():
    x = cp.Variable(nonneg=True)
    return cp.Problem(cp.Maximize(cp.sqrt(x) / (x + 4)))


def test_bisection():
    assert ratio().solve(solver="RPDLP", qcp=True) == pytest.approx(0.25, abs=1e-5)


def test_bisection_keeps_off_a_boundary_that_is_not_allowed():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.min(cp.ceil(x))), [x >= [2.5, 9], x[0] <= 6.25])
    assert problem.solve(solver="RPDLP", qcp=True) == 7


@pytest.fixture
def interrupted_solves(monkeypatch):
    """Every solve ends as one does after Ctrl-C."""
    results, solve = [], Solver.solve

    def interrupted(*arguments, **options):
        results.append(replace(solve(*arguments, **options), status=Status.INTERRUPTED))
        return results[-1]

    monkeypatch.setattr(Solver, "solve", interrupted)
    return results


def test_ctrl_c_ends_a_bisection(interrupted_solves):
    problem = ratio()
    with pytest.raises(KeyboardInterrupt):
        problem.solve(solver="RPDLP", qcp=True)
    assert (len(interrupted_solves), problem.status) == (1, None)


@pytest.mark.skipif(not hasattr(cp.Problem, "_solve_solver_path"), reason="this CVXPY has no solver_path")
def test_ctrl_c_ends_a_solver_path(interrupted_solves):
    with pytest.raises(KeyboardInterrupt):
        covering().solve(solver_path=["RPDLP", "CLARABEL"])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_ctrl_c_in_a_single_solve_loads_the_best_point(interrupted_solves):
    problem = covering()
    assert problem.solve(solver="RPDLP") == pytest.approx(OPTIMUM)
    assert problem.status == cp.USER_LIMIT


def test_options_reach_the_solver():
    problem, seen = covering(), []
    problem.solve(solver="RPDLP", eps=1e-3, algorithm="halpern_pdhg", callback=seen.append, use_quad_obj=True)
    result = problem.solver_stats.extra_stats
    assert result.algorithm == seen[0].algorithm == "halpern_pdhg"
    problem.solve(solver="RPDLP", algorithm="halpern_pdhg", warm_start=False)
    assert result.error <= 1e-3 and result.iterations < problem.solver_stats.num_iters


def test_an_unknown_option_suggests_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'time_limit'"):
        covering().solve(solver="RPDLP", time_limt=1)


def test_verbose_prints_the_log(capsys):
    covering().solve(solver="RPDLP", verbose=True)
    assert "20 rows, 40 columns" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iters": 3}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_limit_loads_the_best_point(limit, status):
    problem = covering()
    problem.solve(solver="RPDLP", **limit)
    assert (problem.status, problem.solver_stats.extra_stats.status) == (cp.USER_LIMIT, status)
    assert np.isfinite(problem.variables()[0].value).all()
    assert problem.constraints[0].dual_value.shape == (20,)


def unpack_as(**changes):
    problem = covering()
    data, chain, inverse_data = problem.get_problem_data("RPDLP")
    problem.unpack_results(replace(chain.solve_via_data(problem, data), **changes), chain, inverse_data)
    return problem


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Status.STALLED, "optimal_inaccurate"),
        (Status.INTERRUPTED, "user_limit"),
        (Status.INFEASIBLE_OR_UNBOUNDED, "infeasible_or_unbounded"),
    ],
)
def test_rare_statuses(ours, theirs):
    assert unpack_as(status=ours).status == theirs


def test_stalling_far_away_is_a_solver_error():
    with pytest.raises(cp.SolverError, match="stalled"):
        unpack_as(status=Status.STALLED, is_close=False)


def test_the_result_is_in_terms_of_the_problem_data_which_stays_as_it_was():
    problem = covering()
    data, chain, _ = problem.get_problem_data("RPDLP")
    before, options = copy.deepcopy({key: data[key] for key in "Abc"}), {"use_quad_obj": True}
    result = chain.solve_via_data(problem, data, solver_opts=options)
    assert data["c"] + data["A"].T @ result.y == pytest.approx(result.reduced_costs, abs=1e-12)
    assert -data["b"] @ result.y == pytest.approx(OPTIMUM)
    assert (before["A"] != data["A"]).nnz == 0
    assert np.array_equal(np.r_[before["b"], before["c"]], np.r_[data["b"], data["c"]])
    assert options == {"use_quad_obj": True}


def test_names_for_error_messages():
    t, X = cp.Variable(name="t"), cp.Variable((2, 3), name="X")
    data, *_ = cp.Problem(cp.Minimize(t), [t >= 0, X <= t]).get_problem_data("RPDLP")
    problem = Translation(data).problem
    assert problem.col_names[:4] == ["t", "X[0, 0]", "X[1, 0]", "X[0, 1]"]
    assert problem.row_names[-1].startswith("entry 5 of ")
    assert "X" in problem.row_names[-1]


def test_a_second_solve_starts_from_the_first():
    problem, iterations = covering(), []
    for warm_start in (True, True, False):
        assert problem.solve(solver="RPDLP", warm_start=warm_start) == pytest.approx(OPTIMUM)
        iterations.append(problem.solver_stats.num_iters)
    assert iterations[1] < min(iterations[0], iterations[2])


def test_a_warm_start_survives_an_infeasible_solve():
    demand = cp.Parameter(20)
    problem = covering(demand)
    for factor, expected in [(1, OPTIMUM), (3, np.inf), (1, OPTIMUM), (0, 0)]:
        demand.value = factor * DEMAND
        assert problem.solve(solver="RPDLP") == pytest.approx(expected, abs=1e-6)


def test_a_parameter_turns_a_row_into_a_bound_and_back():
    x, weight = cp.Variable(2, bounds=[0, 3]), cp.Parameter()
    row = x[0] + weight * x[1] <= 2
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [row])
    for weight.value, value in [(0.5, 3.5), (0, 5), (2, 2)]:
        assert [problem.solve(solver="RPDLP"), row.dual_value] == pytest.approx([value, 1], abs=1e-6)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda problems: pickle.loads(pickle.dumps(problems))])
def test_copies_of_solved_problems_solve_by_themselves(duplicate):
    problems = [covering(cp.Parameter(20, value=DEMAND)) for _ in range(2)]
    for problem in problems:
        problem.solve(solver="RPDLP")
    for problem, twin in zip(problems, duplicate(problems), strict=True):
        assert twin.solve(solver="RPDLP") == pytest.approx(OPTIMUM)
        twin.parameters()[0].value = 0 * DEMAND
        assert twin.solve(solver="RPDLP") == pytest.approx(0, abs=1e-7)
        assert problem.solve(solver="RPDLP") == pytest.approx(OPTIMUM)
        assert problem.solver_stats.num_iters == 0


@pytest.mark.skipif(CVXPY_VERSION < (1, 9), reason="older releases blame their own line")
@pytest.mark.parametrize("solver", ["RPDLP", "CLARABEL"])
def test_cvxpys_warnings_point_at_the_users_line(solver):
    factor = cp.Parameter(value=1)
    with pytest.warns(UserWarning, match="DPP") as caught:
        covering(factor * factor * DEMAND).solve(solver=solver)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:.*DPP")
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
@pytest.mark.parametrize("factor", [1, cp.Parameter(value=1) * cp.Parameter(value=1)], ids=["constant", "not DPP"])
def test_a_problem_that_is_compiled_without_tensors_is_copied(duplicate, factor):
    problem = covering(factor * DEMAND)
    problem.solve(solver="RPDLP")
    assert duplicate(problem).solve(solver="RPDLP") == pytest.approx(OPTIMUM)
    assert problem.solve(solver="RPDLP") == pytest.approx(OPTIMUM)
    assert problem.solver_stats.num_iters == 0


@pytest.mark.skipif(CVXPY_VERSION < (1, 9), reason="only CVXPY 1.9 was ever asked for bounds as such")
def test_what_was_stored_with_no_rows_for_attributes(monkeypatch):
    def model():
        x = cp.Variable(40, bounds=[0, 1])
        return cp.Problem(cp.Minimize(COST @ x), [A @ x >= DEMAND])

    with monkeypatch.context() as patch:
        patch.setattr(RPDLP, "BOUNDED_VARIABLES", True)
        old = model()
        old.solve(solver="RPDLP")
    assert pickle.loads(pickle.dumps(old)).solve(solver="RPDLP", warm_start=False) == pytest.approx(OPTIMUM)
    new = model()
    assert new.solve(solver="RPDLP", warm_start=old.solver_stats.extra_stats) == pytest.approx(OPTIMUM)
    assert new.solver_stats.num_iters == 0
