"""Records: the scalars that kernels keep and change. A dataclass gives their layout."""

import dataclasses
import functools
from typing import Any

import numpy as np


@functools.cache
def _layout(record: type, integer: str) -> np.dtype[Any]:
    formats: dict[Any, str] = {float: "f8", int: integer, bool: "?"}
    return np.dtype([(field.name, formats[field.type]) for field in dataclasses.fields(record)], align=True)


def allocate(record: type, count: int) -> Any:
    """`count` records with 32-bit integers, and no meaningful content. They take up memory only once written."""
    return np.empty(count, _layout(record, "i4"))


@functools.cache
def defaults(record: type, count: int = 1) -> Any:
    """`count` records with 64-bit integers, as the class makes them. Copy them before writing."""
    return np.array([dataclasses.astuple(record())] * count, _layout(record, "i8"))
