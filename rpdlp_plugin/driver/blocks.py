"""Whether a model is solved as equal blocks, which presolve would make unequal."""

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin.linalg.blocks.finding import LEAST_NONZEROS, Blocks, find_blocks
from rpdlp_plugin.model import Model, Settings
from rpdlp_plugin.model.inputs import narrowed
from rpdlp_plugin.presolve import presolve

_SAMPLE = 16  # blocks
# Presolve costs a large model tens of steps. It is worth that, and the lanes, if it takes this share of the model.
_WORTH_PRESOLVING = 0.3


def blocks_of(model: Model, settings: Settings) -> Blocks | None:
    if model.A.nnz < LEAST_NONZEROS or settings.algorithm not in ("auto", "adaptive_admm") or settings.comm is not None:
        return None
    is_coupled = model.P is not None and model.P.nnz > np.count_nonzero(model.P.diagonal())
    return None if is_coupled or model.cones.number else find_blocks(model.A)


def presolves_little(model: Model, blocks: Blocks) -> bool:
    """Whether presolve leaves most of a few blocks, beside the trunk's columns."""
    n, count = model.num_cols, sum(map(len, blocks.kinds))
    chosen = np.concatenate([kind[: 1 + _SAMPLE * len(kind) // count] for kind in blocks.kinds])
    nodes = np.sort(
        np.concatenate([blocks.trunk, *(blocks.nodes[blocks.node_start[b] : blocks.node_start[b + 1]] for b in chosen)])
    )
    cols, rows = nodes[nodes < n], np.setdiff1d(nodes[nodes >= n], blocks.trunk) - n
    bounds = model.row_lower[rows], model.row_upper[rows], model.col_lower[cols], model.col_upper[cols]
    is_curved = np.isin(cols, blocks.trunk) | (False if model.P is None else model.P.diagonal()[cols] != 0)
    P = sp.diags_array(1.0 * is_curved, format="csc")  # presolve leaves such columns alone
    P.eliminate_zeros()
    sample = Model(model.c[cols], narrowed(model.A[:, cols][rows]), *bounds, narrowed(P))
    before, after = (sum(each.A.shape) + each.A.nnz for each in (sample, presolve(sample, bool).model))
    return after > (1 - _WORTH_PRESOLVING) * before
