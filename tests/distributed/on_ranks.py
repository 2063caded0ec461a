"""What the ranks run: `on_ranks.py NAME ...` calls those functions, each of which asserts on every rank."""

import contextlib
import io
import os
import signal
import sys

import models
import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

from rpdlp_plugin import Problem, Solver, load, solve
from rpdlp_plugin.distributed import messages, sides, solve_blocks

import reference

comm = MPI.COMM_WORLD
INF = np.inf
ROWS, COLUMNS = ("row_lower", "row_upper"), ("c", "col_lower", "col_upper")


def tall(seed=0):
    rng = np.random.default_rng(seed)
    A = sp.csc_array(rng.normal(size=(150, 12)) * (rng.random((150, 12)) < 0.4))
    rows = {"row_lower": np.full(150, -INF), "row_upper": rng.uniform(1, 2, 150)}
    return {"c": rng.normal(size=12), "A": A, **rows, "col_lower": np.full(12, -5.0), "col_upper": np.full(12, 5.0)}


def wide(nonzeros=800):
    return {name: part for name, part in models.transport(nonzeros).items() if part is not None}


def infeasible():
    data = wide()
    return data | {"row_upper": 0.1 * data["row_upper"]}


def unbounded():
    data = wide()
    return data | {"c": data["c"] - 0.2, "row_upper": np.full_like(data["row_upper"], INF)}


def two_columns():
    rows = {"row_lower": np.array([-INF]), "row_upper": np.array([4.0])}
    return {
        "c": np.array([-1.0, -3]),
        "A": sp.csc_array([[1.0, 2]]),
        **rows,
        "col_lower": np.zeros(2),
        "col_upper": np.full(2, 1.5),
    }


def own_block(data, split):
    """Uneven blocks, of which the last is empty."""
    length = data["A"].shape[split == "columns"]
    cuts = [*(length * np.linspace(0, 1, max(comm.size, 2)) ** 2).astype(int), length]
    own = slice(*cuts[comm.rank : comm.rank + 2])
    block = data | {name: data[name][own] for name in (COLUMNS if split == "columns" else ROWS)}
    if "P" in data and split == "columns":
        block["P"] = data["P"][own, own]
    return Problem(**block | {"A": data["A"][:, own] if split == "columns" else data["A"][own]})


def check(data, status, objective, x, y, ray, tol=1e-8):
    serial = solve(Problem(**data), threads=1, algorithm="halpern_pdhg")
    assert status == serial.status
    assert objective == pytest.approx(serial.objective, rel=1e-6, abs=1e-6)
    assert (reference.kkt_error(data, x, y) if ray is None else reference.ray_error(data, status, ray)) <= 1.01 * tol


