"""Call the machine code that fits the arguments: linked already, on disk, or compiled now."""

import contextlib
import functools
import hashlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rpdlp_plugin.runtime.blas import start_blas
from rpdlp_plugin.runtime.native import clock, loader, self_test, store, targets
from rpdlp_plugin.runtime.native.declarations import Fingerprints, Subroutine
from rpdlp_plugin.runtime.native.loader import FAILURE, MISMATCH
from rpdlp_plugin.runtime.native.signatures import Kind, kind_of

_NOTICE = "RPDLP: compiling kernels, which can take a minute. They are kept for later runs, and time_limit waits."

Entry = Callable[[tuple[Any, ...]], Any]

linked: dict[str, bytes] = {}  # the object files that this process has used, by name
compiled: list[str] = []  # the kernels that it found no file for
_lock = threading.RLock()
_fingerprints = Fingerprints()


def _announce(kernel: str) -> None:
    if not compiled and sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):
            print(_NOTICE, file=sys.stderr, flush=True)


before_compiling: Callable[[str], None] = _announce


def _after_fork() -> None:
    global _lock
    _lock = threading.RLock()
    clock.resume()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@functools.cache
def _toolchain() -> str:
    """The target, and the files that settle how machine code is made and called."""
    digest = hashlib.sha256(targets.current().folder.encode())
    checks = ["bounds_checks"] if targets.build() == "checked" else []
    for module in ("compiler", "entry_point", "loader", "targets", *checks):
        with contextlib.suppress(OSError):
            digest.update(Path(__file__).with_name(f"{module}.py").read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Kernel(Subroutine):
    def __init__(self, function: Any, fastmath: tuple[str, ...] = ()) -> None:
        super().__init__(function, fastmath)
        self._entries: list[Entry] = []

    def __call__(self, *arguments: Any) -> Any:
        for entry in self._entries:
            result = entry(arguments)
            if result is not MISMATCH:
                break
        else:
            result = self._add_entry(arguments)(arguments)
            if result is MISMATCH:
                raise TypeError(f"{self.__name__} cannot convert its arguments")
        if result is FAILURE:
            statement, index, size = loader.faults.pop(threading.get_ident(), ("", 0, -1))
            if size >= 0:
                raise IndexError(f"index {index} is out of bounds for size {size} in {statement}")
            raise RuntimeError(f"the kernel {self.__name__} raised an exception{statement and ' in '}{statement}")
        return result

    def _signature(self, arguments: tuple[Any, ...]) -> Kind:
        code, annotations = self.py_func.__code__, self.py_func.__annotations__
        if len(arguments) != code.co_argcount:
            raise TypeError(f"{self.__name__} takes {code.co_argcount} arguments, not {len(arguments)}")
        return kind_of(arguments, [annotations.get(name) for name in code.co_varnames[: code.co_argcount]])

    def _add_entry(self, arguments: tuple[Any, ...]) -> Entry:
        signature = self._signature(arguments)
        with _lock:
            entry = (_linked_entry(self, signature) if _can_load() else None) or self._plain_entry(signature)
            self._entries.append(entry)
        return entry

    def _plain_entry(self, signature: Kind) -> Entry:
        with clock.paused():
            from rpdlp_plugin.runtime.native.plain import compile_plainly

            function = compile_plainly(self, signature)
        return lambda arguments: function(*arguments) if self._signature(arguments) == signature else MISMATCH


def _linked_entry(kernel: Subroutine, signature: Kind) -> Entry | None:
    """None if the kernel has no file, and our compiler does not work."""
    digest = hashlib.sha256(f"{_toolchain()}{_fingerprints.of(kernel)}{signature}".encode()).hexdigest()
    name = f"{kernel.__name__.strip('_')}_{digest[:32]}"
    if code := linked.get(name) or store.read(name) or _compile(kernel, signature, name):
        linked[name] = code
        return loader.link(name, code, signature)
    return None


def _compile(kernel: Subroutine, signature: Kind, name: str) -> bytes | None:
    before_compiling(f"{kernel.__module__}.{kernel.__name__}")
    compiled.append(name)
    with clock.paused(), store.claim(name):
        if (code := store.read(name)) or not _can_compile():
            return code
        from rpdlp_plugin.runtime.native.compiler import compile_kernel

        code = compile_kernel(kernel, signature, name)
        if _fingerprints.are_true():
            store.keep(name, code)
        return code


@functools.cache
def _can_load() -> bool:
    loader.require_executable_memory()
    if targets.build() != "plain":
        with _warning_on_failure():
            self_test.check_platform()
            loader.engine()
            if entry := _linked_entry(self_test.probe, self_test.SIGNATURE):
                self_test.check_probe(entry)
                return True
    return False


@functools.cache
def _can_compile() -> bool:
    """Tested apart from loading, since a wheel's kernels need no numba and serve beside any release of it."""
    start_blas()  # numba loads it
    with _warning_on_failure():
        from rpdlp_plugin.runtime.native.compiler import compile_kernel

        code = compile_kernel(self_test.probe, self_test.SIGNATURE, "fresh_probe")
        self_test.check_probe(loader.link("fresh_probe", code, self_test.SIGNATURE))
        return True
    return False


@contextlib.contextmanager
def _warning_on_failure() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        consequence = "It falls back on numba's njit, which compiles for minutes in each process"
        warnings.warn(f"RPDLP's kernels failed their self-test ({error!r}). {consequence}", RuntimeWarning, 2)
