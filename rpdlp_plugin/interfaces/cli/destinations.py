"""Refuse, before the solve, a file that could not be written after it."""

import argparse
import os
import tempfile
from pathlib import Path

from rpdlp_plugin.interfaces.cli.answers import WRITERS


def check(parsed: argparse.Namespace) -> None:
    targets = [("--output", path) for path in parsed.output]
    targets += [("--plot", parsed.plot), ("--save", parsed.save), ("--checkpoint", parsed.checkpoint)]
    taken = [("the model", parsed.model), ("--warm-start", parsed.warm_start)]
    for flag, path in targets:
        if path is None:
            continue
        for other, other_path in taken:
            are_all_results = {flag, other} <= {"--save", "--checkpoint", "--warm-start"}
            if other_path is not None and not are_all_results and _is_same(path, other_path):
                raise ValueError(f"{flag} {path} would overwrite the file of {other}")
        if objection := _why_unwritable(path):
            raise ValueError(f"{flag} {path!r} cannot be written: {objection}")
        taken.append((flag, path))
    for path in parsed.output:
        if Path(path).suffix.lower() not in WRITERS:
            raise ValueError(f"--output {path} must end in {' or '.join(WRITERS)}")
    if parsed.plot is not None:
        _check_picture(parsed.plot)


def _is_same(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _why_unwritable(path: str) -> str | None:
    if os.path.isdir(path) or not os.path.basename(path):
        return "it names a folder, not a file"
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        return f"the folder {os.path.dirname(path) or folder} does not exist"
    try:
        if Path(path).exists():
            if not os.access(path, os.W_OK):
                return "it is read-only"
            if not os.path.isfile(path):
                return None
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return error.strerror
    return None


def _check_picture(path: str) -> None:
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise ImportError("--plot needs matplotlib: install it with `pip install 'rpdlp-plugin[plot]'`") from None
    if Path(path).suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot {path} must end in a picture's extension, such as .png, .svg or .pdf")
