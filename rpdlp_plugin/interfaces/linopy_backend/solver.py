"""The solver class that linopy calls. The core is imported by the methods that need it."""

import logging
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

from linopy import solvers
from linopy.constants import Result as LinopyResult
from linopy.constants import Solution, SolverReport
from linopy.solvers import SolverFeature

if TYPE_CHECKING:
    from rpdlp_plugin.model import Result

_SCRATCH_FILE = "linopy-problem-"


class RPDLP(solvers.Solver):
    """After a solve, `solver_model` is the `Problem` and `result` is RPDLP's `Result`. See docs/linopy.md."""

    display_name = "RPDLP"
    features = frozenset(
        {
            SolverFeature.QUADRATIC_OBJECTIVE,
            SolverFeature.INTEGER_VARIABLES,
            SolverFeature.SEMI_CONTINUOUS_VARIABLES,
            SolverFeature.SOS_CONSTRAINTS,
            SolverFeature.MIP_DUAL_BOUND_REPORT,
            SolverFeature.IIS_COMPUTATION,
            SolverFeature.DIRECT_API,
            SolverFeature.LP_FILE_NAMES,
            SolverFeature.READ_MODEL_FROM_FILE,
            SolverFeature.SOLUTION_FILE_NOT_NEEDED,
        }
    )
    result: "Result | None" = None
    _write_problem: Callable[[], None] | None = None

    @classmethod
    def is_available(cls) -> bool:
        return True

    def conflicting_labels(self) -> list[int]:
        """The constraints that `explain` names. If it names none, the log says why."""
        from rpdlp_plugin.tools.explanation import explain

        explanation = explain(self.solver_model, self.result)
        if not explanation.constraints:
            logging.getLogger("rpdlp_plugin").warning("%s", explanation)
        return sorted({int(self._clabels[part.index]) for part in explanation.constraints})

    def _build_direct(self, **_: Any) -> None:
        from rpdlp_plugin.interfaces.linopy_backend.run import relaxes
        from rpdlp_plugin.interfaces.linopy_backend.translation import to_problem

        self.solver_model = to_problem(self.model, relaxes(self.options))
        self.sense = self.model.sense
        self._cache_model_labels(self.model)

    def _build_file(self, **arguments: Any) -> None:
        """The matrices are taken under every `io_api`, and the file is written only for a user who wants it."""
        if self.io_api not in (None, *solvers.FILE_IO_APIS):
            raise ValueError(f"io_api must be None or one of {', '.join(solvers.IO_APIS)}, not {self.io_api!r}")
        self._build_direct()
        if (path := arguments.get("problem_fn")) is None:
            return
        self._problem_fn, self._write_problem = Path(path), partial(super()._build_file, **arguments)
        if not self._problem_fn.name.startswith(_SCRATCH_FILE):
            self._write_problem()
            self._write_problem = None

    def _run_direct(self, **files: Any) -> LinopyResult:
        write, self._write_problem = self._write_problem, None
        if write is not None and files.get("solution_fn") is not None:  # how keep_files=True shows here
            write()
        return self._run(self._vlabels, self._clabels, files)

    def _run_file(self, **files: Any) -> LinopyResult:
        """For `solve_problem_from_file`, which has no model."""
        from rpdlp_plugin.files.models import read
        from rpdlp_plugin.interfaces.linopy_backend.run import relaxes

        problem = read(self._problem_fn, relax_integrality=relaxes(self.options))
        columns, rows = (
            solvers._names_to_labels(list(names or ())) for names in (problem.col_names, problem.row_names)
        )
        self.solver_model, self._n_vars, self._n_cons = problem, columns.max(initial=-1) + 1, rows.max(initial=-1) + 1
        return self._run(columns, rows, files)

    def _run(self, column_labels: Any, row_labels: Any, files: dict[str, Any]) -> LinopyResult:
        from rpdlp_plugin.interfaces.linopy_backend.run import run

        result, status = run(self.solver_model, self.model, (column_labels, row_labels), self.options, files)
        self.result, solution = result, Solution()
        if status.is_ok:
            primal = solvers._solution_from_labels(result.x, column_labels, self._n_vars)
            dual = solvers._solution_from_labels(result.y, row_labels, self._n_cons)
            solution = Solution(primal, dual, result.objective)
        report = SolverReport(runtime=result.times["total"])
        if self.solver_model.integrality.any() or self.solver_model.sos:
            report.mip_gap, report.dual_bound = result.gap, result.dual_objective
        return self._make_result(status, solution, self.solver_model, report)


def answering_for_rpdlp(compute_infeasibilities: Callable[..., list[int]]) -> Callable[..., list[int]]:
    """linopy's own method knows a closed list of solvers."""

    @wraps(compute_infeasibilities)
    def compute(model: Any, *arguments: Any, **keywords: Any) -> list[int]:
        if isinstance(model.solver, RPDLP) and model.solver.solver_model is not None:
            return model.solver.conflicting_labels()
        return compute_infeasibilities(model, *arguments, **keywords)

    return compute
