"""How much memory a solve may still take."""

import contextlib
import functools
import math
import mmap
import sys
import time

from rpdlp_plugin.runtime import cgroups

# Asking the system costs more than a small solve, and any machine that runs Python has this much to spare.
ALWAYS_FITS = 2**27
_BYTES_PER_FACTOR_ENTRY = 16


def available_bytes() -> float:
    """The least of what the machine, the control groups and the address-space limit leave."""
    import psutil

    free = min(psutil.virtual_memory().available, cgroups.free_bytes())
    if sys.platform == "linux":
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    return float(free)


def fits(needed: float) -> bool:
    return needed <= ALWAYS_FITS or needed <= available_bytes()


@functools.lru_cache(1)
def _recently_available(source: object, period: int) -> float:
    """Asking takes a millisecond or two. A factor's size is checked afresh once it is known."""
    return available_bytes()


def most_factor_entries(size: int, besides: float = 0.0) -> float:
    """The most entries that the factor of a matrix of order `size` may have, next to `besides` other bytes."""
    if besides + _BYTES_PER_FACTOR_ENTRY * size * size <= ALWAYS_FITS:
        return math.inf
    return (0.8 * _recently_available(available_bytes, int(time.monotonic() / 5)) - besides) / _BYTES_PER_FACTOR_ENTRY


def require(needed: float, purpose: str) -> None:
    if not fits(needed):
        free = available_bytes()
        raise MemoryError(f"{purpose} needs about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB is available")


def require_address_space(megabytes: list[int], library: str, advice: str = "") -> None:
    try:
        with contextlib.ExitStack() as held:
            for piece in megabytes:
                held.enter_context(mmap.mmap(-1, piece << 20, access=mmap.ACCESS_COPY))
    except OSError:
        need = f"{library} needs about {sum(megabytes)} MB of address space to start"
        raise MemoryError(f"{need}. Raise this process's limit (ulimit -v){advice}") from None
