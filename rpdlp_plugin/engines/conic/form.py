"""A model as Cx - b in a product of cones, which is how the factored engines see it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.cones.rotation import combining, rotation
from rpdlp_plugin.cones.scaling import Scaling, new_scaling
from rpdlp_plugin.linalg.matrices import Compressed, by_rows, compressed
from rpdlp_plugin.model import Model
from rpdlp_plugin.model.cones import PSD, SOC
from rpdlp_plugin.model.sparse import csr_of
from rpdlp_plugin.runtime.arrays import Vector


class Data(NamedTuple):
    C: Compressed
    P: Compressed
    b: Vector
    c: Vector


@dataclass(frozen=True)
class ConicForm:
    """The entries are the columns' bounds, the rows' bounds, the equalities, and the cones, semidefinite last."""

    data: Data
    C: sp.csr_array
    P: sp.csc_array | None
    num_bounds: int
    cones: Scaling


def conic_form(model: Model) -> tuple[ConicForm, sp.csr_array]:
    """Also the matrix that takes [A; I] to C, which stores two entries in every row."""
    m, n, cones = model.num_rows, model.num_cols, model.cones
    A = by_rows(model.A)
    lower, upper = (
        np.concatenate((model.row_lower, model.col_lower)),
        np.concatenate((model.row_upper, model.col_upper)),
    )
    is_equal = lower == upper
    has_lower, has_upper = (lower > -np.inf) & ~is_equal, (upper < np.inf) & ~is_equal
    has_lower[cones.rows] = False
    groups = [m + has_lower[m:].nonzero()[0], m + has_upper[m:].nonzero()[0], has_lower[:m].nonzero()[0]]
    groups += [has_upper[:m].nonzero()[0], is_equal.nonzero()[0]]
    counts, linear = [len(group) for group in groups], np.concatenate(groups)
    signs = np.repeat([1.0, -1.0, 1.0, -1.0, 1.0], counts)
    sources, weights = np.repeat(linear, 2).reshape(-1, 2), np.zeros((len(linear), 2))
    weights[:, 0] = signs
    b = signs * np.where(signs > 0, lower[linear], upper[linear])

    # A cone of one entry, and a rotated one of two, is nonnegative entries.
    sizes, nonnegative = cones.sizes, len(linear) - counts[-1]
    rank = np.where((sizes == 1) | ((sizes == 2) & (cones.kind == SOC)), 0, np.where(cones.kind == PSD, 3, 2))
    if cones.number:
        cone_sources, cone_weights, _, _ = rotation(A, model.row_lower, cones)
        ranks = np.concatenate((np.arange(len(linear)) >= nonnegative, np.repeat(rank, sizes)))
        order = ranks.argsort(kind="stable")
        sources, weights = (
            np.concatenate((sources, cone_sources))[order],
            np.concatenate((weights, cone_weights))[order],
        )
        b = np.concatenate((b, (cone_weights * lower[cone_sources]).sum(axis=1)))[order]
        nonnegative += int(sizes[rank == 0].sum())
    kept = rank.argsort(kind="stable")[np.count_nonzero(rank == 0) :]
    start = np.concatenate(([nonnegative + counts[-1]], sizes[kept])).cumsum().astype(np.int64)

    places = np.arange(n, dtype=np.int32)
    parts = np.concatenate((A.data, np.ones(n))), np.concatenate((A.indices, places))
    stacked = csr_of(*parts, np.concatenate((A.indptr, A.nnz + 1 + places)), (m + n, n))
    combination = combining(sources, weights, m + n)
    C = combination @ stacked
    C.sort_indices()
    no_curvature = Compressed(np.zeros(n + 1, np.int32), np.zeros(0, np.uint32), np.zeros(0))
    data = Data(compressed(C), no_curvature if model.P is None else compressed(model.P), b, model.c)
    scaling = new_scaling(nonnegative, start, cones.kind[kept], cones.alpha[kept])
    return ConicForm(data, C, model.P, counts[0] + counts[1], scaling), combination
