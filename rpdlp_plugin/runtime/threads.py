"""How many threads a solve may use, and a way to start one that works wherever Python runs."""

import functools
import math
import os
import threading
import time
import types
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from rpdlp_plugin.runtime import cgroups

Outcome = TypeVar("Outcome")

_VARIABLES = "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"
_QUOTA_SECONDS = 10  # reading the quota costs as much as a small solve, and it seldom changes


def has_real_threads() -> bool:
    """gevent and eventlet can turn threads into greenlets, which never run beside a kernel."""
    return isinstance(threading.get_ident, types.BuiltinFunctionType)


def own_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    import psutil

    process = psutil.Process()  # macOS has no affinity masks
    return frozenset(process.cpu_affinity() if hasattr(process, "cpu_affinity") else range(os.cpu_count() or 1))


def available_threads(sharers: Sequence[frozenset[int]] = ()) -> int:
    """The threads that can run at once. `sharers` has the cores of each of a job's ranks on this machine."""
    if not has_real_threads():
        return 1
    cores, quota = own_cores(), _quota(time.monotonic() // _QUOTA_SECONDS)
    count: float = len(cores)
    if sharers:  # a core counts by its share, so ranks that are bound to their own keep them
        count = math.fsum(1 / max(1, sum(core in other for other in sharers)) for core in cores) + 1e-9
        quota /= len(sharers)
    return max(1, int(min(count, quota)))


def thread_count(asked: int | None, sharers: Sequence[frozenset[int]] = ()) -> int:
    """The threads for the option `threads`. They spin, so more of them than can run at once would only wait."""
    if asked is not None:
        return min(asked, available_threads())
    return min([available_threads(sharers), *filter(None, map(count_in, _VARIABLES))])


@functools.lru_cache(1)
def _quota(_period: float) -> float:
    quota = cgroups.cpu_quota()
    return quota if math.isinf(quota) else math.ceil(quota)


def count_in(variable: str) -> int:
    """0 if it holds none. OpenMP takes a list, with a count for each level of nesting."""
    text = os.environ.get(variable, "").partition(",")[0].strip()
    return int(text) if text.isdecimal() else 0


class SideThread:
    """A thread that runs what is submitted, in order. Where no real one can be had, `submit` does the work itself.

    ThreadPoolExecutor cannot serve: it refuses work once the main script has ended, though other threads go on.
    """

    def __init__(self, name: str = "rpdlp") -> None:
        self._jobs: SimpleQueue[Any] = SimpleQueue()
        self._thread: threading.Thread | None = None
        if has_real_threads():
            try:
                thread = threading.Thread(target=_serve, args=(self._jobs,), name=name, daemon=True)
                thread.start()
            except RuntimeError:  # a limit on processes, a platform without threads, or Python 3.12 shutting down
                return
            self._thread, self._dismiss = thread, weakref.finalize(self, self._jobs.put, None)
            self._dismiss.atexit = False

    @property
    def is_real(self) -> bool:
        return self._thread is not None

    def submit(self, function: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        if self.is_real:
            self._jobs.put((future, function, arguments))
        else:
            future.set_result(function(*arguments))
        return future

    def close(self) -> None:
        """Wait for what was submitted, and end the thread."""
        if self._thread is not None:
            self._dismiss()
            self._thread.join()
            self._thread = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _serve(jobs: SimpleQueue[Any]) -> None:
    while (job := jobs.get()) is not None:
        _run(*job)
        del job  # its arrays must not outlive it


def _run(future: Future[Outcome], function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> None:
    try:
        future.set_result(function(*arguments))
    except BaseException as error:
        future.set_exception(error)
