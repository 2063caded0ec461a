"""Lists that lie end to end in one array."""

import numpy as np

from rpdlp_plugin.runtime.arrays import Offsets


def lengths(offsets: Offsets) -> Offsets:
    """`np.diff`, without the checks that take longer than the work on a small model."""
    return offsets[1:] - offsets[:-1]


def starts(sizes: np.ndarray) -> Offsets:
    """Where each of some lists starts when they lie end to end, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(out=offsets[1:])
    return offsets
