"""The `SolverResults` object of Pyomo's classic interface, and its way into the model."""

import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.core import SymbolMap, Var, maximize, minimize
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import Solution as ClassicSolution
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus
from pyomo.opt import TerminationCondition as Condition

from pyomo_backend.components import Component, import_suffixes, is_kernel
from pyomo_backend.results import describe
from pyomo_backend.solution import SUFFIX_KINDS, Solution, warn_of_suffix
from rpdlp_plugin.model import Status

logger = logging.getLogger("pyomo.solvers")

# `load_from` raises on the solver status `error`, so no outcome has it.
_OUTCOMES = {
    Status.OPTIMAL: (SolverStatus.ok, Condition.optimal, SolutionStatus.optimal),
    Status.INFEASIBLE: (SolverStatus.warning, Condition.infeasible, None),
    Status.UNBOUNDED: (SolverStatus.warning, Condition.unbounded, None),
    Status.INFEASIBLE_OR_UNBOUNDED: (SolverStatus.warning, Condition.infeasibleOrUnbounded, None),
    Status.TIME_LIMIT: (SolverStatus.aborted, Condition.maxTimeLimit, SolutionStatus.stoppedByLimit),
    Status.ITERATION_LIMIT: (SolverStatus.aborted, Condition.maxIterations, SolutionStatus.stoppedByLimit),
    Status.INTERRUPTED: (SolverStatus.aborted, Condition.userInterrupt, SolutionStatus.bestSoFar),
    Status.STALLED: (SolverStatus.warning, Condition.minStepLength, SolutionStatus.bestSoFar),
}


def classic_results(results: Any, suffix_patterns: Iterable[str], use_names: bool, with_point: bool) -> SolverResults:
    """Recast the new interface's `results`. `suffix_patterns` asks for suffixes that the model does not declare."""
    solution: Solution = results.solution_loader
    result = solution.result
    classic = SolverResults()
    solver = classic.solver.add()  # the list of solvers would pass each field on to it, slowly
    solver.name = "RPDLP " + ".".join(map(str, results.solver_version))
    solver.status, solver.termination_condition, solution_status = _OUTCOMES[result.status]
    solver.message = solver.termination_message = describe(solution)
    solver.return_code = 0
    solver.time = result.times["total"]
    solver.iterations = solver.statistics.black_box.number_of_iterations = result.iterations
    _describe_problem(classic.problem.add(), results)

    classic._smap = classic._smap_id = None
    for pattern in suffix_patterns:
        if not any(re.fullmatch(pattern, name) for name in SUFFIX_KINDS):
            warn_of_suffix(pattern)
    if solution.has_point:
        declared = {name for name, _, _ in import_suffixes(solution.translation.model)}
        asked = {name for name in SUFFIX_KINDS for pattern in suffix_patterns if re.fullmatch(pattern, name)}
        suffixes = [name for name in SUFFIX_KINDS if name in declared | asked]
        # Without its values it still has a status, which is where mpi-sppy looks.
        point, symbols = ClassicSolution(), SymbolMap()
        point._cuid = False
        if with_point:
            _fill(point, symbols, solution, suffixes, use_names)
        if is_kernel(solution.translation.model):
            point.symbol_map = symbols
        else:
            classic._smap = symbols
        # Libraries load a point that is `stoppedByLimit` or `bestSoFar` as a feasible one.
        point.status = solution_status if solution.is_feasible else SolutionStatus.unknown
        point.gap = abs(result.objective - result.dual_objective)
        classic.solution.insert(point)
    return classic


def _describe_problem(summary: Any, results: Any) -> None:
    translation = results.solution_loader.translation
    summary.name = translation.model.name
    summary.sense = maximize if translation.problem.maximize else minimize
    summary.number_of_objectives = int(translation.objective is not None)
    summary.number_of_constraints = len(translation.linear) + len(translation.cones)
    problem, count = translation.problem, len(translation.variables)
    is_integer = problem.integrality > 0
    summary.number_of_variables, summary.number_of_integer_variables = count, int(is_integer.sum())
    summary.number_of_binary_variables = int((is_integer & (problem.col_lower == 0) & (problem.col_upper == 1)).sum())
    summary.number_of_continuous_variables = count - summary.number_of_integer_variables
    summary.number_of_nonzeros = int(translation.problem.A.nnz)
    lower, upper = results.objective_bound, results.incumbent_objective
    if translation.problem.maximize:
        lower, upper = upper, lower
    if lower is not None:
        summary.lower_bound = lower
    if upper is not None:
        summary.upper_bound = upper


def _fill(point: Any, symbols: SymbolMap, solution: Solution, suffixes: list[str], use_names: bool) -> None:
    translation, result = solution.translation, solution.result

    def fill(table: Any, prefix: str, components: Sequence[Component], entries: list[dict[str, float]]) -> None:
        labels = [c.name for c in components] if use_names else [f"{prefix}{i}" for i in range(len(components))]
        symbols.bySymbol.update(zip(labels, components, strict=True))
        symbols.byObject.update(zip(map(id, components), labels, strict=True))
        table.update(zip(labels, entries, strict=True))

    by_variable = [{"Value": number} for number in solution.x.tolist()]
    constraints = translation.constraints if any(SUFFIX_KINDS[name] is not Var for name in suffixes) else []
    by_constraint: list[dict[str, float]] = [{} for _ in constraints]
    for name in suffixes:
        key, entries = name.capitalize(), by_variable if SUFFIX_KINDS[name] is Var else by_constraint
        for entry, number in zip(entries, solution.suffix_values(name), strict=True):
            entry[key] = number
    fill(point.variable, "x", translation.variables, by_variable)
    fill(point.constraint, "c", constraints, by_constraint)
    if translation.objective is not None:
        fill(point.objective, "o", [translation.objective], [{"Value": result.objective}])


def deliver(classic: SolverResults, solution: Solution, load: bool) -> None:
    """Load the point if asked to, and leave the model and `classic` as Pyomo's own solvers do."""
    model = solution.translation.model
    if not is_kernel(model) and not hasattr(model, "solutions"):  # an inner block
        model.solutions = ModelSolutions(model)
    if load and not is_kernel(model) and (len(classic.solution) or classic.solver.status != SolverStatus.aborted):
        # Keeps the point for `model.solutions.store_to`, and logs Pyomo's warning for a status that is not ok.
        model.solutions.load_from(classic, select=None)
        classic.solution.clear()
    elif load and classic.solver.status != SolverStatus.ok:
        logger.warning("RPDLP did not find an optimal solution (%s)", classic.solver.message)
    if load and solution.has_point:
        solution.load_solution()
