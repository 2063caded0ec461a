"""What one presolve leaves for the next: which sweeps paid. It only saves time, so it may be wrong about a model."""

from dataclasses import dataclass

import numpy as np

from rpdlp_plugin.presolve.parallel_search import scramble
from rpdlp_plugin.presolve.source import Source
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.jit import kernel, subroutine


@dataclass
class PresolveMemory:
    outline: tuple[int, ...] = ()  # of the model that the rest is about
    sweeps: tuple[int, ...] = ()  # those that changed something, in order
    lines_left: int = 0


@subroutine
def _bounds_key(lower: Vector, upper: Vector) -> int:
    key = 0
    for line in range(len(lower)):
        kind = (lower[line] > -np.inf) + 2 * (upper[line] < np.inf) + 4 * (lower[line] == upper[line])
        key += scramble(line) * (1 + kind)
    return key


@kernel
def outline_of(source: Source) -> tuple[int, int, int, int]:
    """Keys of the columns' lengths, and of which bounds are finite or equal: what mostly decides the reductions."""
    lengths = 0
    for j in range(len(source.starts)):
        lengths += scramble(j) * source.starts[j]
    rows, cols = _bounds_key(source.row_lower, source.row_upper), _bounds_key(source.col_lower, source.col_upper)
    return lengths, len(source.p_values), rows, cols
