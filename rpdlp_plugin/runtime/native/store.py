"""Object files on disk: those that came in the wheel, and the user's cache. A file's name tells all that is in it."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from rpdlp_plugin.runtime.native import targets

_SUFFIX = ".kernel"
_SEAL_BYTES = 32
_MOST_FILES = 1500


def cache_folder() -> Path | None:
    home = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else os.path.expanduser("~/.cache")
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or home
    return Path(root, "rpdlp", targets.current().folder) if root and not root.startswith("~") else None


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def read(name: str) -> bytes | None:
    """None when there is no such file, or only a damaged one."""
    for folder in filter(None, (targets.SHIPPED / targets.current().folder, cache_folder())):
        with contextlib.suppress(OSError):
            content = (folder / (name + _SUFFIX)).read_bytes()
            if content[:_SEAL_BYTES] == _seal(name, content[_SEAL_BYTES:]):
                return content[_SEAL_BYTES:]
    return None


def write(folder: Path, name: str, code: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"{name}.{os.urandom(4).hex()}"
    try:
        draft.write_bytes(_seal(name, code) + code)
        draft.replace(folder / (name + _SUFFIX))
    finally:
        draft.unlink(missing_ok=True)


def keep(name: str, code: bytes) -> None:
    """Add to the cache if it can be written, and drop its oldest files once it is full."""
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            write(folder, name, code)
            if len(files := list(folder.iterdir())) > _MOST_FILES:
                for path in sorted(files, key=os.path.getmtime)[: _MOST_FILES // 4]:
                    path.unlink()


@contextlib.contextmanager
def claim(name: str) -> Iterator[None]:
    """Wait for any other process that is compiling this kernel. Going on without the lock only repeats its work."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32" and (folder := cache_folder()):
            import fcntl

            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                fcntl.lockf(stack.enter_context(open(path := folder / f"{name}.lock", "wb")), fcntl.LOCK_EX)
                stack.callback(path.unlink, missing_ok=True)
        yield
