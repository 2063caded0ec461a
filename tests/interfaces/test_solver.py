"""`Solver` and `warm_start=`: the answer is never changed, and the work is really kept."""

import copy
import pickle

import numpy as np
import pytest

from rpdlp_plugin import Problem, Solver, solve

from resolve_models import CHANGES, COLS, CUTS, ONCE, ROWS, assert_right, covering, nudged, status_after

KINDS = ["LP", "QP", "SOCP"]
ENGINES = ["adaptive_admm", "halpern_pdhg"]


def solved(data, **options):
    solver = Solver(Problem(**data), **options)
    assert_right(data, solver.solve())
    return solver


@pytest.mark.parametrize("options", [{}, {"presolve": False}, {"algorithm": "halpern_pdhg"}], ids=str)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("change", CHANGES)
def test_a_change_and_its_undoing(change, kind, options):
    data = covering(kind)
    solver, changes = solved(data, **options), CHANGES[change](data)
    solver.update(**changes)
    warm = solver.solve()
    assert_right(data | changes, warm, status_after(change))
    assert warm.objective == pytest.approx(solve(Problem(**data | changes)).objective, rel=1e-6)
    assert_right(data, solver.solve(Problem(**data)))


@pytest.mark.parametrize("algorithm", ENGINES)
@pytest.mark.parametrize("status", CUTS)
def test_after_a_solve_that_was_cut_short(status, algorithm):
    data = covering("QP")
    solver = solved(data, algorithm=algorithm)
    data |= CHANGES["costs"](data)
    solver.update(c=data["c"])
    assert solver.solve(**CUTS[status]).status == status
    assert_right(data, solver.solve())


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_warm_start_takes_a_result_or_a_pair(kind, presolve):
    data = covering(kind)
    problem = Problem(**data)
    cold = solve(problem, presolve=presolve)
    for start in (cold, (cold.x, cold.y), [cold.x.tolist(), cold.y.tolist()]):
        warm = solve(problem, warm_start=start, presolve=presolve)
        assert_right(data, warm)
        assert warm.iterations < cold.iterations / 2
    others = [solve(Problem(**data | CHANGES[name](data))) for name in ("another model", "infeasible", "unbounded")]
    for start in (*others, (cold.x, None), (None, cold.y), (-cold.x, -cold.y), (1e30 + cold.x, 1e30 + cold.y)):
        assert_right(data, solve(problem, warm_start=start, presolve=presolve))


@pytest.mark.parametrize(
    ("change", "again"),
    [
        ("costs", {}),
        ("bounds", {}),
        ("multiple of P", {}),
        ("costs in other units", {"scale": 1, "Kkt": 1}),
        ("values of A", {"scale": 1, "Kkt": 1}),
        ("values of P", {"scale": 1, "Kkt": 1}),
        ("pattern of A", ONCE),
    ],
)
@pytest.mark.parametrize("presolve", [True, False])
def test_only_what_no_longer_holds_is_made_again(change, again, presolve, built):
    data = covering("QP")
    solver = solved(data, presolve=presolve)
    assert built == ONCE
    solver.update(c=nudged(data["c"], 7))  # the first re-solve sets up the model without presolve
    solver.solve()
    built.clear()
    solver.update(**CHANGES[change](data))
    assert solver.solve().status == "optimal"
    assert built == again


@pytest.mark.parametrize("algorithm", ENGINES)
@pytest.mark.parametrize(("kind", "part"), [("LP", "c"), ("QP", "row_lower"), ("QP", "P"), ("SOCP", "c")])
def test_iterations_fall_along_a_sweep(kind, part, algorithm):
    data = covering(kind)
    solver, warm, cold = solved(data, algorithm=algorithm), 0, 0
    for step in range(10):
        data[part] = 1.01 * data[part] if part == "P" else nudged(data[part], step, by=0.002)
        solver.update(**{part: data[part]})
        result = solver.solve()
        assert_right(data, result)
        warm, cold = warm + result.iterations, cold + solve(Problem(**data), algorithm=algorithm).iterations
    assert warm < 0.8 * cold


def test_the_point_outlasts_an_infeasible_solve():
    data = covering()
    solver = solved(data)
    assert solver.solve(Problem(**data | CHANGES["infeasible"](data))).status == "infeasible"
    assert solver.solve(Problem(**data)).iterations == 0


