"""Replace a file all at once, so that a reader or a crash never meets half of it."""

import os
import secrets
import shutil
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
    draft = target.with_name(f".rpdlp-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as stream:
            with suppress(OSError):
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # the user never heard of the draft
    finally:
        with suppress(OSError):
            draft.unlink()
