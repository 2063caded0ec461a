"""A solver that is kept between solves of related problems."""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.interfaces.solve import solve_with
from rpdlp_plugin.model import Problem, inputs
from rpdlp_plugin.model.problem import axes, with_parts
from rpdlp_plugin.model.result import CUT_SHORT, Result
from rpdlp_plugin.model.settings import Settings, canonical_options
from rpdlp_plugin.runtime.arrays import Vector

_MATRICES, _VECTORS = ("A", "P"), ("c", "row_lower", "row_upper", "col_lower", "col_upper")
_OTHER_PARTS = (*_VECTORS, "offset", "maximize", "row_names", "col_names", "cones", "integrality", "sos")


class Solver:
    """Solves `problem` again after `update`, or any other problem given to `solve`.

    Each solve starts from the last one's point, scaling, metric and symbolic factorisation, wherever they still
    hold. That only saves time: the answer is certified afresh. `warm_start=False` asks for a cold solve.
    """

    def __init__(self, problem: Problem | None = None, **options: Any) -> None:
        self._options = canonical_options(options)
        _settings(self._options)
        self.problem = None if problem is None else _require_problem(problem)
        self._point: tuple[Vector, Vector] | None = None
        # A solve takes the cache out, so that an exception or a second thread finds nothing half made.
        self._idle: list[SolveCache] = []

    def update(self, **changes: Any) -> None:
        """Replace parts of the problem, named as the arguments of `Problem` are."""
        if self.problem is None:
            raise ValueError("the solver has no problem to update yet")
        self.problem = _changed(self.problem, changes)

    def solve(self, problem: Problem | None = None, **options: Any) -> Result:
        """Solve `problem`, which then becomes the solver's, or the present one. The options hold for this call only."""
        problem = _require_problem(self.problem if problem is None else problem)
        options = self._options | canonical_options(options) if options else self._options
        settings, is_cold = _settings(options), _is_off(options.get("warm_start"))
        self.problem = problem
        if not _is_off(self._options.get("warm_start")):  # a point given to the constructor starts one solve
            self._options = self._options | {"warm_start": None}
        if is_cold:
            self._point, self._idle = None, []
        point = self._point
        fits = settings.warm_start is None and point is not None and problem.shape == (len(point[1]), len(point[0]))
        cache = self._take_cache()
        cache.follow(settings)
        result = solve_with(problem, settings, cache, point if fits else None)
        if is_worth_resuming(result):
            self._point = result.x.copy(), result.y.copy()  # the caller may write to the originals
        else:
            cache.drop_lessons()
        self._idle = [cache]
        return result

    def _take_cache(self) -> SolveCache:
        try:
            return self._idle.pop()
        except IndexError:
            return SolveCache()

    def __getstate__(self) -> dict[str, Any]:
        """Factors are large and quick to make again, so a copy starts with the point alone."""
        return self.__dict__ | {"_idle": []}


def is_worth_resuming(result: Result) -> bool:
    """A solve that ran off along a ray, or stalled far from an optimum, is no guide to the next."""
    return result.is_close or result.status in CUT_SHORT


def _is_off(warm_start: object) -> bool:
    return isinstance(warm_start, bool | np.bool_) and not warm_start


def _settings(options: dict[str, Any]) -> Settings:
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(given.get("warm_start"), bool | np.bool_):
        del given["warm_start"]
    is_plain = "log_file" not in given and all(type(value) in (bool, int, float, str) for value in given.values())
    return _known_settings(**given) if is_plain else Settings.from_options(given)


@functools.lru_cache(typed=True)
def _known_settings(**options: Any) -> Settings:
    """Checking the options anew would be a tenth of a small re-solve."""
    return Settings.from_options(options)


def _require_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise TypeError(f"the solver needs a Problem, not {type(problem).__name__}")
    return problem


def _fits(problem: Problem, name: str, given: Any) -> bool:
    return name in _VECTORS and isinstance(given, np.ndarray) and given.shape == getattr(problem._data, name).shape


def _with_vectors(problem: Problem, changes: dict[str, Any]) -> Problem:
    """The common update, which checks only what changes."""
    (rows, cols), checked = axes(problem), dict[str, Any]()
    for name, given in changes.items():
        axis = rows if name.startswith("row") else cols
        checked[name] = (
            inputs.finite_vector(given, name, axis) if name == "c" else inputs.bounds(given, name, axis, 0.0)
        )
    return with_parts(problem, **checked)


def _changed(problem: Problem, changes: dict[str, Any]) -> Problem:
    """A new problem that shares the matrices that stay, since checking and copying those is most of the work."""
    if unknown := [name for name in changes if name not in _MATRICES + _OTHER_PARTS]:
        raise TypeError(f"a problem has no part {unknown[0]!r}. Its parts are {', '.join(_MATRICES + _OTHER_PARTS)}")
    if not problem._data.cones.number and all(_fits(problem, name, given) for name, given in changes.items()):
        return _with_vectors(problem, changes)
    parts = {name: getattr(problem, name) for name in _OTHER_PARTS}
    if not problem.integrality.any():  # so that the number of columns may change
        del parts["integrality"]
    changed = Problem(**parts | {"A": sp.csc_array(problem.shape)} | changes)
    if changed.shape != problem.shape:  # what stays may no longer fit
        return Problem(**parts | {name: getattr(problem, name) for name in _MATRICES} | changes)
    return with_parts(changed, **{name: getattr(problem._data, name) for name in _MATRICES if name not in changes})
