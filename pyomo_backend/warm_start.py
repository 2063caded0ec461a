"""What a solver object keeps from one solve to the next, and starting points from that or from the model."""

import operator
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyomo_backend.components import Component, find_suffixes
from pyomo_backend.solution import has_point, own_values
from pyomo_backend.translation import Translation
from rpdlp_plugin.interfaces.solver import Solver, is_worth_resuming
from rpdlp_plugin.model import Result
from rpdlp_plugin.runtime.arrays import Vector


class _Values:
    """A number for each of some components, which it neither keeps alive nor takes along into a copy."""

    def __init__(self, components: Sequence[Component], numbers: Vector) -> None:
        self._references = list(map(weakref.ref, components))
        self._numbers = numbers.copy()

    def of(self, components: Sequence[Component]) -> Vector:
        """A new component gets the number from its place if there are as many as before, as in a rebuilt model."""
        known = list(map(operator.call, self._references))
        has_same_size = len(components) == len(self._numbers)
        if has_same_size and all(map(operator.is_, known, components)):
            return self._numbers
        by_id = dict(zip(map(id, known), self._numbers.tolist(), strict=False))
        by_place = self._numbers.tolist() if has_same_size else [0.0] * len(components)
        return np.array(list(map(by_id.get, map(id, components), by_place)), float)

    def pairs(self) -> Iterator[tuple[Component, float]]:
        """The components that are still there, with their numbers."""
        known = zip(map(operator.call, self._references), self._numbers.tolist(), strict=False)
        return ((component, number) for component, number in known if component is not None)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_references": []}


class _Point(NamedTuple):
    x: _Values
    linear_y: _Values
    cone_y: Vector
    added_x: Vector = np.zeros(0)


class Memory:
    """The point is kept by component, so it outlasts fixings and constraints that come and go."""

    answer: _Values | None = None  # the values that the last solve has to load

    def __init__(self) -> None:
        self._solver = Solver()
        self._point: _Point | None = None

    def start(self, translation: Translation, warmstart: bool | None) -> tuple[Vector, Vector] | bool:
        """The `warm_start` option for the next solve."""
        self.answer = None
        if warmstart is False:
            self._point = None
        point = self._point
        if warmstart:
            x, y = _from_model(translation, _duals(point, translation))
            return _with_added(x, point, translation), y
        if point is None:
            return False
        return _with_added(point.x.of(translation.variables), point, translation), _duals(point, translation)

    def solve(self, translation: Translation, options: dict[str, Any]) -> Result:
        try:
            result = self._solver.solve(translation.problem, **options)
        finally:
            self._solver.problem = None  # its names would keep the model alive
        own_x, added_x = own_values(translation, result), result.x[len(translation.variables) :]
        x = _Values(translation.variables, own_x)
        self.answer = x if has_point(result) else None
        if self.answer is not None and is_worth_resuming(result):
            linear_y, cone_y = result.y[: len(translation.linear)], result.y[len(translation.linear) :]
            self._point = _Point(x, _Values(translation.linear, linear_y), cone_y.copy(), added_x.copy())
        return result


def _with_added(x: Vector, point: _Point | None, translation: Translation) -> Vector:
    count = translation.problem.shape[1] - len(x)
    return np.append(x, point.added_x if point is not None and len(point.added_x) == count else np.zeros(count))


def _duals(point: _Point | None, translation: Translation) -> Vector:
    y, num_linear = np.zeros(translation.problem.shape[0]), len(translation.linear)
    if point is not None:
        y[:num_linear] = point.linear_y.of(translation.linear)
        if len(point.cone_y) == len(y) - num_linear:
            y[num_linear:] = point.cone_y
    return y


def _from_model(translation: Translation, y: Vector) -> tuple[Vector, Vector]:
    """x from the variables' values, and `y` with what the `dual` suffixes hold written over it."""
    given: dict[int, float] = {}
    for _, suffix, _ in find_suffixes(translation.model, lambda suffix: suffix.local_name == "dual"):
        given.update((id(constraint), number) for constraint, number in suffix.items())
    y[: len(translation.linear)] = _finite_or_zero(list(map(given.get, map(id, translation.linear), y.tolist())))
    x = _finite_or_zero([variable.value for variable in translation.variables])
    return np.clip(x, translation.problem.col_lower[: len(x)], translation.problem.col_upper[: len(x)]), y


def _finite_or_zero(numbers: Sequence[float | None]) -> Vector:
    return np.nan_to_num(np.array(numbers, float), nan=0.0, posinf=0.0, neginf=0.0)
