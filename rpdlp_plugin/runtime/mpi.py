"""Getting hold of MPI, and ending all ranks when one fails."""

import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any

_PACKAGES = {"rpdlp_plugin", "cvxpy_backend", "pyomo_backend"}
# An abort also ends the process that forwards our output, so the message is given a moment to get through.
_SECONDS_FOR_OUTPUT = 0.3
_solves_across_ranks = False


def mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter when mpi4py finds no MPI library
        raise ImportError(
            "solving across ranks needs mpi4py and an MPI library: install the extra with "
            f"`pip install 'rpdlp-plugin[mpi]'`, and `pip install mpich` if the system has no mpiexec ({error})"
        ) from None
    return MPI


def world() -> Any:
    return mpi().COMM_WORLD


def check_communicator(name: str, value: Any) -> Any:
    global _solves_across_ranks
    _solves_across_ranks = True
    if not isinstance(value, mpi().Intracomm) or not value:
        raise TypeError(f"option {name} must be an mpi4py communicator such as MPI.COMM_WORLD, not {value!r}")
    return value


def _portable(error: Exception) -> Exception:
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    return copy


@contextmanager
def together(comm: Any) -> Iterator[None]:
    """An exception in the block on any rank is raised on all. The block itself must not communicate."""
    try:
        yield
    except Exception as error:
        comm.allgather(_portable(error))
        raise
    for rank, failure in enumerate(comm.allgather(None)):
        if failure is not None:
            failure.add_note(f"This happened on rank {rank}.")
            raise failure


@contextmanager
def aborting(comm: Any) -> Iterator[None]:
    """For a block that communicates: the other ranks are waiting inside MPI, where only an abort can reach them."""
    try:
        yield
    except BaseException:
        if comm.size > 1:
            print(f"RPDLP failed on rank {comm.rank}:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
            time.sleep(_SECONDS_FOR_OUTPUT)
            comm.Abort(1)
        raise


def abort_if_ours(trace: TracebackType | None) -> None:
    """After an uncaught exception: end the job if it came from RPDLP, or if this script solves across ranks."""
    packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in traceback.walk_tb(trace)}
    is_ours = _solves_across_ranks or not packages.isdisjoint(_PACKAGES)
    if is_ours and not hasattr(sys, "ps1") and mpi().Is_initialized() and not mpi().Is_finalized() and world().size > 1:
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(_SECONDS_FOR_OUTPUT)
        world().Abort(1)


@contextmanager
def noting_interrupts(note: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C would stop each rank at a different place, so it only sets a flag that they look at together."""
    is_ours = threading.current_thread() is threading.main_thread()
    if not (is_ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: note())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
