"""How every kernel is compiled and cached.

Kernels release the GIL and are built without numba's allocator: they cannot allocate, they pay
for no reference counting, and they compile sooner. Callers hand in all the arrays.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_TINY = 64
_SEAL_BYTES = 32
_PACKAGE = __name__.partition(".")[0]
# Sums may be reordered and fused, so that they vectorise. Infinities and NaN keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


def _compiled_modules(module: str, found: set[str]) -> set[str]:
    """`module` and those of the package whose kernels or intrinsics it imports, at any depth."""
    found.add(module)
    for value in list(vars(sys.modules[module]).values()):
        source = getattr(value, "py_func", None) or getattr(value, "_defn", None)
        origin = getattr(source, "__module__", "")
        if origin.startswith(_PACKAGE) and origin not in found:
            _compiled_modules(origin, found)
    return found


@functools.cache
def _source_stamp(module: str) -> str:
    files = (Path(sys.modules[name].__file__ or "") for name in sorted(_compiled_modules(module, set())))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _CacheFiles:
    """One file for each signature, sealed with a digest of its content and of all that it was compiled from.

    numba numbers its files in a shared index, so processes that compile together can pair one signature with
    another's code. It also runs damaged code unseen.
    """

    def __init__(self, stem: Path, module: str) -> None:
        self._stem, self._module = stem, module

    def _path(self, key: Any) -> Path:
        signature_and_processor = repr(key[:2]).encode()
        return Path(f"{self._stem}.{hashlib.sha256(signature_and_processor).hexdigest()[:12]}.nbc")

    def _seal(self, key: Any, payload: bytes) -> bytes:
        return hashlib.sha256(repr((key, numba.__version__, _source_stamp(self._module))).encode() + payload).digest()

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
        return pickle.loads(payload) if seal == self._seal(key, payload) else None

    def save(self, key: Any, data: Any) -> None:
        path, payload = self._path(key), serialize.dumps(data)
        draft = path.with_suffix(f".{os.urandom(4).hex()}")
        try:
            draft.write_bytes(self._seal(key, payload) + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._stem.parent.glob(f"{self._stem.name}.*.nbc"):
            path.unlink(missing_ok=True)


class _KernelCache(FunctionCache):
    """numba's disk cache, but stale when a callee's file changes too, and never a cause of failure."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CacheFiles(Path(self.cache_path, self._impl.filename_base), function.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # The inherited method first loads numba's whole compiler, which a kernel with no allocator never needs.
            return self._load_overload(sig, target_context)
        except Exception:  # a missing or foreign file only costs a compilation
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def _compile(function: Function, *, entry: bool, **options: Any) -> Function:
    dispatcher: Any = numba.njit(
        nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=not entry, **options
    )(function)
    if entry and hasattr(dispatcher, "py_func"):
        with contextlib.suppress(RuntimeError, OSError):  # raised when no folder is writable
            dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """A function that Python calls, with exact IEEE arithmetic."""
    return _compile(function, entry=True)


def fast_kernel(function: Function) -> Function:
    """A function that Python calls, whose sums may be reordered."""
    return _compile(function, entry=True, fastmath=_REORDER)


def subroutine(function: Function) -> Function:
    """A function that only kernels call. Calling it from Python is an error."""
    return _compile(function, entry=False, fastmath=False)


def fast_subroutine(function: Function) -> Function:
    """A subroutine whose sums may be reordered."""
    return _compile(function, entry=False, fastmath=_REORDER)


def inlined(function: Function) -> Function:
    """A small subroutine of a hot loop, always merged into its caller."""
    return _compile(function, entry=False, fastmath=_REORDER, forceinline=True)


@functools.cache
def interpreted(function: Function) -> Function:
    """The same kernel run by Python, callees included: on a tiny input that beats compiling it."""
    source: Any = getattr(function, "py_func", function)
    scope = dict(source.__globals__)
    for name in source.__code__.co_names:
        if hasattr(scope.get(name), "py_func"):
            scope[name] = interpreted(scope[name])
    return cast(Function, types.FunctionType(source.__code__, scope, source.__name__, source.__defaults__))


def for_size(function: Function, size: int) -> Function:
    """A set-up kernel, or its interpreted twin when `size` is tiny and the kernel is not loaded yet."""
    return interpreted(function) if size <= _TINY and not getattr(function, "overloads", None) else function
