"""Object files on disk: those that came in the wheel, and the user's cache. A file's name tells all that is in it."""

import contextlib
import functools
import hashlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

import llvmlite

from rpdlp_plugin.runtime.native import targets

_SUFFIX = ".kernel"
_SEAL_BYTES = 32
_MOST_FILES = 1500
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def cache_folder() -> Path | None:
    home = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else os.path.expanduser("~/.cache")
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or home
    return Path(root, "rpdlp", targets.current().folder) if root and not root.startswith("~") else None


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@functools.cache
def _compiler_versions() -> str:
    """They end the names in the cache, so that the code of one compiler does not outlive it."""
    from importlib.metadata import PackageNotFoundError, version

    with contextlib.suppress(PackageNotFoundError):
        return f"-numba{version('numba')}-llvmlite{llvmlite.__version__}"
    return f"-llvmlite{llvmlite.__version__}"


def _is_private(status: os.stat_result) -> bool:
    """Whether none but this user and root can write there. Windows keeps a user's folders so by its own means."""
    return sys.platform == "win32" or (status.st_uid in (0, os.geteuid()) and not status.st_mode & _OTHERS_WRITE)


def _unsealed(name: str, content: bytes) -> bytes | None:
    return content[_SEAL_BYTES:] if content[:_SEAL_BYTES] == _seal(name, content[_SEAL_BYTES:]) else None


def read(name: str) -> bytes | None:
    """None when there is no such file, or only one that is damaged or that another user could have written."""
    with contextlib.suppress(OSError):
        if code := _unsealed(name, (targets.SHIPPED / targets.current().folder / (name + _SUFFIX)).read_bytes()):
            return code
    if folder := cache_folder():
        name += _compiler_versions()
        path = folder / (name + _SUFFIX)
        with contextlib.suppress(OSError):
            if _is_private(folder.stat()) and not path.is_symlink():
                with open(path, "rb") as file:
                    return _unsealed(name, file.read()) if _is_private(os.fstat(file.fileno())) else None
    return None


def _writable_cache() -> Path | None:
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            if not _is_private(status := folder.stat()) and status.st_uid == os.geteuid():
                folder.chmod(stat.S_IMODE(status.st_mode) & ~_OTHERS_WRITE)
            return folder if _is_private(folder.stat()) else None
    return None


def write(folder: Path, name: str, code: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"{name}.{os.urandom(4).hex()}"
    try:
        draft.touch(0o644, exist_ok=False)
        draft.write_bytes(_seal(name, code) + code)
        draft.replace(folder / (name + _SUFFIX))
    finally:
        draft.unlink(missing_ok=True)


def keep(name: str, code: bytes) -> None:
    """Add to the cache if it can be written, and drop its oldest files once it is full."""
    if folder := _writable_cache():
        with contextlib.suppress(OSError):
            write(folder, name + _compiler_versions(), code)
            if len(files := list(folder.iterdir())) > _MOST_FILES:
                for path in sorted(files, key=os.path.getmtime)[: _MOST_FILES // 4]:
                    path.unlink()


@contextlib.contextmanager
def claim(name: str) -> Iterator[None]:
    """Wait for any other process that is compiling this kernel. Going on without the lock only repeats its work."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32" and (folder := _writable_cache()):
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.lockf(stack.enter_context(open(path := folder / f"{name}.lock", "wb")), fcntl.LOCK_EX)
                stack.callback(path.unlink, missing_ok=True)
        yield
