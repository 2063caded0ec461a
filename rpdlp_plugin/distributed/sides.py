"""The reductions of `ranks.Side`, over MPI."""

import math
import os
from typing import Any

import numpy as np

from rpdlp_plugin.distributed.messages import pieces
from rpdlp_plugin.runtime.arrays import Mask, Vector
from rpdlp_plugin.runtime.mpi import mpi
from rpdlp_plugin.runtime.ranks import Ranks, Side

_yield = getattr(os, "sched_yield", lambda: None)


def _finish(request: Any) -> None:
    """MPI's own wait spins, and with more ranks than cores it would spin on the core that the awaited rank needs."""
    while not request.Test():
        _yield()


class _OverMpi(Side):
    def __init__(self, comm: Any) -> None:
        self._comm, self._mpi = comm, mpi()

    def _reduce(self, values: Vector, operation: Any) -> Vector:
        for piece in pieces(values):
            _finish(self._comm.Iallreduce(self._mpi.IN_PLACE, piece, operation))
        return values

    def sum(self, value: float) -> float:
        return float(self.sums(np.array([value], float))[0])

    def max(self, value: float) -> float:
        """MPI's maximum may drop a NaN on some ranks and keep it on others."""
        return float(self._reduce(np.array([math.inf if math.isnan(value) else value], float), self._mpi.MAX)[0])


class Split(_OverMpi):
    """A side of which each rank holds a part."""

    is_split = True

    def total(self, partial: Vector) -> Vector:
        return self._reduce(partial, self._mpi.SUM)

    def greatest(self, partial: Vector) -> Vector:
        return self._reduce(partial, self._mpi.MAX)

    def sums(self, values: Vector) -> Vector:
        # Added up in the order of the ranks, on each of them: MPI need not give all the same last bit.
        parts = np.empty((self._comm.size, len(values)))
        values = np.ascontiguousarray(values)
        _finish(self._comm.Iallgather(values, parts))
        return np.asarray(parts.sum(axis=0))


class Copied(_OverMpi):
    """A side that every rank holds whole. Their sums over it can differ by rounding, so the first rank's count."""

    def sums(self, values: Vector) -> Vector:
        values = values.copy()
        self.align(values)
        return values

    def align(self, vector: Vector | Mask) -> None:
        raw = vector.view(np.uint8 if vector.dtype == bool else vector.dtype)
        for piece in pieces(raw):
            _finish(self._comm.Ibcast(piece))


def ranks_over(comm: Any, split: str | None) -> Ranks:
    """For a model split by "columns" or by "rows", or for one that every rank holds whole."""
    cols, rows = ((Split if split == name else Copied)(comm) for name in ("columns", "rows"))
    return Ranks(cols, rows)
