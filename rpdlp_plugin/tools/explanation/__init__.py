"""`explain`: why a model has no optimum, in the words that its author used."""

from dataclasses import replace
from typing import Any

import numpy as np

from rpdlp_plugin.certify.certifier import Certifier
from rpdlp_plugin.model import Problem, Result, Status, minimising_model, sense
from rpdlp_plugin.tools.explanation.answer import Explanation
from rpdlp_plugin.tools.explanation.budget import Budget
from rpdlp_plugin.tools.explanation.conflict import crossed, named_conflict
from rpdlp_plugin.tools.explanation.proofs import certified
from rpdlp_plugin.tools.explanation.runaway import certified_direction, named_runaways
from rpdlp_plugin.tools.explanation.subject import Subject
from rpdlp_plugin.tools.hosted import backend_of


def explain(
    model: Any,
    result: Any = None,
    *,
    time_limit: float | None = 60.0,
    tol: float = 1e-8,
    threads: int | None = None,
    relax_integrality: bool = False,
) -> Explanation:
    """The constraints and bounds that conflict in an infeasible model, or the variables that run away in an unbounded.

    `model` is a `Problem`, a CVXPY problem or a Pyomo model, and is left as it was. `result` saves a solve if it holds
    a ray of this model. When time runs out, the smallest set found so far is returned.
    """
    budget = Budget(time_limit, tol, threads)
    if isinstance(model, Problem) and not isinstance(result, Result | None):
        raise TypeError(f"result must be a Result or None, not {type(result).__name__}")
    subject = Subject(model) if isinstance(model, Problem) else backend_of(model).as_subject(model, relax_integrality)
    with np.errstate(all="ignore"):
        relaxed = crossed(subject) or _from_ray(subject, result, budget)
    if relax_integrality or subject.written is subject.problem or relaxed.status is Status.INFEASIBLE:
        return relaxed
    return _with_integers(subject, budget)


def _with_integers(subject: Subject, budget: Budget) -> Explanation:
    """The relaxation has no conflict, so the integer model itself must be solved."""
    result = budget.solve_integer(subject.written)
    if result.status is Status.INFEASIBLE:
        return Explanation(Status.INFEASIBLE)
    if result.status is Status.UNBOUNDED and result.ray is not None:
        if subject.written.sos:  # a sparser ray of the relaxation might break a set
            budget.interrupted = True
        return named_runaways(subject, result.status, result.ray, budget)
    return Explanation(result.status, verified=result.status is Status.OPTIMAL)


def _from_ray(subject: Subject, result: Any, budget: Budget) -> Explanation:
    problem = subject.problem
    if not _still_holds(result, problem, budget.tol):
        result = budget.solve(problem, 0.7)
    if result.ray is None and result.status not in (Status.OPTIMAL, Status.INTERRUPTED):
        # The objective may be what made the solve hard, and a conflict does not depend on it.
        second = budget.solve(replace(minimising_model(problem), c=np.zeros(problem.shape[1]), P=None), 1.0)
        if second.status is Status.INFEASIBLE and second.ray is not None:
            return named_conflict(subject, second.ray, budget)
    if result.ray is None:
        return Explanation(result.status, verified=result.status is Status.OPTIMAL)
    if result.status is Status.INFEASIBLE:
        return named_conflict(subject, sense(problem) * result.ray, budget)
    return named_runaways(subject, result.status, result.ray, budget)


def _still_holds(result: Any, problem: Problem, tol: float) -> bool:
    """The model may have changed since, so a given result is never taken on trust."""
    if not isinstance(result, Result) or result.ray is None:
        return False
    model = minimising_model(problem)
    if result.status is Status.INFEASIBLE:
        return len(result.ray) == model.num_rows and certified(model, sense(problem) * result.ray) is not None
    if result.status is not Status.UNBOUNDED or len(result.ray) != model.num_cols:
        return False
    is_feasible = Certifier(model).assess(result.x, np.zeros(model.num_rows)).primal_error <= tol
    return is_feasible and certified_direction(model, result.ray) is not None
