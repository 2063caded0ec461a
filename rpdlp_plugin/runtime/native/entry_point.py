"""The code between Python and a kernel.

An entry point is a built-in function, bound to a table (see loader.py), of the tuple of arguments. It checks each
against its signature, reads the fields of arrays in place, runs the kernel without the GIL, and builds the result.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.np.numpy_support import from_dtype

from rpdlp_plugin.runtime.native import loader
from rpdlp_plugin.runtime.native.loader import FAILURE_SLOT, FIRST_KIND_SLOT, HEADER_SLOT, MISMATCH_SLOT
from rpdlp_plugin.runtime.native.signatures import ARRAY, NOTHING, NUMBER, RECORD, TUPLE, Kind

_INT, _WORD, _DOUBLE, _POINTER = ir.IntType(32), ir.IntType(64), ir.DoubleType(), cgutils.voidptr_t
_TABLE = _POINTER.as_pointer()
# The flags that tell each layout, and what they must be.
_LAYOUTS = {"C": (1, 1), "F": (3, 2), "A": (3, 0)}
_EQUALS = 2
# What is kept on disk must not depend on the variables that someone set to debug code of their own.
_CONFIG = {"DISABLE_JIT": False, "BOUNDSCHECK": None, "DEBUGINFO_DEFAULT": 0, "JIT_COVERAGE": 0}


@contextlib.contextmanager
def own_config() -> Iterator[None]:
    config.reload_config()
    before = {name: getattr(config, name) for name in _CONFIG if hasattr(config, name)}
    vars(config).update(_CONFIG)
    try:
        yield
    finally:
        vars(config).update(before)


def numba_type(kind: Kind) -> Any:
    if kind.form == TUPLE:
        return types.BaseTuple.from_types([numba_type(item) for item in kind.items], kind.cls)
    if kind.form == NOTHING:
        return types.none
    element = from_dtype(kind.dtype)
    return types.Array(element, kind.ndim, kind.layout) if kind.form == ARRAY else element


class _Writer:
    def __init__(self, context: Any, function: Any) -> None:
        self.context = context
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.table = self.builder.bitcast(self.call("PyBytes_AsString", _POINTER, function.args[0]), _TABLE)
        self.header = self.builder.ptrtoint(self.slot(HEADER_SLOT), _WORD)
        self.slots = itertools.count(FIRST_KIND_SLOT + 2)  # after those of the tuple of arguments
        self.mismatch = function.append_basic_block()
        with self.builder.goto_block(self.mismatch):
            self.call("PyErr_Clear", ir.VoidType())
            self.builder.ret(self.build("O", self.slot(MISMATCH_SLOT)))

    def slot(self, index: int) -> Any:
        return self.builder.load(self.builder.gep(self.table, [_WORD(index)]))

    def field(self, value: Any, offset: int, kind: Any = _POINTER) -> Any:
        place = self.builder.gep(self.builder.gep(value, [self.header]), [_WORD(offset)])
        return self.builder.load(self.builder.bitcast(place, kind.as_pointer()))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, f"rpdlp_{name}"), arguments)

    def build(self, pattern: str, *values: Any) -> Any:
        module, kind = self.builder.module, ir.FunctionType(_POINTER, [_POINTER], var_arg=True)
        text = self.context.insert_const_string(module, pattern)
        return self.builder.call(cgutils.get_or_insert_function(module, kind, "rpdlp_Py_BuildValue"), [text, *values])

    def require(self, value: Any, expected: Any) -> None:
        onward = self.builder.append_basic_block()
        self.builder.cbranch(self.builder.icmp_unsigned("==", value, expected), onward, self.mismatch)
        self.builder.position_at_end(onward)

    def require_dtype(self, dtype: Any, slot: int) -> None:
        self.require(self.call("PyObject_RichCompareBool", _INT, dtype, self.slot(slot), _INT(_EQUALS)), _INT(1))

    def read(self, kind: Kind, value: Any) -> Any:
        """numba's form of a Python object."""
        class_slot, dtype_slot = next(self.slots), next(self.slots)
        if kind.cls is not None:
            self.require(self.field(value, loader.CLASS), self.slot(class_slot))
        if kind.form == TUPLE:
            return self.context.make_tuple(self.builder, numba_type(kind), self.read_items(kind, value))
        if kind.form == ARRAY:
            self.require_dtype(self.field(value, loader.DTYPE), dtype_slot)
            return self._read_array(kind, value)
        if kind.form == RECORD:
            self.require_dtype(self.field(value, loader.RECORD_DTYPE), dtype_slot)
            return self.field(value, loader.RECORD_DATA, self.context.get_value_type(numba_type(kind)))
        return self._read_number(kind, value) if kind.form == NUMBER else self.context.get_dummy_value()

    def read_items(self, kind: Kind, value: Any) -> list[Any]:
        self.require(self.call("PyTuple_Size", _WORD, value), _WORD(len(kind.items)))
        return [
            self.read(item, self.call("PyTuple_GetItem", _POINTER, value, _WORD(place)))
            for place, item in enumerate(kind.items)
        ]

    def _read_array(self, kind: Kind, value: Any) -> Any:
        builder, (mask, flags) = self.builder, _LAYOUTS[kind.layout]
        self.require(self.field(value, loader.NDIM, _INT), _INT(kind.ndim))
        self.require(builder.and_(self.field(value, loader.FLAGS, _INT), _INT(mask)), _INT(flags))
        model = self.context.data_model_manager[numba_type(kind)]
        array = model.get_value_type()(None)
        shape, strides = (self.field(value, offset, _WORD.as_pointer()) for offset in (loader.SHAPE, loader.STRIDES))
        count = _WORD(1)
        for axis in range(kind.ndim):
            length, stride = (builder.load(builder.gep(values, [_WORD(axis)])) for values in (shape, strides))
            array = builder.insert_value(array, length, [model.get_field_position("shape"), axis])
            array = builder.insert_value(array, stride, [model.get_field_position("strides"), axis])
            count = builder.mul(count, length)
        data = self.field(value, loader.DATA, model.get_model(model.get_field_position("data")).get_value_type())
        for field, content in ("nitems", count), ("itemsize", _WORD(kind.dtype.itemsize)), ("data", data):
            array = builder.insert_value(array, content, model.get_field_position(field))
        return array

    def _read_number(self, kind: Kind, value: Any) -> Any:
        if kind.dtype.kind == "f":
            number, source = self.call("PyFloat_AsDouble", _DOUBLE, value), types.float64
        elif kind.dtype.kind == "b":
            number, source = self.call("PyObject_IsTrue", _INT, value), types.boolean
            number = self.builder.trunc(number, ir.IntType(1))
        else:
            number, source = self.call("PyLong_AsUnsignedLongLongMask", _WORD, value), types.uint64
        self.require(self.call("PyErr_Occurred", _POINTER), _POINTER(None))
        return self.context.cast(self.builder, number, source, numba_type(kind))

    def describe(self, kind: Any, value: Any) -> tuple[str, list[Any]]:
        """A result as the pattern and the values of Py_BuildValue."""
        kind = types.unliteral(kind)
        if isinstance(kind, types.BaseAnonymousTuple):
            parts = [self.describe(item, self.builder.extract_value(value, k)) for k, item in enumerate(kind)]
            return f"({''.join(part[0] for part in parts)})", [value for part in parts for value in part[1]]
        if kind == types.none:
            return "z", [_POINTER(None)]
        if isinstance(kind, types.Boolean):
            return "N", [self.call("PyBool_FromLong", _POINTER, self.builder.zext(value, _WORD))]
        if isinstance(kind, types.Integer):
            return "L" if kind.signed else "K", [self.context.cast(self.builder, value, kind, types.int64)]
        if isinstance(kind, types.Float):
            return "d", [self.context.cast(self.builder, value, kind, types.float64)]
        raise TypeError(f"a kernel returns None, numbers or plain tuples of them, not {kind}")


def entry_module(compiled: Any, signature: Kind, name: str) -> Any:
    """The entry point `name` for numba's result of compiling a kernel."""
    context, result_type = compiled.target_context, compiled.signature.return_type
    module = context.create_module(name)
    function = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER, _POINTER]), name)
    writer = _Writer(context, function)
    builder, arguments = writer.builder, writer.read_items(signature, function.args[1])
    kernel = context.declare_function(module, compiled.fndesc)
    thread = writer.call("PyEval_SaveThread", _POINTER)
    status, result = context.call_conv.call_function(builder, kernel, result_type, compiled.signature.args, arguments)
    writer.call("PyEval_RestoreThread", ir.VoidType(), thread)
    with builder.if_then(status.is_error):
        builder.ret(writer.build("O", writer.slot(FAILURE_SLOT)))
    pattern, values = writer.describe(result_type, result)
    builder.ret(writer.build(pattern, *values))
    return module
