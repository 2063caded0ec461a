"""Kernels by numba's own `njit`, for where our loader or compiler fails. Each process compiles them anew."""

from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.extending import intrinsic

from rpdlp_plugin.runtime.native.declarations import PACKAGE, Intrinsic, Subroutine
from rpdlp_plugin.runtime.native.entry_point import numba_type, own_config
from rpdlp_plugin.runtime.native.signatures import Kind

_made: dict[int, Any] = {}  # by the identity of the declaration or module


def _for_numba(value: Any) -> Any:
    """A copy of a declaration, or of a module of ours, in which every declaration that it names is numba's."""
    if id(value) in _made:
        return _made[id(value)]
    if isinstance(value, Intrinsic):
        _made[id(value)] = intrinsic(value.py_func)
    elif isinstance(value, Subroutine):
        function, scope = value.py_func, dict[str, Any]()
        cells = tuple(CellType(_for_numba(cell.cell_contents)) for cell in function.__closure__ or ())
        copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
        copy.__module__ = function.__module__
        _made[id(value)] = numba.njit(nogil=True, error_model="numpy", fastmath=set(value.options[0]) or False)(copy)
        scope.update({name: _for_numba(each) for name, each in function.__globals__.items()})
    elif isinstance(value, ModuleType) and value.__name__.startswith(PACKAGE):
        module = _made[id(value)] = ModuleType(value.__name__)
        vars(module).update({name: _for_numba(each) for name, each in vars(value).items()})
    return _made.get(id(value), value)


def compile_plainly(kernel: Subroutine, signature: Kind) -> Callable[..., Any]:
    """A function of arguments that must be of this signature."""
    with own_config():
        return _for_numba(kernel).compile(tuple(map(numba_type, signature.items)))
