"""Bare pointers into arrays.

A pointer is one word where an array is seven, and is indexed without a test for a negative
index. Kernels that make many short calls run faster with them, and compile faster too.
"""

from typing import Any, TypeAlias

import numpy as np

from rpdlp_plugin.runtime.jit import intrinsic, types

Pointer: TypeAlias = Any
# numba compiles a subroutine again for each integer type that it is passed; this prevents that.
as_int: Any = np.int64


def address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """In generated code, the address that an array or a pointer starts at."""
    return context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value


@intrinsic
def at(_: Any, items: Any, offset: Any) -> Any:
    """A pointer to `items[offset]`, where `items` is a contiguous array or a pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(address(context, builder, items, arguments[0]), [arguments[1]])

    return types.CPointer(items.dtype)(items, types.int64), generate


@intrinsic
def plain_loops(_: Any) -> Any:
    """Compile the calling function's loops as they are written, neither unrolled nor vectorised.

    On short loops that is faster.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")  # inherited from an inlined caller
        builder.function.attributes.add("optsize")
        builder.function.attributes.add("noinline")

    return types.none(), generate
