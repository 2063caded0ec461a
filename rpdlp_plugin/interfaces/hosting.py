"""What the linopy and PuLP back ends share: names, Ctrl-C, and when an answer may be loaded."""

from collections.abc import Callable, Sequence
from typing import Any

from rpdlp_plugin.interfaces.solver import Solver
from rpdlp_plugin.model import Problem, Progress, Result, Settings, Status
from rpdlp_plugin.model.result import CUT_SHORT


class Names(Sequence[str]):
    """The names of a host's `items`, each made only when an error or an explanation asks for it."""

    def __init__(self, items: Any, name_of: Callable[[Any], str]) -> None:
        self._items, self._name_of = items, name_of

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        found = self._items[index]
        return list(map(self._name_of, found)) if isinstance(index, slice) else self._name_of(found)


def solve_for_host(solver: Solver, problem: Problem, options: dict[str, Any]) -> Result:
    """Ctrl-C is raised, as by these hosts' other solvers: a loop of solves would otherwise just go on to the next."""
    callback, was_asked = Settings.from_options({"callback": options.get("callback")}).callback, False

    def noting(progress: Progress) -> bool:
        nonlocal was_asked
        was_asked = callback is not None and bool(callback(progress))
        return was_asked

    try:
        result = solver.solve(problem, **options | ({} if callback is None else {"callback": noting}))
    finally:
        solver.problem = None  # its names would keep the host's model alive
    if result.status is Status.INTERRUPTED and not was_asked:
        raise KeyboardInterrupt
    return result


def is_loadable(result: Result, options: dict[str, Any]) -> bool:
    """Both hosts take a loaded point to be feasible, and a first-order method's point at a limit seldom is."""
    if result.status not in (*CUT_SHORT, Status.STALLED):
        return result.status is Status.OPTIMAL
    tol = Settings.from_options(options | {"warm_start": None}).tol  # here `warm_start` may be a switch
    return result.is_close or result.primal_residual <= tol
