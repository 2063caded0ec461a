"""A CVXPY problem at many values of its Parameters, solved as one batch."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError

from cvxpy_backend.solver import NAME
from cvxpy_backend.translation import Translation
from rpdlp_plugin.batch.members import BOUNDS
from rpdlp_plugin.interfaces import batch
from rpdlp_plugin.model import Problem, Result


class Member(NamedTuple):
    """`values` is keyed by Variable, and `duals` by the id of a constraint."""

    status: str
    value: float | None
    values: dict[Any, Any]
    duals: dict[int, Any]
    result: Result | None  # None if the data was refused


def solve_batch(problem: Any, parameters: Iterable[Mapping[Any, Any]] | None, options: dict[str, Any]) -> list[Member]:
    """The problem's Parameters and Variables keep the values that they had."""
    if parameters is None or isinstance(parameters, Mapping):
        raise TypeError("a CVXPY batch needs a list with a dict of Parameter values for each member")
    before, compiled = {parameter: parameter.value for parameter in problem.parameters()}, []
    try:
        for values in parameters:
            if strangers := [each for each in values if each not in before]:
                raise ValueError(f"{strangers[0]!r} is not a Parameter of the problem")
            compiled.append(_compiled(problem, {**before, **values}))
    finally:
        for parameter, value in before.items():
            parameter.value = value
    members, by_pattern = [Member(keys.SOLVER_ERROR, None, {}, {}, None)] * len(compiled), dict[bytes, list[Any]]()
    for k, parts in enumerate(compiled):
        if parts is not None:
            by_pattern.setdefault(_pattern(parts[0].problem), []).append((k, *parts))
    for group in by_pattern.values():
        problems = [translation.problem for _, translation, *_ in group]
        changes = {name: np.array([getattr(each, name) for each in problems]) for name in ("c", "offset", *BOUNDS)}
        for name in ("A",) if problems[0].P is None else ("A", "P"):
            if ((entries := np.array([getattr(each, name).data for each in problems])) != entries[0]).any():
                changes[name] = entries
        for (k, translation, *way_back), result in zip(
            group, batch.solve_batch(problems[0], **changes, **options), strict=True
        ):
            members[k] = _member(problem, translation.restore(result), *way_back)
    return members


def _compiled(problem: Any, values: Mapping[Any, Any]) -> tuple[Translation, Any, Any] | None:
    """None for values that hold a NaN."""
    if any(value is not None and np.isnan(np.sum(value)) for value in values.values()):
        return None
    for parameter, value in values.items():
        parameter.value = value
    data, chain, inverse_data = problem.get_problem_data(NAME)
    return Translation(data), chain, inverse_data


def _pattern(problem: Problem) -> bytes:
    matrices = [problem.A] if problem.P is None else [problem.A, problem.P]
    parts = [np.array(problem.shape), *problem.cones.parts, *(part for M in matrices for part in (M.indptr, M.indices))]
    return b"".join(part.tobytes() for part in parts)


def _member(problem: Any, result: Result, chain: Any, inverse_data: Any) -> Member:
    try:
        solution = chain.invert(result, inverse_data)
    except SolverError:
        return Member(keys.SOLVER_ERROR, None, {}, {}, result)
    values = {each: solution.primal_vars[each.id] for each in problem.variables() if each.id in solution.primal_vars}
    return Member(solution.status, solution.opt_val, values, dict(solution.dual_vars), result)
