"""Messages of any size. Many MPI libraries count a message's bytes in 32 bits, and fail beyond 2 GiB."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rpdlp_plugin.runtime.arrays import Offsets, Vector

MOST_BYTES = 2**30


def pieces(vector: NDArray[Any]) -> list[NDArray[Any]]:
    """Views that cover `vector`, each small enough for one message."""
    if vector.nbytes <= MOST_BYTES:
        return [vector]
    length = MOST_BYTES // vector.itemsize
    return np.split(vector.reshape(-1), range(length, vector.size, length))


def gather_on_all(comm: Any, own: Vector, cuts: Offsets) -> Vector:
    """The vector of which rank k holds the entries from `cuts[k]` up to `cuts[k + 1]`."""
    whole = np.empty(cuts[-1])
    if whole.nbytes <= MOST_BYTES:
        comm.Allgatherv(np.ascontiguousarray(own), [whole, np.diff(cuts).tolist()])
        return whole
    whole[cuts[comm.rank] : cuts[comm.rank + 1]] = own
    for rank, (first, last) in enumerate(pairwise(cuts)):
        for piece in pieces(whole[first:last]):
            comm.Bcast(piece, rank)
    return whole


def for_large_objects(comm: Any) -> Any:
    """The same communicator, with a `bcast` and an `alltoall` that take objects of any size."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)
