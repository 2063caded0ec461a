"""A named tuple by reference. numba passes one field by field, which for a hundred arrays is slow to compile and run.

A field is read anew at each use, so a loop should take its arrays into local names first.
"""

import functools
from typing import Any

from rpdlp_plugin.runtime.jit import cgutils, intrinsic, types


@functools.cache
def _reference_type() -> Any:
    from numba.core.imputils import impl_ret_borrowed
    from numba.core.typing.templates import AttributeTemplate, infer_getattr
    from numba.extending import lower_getattr_generic, models, register_model

    class Reference(types.Type):
        def __init__(self, target: Any) -> None:
            self.target = target
            super().__init__(f"&{target.instance_class.__name__}{id(target)}")

    class Fields(AttributeTemplate):
        key = Reference

        def generic_resolve(self, kind: Any, name: str) -> Any:
            return kind.target[kind.target.fields.index(name)]

    @lower_getattr_generic(Reference)
    def load(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
        target, place = kind.target, kind.target.fields.index(name)
        whole = builder.bitcast(value, context.get_value_type(target).as_pointer())
        field = builder.load(cgutils.gep_inbounds(builder, whole, 0, place))
        return impl_ret_borrowed(context, builder, target[place], field)

    register_model(Reference)(models.OpaqueModel)
    infer_getattr(Fields)
    return Reference


@intrinsic
def reference(typing: Any, whole: Any) -> Any:
    """It stands for the tuple until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.refresh()
        return builder.bitcast(cgutils.alloca_once_value(builder, arguments[0]), cgutils.voidptr_t)

    kind = _reference_type()(whole)
    typing.refresh()
    return kind(whole), generate
