"""Second-order cones in rotated form, where a large constant or term that two rows share cancels exactly.

x^2 <= t is commonly written |(t - 1, 2x)| <= t + 1. With u = (head + partner) / 2 and v = head - partner it is
2uv >= |rest|^2, with u = t and v = 2. The partner is the row that is most like the head.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.model.cones import SOC, Cones
from rpdlp_plugin.model.sparse import csr_of
from rpdlp_plugin.runtime.arrays import Indices, Mask, Vector
from rpdlp_plugin.runtime.jit import inlined, kernel


@inlined
def _likeness(a: float, b: float) -> float:
    return min(abs(a), abs(b)) / max(abs(a), abs(b), 1e-300)


@kernel
def _pair(
    starts: Indices, cols: Indices, values: Vector, b: Vector, cone_start: Indices, pairs: Indices, rows: Indices,
    head: Vector,
) -> None:  # fmt: skip
    """Move the partner of each cone in `pairs` to its second place in `rows`. `head` is zeros, by column."""
    for cone in pairs:
        first, best, most = cone_start[cone], cone_start[cone] + 1, 0.0
        for entry in range(starts[rows[first]], starts[rows[first] + 1]):
            head[cols[entry]] = values[entry]
        for k in range(first + 1, cone_start[cone + 1]):
            likeness = _likeness(b[rows[k]], b[rows[first]]) ** 4
            for entry in range(starts[rows[k]], starts[rows[k] + 1]):
                likeness += _likeness(values[entry], head[cols[entry]]) ** 4
            if likeness > most + 0.5:
                best, most = k, likeness
        for entry in range(starts[rows[first]], starts[rows[first] + 1]):
            head[cols[entry]] = 0.0
        rows[first + 1], rows[best] = rows[best], rows[first + 1]


class Rotation(NamedTuple):
    """Each of the cones' entries in rotated form is a weighted sum of two rows."""

    sources: Indices  # a line for each entry
    weights: Vector
    heads: Indices  # the places of the entries u
    is_tail: Mask  # which entries are among the rest of a rotated cone

    def matrix(self, num_rows: int) -> sp.csr_array:
        return combining(self.sources, self.weights, num_rows)


def rotation(A: sp.csr_array, b: Vector, cones: Cones) -> Rotation:
    is_paired, rows = (cones.kind == SOC) & (cones.sizes > 1), cones.rows.copy()
    pairs = is_paired.nonzero()[0].astype(np.int32)
    starts, cols = A.indptr.astype(np.int32, copy=False), A.indices.astype(np.int32, copy=False)
    _pair(starts, cols, A.data, b, cones.start, pairs, rows, np.zeros(A.shape[1]))
    sources, weights, heads = rows.repeat(2).reshape(-1, 2), np.zeros((len(rows), 2)), cones.start[pairs]
    is_tail = is_paired.repeat(cones.sizes)
    weights[:, 0], is_tail[heads], is_tail[heads + 1] = 1.0, False, False
    sources[heads, 1], sources[heads + 1, 0] = rows[heads + 1], rows[heads]
    weights[heads], weights[heads + 1] = (0.5, 0.5), (1.0, -1.0)
    return Rotation(sources, weights, heads, is_tail)


def combining(sources: Indices, weights: Vector, num_rows: int) -> sp.csr_array:
    """The matrix that forms such sums."""
    starts = np.arange(0, sources.size + 1, 2, dtype=np.int32)
    return csr_of(weights.ravel(), sources.ravel().astype(np.int32), starts, (len(sources), num_rows))
