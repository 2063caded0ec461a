"""Functions that are to be compiled, and the fingerprint of all that their machine code follows from."""

import contextlib
import functools
import hashlib
import itertools
import marshal
import re
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

PACKAGE = __name__.partition(".")[0]
_NEXT_DEFINITION = re.compile(rb"\n\n(?:@|def |class )")


class Declaration:
    def __init__(self, function: Any) -> None:
        self.py_func = function
        self.options: tuple[Any, ...] = ()
        self.__name__, self.__qualname__ = function.__name__, function.__qualname__
        self.__module__, self.__doc__ = function.__module__, function.__doc__
        _source(function.__code__.co_filename)  # now, since the file may be edited while this process runs

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only kernels can call {self.__name__}")

    def __reduce__(self) -> str:
        return self.__qualname__


class Intrinsic(Declaration):
    pass


class Subroutine(Declaration):
    def __init__(self, function: Any, fastmath: tuple[str, ...] = (), inline: bool = False) -> None:
        super().__init__(function)
        self.options = fastmath, inline


class Shared(Subroutine):
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


@functools.cache
def _source(file: str) -> tuple[bytes, list[int]]:
    """A file's text, and where each line starts."""
    text = b""
    with contextlib.suppress(OSError):
        text = Path(file).read_bytes().replace(b"\r\n", b"\n")
    return text, [0, *itertools.accumulate(map(len, text.splitlines(keepends=True)))]


def _text(code: CodeType) -> bytes:
    """A function's source, which unlike its bytecode is the same in every version of Python."""
    text, starts = _source(code.co_filename)
    if code.co_firstlineno >= len(starts):
        return marshal.dumps(code)
    start = starts[code.co_firstlineno - 1]
    end = _NEXT_DEFINITION.search(text, start)
    return text[start : end.start() if end else None].rstrip()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.cache
def _codes_in(file: str) -> set[CodeType]:
    return set(_nested(compile(_source(file)[0], file, "exec", dont_inherit=True)))


class Fingerprints:
    """Digests of functions, each with every function, constant and tuple layout that it names, at any depth."""

    def __init__(self) -> None:
        self._known: dict[FunctionType, str] = {}
        self._open: list[FunctionType] = []  # whose digests are under way
        self._in_cycles: set[FunctionType] = set()  # whose digests depend on where the search came in

    def of(self, value: Any, names: tuple[str, ...] = ()) -> str:
        """`names` are those that the user of the value may look up in it."""
        if isinstance(value, Declaration):
            return f"{value.options}{self._of_function(value.py_func)}"
        if isinstance(value, type):
            return f"{value.__name__}{getattr(value, '_fields', '')}{getattr(value, '_field_defaults', '')}"
        if isinstance(value, tuple | list):
            return f"{self.of(type(value))}({','.join(self.of(item) for item in value)})"
        if isinstance(value, np.ndarray):
            return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
        if isinstance(value, ModuleType):
            used = [name for name in names if name in vars(value)] if value.__name__.startswith(PACKAGE) else []
            rest = tuple(name for name in names if name not in used)
            return value.__name__ + "".join(f",{name}={self.of(vars(value)[name], rest)}" for name in used)
        origin = getattr(value, "__module__", None) or ""
        if origin.startswith("llvmlite"):
            return str(value)
        if callable(value) and origin.startswith(("numpy", "typing")):
            return str(getattr(value, "__name__", origin))
        function = getattr(value, "__wrapped__", value)
        return self._of_function(function) if isinstance(function, FunctionType) else repr(value)

    def _of_function(self, function: FunctionType) -> str:
        if function in self._open:  # its name stands in where it is named within itself
            self._in_cycles.update(self._open[self._open.index(function) :] if function is not self._open[-1] else ())
            return function.__name__
        if function not in self._known or function in self._in_cycles:
            self._open.append(function)
            scope = function.__globals__
            names = tuple(sorted({name for code in _nested(function.__code__) for name in code.co_names}))
            try:
                parts = [f"{name}={self.of(scope[name], names)}" for name in names if name in scope]
                parts += [self.of(cell.cell_contents, names) for cell in function.__closure__ or ()]
                parts += map(self.of, function.__defaults__ or ())
            finally:
                self._open.pop()
            self._known[function] = hashlib.sha256(_text(function.__code__) + "\n".join(parts).encode()).hexdigest()
        return self._known[function]

    def are_true(self) -> bool:
        """Whether the functions are what their sources say. An outdated .pyc file can make them differ."""
        codes = [function.__code__ for function in self._known]
        with contextlib.suppress(SyntaxError):
            return all(code in _codes_in(code.co_filename) for code in codes if _source(code.co_filename)[0])
        return False
