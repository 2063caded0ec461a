"""A quick test of all that our way of compiling and calling takes for granted about Python, NumPy, numba and LLVM."""

import ctypes
import math
import platform
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from rpdlp_plugin.runtime.native import loader
from rpdlp_plugin.runtime.native.declarations import Intrinsic, Subroutine
from rpdlp_plugin.runtime.native.signatures import kind_of

_SYSTEMS, _PROCESSORS = ("linux", "darwin", "win32"), ("x86_64", "amd64", "aarch64", "arm64")
_MATRIX = np.arange(12.0).reshape(3, 4)[:, ::2]
_RECORDS = np.array([(2, 0.5)], [("row", np.int64), ("weight", np.float64)])
_ARGUMENTS = _MATRIX, (_RECORDS[0], 7)
SIGNATURE = kind_of(_ARGUMENTS)


@Intrinsic
def _bits_set(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@Subroutine
def _weighted_entry(matrix: Any, record: Any) -> Any:
    return matrix[record.row, 1] * math.exp(record.weight)


@Subroutine
def probe(matrix: Any, rest: Any) -> Any:
    return _weighted_entry(matrix, rest[0]), _bits_set(rest[1]), matrix.shape


def check_platform() -> None:
    """Entry points read objects' fields in place, which with a wrong offset would crash."""
    system = sys.implementation.name, sys.platform, platform.machine().lower()
    if system[0] != "cpython" or system[1] not in _SYSTEMS or system[2] not in _PROCESSORS:
        raise RuntimeError(f"the platform {' '.join(system)} is unknown")

    def field(value: object, offset: int, kind: Any = ctypes.c_size_t) -> Any:
        return kind.from_address(id(value) + object.__basicsize__ + offset).value

    record = _ARGUMENTS[1][0]
    is_as_expected = (
        field(_MATRIX, loader.CLASS) == id(np.ndarray)
        and field(_MATRIX, loader.DATA) == _MATRIX.ctypes.data
        and field(_MATRIX, loader.NDIM, ctypes.c_int) == 2
        and field(_MATRIX, loader.DTYPE) == id(_MATRIX.dtype)
        and field(_MATRIX, loader.FLAGS, ctypes.c_int) == _MATRIX.flags.num
        and field(record, loader.RECORD_DATA) == _RECORDS.ctypes.data
        and field(record, loader.RECORD_DTYPE) == id(record.dtype)
    )  # the pointers to the shape and the strides lie between these, and the probe reads through them
    if not is_as_expected:
        raise RuntimeError(f"the arrays of NumPy {np.__version__} are laid out in an unknown way")


def check_probe(entry: Callable[[tuple[Any, ...]], Any]) -> None:
    value, *rest = entry(_ARGUMENTS)
    if not math.isclose(value, 10 * math.exp(0.5)) or rest != [3, (3, 2)] or entry((1, 2)) is not loader.MISMATCH:
        raise RuntimeError("a test kernel gave a wrong answer")
