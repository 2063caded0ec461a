"""A `Result` in terms of the model's components, and how it is loaded into them."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Constraint, Var
from pyomo.core.staleflag import StaleFlagManager

from pyomo_backend import compat
from pyomo_backend.components import Component, active, import_suffixes
from pyomo_backend.translation import Translation
from rpdlp_plugin.model import Result, Status
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.printable import printable

logger = logging.getLogger("pyomo.solvers")

Selection = Iterable[Component] | None
Pairs = Iterator[tuple[Component, float]]

SUFFIX_KINDS = {"dual": Constraint, "slack": Constraint, "rc": Var, "lrc": Var, "urc": Var}
WITHOUT_POINT = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)
_JUST_ABOVE_ZERO = 1e-150


class Solution(compat.SolutionLoader):
    """Pyomo's solution loader. It holds its own arrays, so it stays valid after later solves."""

    def __init__(self, translation: Translation, result: Result, tol: float) -> None:
        self.translation = translation
        self.result = result
        self.x = own_values(translation, result)
        self.has_point = has_point(result)
        self.is_feasible = result.status == Status.OPTIMAL or (self.has_point and result.primal_residual <= tol)

    def get_number_of_solutions(self) -> int:
        return int(self.has_point)

    def get_vars(self, vars_to_load: Selection = None) -> Mapping[Component, float]:
        return ComponentMap(self._primal_pairs(vars_to_load))

    get_primals = get_vars  # its name up to Pyomo 6.10.0

    def get_duals(self, cons_to_load: Selection = None) -> dict[Component, float]:
        self._require_point(compat.NoDualsError, "valid duals")
        return dict(_select(self.translation.constraints, self.suffix_values("dual"), cons_to_load))

    def get_slacks(self, cons_to_load: Selection = None) -> dict[Component, float]:
        self._require_point(compat.NoSolutionError, "a valid solution")
        return dict(_select(self.translation.constraints, self.suffix_values("slack"), cons_to_load))

    def get_reduced_costs(self, vars_to_load: Selection = None) -> Mapping[Component, float]:
        self._require_point(compat.NoReducedCostsError, "valid reduced costs")
        return ComponentMap(_select(self.translation.variables, self.suffix_values("rc"), vars_to_load))

    def get_ray(self) -> Mapping[Component, float] | None:
        """Farkas multipliers by linear constraint if infeasible, an improving direction by variable if unbounded."""
        ray, translation = self.result.ray, self.translation
        if ray is None:
            return None
        components = translation.linear if self.result.status == Status.INFEASIBLE else translation.variables
        return ComponentMap(zip(components, ray[: len(components)].tolist(), strict=True))

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()

    def load_vars(self, vars_to_load: Selection = None) -> None:
        set_values(self._primal_pairs(vars_to_load))

    def load_import_suffixes(self) -> None:
        """Empty every import suffix and fill those we know. One on an inner block gets that block's components."""
        self._require_point(compat.NoSolutionError, "a valid solution")
        translation = self.translation
        by_name: dict[str, dict[int, float]] = {}
        for name, suffix, block in import_suffixes(translation.model):
            suffix.clear()
            if name not in SUFFIX_KINDS:
                warn_of_suffix(suffix.name)
                continue
            kind = SUFFIX_KINDS[name]
            components = translation.variables if kind is Var else translation.constraints
            if block is translation.model:
                suffix.update(zip(components, self.suffix_values(name), strict=True))
                continue
            if name not in by_name:
                by_name[name] = dict(zip(map(id, components), self.suffix_values(name), strict=True))
            suffix.update(_look_up(by_name[name], active(block, kind)))

    def suffix_values(self, name: str) -> list[Any]:
        """The values of `rc`, `lrc` or `urc` for each variable, or of `dual` or `slack` for each constraint."""
        translation, y = self.translation, self.result.y
        if SUFFIX_KINDS[name] is Var:
            rc = self.result.reduced_costs[: len(translation.variables)]
            is_of_lower = (rc > 0) != translation.problem.maximize
            return list((rc if name == "rc" else np.where(is_of_lower == (name == "lrc"), rc, 0.0)).tolist())
        linear, cones = slice(len(translation.linear)), translation.cones
        if name == "dual":
            return y[linear].tolist() + [form.dual(self._above_lower[rows], y[rows]) for _, form, rows in cones]
        x = dict(zip(translation.keys, self.result.x.tolist(), strict=True)) if cones else {}
        return self._linear_slacks()[linear].tolist() + [cone.form.slack(x) for cone in cones]

    @cached_property
    def _activity(self) -> Vector:
        return self.translation.problem.A @ self.result.x

    @cached_property
    def _above_lower(self) -> Vector:
        return self._activity - self.translation.problem.row_lower

    def _linear_slacks(self) -> Vector:
        """bound - body. A range uses its farther bound, as Pyomo's Gurobi, CPLEX and Xpress interfaces do."""
        to_lower, to_upper = -self._above_lower, self.translation.problem.row_upper - self._activity
        use_lower = np.isfinite(to_lower) & (np.isinf(to_upper) | (np.abs(to_lower) >= np.abs(to_upper)))
        return np.where(use_lower, to_lower, to_upper)

    def _primal_pairs(self, chosen: Selection) -> Pairs:
        self._require_point(compat.NoSolutionError, "a valid solution")
        return _select(self.translation.variables, self.x.tolist(), chosen)

    def _require_point(self, error: type[Exception], what: str) -> None:
        if not self.has_point:
            raise error(
                f"RPDLP does not currently have {what}: its status is {self.result.status}. "
                "Solve with load_solutions=False and check the termination condition before loading."
            )


def has_point(result: Result) -> bool:
    """A search for integers that stops before it finds any has an infinite objective."""
    return result.status not in WITHOUT_POINT and not np.isinf(result.objective)


def own_values(translation: Translation, result: Result) -> Vector:
    """The values of the model's variables. Pyomo cannot evaluate x log(x) at 0, so such an x is just above it."""
    x = result.x[: len(translation.variables)].copy()
    if positive := {key for conic in translation.conics for key in getattr(conic.form, "positive", ())}:
        columns = [column for column, key in enumerate(translation.keys[: len(x)]) if key in positive]
        x[columns] = np.where(x[columns] > 0, x[columns], _JUST_ABOVE_ZERO)
    return x


def warn_of_suffix(name: str) -> None:
    logger.warning("RPDLP cannot fill the suffix '%s'. It fills %s.", printable(name), ", ".join(SUFFIX_KINDS))


def set_values(pairs: Pairs) -> None:
    for variable, number in pairs:
        if not variable.fixed:
            variable.set_value(number, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)


def _select(components: Sequence[Component], numbers: list[float], chosen: Selection) -> Pairs:
    if chosen is None:
        return zip(components, numbers, strict=True)
    return _look_up(dict(zip(map(id, components), numbers, strict=True)), chosen)


def _look_up(by_id: dict[int, float], chosen: Iterable[Component]) -> Pairs:
    """Components that took no part in the solve (fixed, unused or inactive) are left out."""
    return ((component, by_id[id(component)]) for component in chosen if id(component) in by_id)
