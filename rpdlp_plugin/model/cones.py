"""The cones that rows may be asked to lie in: one as the user states it, and all of a problem's packed."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.runtime.arrays import Indices, Mask, Offsets, Vector

KINDS = "soc", "exp", "power", "psd"
SOC, EXP, POWER, PSD = range(4)


@dataclass(frozen=True, eq=False)
class Cone:
    """With s = Ax - row_lower on `rows`, each `kind` asks:

    soc     s = (t, u)      t >= |u|
    exp     s = (x, y, z)   y exp(x / y) <= z with y > 0, and the closure of that
    power   s = (x, y, z)   x^alpha y^(1 - alpha) >= |z| with x, y >= 0
    psd     s = the lower triangle by columns, off-diagonal entries times sqrt(2), of a positive semidefinite matrix
    """

    kind: str
    rows: Any
    alpha: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            raise ValueError(f"a cone's kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        if self.kind != "power" and self.alpha is not None:
            raise ValueError(f"alpha is for power cones, and this one is {self.kind!r}")
        if self.kind == "power" and not (isinstance(self.alpha, numbers.Real) and 0 < float(self.alpha) < 1):
            raise ValueError(f"a power cone needs an alpha above 0 and below 1, not {self.alpha!r}")


class _Members(NamedTuple):
    start: Indices
    rows: Indices


class Cones(_Members):
    """Cone k holds `rows[start[k]:start[k + 1]]`, and has `kind[k]` and `alpha[k]`. It unpacks as `start, rows`."""

    kind: NDArray[np.int8]
    alpha: Vector

    def __new__(cls, start: Indices, rows: Indices, kind: Any = None, alpha: Any = None) -> Self:
        cones = super().__new__(cls, start, rows)
        cones.kind = np.zeros(len(start) - 1, np.int8) if kind is None else kind
        if (is_unknown := (cones.kind < 0) | (cones.kind >= len(KINDS))).any():
            raise ValueError(f"cone {is_unknown.argmax()} is of no known kind; the kinds are {', '.join(KINDS)}")
        cones.alpha = np.zeros(len(start) - 1) if alpha is None else alpha
        return cones

    @property
    def number(self) -> int:
        return len(self.start) - 1

    @property
    def sizes(self) -> Indices:
        return self.start[1:] - self.start[:-1]

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.start, self.rows, self.kind, self.alpha

    def on_rows(self, rows: NDArray[np.integer[Any]]) -> "Cones":
        """The same cones, with their rows numbered anew."""
        return Cones(self.start, rows.astype(np.int32), self.kind, self.alpha)

    def only(self, kept: Mask) -> "Cones":
        start = np.r_[0, np.cumsum(self.sizes[kept])].astype(np.int32)
        return Cones(start, self.rows[np.repeat(kept, self.sizes)], self.kind[kept], self.alpha[kept])


NO_CONES = Cones(np.zeros(1, np.int32), np.zeros(0, np.int32))


def triangle_size(order: int) -> int:
    return order * (order + 1) // 2


def fills_triangle(size: int) -> bool:
    return math.isqrt(8 * size + 1) ** 2 == 8 * size + 1


def triangle_place(order: int | Offsets, i: Offsets, j: Offsets) -> Offsets:
    """Where entry (i, j) or (j, i) stands in the lower triangle by columns."""
    low, high = np.minimum(i, j), np.maximum(i, j)
    return low * order - low * (low + 1) // 2 + high


def matrix_order(size: Any) -> Any:
    """Of the symmetric matrices whose triangles have `size` entries."""
    return np.sqrt(2.0 * size).astype(np.int64)


def packed(values: Any, num_rows: int) -> Cones:
    """A checked copy of the argument `cones`."""
    if values is not None and (not hasattr(values, "__len__") or isinstance(values, str)):
        raise TypeError(f"cones must be a list of lists of row indices, or of Cones, not {type(values).__name__}")
    if values is None or (values.number if isinstance(values, Cones) else len(values)) == 0:
        return NO_CONES
    sizes, members, kind, alpha = _listed(values)
    if (sizes < 1).any() or sizes.sum() != len(members):
        raise ValueError("cones must each hold at least one row")
    if members.dtype.kind not in "iu":
        raise TypeError(f"cones must hold row indices, not values of type {members.dtype}")
    if members.min() < 0 or members.max() >= num_rows:
        raise ValueError(f"cones name rows {members.min()} to {members.max()}, but the problem has {num_rows} rows")
    if kind.any():
        order = matrix_order(sizes)
        is_misfit = np.where(kind == PSD, order * (order + 1) != 2 * sizes, (kind != SOC) & (sizes != 3))
        if is_misfit.any():
            k = is_misfit.argmax()
            wanted = "n(n + 1)/2 for a matrix of order n" if kind[k] == PSD else "3"
            raise ValueError(f"cone {k} is {KINDS[kind[k]]!r} and has {sizes[k]} rows, but needs {wanted}")
        if (is_bad := (kind == POWER) & ~((alpha > 0) & (alpha < 1))).any():
            raise ValueError(f"a power cone needs an alpha above 0 and below 1, not {alpha[is_bad.argmax()]}")
    return Cones(np.concatenate(([0], np.cumsum(sizes))).astype(np.int32), members.astype(np.int32), kind, alpha)


def _listed(values: Any) -> tuple[Any, ...]:
    if isinstance(values, Cones):
        return values.sizes, np.asarray(values.rows), np.array(values.kind, np.int8), np.array(values.alpha, float)
    kind, alpha = np.zeros(len(values), np.int8), np.zeros(len(values))
    if isinstance(values, np.ndarray) and values.ndim == 2:
        return np.full(len(values), values.shape[1]), values.reshape(-1), kind, alpha
    parts = []
    for k, cone in enumerate(values):
        if isinstance(cone, Cone):
            kind[k], alpha[k] = KINDS.index(cone.kind), cone.alpha or 0.0
        parts.append(np.asarray(cone.rows if isinstance(cone, Cone) else cone))
    if any(part.ndim != 1 for part in parts):
        raise ValueError("cones must be a list of lists of row indices, one list for each cone")
    return np.array([len(part) for part in parts]), np.concatenate(parts), kind, alpha
