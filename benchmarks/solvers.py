"""One call for RPDLP and for each peer. Libraries load on use, since highspy and OR-Tools cannot share a process."""

import argparse
import contextlib
import importlib.util
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from conic_form import ConicForm, upper_triangle
from models import BOUNDS, Data

from rpdlp_plugin.runtime.highs import quiet_highs

HIGHS = [f"highs-{name}" for name in ("ipx", "hipo", "ipx-interior", "hipo-interior", "simplex", "pdlp", "hipdlp")]
LIBRARIES = dict.fromkeys(HIGHS, "highspy") | {
    "ortools-pdlp": "ortools",
    "clarabel": "clarabel",
    "scs": "scs",
    "osqp": "osqp",
    "piqp": "piqp",
}
HELP = f"rpdlp, rpdlp:OPTION=VALUE,..., {', '.join(LIBRARIES)}"
_STATUSES = {"solved": "optimal", "primalinfeasible": "infeasible", "dualinfeasible": "unbounded"}
_NO_ITERATION_LIMIT = 10**9


class Job(NamedTuple):
    solver: str
    tol: float
    time_limit: float
    threads: int

    @property
    def is_ours(self) -> bool:
        return self.solver not in LIBRARIES


class Answer(NamedTuple):
    """`seconds` covers the solver's set-up and solve. `y` is d(objective)/d(bound)."""

    status: str
    seconds: float
    iterations: int = 0
    x: Any = None
    y: Any = None
    ray: Any = None
    compiled: bool = False  # kernels were compiled or loaded, so the time says little


def solver_name(word: str) -> str:
    """For argparse: refuses an unknown solver or option before anything runs."""
    if word not in LIBRARIES:
        try:
            rpdlp_options(Job(word, tol=1e-6, time_limit=1, threads=1))
        except (TypeError, ValueError) as error:
            raise argparse.ArgumentTypeError(str(error)) from None
    return word


def is_installed(solver: str) -> bool:
    libraries = [LIBRARIES.get(solver, "rpdlp_plugin")] + ["highspy_extras"] * solver.startswith("highs-hipo")
    return all(importlib.util.find_spec(library) for library in libraries)


def run(job: Job, data: Data) -> Answer:
    if job.is_ours:
        return _rpdlp(job, data)
    if data["cones"] is not None and job.solver not in ("clarabel", "scs"):
        return Answer("unsupported", job.time_limit)
    if data["P"] is not None and "pdlp" in job.solver:
        return Answer("unsupported", job.time_limit)
    peers = {"highspy": _highs, "ortools": _ortools, "clarabel": _clarabel, "scs": _scs, "osqp": _osqp, "piqp": _piqp}
    answer = peers[LIBRARIES[job.solver]](job, data)
    status = "".join(filter(str.isalpha, answer.status.lower()))
    return answer._replace(
        status=_STATUSES.get(status, status), x=np.array(answer.x, float), y=np.array(answer.y, float)
    )


def rpdlp_options(job: Job) -> dict[str, Any]:
    from rpdlp_plugin.model.settings import Settings, canonical_options, parse_text

    name, _, listed = job.solver.partition(":")
    if name != "rpdlp":
        raise ValueError(f"unknown solver {name!r}: choose among {HELP}")
    texts = canonical_options(dict(item.partition("=")[::2] for item in listed.split(",") if item))
    options = {"tol": job.tol, "time_limit": job.time_limit, "threads": job.threads}
    options |= {key: parse_text(key, text) for key, text in texts.items()}
    Settings.from_options(options)
    return options


@contextlib.contextmanager
def watch_compiler() -> Iterator[list[str]]:
    """Gives a list that, after the block, names the kernels that were compiled or loaded in it."""
    from rpdlp_plugin.runtime.native.dispatch import linked

    before, loaded = set(linked), []
    yield loaded
    loaded += linked.keys() - before


