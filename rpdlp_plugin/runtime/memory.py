"""How much memory a solve may still take."""

import contextlib
import math
import sys
from pathlib import Path

# Asking the system costs more than a small solve, and any machine that runs Python has this much to spare.
ALWAYS_FITS = 2**27
_BYTES_PER_FACTOR_ENTRY = 16
_CONTAINER_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def _container_room() -> float:
    root = Path("/sys/fs/cgroup")
    for limit, statistics, key in _CONTAINER_FILES:
        with contextlib.suppress(OSError, ValueError, KeyError):
            used = dict(line.split() for line in (root / statistics).read_text().splitlines())[key]
            return int((root / limit).read_text()) - int(used)
    return math.inf


def available_bytes() -> float:
    """The least of what the machine, the container and the address-space limit leave."""
    import psutil

    room = min(psutil.virtual_memory().available, _container_room())
    if sys.platform == "linux":
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room = min(room, limit - process.memory_info().vms)
    return float(room)


def fits(needed: float) -> bool:
    return needed <= ALWAYS_FITS or needed <= available_bytes()


def room_for_factor(size: int, besides: float = 0.0) -> float:
    """The most entries that the factor of a matrix of order `size` may have, next to `besides` other bytes."""
    if besides + _BYTES_PER_FACTOR_ENTRY * size * size <= ALWAYS_FITS:
        return math.inf
    return (0.8 * available_bytes() - besides) / _BYTES_PER_FACTOR_ENTRY


def require(needed: float, purpose: str) -> None:
    if not fits(needed):
        room = available_bytes()
        raise MemoryError(f"{purpose} needs about {needed / 1e9:.1f} GB, and {room / 1e9:.1f} GB is available")
