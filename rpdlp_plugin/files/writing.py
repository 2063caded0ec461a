"""Replace a file all at once, so that a reader or a crash never meets half of it."""

import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` if the block ends well."""
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe must be written to, not replaced
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(_draft_name(target, secrets.token_hex(8)))
    try:
        nameless = _open_nameless(target.parent)
        with open(draft, "xb") if nameless is None else open(nameless, "wb") as stream:
            handle = draft if nameless is None else f"/proc/self/fd/{nameless}"
            with suppress(OSError):
                shutil.copymode(target, handle)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if nameless is not None:
                os.link(handle, draft, src_dir_fd=nameless)  # given a descriptor, Python follows the link in /proc
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # the user never heard of the draft
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_drafts(path: str | os.PathLike[str]) -> None:
    """Remove what earlier writers of `path` left when they were killed."""
    target = Path(os.path.realpath(path))
    with suppress(OSError):
        for draft in target.parent.glob(_draft_name(target, "*")):
            draft.unlink()


def _draft_name(target: Path, token: str) -> str:
    return f".rpdlp-{zlib.crc32(os.fsencode(target.name)):08x}-{token}.tmp"


def _open_nameless(folder: Path) -> int | None:
    """A file that vanishes if the process is killed. Only Linux has them, and not on every file system."""
    if sys.platform == "linux" and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None