def test_false_is_a_cold_solve():
    data = covering()
    cold = solve(Problem(**data))
    solver, always_cold = solved(data), solved(data, warm_start=False)
    for result in (solver.solve(warm_start=False), always_cold.solve(), always_cold.solve()):
        assert result.iterations == cold.iterations
        assert np.array_equal(result.x, cold.x)
    assert solver.solve().iterations == always_cold.solve(warm_start=True).iterations == 0


def test_a_point_given_to_the_constructor_starts_the_first_solve_only():
    solver = Solver(Problem(**covering()), warm_start=solve(Problem(**covering())))
    assert solver.solve().iterations == 0
    assert_right(covering(cols=40), solver.solve(Problem(**covering(cols=40))))


def test_options_hold_for_one_call(capsys):
    data, seen = covering(), []
    solver = Solver(Problem(**data), eps=1e-8)
    first = solver.solve(tol=1e-2, algorithm="halpern_pdhg", scaling="ruiz", callback=seen.append, verbose=True)
    assert first.error > 1e-8 and first.algorithm == "halpern_pdhg" and capsys.readouterr().out
    seen.clear()
    second = solver.solve()
    assert_right(data, second)
    assert (second.algorithm, seen, capsys.readouterr().out) == ("adaptive_admm", [], "")
    assert solver.solve(algorithm="halpern_pdhg").algorithm != "adaptive_admm"


def test_arrays_are_shared_with_nobody():
    data = covering()
    solver = Solver(first := Problem(**data))
    costs = nudged(data["c"])
    solver.update(c=costs)
    costs[:] = np.nan
    result = solver.solve()
    result.x[:] = result.y[:] = np.nan
    assert_right(data | {"c": nudged(data["c"])}, solver.solve())
    assert np.array_equal(first.c, data["c"])


def test_update_keeps_the_rest_and_does_not_copy_the_matrices():
    first = Problem(**covering("QP"), offset=3, col_names=[f"x{j}" for j in range(COLS)], cones=[[3, 4]])
    solver = Solver(first)
    solver.update(col_upper=2)
    second = solver.problem
    assert np.shares_memory(first.A.data, second.A.data) and np.shares_memory(first.P.data, second.P.data)
    assert (second.offset, second.col_names[1], second.cones.rows.tolist()) == (3, "x1", [3, 4])
    assert second.col_upper.tolist() == [2] * COLS


@pytest.mark.parametrize(
    ("attempt", "error", "words"),
    [
        (lambda s: s.update(c=np.full(COLS, np.nan)), ValueError, "c is nan at column 0"),
        (lambda s: s.update(c=[1, 2]), ValueError, "shape"),
        (lambda s: s.update(A=np.ones((ROWS + 1, COLS))), ValueError, "row_lower has shape"),
        (lambda s: s.update(b=1), TypeError, "no part 'b'"),
        (lambda s: s.solve(tool=1), ValueError, "Did you mean 'tol'"),
        (lambda s: s.solve({"c": [1]}), TypeError, "needs a Problem"),
        (lambda s: s.solve(warm_start=([1], None)), ValueError, "warm_start's x has shape"),
        (lambda s: s.solve(warm_start=(None, np.full(ROWS, np.inf))), ValueError, "warm_start's y is inf"),
        (lambda s: Solver().update(c=[1]), ValueError, "no problem"),
        (lambda s: Solver(tol=-1), ValueError, "option tol"),
    ],
)
def test_bad_input_leaves_the_solver_usable(attempt, error, words):
    solver = solved(covering())
    with pytest.raises(error, match=words):
        attempt(solver)
    assert_right(covering(), solver.solve())


def test_an_exception_in_a_solve_leaves_the_solver_usable():
    data = covering()
    solver = solved(data)
    data |= CHANGES["costs"](data)
    with pytest.raises(ZeroDivisionError):
        solver.solve(Problem(**data), callback=lambda progress: 1 / 0)
    assert_right(data, solver.solve())


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_has_the_point_and_goes_its_own_way(duplicate):
    data = covering("QP")
    solver = solved(data)
    twin, changes = duplicate(solver), CHANGES["costs"](data)
    assert twin.solve().iterations == 0
    twin.update(**changes)
    assert_right(data | changes, twin.solve())
    assert solver.solve().iterations == 0
