"""The types of a kernel's arguments, told without numba."""

import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

TUPLE, ARRAY, RECORD, NUMBER, NOTHING = "tuple", "array", "record", "number", "nothing"
# An argument with one of these annotations is converted, so that 1 and 1.0 need no code of their own.
_CONVERTED: dict[Any, Any] = {float: numbers.Real, int: numbers.Integral, bool: (numbers.Integral, np.bool_)}


class Kind(NamedTuple):
    form: str
    cls: Any  # the exact class; None for a number that is converted
    dtype: Any = None
    ndim: int = 0
    layout: str = ""
    items: tuple["Kind", ...] = ()

    def __str__(self) -> str:
        if self.form == TUPLE:
            return f"{self.cls.__name__}{getattr(self.cls, '_fields', '')}({','.join(map(str, self.items))})"
        if self.form == NOTHING:
            return self.form
        dtype = self.dtype
        fields = [(name, dtype.fields[name][0].str, dtype.fields[name][1]) for name in dtype.names or ()]
        return f"{self.form}{dtype.str}{fields or ''}{self.ndim}{self.layout}{'~' if self.cls is None else ''}"

    def walk(self) -> Iterator["Kind"]:
        yield self
        for item in self.items:
            yield from item.walk()


def kind_of(value: Any, annotation: Any = None) -> Kind:
    """Whether an array may be written to is no part of its kind. The annotation of a plain tuple may be a list."""
    cls = type(value)
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return Kind(ARRAY, cls, value.dtype, value.ndim, layout)
    if isinstance(value, tuple):
        if hasattr(cls, "_fields"):
            annotation = [getattr(cls, "__annotations__", {}).get(field) for field in cls._fields]
        elif not isinstance(annotation, list):
            annotation = [None] * len(value)
        return Kind(TUPLE, cls, items=tuple(map(kind_of, value, annotation)))
    if isinstance(value, np.void):
        return Kind(RECORD, cls, value.dtype)
    if value is None:
        return Kind(NOTHING, cls)
    if isinstance(annotation, type) and isinstance(value, _CONVERTED.get(annotation, ())):
        return Kind(NUMBER, None, np.dtype(annotation))
    if isinstance(value, numbers.Real | np.bool_):
        plain = bool if cls is bool else int if isinstance(value, int) else float
        return Kind(NUMBER, cls, value.dtype if isinstance(value, np.generic) else np.dtype(plain))
    raise TypeError(f"a kernel cannot take a {cls.__name__}")
