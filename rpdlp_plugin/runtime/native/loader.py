"""Link an object file into this process, and call its entry point."""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm

from rpdlp_plugin.runtime.native import targets
from rpdlp_plugin.runtime.native.signatures import Kind

# All that entry points ask of Python. It is part of the stable ABI, so one object file serves every version.
PYTHON_API = (
    "PyBool_FromLong", "PyBytes_AsString", "PyErr_Clear", "PyErr_Occurred", "PyEval_RestoreThread",
    "PyEval_SaveThread", "PyFloat_AsDouble", "PyLong_AsUnsignedLongLongMask", "PyObject_IsTrue",
    "PyObject_RichCompareBool", "PyTuple_GetItem", "PyTuple_Size", "Py_BuildValue",
)  # fmt: skip
# What an entry point returns when the arguments are of other kinds, and when the kernel raised an exception.
MISMATCH, FAILURE = NotImplemented, Ellipsis
# Its table starts with those two and the size of an object's header, then has a class and a dtype for each kind.
MISMATCH_SLOT, FAILURE_SLOT, HEADER_SLOT, FIRST_KIND_SLOT = range(4)
# Bytes from the end of an object's header, which ends with its class. NumPy's are part of its ABI.
CLASS = -8
DATA, NDIM, SHAPE, STRIDES, DTYPE, FLAGS = 0, 8, 16, 24, 40, 48
RECORD_DATA, RECORD_DTYPE = 8, 16
_ONE_ARGUMENT = 8  # METH_O

_addresses: dict[str, int] = {}
faults: dict[int, tuple[str, int, int]] = {}  # by thread: the source line, index and size that a checked kernel met


class _MethodDefinition(ctypes.Structure):
    _fields_ = ("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p)


def _keep_for_ever(value: object) -> None:
    """A daemon thread may be in a kernel as Python exits."""
    ctypes.pythonapi["Py_IncRef"](ctypes.py_object(value))


def _note_fault(statement: bytes, index: int, size: int) -> None:
    faults[threading.get_ident()] = statement.decode(), index, size


def require_executable_memory() -> None:
    """Without it, LLVM would crash the process."""
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise PermissionError(
            "RPDLP loads machine code, and this process is denied executable memory. "
            "Allow it: see MemoryDenyWriteExecute under systemd, and execmem under SELinux"
        ) from error


@functools.cache
def engine() -> Any:
    if targets.build() == "checked":
        _keep_for_ever(note := ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64)(_note_fault))
        llvm.add_symbol("rpdlp_note_fault", ctypes.cast(note, ctypes.c_void_p).value)
    for name in PYTHON_API:
        llvm.add_symbol(f"rpdlp_{name}", ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    made = llvm.create_mcjit_compiler(llvm.parse_assembly(""), targets.current().machine())
    _keep_for_ever(made)
    return made


def link(name: str, code: bytes, signature: Kind) -> Callable[[tuple[Any, ...]], Any]:
    """A built-in function of the tuple of arguments."""
    if name not in _addresses:
        engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        engine().finalize_object()
        _addresses[name] = engine().get_function_address(name)
    expected = [id(part) for kind in signature.walk() for part in (kind.cls, kind.dtype)]
    slots = [id(MISMATCH), id(FAILURE), object.__basicsize__, *expected]
    definition = _MethodDefinition(name.encode(), _addresses[name], _ONE_ARGUMENT, None)
    _keep_for_ever((definition, signature))
    new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    table = bytes((ctypes.c_size_t * len(slots))(*slots))
    return new_function(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(definition), table, None)