def _rpdlp(job: Job, data: Data) -> Answer:
    from rpdlp_plugin import Problem, solve

    options = rpdlp_options(job)
    with watch_compiler() as compiler:
        start = time.perf_counter()
        result = solve(Problem(**data), **options)
        seconds = time.perf_counter() - start
    return Answer(str(result.status), seconds, result.iterations, result.x, result.y, result.ray, bool(compiler))


def _highs_arrays(matrix: sp.csc_array) -> tuple[np.ndarray, ...]:
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data


def pass_hessian(highs: Any, P: sp.csc_array) -> None:
    triangle, is_lower = sp.tril(P, format="csc"), 1
    highs.passHessian(P.shape[0], triangle.nnz, is_lower, *_highs_arrays(triangle))


def loaded_highs(job: Job, data: Data) -> Any:
    """Simplex and the interior-point methods keep their own tolerances and crossover, unless named `-interior`."""
    import highspy

    highs, A, method = quiet_highs(), data["A"], job.solver.split("-")[1]
    options = {"solver": method, "threads": job.threads, "time_limit": float(job.time_limit)}
    if job.solver.endswith("-interior"):
        options |= {"run_crossover": "off", "ipm_optimality_tolerance": job.tol}
    if "pdlp" in method:
        options["kkt_tolerance"] = job.tol
    for option in options.items():
        if highs.setOptionValue(*option) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS has no setting {option}")
    (m, n), by_columns, minimise = A.shape, 1, 1
    vectors = (data[key] for key in ("c", "col_lower", "col_upper", "row_lower", "row_upper"))
    highs.passModel(n, m, A.nnz, by_columns, minimise, 0.0, *vectors, *_highs_arrays(A), np.zeros(n, np.int32))
    if data["P"] is not None:
        pass_hessian(highs, data["P"])
    return highs


def _highs(job: Job, data: Data) -> Answer:
    highs = loaded_highs(job, data)
    start = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - start
    info, solution = highs.getInfo(), highs.getSolution()
    iterations = max(getattr(info, f"{kind}_iteration_count") for kind in ("simplex", "ipm", "pdlp", "qp"))
    status = highs.getModelStatus().name.removeprefix("k").replace("UnboundedOr", "")
    return Answer(status, seconds, iterations, solution.col_value, solution.row_dual)


def _ortools(job: Job, data: Data) -> Answer:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    program, settings = pdlp.QuadraticProgram(), solvers_pb2.PrimalDualHybridGradientParams()
    program.objective_vector, program.constraint_matrix = data["c"], sp.csc_matrix(data["A"])
    for key in BOUNDS:
        setattr(program, key.replace("row", "constraint").replace("col", "variable") + "_bounds", data[key])
    settings.num_threads = job.threads if data["A"].nnz >= 300_000 else 1  # below this, threads slow it down
    settings.handle_some_primal_gradients_on_finite_bounds_as_residuals = False  # the rule that our check applies
    stop = settings.termination_criteria
    stop.time_sec_limit = job.time_limit
    stop.simple_optimality_criteria.eps_optimal_absolute = job.tol
    stop.simple_optimality_criteria.eps_optimal_relative = job.tol
    start = time.perf_counter()
    found = pdlp.primal_dual_hybrid_gradient(program, settings)
    seconds, log = time.perf_counter() - start, found.solve_log
    status = solve_log_pb2.TerminationReason.Name(log.termination_reason).removeprefix("TERMINATION_REASON_")
    return Answer(status, seconds, log.iteration_count, found.primal_solution, found.dual_solution)


