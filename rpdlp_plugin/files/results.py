"""Save a `Result`, and load it again.

The file is a zip archive of `result.json` and one `.npy` file for each vector; docs/files.md gives the format.
Every later release must load it, so a change to a field's name or meaning needs a new version.
"""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from rpdlp_plugin.files.writing import replacing
from rpdlp_plugin.model import Progress, Result, Status
from rpdlp_plugin.model.result import AttemptSummary, Stop, Stretch
from rpdlp_plugin.runtime import memory
from rpdlp_plugin.runtime.arrays import Vector

FORMAT, VERSION = "rpdlp-result", 1
_HEADER = "result.json"
_BYTES_PER_JSON_BYTE = 25  # once parsed, at the worst
_VECTORS = ("x", "y", "reduced_costs", "ray")
_SCALARS: dict[str, Callable[[Any], Any]] = {
    "status": Status,
    "message": str,
    "objective": float,
    "dual_objective": float,
    "primal_residual": float,
    "dual_residual": float,
    "gap": float,
    "is_close": bool,
    "iterations": int,
    "restarts": int,
    "algorithm": str,
}
_HISTORY: dict[str, Callable[[Any], Any]] = {
    "iteration": int,
    "seconds": float,
    "objective": float,
    "primal_residual": float,
    "dual_residual": float,
    "gap": float,
    "algorithm": str,
    "restarted": bool,
}
# What zipfile, json and NumPy raise between them on bytes that are not what they expect.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError),
)


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write `result` to `path`. A file that is there already stays whole until the new one is."""
    if not isinstance(result, Result):
        raise TypeError(f"save takes a Result, not {type(result).__name__}")
    vectors = {name: getattr(result, name) for name in _VECTORS if getattr(result, name) is not None}
    header = {
        "format": FORMAT,
        "version": VERSION,
        **{name: _plain(kind(getattr(result, name))) for name, kind in _SCALARS.items()},
        "vectors": list(vectors),
        "times": {phase: _plain(float(seconds)) for phase, seconds in result.times.items()},
        "history": {name: [_plain(kind(getattr(p, name))) for p in result.history] for name, kind in _HISTORY.items()},
        "attempts": [attempt._asdict() for attempt in result.attempts],
        "stretch": result.stretch._asdict(),
        "is_diverging": bool(result.is_diverging),
    }
    with replacing(os.fspath(path)) as stream, zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, allow_nan=False))
        for name, vector in vectors.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(vector, "<f8"), version=(1, 0), allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Result:
    """The `Result` that `result.save(path)`, a checkpoint or `rpdlp solve --save` wrote."""
    name = os.fspath(path)
    with open(name, "rb") as stream:
        start = stream.read(4)
        if start != b"PK\x03\x04":
            raise ValueError(f"{name} is not a saved RPDLP result" + ("" if start else ": it is empty"))
        try:
            with zipfile.ZipFile(stream) as archive:
                memory.require(2 * sum(member.file_size for member in archive.infolist()), f"loading {name}")
                header = json.loads(_member(archive, _HEADER)) if _HEADER in archive.namelist() else {}
                objection = _objection(header)
                if objection is None:
                    return _result(header, archive)
        except _DAMAGE as error:
            objection = f"is damaged or cut short ({type(error).__name__}: {error})"
    raise ValueError(f"{name} {objection}")


def _plain(value: Any) -> Any:
    """JSON has no infinities, so they are the strings that `float` reads."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _objection(header: Any) -> str | None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        return "is not a saved RPDLP result"
    if header["version"] > VERSION:
        return f"has version {header['version']} of the format, and this RPDLP reads up to {VERSION}: upgrade RPDLP"
    return None


def _result(header: dict[str, Any], archive: zipfile.ZipFile) -> Result:
    x, y, reduced_costs = (_vector(archive, name) for name in _VECTORS[:3])
    ray = _vector(archive, "ray") if "ray" in header["vectors"] else None
    columns = (map(kind, header["history"][name]) for name, kind in _HISTORY.items())
    return Result(
        x=x,
        y=y,
        reduced_costs=reduced_costs,
        ray=ray,
        times={phase: float(seconds) for phase, seconds in header["times"].items()},
        history=[Progress(*entry) for entry in zip(*columns, strict=True)],
        attempts=tuple(
            AttemptSummary(str(a["way"]), Stop(a["stop"]), str(a["algorithm"]), int(a["iterations"]))
            for a in header.get("attempts", ())
        ),
        stretch=Stretch(**{name: float(size) for name, size in header.get("stretch", {}).items()}),
        is_diverging=bool(header.get("is_diverging", False)),
        **{name: kind(header[name]) for name, kind in _SCALARS.items()},
    )


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the member's stated size. zipfile keeps to a limit only when it unpacks deflated data."""
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed by a method other than deflate")
    if name == _HEADER:
        memory.require(_BYTES_PER_JSON_BYTE * member.file_size, f"loading {name}")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _vector(archive: zipfile.ZipFile, name: str) -> Vector:
    content = _member(archive, f"{name}.npy")  # whole, so that its checksum is tested before its shape is believed
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype != "<f8" or shape != ((len(content) - stream.tell()) / 8,):
        raise ValueError(f"{name} is not a whole vector of floats")
    return np.frombuffer(content, dtype, offset=stream.tell()).astype(np.float64)
