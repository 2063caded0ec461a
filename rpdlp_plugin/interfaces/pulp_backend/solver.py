"""The solver object that PuLP calls. The core is imported by the methods that need it."""

from typing import TYPE_CHECKING, Any

import pulp

if TYPE_CHECKING:
    from rpdlp_plugin.interfaces.solver import Solver
    from rpdlp_plugin.model import Result

_IS_PULP_4 = hasattr(pulp, "LpSolveStatus")
_Base: Any = pulp.apis.LpSolver_API if _IS_PULP_4 else pulp.LpSolver
# Each status under its name in PuLP 4, and in PuLP 3.
_STATUSES = {
    "optimal": ("Optimal", "LpStatusOptimal"),
    "infeasible": ("Infeasible", "LpStatusInfeasible"),
    "unbounded": ("Unbounded", "LpStatusUnbounded"),
    "infeasible_or_unbounded": ("Undefined", "LpStatusUndefined"),
    "time_limit": ("TimeLimit", "LpStatusNotSolved"),
    "iteration_limit": ("IterationLimit", "LpStatusNotSolved"),
    "interrupted": ("Interrupted", "LpStatusNotSolved"),
    "stalled": ("NumericalError", "LpStatusNotSolved"),
}
_RENAMED = {"gapRel": "mip_gap", "gapAbs": "mip_abs_gap"}
_WITHOUT_EFFECT = "maxNodes", "keepFiles", "timeMode"


class RPDLP(_Base):
    """`problem.solve(RPDLP(msg=False))`. Keywords beyond PuLP's are RPDLP's options. See docs/pulp.md.

    After a solve, `problem.solverModel` is the `Problem` and `result` is RPDLP's `Result`.
    """

    name = "RPDLP"

    def __init__(
        self, mip: bool = True, msg: bool = True, timeLimit: float | None = None, options: Any = None, **keywords: Any
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, options=options, **keywords)
        self.result: Result | None = None
        self._solver: Solver | None = None
        self._has_solution = False

    def available(self) -> bool:
        return True

    def copy(self) -> "RPDLP":
        return type(self)(self.mip, self.msg, self.timeLimit, self.options, **self.optionsDict)

    def buildSolverModel(self, lp: Any) -> None:
        from rpdlp_plugin.interfaces.pulp_backend.translation import to_problem

        lp.solverModel = to_problem(lp, relax_integrality=not self.mip)

    def callSolver(self, lp: Any, *, changes: Any = None, **keywords: Any) -> "Result":
        from rpdlp_plugin.interfaces.hosting import is_loadable, solve_for_host
        from rpdlp_plugin.interfaces.pulp_backend.translation import columns_of
        from rpdlp_plugin.interfaces.solver import Solver

        options = self._options(keywords)
        if options.pop("warmStart", False):
            options["warm_start"] = [variable.varValue or 0.0 for variable in columns_of(lp)], None
        self._solver = self._solver or Solver()
        if (path := options.pop("logPath", None)) is not None:
            open(path, "w").close()  # PuLP's solvers start the file afresh
            options["log_file"] = path
        self.result = solve_for_host(self._solver, lp.solverModel, options)
        self._has_solution = is_loadable(self.result, options)
        return self.result

    def findSolutionValues(self, lp: Any, result: Any = None) -> tuple[Any, bool]:
        from rpdlp_plugin.interfaces.pulp_backend.translation import load

        result = result or self.result
        load(lp, result if self._has_solution else None)
        new, old = _STATUSES[result.status]
        return pulp.LpSolveStatus[new] if _IS_PULP_4 else getattr(pulp, old), self._has_solution

    def findBestBound(self, lp: Any) -> float | None:
        is_integer = lp.solverModel.relaxation() is not lp.solverModel
        return self.result.dual_objective if is_integer and self.result is not None else None

    def actualSolve(self, lp: Any, **keywords: Any) -> Any:
        if _IS_PULP_4:
            return super().actualSolve(lp, **keywords)
        self.buildSolverModel(lp)
        status, has_solution = self.findSolutionValues(lp, self.callSolver(lp, **keywords))
        is_merely_feasible = has_solution and status != pulp.LpStatusOptimal
        lp.assignStatus(status, pulp.LpSolutionIntegerFeasible if is_merely_feasible else None)
        return status

    def actualResolve(self, lp: Any, **keywords: Any) -> Any:
        return super().actualResolve(lp, **keywords) if _IS_PULP_4 else self.actualSolve(lp, **keywords)

    def _options(self, of_the_call: dict[str, Any]) -> dict[str, Any]:
        from rpdlp_plugin.model.settings import parse_text

        options = {"vertex": True, "verbose": self.msg, "time_limit": self.timeLimit}
        if isinstance(self.options, dict):
            options |= self.options
        else:
            for entry in [self.options] if isinstance(self.options, str) else self.options:
                name, _, text = str(entry).strip().replace("=", " ", 1).partition(" ")
                options[name] = parse_text(name, text)
        options |= self.optionsDict | of_the_call
        return {_RENAMED.get(name, name): value for name, value in options.items() if name not in _WITHOUT_EFFECT}