def _clarabel(job: Job, data: Data) -> Answer:
    import clarabel

    form, settings = ConicForm(data, triangles_by_rows=True), clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, job.time_limit, job.threads
    settings.tol_gap_rel = settings.tol_gap_abs = settings.tol_feas = job.tol
    cones = [clarabel.ZeroConeT(form.equalities), clarabel.NonnegativeConeT(form.inequalities)]
    cones += [clarabel.SecondOrderConeT(cone.rows.shape[1]) for cone in form.cones("soc")]
    cones += [clarabel.PSDTriangleConeT(cone.order) for cone in form.cones("psd")]
    cones += [clarabel.ExponentialConeT() for _ in form.cones("exp")]
    cones += [clarabel.PowerConeT(cone.alpha) for cone in form.cones("power")]
    start = time.perf_counter()
    found = clarabel.DefaultSolver(form.P, data["c"], form.G, form.h, cones, settings).solve()
    seconds = time.perf_counter() - start
    return Answer(str(found.status), seconds, found.iterations, found.x, form.row_prices(found.z))


def _scs(job: Job, data: Data) -> Answer:
    import scs

    form = ConicForm(data)
    arrays = {"P": form.P, "c": data["c"], "A": form.G, "b": form.h}
    cones = {"z": form.equalities, "l": form.inequalities, "q": [cone.rows.shape[1] for cone in form.cones("soc")]}
    cones |= {"s": [cone.order for cone in form.cones("psd")], "ep": len(form.cones("exp"))}
    cones |= {"p": [cone.alpha for cone in form.cones("power")]}
    limits = {"time_limit_secs": job.time_limit, "max_iters": _NO_ITERATION_LIMIT}
    start = time.perf_counter()
    found = scs.SCS(arrays, cones, eps_rel=job.tol, eps_abs=job.tol, verbose=False, **limits).solve()
    seconds, info = time.perf_counter() - start, found["info"]
    status = "inaccurate" if "inaccurate" in info["status"] else info["status"]
    return Answer(status, seconds, info["iter"], found["x"], form.row_prices(found["y"]))


def osqp_bounds(data: Data) -> tuple[np.ndarray, ...]:
    """The columns that need a row for their bounds, and the lower and upper bounds of all rows."""
    bounded = np.isfinite(data["col_lower"]) | np.isfinite(data["col_upper"])
    return bounded, *(np.r_[data[f"row_{side}"], data[f"col_{side}"][bounded]] for side in ("lower", "upper"))


def loaded_osqp(job: Job, data: Data) -> Any:
    import osqp

    solver, (bounded, lower, upper) = osqp.OSQP(), osqp_bounds(data)
    A = sp.csc_matrix(sp.vstack([data["A"], sp.eye_array(len(bounded), format="csr")[bounded]]))
    limits, P = {"time_limit": job.time_limit, "max_iter": _NO_ITERATION_LIMIT}, upper_triangle(data)
    solver.setup(P, data["c"], A, lower, upper, eps_rel=job.tol, eps_abs=job.tol, verbose=False, **limits)
    return solver


def _osqp(job: Job, data: Data) -> Answer:
    found = loaded_osqp(job, data).solve(raise_error=False)
    seconds = found.info.setup_time + found.info.solve_time
    return Answer(found.info.status, seconds, found.info.iter, found.x, -np.array(found.y, float)[: data["A"].shape[0]])


def _piqp(job: Job, data: Data) -> Answer:
    """PIQP has no time limit."""
    import piqp

    solver, rows, cols = piqp.SparseSolver(), data["A"].tocsr(), len(data["c"])
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, name, job.tol)
    lower, upper = data["row_lower"], data["row_upper"]
    fixed, ranged = np.flatnonzero(lower == upper), np.flatnonzero(lower != upper)
    P = sp.csc_matrix((cols, cols) if data["P"] is None else data["P"])
    equalities = (sp.csc_matrix(rows[fixed]), lower[fixed])
    inequalities = (sp.csc_matrix(rows[ranged]), lower[ranged], upper[ranged])
    start = time.perf_counter()
    solver.setup(P, data["c"], *equalities, *inequalities, data["col_lower"], data["col_upper"])
    status = solver.solve().name.removeprefix("PIQP_")
    seconds, found = time.perf_counter() - start, solver.result
    prices = np.empty(len(lower))
    prices[fixed], prices[ranged] = -found.y, found.z_l - found.z_u
    return Answer(status, seconds, found.info.iter, found.x, prices)
