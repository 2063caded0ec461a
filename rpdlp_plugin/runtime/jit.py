"""How kernels are declared. Nothing here imports numba, which is needed only to compile.

Kernels release the GIL and are built without numba's allocator: they cannot allocate, and they pay for no reference
counting. Callers hand in all the arrays.
"""

import importlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from rpdlp_plugin.runtime.memory import require_address_space
from rpdlp_plugin.runtime.native.declarations import Intrinsic, Shared, Subroutine

try:
    from rpdlp_plugin.runtime.native.dispatch import Kernel
except OSError:  # llvmlite says that its library is missing, whatever kept it from loading
    require_address_space([200], "LLVM")
    raise

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorise. Infinities and NaN keep their meaning.
_REORDER = ("arcp", "contract", "nsz", "reassoc")


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self._name), name)

    def __repr__(self) -> str:
        return self._name


# For use inside intrinsics.
types: Any = _LazyModule("numba.core.types")
cgutils: Any = _LazyModule("numba.core.cgutils")


def kernel(function: Function) -> Function:
    """A function that Python calls, by position, with exact IEEE arithmetic."""
    return cast(Function, Kernel(function))


def fast_kernel(function: Function) -> Function:
    """A function that Python calls, whose sums may be reordered."""
    return cast(Function, Kernel(function, _REORDER))


def subroutine(function: Function) -> Function:
    """A function that only kernels call. Calling it from Python is an error."""
    return cast(Function, Subroutine(function))


def fast_subroutine(function: Function) -> Function:
    """A subroutine whose sums may be reordered."""
    return cast(Function, Subroutine(function, _REORDER))


def inlined(function: Function) -> Function:
    """A small subroutine of a hot loop, always merged into its caller."""
    return cast(Function, Subroutine(function, _REORDER, inline=True))


def shared(function: Function) -> Function:
    """A subroutine on numbers that Python may call too, as it is written."""
    return cast(Function, Shared(function))


def intrinsic(function: Callable[..., Any]) -> Any:
    """A generator of LLVM code, written as for `numba.extending.intrinsic`."""
    return Intrinsic(function)
