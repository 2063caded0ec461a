"""What makes a problem an integer one: integer and semicontinuous columns, and special ordered sets."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.model import inputs
from rpdlp_plugin.runtime.arrays import Mask

# The bits of SciPy's codes, so that 3 is semi-integer.
INTEGER, SEMICONTINUOUS = 1, 2
KINDS = "continuous", "integer", "semicontinuous", "semi-integer"

OrderedSet = tuple[int, tuple[int, ...]]


class Discrete(NamedTuple):
    codes: NDArray[np.int8]
    sets: tuple[OrderedSet, ...]

    @property
    def is_integer(self) -> Mask:
        return self.codes & INTEGER > 0

    @property
    def is_semi(self) -> Mask:
        return self.codes & SEMICONTINUOUS > 0

    def first(self, cols: inputs.Axis) -> str:
        """Words for one discrete column, for a refusal to name."""
        if self.codes.any():
            column = np.flatnonzero(self.codes)[0]
            return f"{cols.label(column)} is {KINDS[self.codes[column]]}"
        kind, columns = self.sets[0]
        return f"{cols.label(columns[0])} is in an SOS{kind} set"


def checked(integrality: Any, sos: Any, cols: inputs.Axis) -> Discrete | None:
    """A copy of the two arguments, or None if they restrict nothing."""
    if integrality is None and sos is None:
        return None
    codes = inputs.vector(integrality, "integrality", cols)
    meanings = ", ".join(f"{code} ({kind})" for code, kind in enumerate(KINDS))
    cols.refuse(~np.isin(codes, range(len(KINDS))), codes, "integrality", f"it must be one of {meanings}")
    if sos is not None and not np.iterable(sos):
        raise TypeError(f"sos must be a list of pairs (kind, columns), not {type(sos).__name__}")
    given = [_ordered_set(pair, f"sos[{k}]", cols) for k, pair in enumerate(() if sos is None else sos)]
    sets = tuple((kind, columns) for kind, columns in given if len(columns) > kind)
    return Discrete(codes.astype(np.int8), sets) if sets or codes.any() else None


def _ordered_set(pair: Any, name: str, cols: inputs.Axis) -> OrderedSet:
    if not isinstance(pair, tuple | list) or len(pair) != 2 or np.ndim(pair[0]) or np.ndim(pair[1]) != 1:
        raise TypeError(f"{name} must be a pair (kind, columns), not {pair!r}")
    kind, columns = pair[0], np.asarray(pair[1])
    if kind not in (1, 2):
        raise ValueError(f"{name} must be of kind 1 or 2, not {kind!r}")
    if columns.size and columns.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold column indices, not values of type {columns.dtype}")
    if (is_outside := (columns < 0) | (columns >= cols.size)).any():
        raise ValueError(f"{name} names column {columns[is_outside][0]}, but the problem has {cols.size} columns")
    distinct, uses = np.unique(columns, return_counts=True)
    if len(distinct) < len(columns):
        raise ValueError(f"{name} names {cols.label(distinct[uses.argmax()])} more than once")
    return int(kind), tuple(columns.tolist())
