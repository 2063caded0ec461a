"""The checked build: each index into an array or a pointer is tested, and a failure names its line of source.

numba tests arrays only, so here a pointer carries the ends of the array that it was taken from. Code that an intrinsic
generates, such as a vector load, stays unchecked.
"""

import contextlib
import functools
import linecache
import operator
from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

from llvmlite import ir
from numba.core import cgutils, config, lowering, types
from numba.core.ir import StaticRaise
from numba.extending import lower_builtin, models, register_model

_WORD = ir.IntType(64)
_statements: list[str] = []  # those being compiled, innermost last


class BoundedPointer(types.CPointer):
    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype)
        self.name = f"bounded {dtype}*"


@register_model(BoundedPointer)
class _BoundedPointerModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        bare = types.CPointer(kind.dtype)
        super().__init__(manager, kind, [("place", bare), ("start", bare), ("size", types.int64)])


def _report(context: Any, builder: Any, index: Any, size: Any) -> None:
    text = context.insert_const_string(builder.module, _statements[-1])
    kind = ir.FunctionType(ir.VoidType(), [text.type, _WORD, _WORD])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "rpdlp_note_fault"), [text, index, size])


def _check(context: Any, builder: Any, index: Any, size: Any, axis: Any = None) -> None:
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, size)):
        _report(context, builder, index, size)
        context.call_conv.return_user_exc(builder, IndexError)


def _checked_place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place, start, size = cgutils.unpack_tuple(builder, arguments[0], 3)
    place = builder.gep(place, [arguments[1]])
    distance = builder.sub(builder.ptrtoint(place, _WORD), builder.ptrtoint(start, _WORD))
    width = context.get_abi_sizeof(context.get_data_type(signature.args[0].dtype))
    _check(context, builder, builder.sdiv(distance, _WORD(width)), size)
    return place


@lower_builtin(operator.getitem, BoundedPointer, types.Integer)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_checked_place(context, builder, signature, arguments))


@lower_builtin(operator.setitem, BoundedPointer, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    builder.store(arguments[2], _checked_place(context, builder, signature, arguments))


def with_bounded_pointers(define: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic that still sees bare pointers. One that it returns gets the bounds of its first argument."""

    @functools.wraps(define)
    def define_bounded(*kinds: Any) -> Any:
        signature, generate = define(*kinds)
        is_pointer = isinstance(signature.return_type, types.CPointer)

        def generate_bounded(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            pairs = zip(signature.args, arguments, strict=True)
            bare = [builder.extract_value(v, 0) if isinstance(kind, BoundedPointer) else v for kind, v in pairs]
            result = generate(context, builder, signature, bare)
            if not is_pointer:
                return result
            if isinstance(signature.args[0], BoundedPointer):
                return builder.insert_value(arguments[0], result, 0)
            array = context.make_array(signature.args[0])(context, builder, arguments[0])
            return cgutils.make_anonymous_struct(builder, [result, array.data, array.nitems])

        result_type = BoundedPointer(signature.return_type.dtype) if is_pointer else signature.return_type
        return result_type(*signature.args), generate_bounded

    return define_bounded


@contextlib.contextmanager
def enabled() -> Iterator[None]:
    lower = lowering.Lower.lower_inst

    def lower_noting_source(self: Any, statement: Any) -> None:
        line = linecache.getline(statement.loc.filename, statement.loc.line).strip()
        _statements.append(f"{self.fndesc.modname}.{self.fndesc.qualname}: {line}")
        try:
            if isinstance(statement, StaticRaise):
                _report(self.context, self.builder, _WORD(0), _WORD(-1))
            lower(self, statement)
        finally:
            _statements.pop()

    with (
        patch.object(config, "BOUNDSCHECK", 1),
        patch.object(cgutils, "do_boundscheck", _check),
        patch.object(lowering.Lower, "lower_inst", lower_noting_source),
    ):
        yield
