"""The limits that Linux's control groups put on this process, under containers, Slurm or systemd.

A group's limit binds all groups below it, so each is read from our own group up to the top of its mount.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")
_UNREADABLE = OSError, ValueError, KeyError, ZeroDivisionError  # also "max", which means no limit
# A limit's file, and the entries of memory.stat that count what cannot be reclaimed: version 2, then version 1.
# Past memory.high a process is not killed, but all but stopped.
_MEMORY_FILES = (
    ("memory.max", "anon", "shmem"),
    ("memory.high", "anon", "shmem"),
    ("memory.limit_in_bytes", "total_rss", "total_shmem"),
)


def cpu_quota() -> float:
    """How many cores' worth of time we may use."""
    quotas = [math.inf]
    for group in _groups("cpu"):
        for files in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with contextlib.suppress(*_UNREADABLE):
                allowed, period = (int(word) for name in files for word in (group / name).read_text().split())
                quotas.append(allowed / period if allowed > 0 else math.inf)
    return min(quotas)


def free_bytes() -> float:
    """The bytes left under the tightest limit."""
    rooms = [math.inf]
    for group in _groups("memory"):
        for name, private, shared in _MEMORY_FILES:
            with contextlib.suppress(*_UNREADABLE):
                limit = int((group / name).read_text())
                used = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                rooms.append(max(0, limit - int(used[private]) - int(used.get(shared, 0))))
    return min(rooms)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of our own group and its ancestors. Version 2 has one tree, listed with no controller's name."""
    own = {}
    for line in _lines("proc/self/cgroup"):
        names, _, group = line.partition(":")[2].partition(":")
        own.update(dict.fromkeys(names.split(","), PurePosixPath(group)))
    for name, top, folder in _mounts(controller):
        path = own.get(name, top)
        # A group outside the mount cannot be seen, and then the mount's own limits are the nearest.
        below = path.relative_to(top) if path.is_relative_to(top) and ".." not in path.parts else PurePosixPath()
        yield from (folder / each for each in (below, *below.parents))


def _mounts(controller: str) -> list[tuple[str, PurePosixPath, Path]]:
    """For each tree: its name in /proc/self/cgroup, the group that is mounted, and where."""
    found = []
    for line in _lines("proc/self/mountinfo"):
        if " - cgroup" in line:
            place, system = (part.split() for part in line.split(" - ", 1))
            if system[0] == "cgroup2" or controller in system[-1].split(","):
                name = "" if system[0] == "cgroup2" else controller
                found.append((name, PurePosixPath(place[3]), ROOT / place[4].lstrip("/")))
    return found or [(name, PurePosixPath("/"), ROOT / "sys/fs/cgroup" / name) for name in ("", controller)]


def _lines(name: str) -> list[str]:
    try:
        return (ROOT / name).read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []
