"""The deletion filter: leave out groups of a proof, and see whether what remains still has one."""

from collections.abc import Callable

import numpy as np

from rpdlp_plugin.runtime.arrays import Mask, Offsets
from rpdlp_plugin.tools.explanation.budget import Budget
from rpdlp_plugin.tools.explanation.proofs import Proof

# From the pieces that are kept, to a proof on them, and whether the answer (also that there is none) is certain.
Trial = Callable[[Mask], tuple[Proof | None, bool]]


def filtered(proof: Proof, leader: Offsets, trial: Trial, budget: Budget) -> tuple[Proof, bool]:
    """The last proof found, and whether each of its groups was shown to be needed.

    The lightest groups go first, many at a time for as long as that works. Pieces whose leader is -1 always stay.
    """
    is_member = leader >= 0
    needed, doubtful = np.zeros(len(leader), dtype=bool), np.zeros(len(leader), dtype=bool)
    batch = len(leader)
    while True:
        weights = np.bincount(leader[is_member], proof.weights[is_member], len(leader))
        untried = np.flatnonzero((weights > 0) & ~needed & ~doubtful)
        if not len(untried) or not budget.seconds_left:
            return proof, bool(needed[weights > 0].all())
        batch = max(min(batch, len(untried) // 2), 1)
        left_out = untried[np.argsort(weights[untried], kind="stable")[:batch]]
        weights[left_out] = 0.0
        found, is_certain = trial((weights[leader] > 0) | ~is_member)
        if found is not None:
            proof, batch = found, 2 * batch
        elif batch > 1:
            batch //= 2
        else:
            (needed if is_certain else doubtful)[left_out] = True
