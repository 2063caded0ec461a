"""The few BLAS and LAPACK routines that semidefinite cones need, for use inside kernels.

They are SciPy's, called by address. Matrices are square, by columns, in flat arrays.
"""

import ctypes
import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from rpdlp_plugin.runtime.arrays import Indices, Offsets, Vector
from rpdlp_plugin.runtime.blas import start_blas
from rpdlp_plugin.runtime.jit import intrinsic, subroutine, types

_GEMM, _POTRF, _SYEVD, _SYEVR = range(4)
_N, _T, _L, _V = (ord(letter) * 0x01010101 for letter in "NTLV")  # the letter in either byte order
_ARGUMENTS = 10
# Below this order a call costs more than the product.
_SMALL = 5


class Lapack(NamedTuple):
    """Fortran takes every argument by address, so each caller brings space for them."""

    routines: Offsets
    integers: Indices
    work: Vector


def _address(routine: str) -> int:
    start_blas()
    from scipy.linalg import cython_blas, cython_lapack

    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[routine]
    return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name_of(capsule)))


@functools.cache
def _addresses() -> Offsets:
    return np.array([_address(name) for name in ("dgemm", "dpotrf", "dsyevd", "dsyevr")], np.int64)


@functools.cache
def _integer_type() -> type:
    """SciPy can be built with integers of either width. LAPACK shows which by how much of a cell its version fills."""
    cells = np.full((3, 2), -1, np.int32)
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(_address("ilaver"))(*(cell.ctypes.data for cell in cells))
    return np.int32 if cells[0, 1] == -1 else np.int64


def lapack_for(order: int, members: int = 1) -> Lapack:
    """Workspace for `members` callers, each with matrices up to this order."""
    addresses, integer_type = (_addresses(), _integer_type()) if order else (np.zeros(0, np.int64), np.int32)
    integers, work = _ARGUMENTS + 3 + 12 * order, 2 + 70 * order + 2 * order * order
    return Lapack(addresses, np.zeros(members * integers, integer_type), np.zeros(members * work))


@intrinsic
def _call(_: Any, address: Any, arrays: Any) -> Any:
    """Call a routine with the addresses of a tuple of arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_value(arguments[1], k) for k in range(len(arrays))]
        data = [context.make_array(kind)(context, builder, part).data for kind, part in zip(arrays, parts, strict=True)]
        routine = ir.FunctionType(ir.VoidType(), [each.type for each in data])
        builder.call(builder.inttoptr(arguments[0], routine.as_pointer()), data)

    return types.none(types.int64, arrays), generate


@subroutine
def multiply(lapack: Lapack, n: int, a: Vector, a_transposed: bool, b: Vector, b_transposed: bool, out: Vector) -> None:
    if n < _SMALL:
        a_row, a_col = (n, 1) if a_transposed else (1, n)
        b_row, b_col = (n, 1) if b_transposed else (1, n)
        for j in range(n):
            for i in range(n):
                total = 0.0
                for k in range(n):
                    total += a[i * a_row + k * a_col] * b[k * b_row + j * b_col]
                out[i + j * n] = total
        return
    f, scalars = lapack.integers, lapack.work
    f[0], f[1], f[2] = _T if a_transposed else _N, _T if b_transposed else _N, n
    scalars[0], scalars[1], order = 1.0, 0.0, f[2:]
    _call(lapack.routines[_GEMM], (f, f[1:], order, order, order, scalars, a, order, b, order, scalars[1:], out, order))


@subroutine
def cholesky(lapack: Lapack, n: int, a: Vector) -> bool:
    """a <- its lower factor. False unless it is positive definite."""
    f = lapack.integers
    f[0], f[1] = _L, n
    _call(lapack.routines[_POTRF], (f, f[1:], a, f[1:], f[2:]))
    for j in range(n):
        for i in range(j):
            a[i + j * n] = 0.0
    return bool(f[2] == 0 and a[n * n - 1] > 0)


@subroutine
def eigenvalues(lapack: Lapack, n: int, a: Vector, values: Vector, with_vectors: bool) -> None:
    """Ascending, and NaN on failure. `a` is destroyed, or left holding the vectors."""
    f, total = lapack.integers, 0.0
    for k in range(n * n):
        total += abs(a[k])
    f[0], f[1], f[2], f[3], f[4], f[5] = _V if with_vectors else _N, _L, n, 2 + 70 * n + 2 * n * n, 3 + 5 * n, 1
    if total < np.inf:
        work, spare = lapack.work, f[_ARGUMENTS:]
        _call(lapack.routines[_SYEVD], (f, f[1:], f[2:], a, f[2:], values, work, f[3:], spare, f[4:], f[5:]))
    if f[5] != 0:
        for k in range(n):
            values[k] = np.nan


@subroutine
def positive_eigenvalues(lapack: Lapack, n: int, a: Vector, values: Vector, vectors: Vector) -> int:
    """How many there are, or -1 on failure. Writes them and their vectors, and destroys `a`."""
    f, work, total = lapack.integers, lapack.work, 0.0
    for k in range(n * n):
        total += abs(a[k])
    f[0], f[1], f[2], f[3], f[4], f[5], f[6] = _V, _L, n, 0, 66 * n, 10 * n, 1
    work[0], work[1] = 0.0, 2 * total + 1
    if total < 1e300:
        order, spare = f[2:], f[_ARGUMENTS:]
        which = (f, f, f[1:], order, a, order, work, work[1:], order, order, work)
        found = (f[3:], values, vectors, order, spare, work[2:], f[4:], spare[2 * n :], f[5:], f[6:])
        _call(lapack.routines[_SYEVR], which + found)
    return int(f[3]) if f[6] == 0 else -1


@subroutine
def outer_product(lapack: Lapack, n: int, count: int, a: Vector, out: Vector) -> None:
    """out <- aa', where a has `count` columns."""
    f, scalars = lapack.integers, lapack.work
    f[0], f[1], f[2], f[3], scalars[0], scalars[1] = _N, _T, n, count, 1.0, 0.0
    order = f[2:]
    _call(lapack.routines[_GEMM], (f, f[1:], order, order, f[3:], scalars, a, order, a, order, scalars[1:], out, order))
