"""Call the machine code that fits the arguments: linked already, on disk, or compiled now."""

import contextlib
import functools
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rpdlp_plugin.runtime.native import clock, loader, store, targets
from rpdlp_plugin.runtime.native.declarations import Fingerprints, Subroutine
from rpdlp_plugin.runtime.native.loader import FAILURE, MISMATCH
from rpdlp_plugin.runtime.native.signatures import Kind, kind_of

_NOTICE = "RPDLP: compiling kernels, which can take a minute. They are kept for later runs, and time_limit waits."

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
    for module in ("compiler", "entry_point", "loader", "targets"):
        with contextlib.suppress(OSError):
            digest.update(Path(__file__).with_name(f"{module}.py").read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


class Kernel(Subroutine):
    def __init__(self, function: Any, fastmath: tuple[str, ...] = ()) -> None:
        super().__init__(function, fastmath)
        self._entries: list[Callable[[tuple[Any, ...]], Any]] = []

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
            raise RuntimeError(f"the kernel {self.__name__} raised an exception")
        return result

    def _add_entry(self, arguments: tuple[Any, ...]) -> Callable[[tuple[Any, ...]], Any]:
        code, annotations = self.py_func.__code__, self.py_func.__annotations__
        if len(arguments) != code.co_argcount:
            raise TypeError(f"{self.__name__} takes {code.co_argcount} arguments, not {len(arguments)}")
        signature = kind_of(arguments, [annotations.get(name) for name in code.co_varnames[: code.co_argcount]])
        with _lock:
            digest = hashlib.sha256(f"{_toolchain()}{_fingerprints.of(self)}{signature}".encode()).hexdigest()
            name = f"{self.__name__.strip('_')}_{digest[:32]}"
            linked[name] = linked.get(name) or store.read(name) or self._compile(name, signature)
            entry = loader.link(name, linked[name], signature)
            self._entries.append(entry)
        return entry

    def _compile(self, name: str, signature: Kind) -> bytes:
        before_compiling(f"{self.__module__}.{self.__name__}")
        compiled.append(name)
        with clock.paused(), store.claim(name):
            if code := store.read(name):
                return code
            from rpdlp_plugin.runtime.native.compiler import compile_kernel

            code = compile_kernel(self, signature, name)
            if _fingerprints.are_true():
                store.keep(name, code)
            return code