def cases():
    curved = wide() | {"P": sp.diags_array(np.arange(400) // 200 * 0.1, format="csc")}
    upside_down = tall() | {"maximize": True, "offset": 7.0}
    return wide(), tall(), upside_down, curved, infeasible(), unbounded(), two_columns()


def whole_problems():
    statuses = []
    for data, presolve in ((data, presolve) for data in cases() for presolve in (True, False)):
        result = solve(Problem(**data), comm=comm, presolve=presolve)
        check(data, result.status, result.objective, result.x, result.y, result.ray)
        assert all(np.array_equal(x, result.x) for x in comm.allgather(result.x))
        statuses.append(result.status)
    assert set(statuses) == {"optimal", "infeasible", "unbounded"}


def blocks():
    for data, split in ((data, split) for data in cases() for split in ("columns", "rows")):
        block = own_block(data, split)
        result = solve_blocks(block, comm, split)
        assert (len(result.y), len(result.x)) == block.shape

        def whole(side, part, split=split):
            return np.concatenate(comm.allgather(part)) if side == split and part is not None else part

        ray = whole("rows" if result.status == "infeasible" else "columns", result.ray)
        check(data, result.status, result.objective, whole("columns", result.x), whole("rows", result.y), ray)


def working_set():
    data = wide(200_000)
    result = solve_blocks(own_block(data, "columns"), comm, tol=1e-4)
    assert result.status == "optimal"
    assert reference.kkt_error(data, np.concatenate(comm.allgather(result.x)), result.y) <= 1e-4


def sends_the_short_side():
    lengths, total = [], sides.Split.total
    sides.Split.total = lambda self, partial: lengths.append(len(partial)) or total(self, partial)
    try:
        for data in wide(), tall():
            for attempt in (
                lambda data: solve(Problem(**data), comm=comm, presolve=False),
                lambda data: solve_blocks(own_block(data, "columns"), comm, "columns"),
                lambda data: solve_blocks(own_block(data, "rows"), comm, "rows"),
            ):
                lengths.clear()
                assert attempt(data).iterations > 50
                assert sum(length > min(data["A"].shape) for length in lengths) < 20
    finally:
        sides.Split.total = total


def instances():
    for name, tol in ("qap/qap15", 1e-5), ("qap/nug08-3rd", 1e-6):
        data = reference.read_instance(name)
        result = solve(Problem(**data), comm=comm, tol=tol)
        assert result.status == "optimal"
        assert reference.kkt_error(data, result.x, result.y) <= 1.01 * tol
        assert result.objective == pytest.approx({"qap/qap15": 1040.994, "qap/nug08-3rd": 214.0}[name], rel=10 * tol)


def limits():
    problem, is_last = Problem(**wide(20_000)), comm.rank == comm.size - 1

    def interrupt(progress):
        if is_last:
            os.kill(os.getpid(), signal.SIGINT)

    for options, status in (
        ({"max_iters": 57}, "iteration_limit"),
        ({"time_limit": 0.05 if is_last else 100}, "time_limit"),
        ({"callback": lambda progress: is_last}, "interrupted"),
        ({"callback": interrupt}, "interrupted"),
    ):
        result = solve(problem, comm=comm, tol=1e-30, **options)
        assert result.status == status
        assert len(set(comm.allgather((result.iterations, result.objective)))) == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def errors_reach_every_rank():
    problem, is_last = Problem(**wide()), comm.rank == comm.size - 1
    for options, words in (
        ({"tol": -1 if is_last else 1e-6}, "option tol"),
        ({"algorithm": "adaptive_admm"}, "cannot run distributed"),
        ({"vertex": True}, "cannot run distributed"),
        ({"warm_start": (np.zeros(3), None)}, "warm_start"),
    ):
        with pytest.raises(ValueError, match=words):
            solve(problem, comm=comm, **options)
    with pytest.raises(ValueError, match="integers cannot run distributed"):
        solve(Problem([1], [[2]], 3, integrality=1), comm=comm)
    with pytest.raises(ZeroDivisionError):
        solve(problem, comm=comm, callback=lambda progress: is_last and 1 / 0)
    with pytest.raises(ValueError, match="cannot run distributed"):
        solve(Problem([1, 1], P=[[2, 1], [1, 2]]), comm=comm)
    with pytest.raises(ValueError, match="not convex"):
        solve_blocks(Problem([1], P=[[-1 if is_last else 1]]), comm)
    with pytest.raises(ValueError, match="different values"):
        solve(problem, comm=comm, tol=1e-4 if is_last else 1e-6)
    with pytest.raises(ValueError, match="same problem"):
        solve(Problem(**tall(seed=is_last)), comm=comm)
    with pytest.raises(ValueError, match="same row bounds"):
        solve_blocks(Problem([1], [[1]], row_lower=comm.rank), comm)
    crossed = solve_blocks(Problem([1], [[1]], row_lower=1, col_upper=-1 if is_last else 5), comm)
    assert crossed.status == "infeasible"
    assert f"rank {comm.size - 1}" in crossed.message


def warm_starts():
    solver = Solver(Problem(**wide()), comm=comm)
    first, second = solver.solve(), solver.solve()
    assert second.status == "optimal"
    assert second.iterations < first.iterations / 4
    block = own_block(wide(), "rows")
    first = solve_blocks(block, comm, "rows")
    assert solve_blocks(block, comm, "rows", warm_start=first).iterations < first.iterations / 4


def hosts():
    import cvxpy as cp
    import pyomo.environ as pyo

    x = cp.Variable(3)
    rows = [x[0] + 2 * x[1] + x[2] <= 4, 3 * x[0] + x[1] + 2 * x[2] <= 6]
    problem = cp.Problem(cp.Maximize(x[0] + 1.1 * x[1] + 0.5 * x[2]), [*rows, x >= 0])
    for _ in range(2):
        assert problem.solve(solver="RPDLP", comm=comm) == pytest.approx(2.92)
    assert [row.dual_value for row in rows] == pytest.approx([0.46, 0.18])

    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], within=pyo.NonNegativeReals)
    model.first = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] <= 4)
    model.second = pyo.Constraint(expr=3 * model.x[0] + model.x[1] <= 6)
    model.profit = pyo.Objective(expr=model.x[0] + 1.1 * model.x[1], sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        pyo.SolverFactory("rpdlp").solve(model, tee=True, options={"comm": comm})
    assert (model.profit(), model.dual[model.first]) == pytest.approx((2.92, 0.46))
    assert bool(shown.getvalue()) == (comm.rank == 0)


def killed_midway():
    def die_once_close(progress):
        if comm.rank == 1 and progress.error < 1e-4:
            os.kill(os.getpid(), signal.SIGKILL)

    solve_blocks(
        own_block(wide(5000), "columns"), comm, checkpoint="run.rpdlp", checkpoint_seconds=0, callback=die_once_close
    )


def resumed():
    data, saved = wide(5000), load("run.rpdlp")
    assert (saved.status, len(saved.x)) == ("interrupted", len(data["c"]))
    for attempt in (
        lambda **options: solve_blocks(own_block(data, "columns"), comm, **options),
        lambda **options: solve(Problem(**data), comm=comm, presolve=False, **options),
    ):
        assert attempt(warm_start="run.rpdlp", max_iters=0).error <= 1.01 * saved.error < 1e-2
        assert attempt(warm_start="run.rpdlp").objective == pytest.approx(reference.highs(data)[1], rel=1e-6)


def long_messages():
    """With the limits lowered, every vector goes in pieces, and every object as a derived type."""
    from mpi4py.util import pkl5

    sizes = []

    class Watched(MPI.Intracomm):
        def Iallreduce(self, source, piece, operation):
            sizes.append(piece.nbytes)
            return super().Iallreduce(source, piece, operation)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(messages, "MOST_BYTES", 64)
        patch.setattr(pkl5._bigmpi, "blocksize", 64)
        assert (sides.Split(Watched(comm)).total(np.arange(21.0)) == comm.size * np.arange(21.0)).all()
        assert sizes == [64, 64, 40]
        data = wide()
        whole = solve(Problem(**data), comm=comm)
        check(data, whole.status, whole.objective, whole.x, whole.y, None)
        assert solve(Problem(**data), comm=comm, warm_start=whole).iterations < whole.iterations
        for split in ("columns", "rows"):  # rows of this wide matrix are traded for columns
            for start in (None, whole):
                result = solve_blocks(own_block(data, split), comm, split, warm_start=start)
                assert result.status == "optimal" and result.objective == pytest.approx(whole.objective, rel=1e-6)


def fails_inside_a_step():
    from rpdlp_plugin.engines.pdhg.engine import HalpernPdhg

    def no_room(*_):
        raise MemoryError("no room on this rank")

    if comm.rank == 1:
        HalpernPdhg.restart = no_room
    solve(Problem(**wide()), comm=comm)


def fails_before_the_solve():
    solve_blocks(Problem([np.nan if comm.rank == 1 else 1.0], [[1.0]], row_lower=1), comm)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
        comm.Barrier()
        if comm.rank == 0:
            print("passed", name, flush=True)
