"""Starting points from what the model holds, and from the solver's last answer."""

import numpy as np

from pyomo_backend.components import find_suffixes
from pyomo_backend.translation import Translation
from rpdlp_plugin.arrays import Vector

# Keyed by `id`, so that a solver keeps no model alive. An id that Python reuses only makes a worse start.
RowKey = int | tuple[int, int]
RowDuals = dict[RowKey, float]


def remember_duals(translation: Translation, y: Vector) -> RowDuals:
    return dict(zip(_row_keys(translation), y.tolist(), strict=True))


def starting_point(translation: Translation, remembered: RowDuals) -> tuple[Vector, Vector]:
    """x from the variables' values; y from the `dual` suffixes, or else as remembered. The rest starts at zero."""
    duals = dict(remembered)
    for _, suffix, _ in find_suffixes(translation.model, lambda suffix: suffix.local_name == "dual"):
        duals.update((id(constraint), number) for constraint, number in suffix.items())
    x = _finite_or_zero([variable.value for variable in translation.variables])
    y = _finite_or_zero([duals.get(key) for key in _row_keys(translation)])
    return np.clip(x, translation.problem.col_lower, translation.problem.col_upper), y


def _row_keys(translation: Translation) -> list[RowKey]:
    cone_rows = [(id(cone), k) for cone, rows in translation.cones for k in range(rows.stop - rows.start)]
    return [*map(id, translation.linear), *cone_rows]


def _finite_or_zero(numbers: list[float | None]) -> Vector:
    return np.nan_to_num(np.array(numbers, float), nan=0.0, posinf=0.0, neginf=0.0)
