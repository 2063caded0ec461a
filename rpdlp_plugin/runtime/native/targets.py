"""The families of processors that kernels are compiled for, and the one that this process uses."""

import functools
import os
import platform
import sys
import sysconfig
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm

# A wheel has a folder here for each target.
SHIPPED = Path(__file__).with_name("shipped")

_V3 = "cx16 sahf popcnt sse3 ssse3 sse4.1 sse4.2 avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave"
_V4 = f"{_V3} avx512f avx512bw avx512cd avx512dq avx512vl"


class Target(NamedTuple):
    cpu: str  # as LLVM names it
    lanes: int  # float64 values in a register
    features: str = ""  # what the processor must have

    @property
    def folder(self) -> str:
        return f"{sys.platform}-{platform.machine().lower()}-{self.cpu}"

    def machine(self) -> Any:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        family = llvm.Target.from_triple(llvm.get_process_triple())
        relocation = "static" if family.name.startswith("x86") else "default"
        return family.create_target_machine(cpu=self.cpu, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


_X86 = Target("x86-64-v4", 8, _V4), Target("x86-64-v3", 4, _V3), Target("x86-64", 2)


def runnable() -> list[Target]:
    """The targets whose every instruction this processor and its system support, fastest first."""
    if sys.maxsize < 2**32:
        raise RuntimeError(f"RPDLP needs a 64-bit Python, not {sysconfig.get_platform()}")
    if not llvm.get_process_triple().startswith("x86_64"):
        return [Target("generic", 2)]
    try:
        present = llvm.get_host_cpu_features()
    except RuntimeError:
        present = {}
    return [target for target in _X86 if all(present.get(feature) for feature in target.features.split())]


@functools.cache
def current() -> Target:
    """The fastest that needs no compiling, unless RPDLP_TARGET names another."""
    targets, wanted = runnable(), os.environ.get("RPDLP_TARGET")
    if not wanted:
        return next((target for target in targets if (SHIPPED / target.folder).is_dir()), targets[0])
    for target in targets:
        if target.cpu == wanted:
            return target
    names = ", ".join(target.cpu for target in targets)
    raise ValueError(f"RPDLP_TARGET is {wanted!r}, but this processor runs only {names}")


@functools.cache
def build() -> str:
    """How kernels are made: fast, checked or plain."""
    wanted = os.environ.get("RPDLP_KERNELS") or "fast"
    if wanted not in ("fast", "checked", "plain"):
        raise ValueError(f"RPDLP_KERNELS must be fast, checked or plain, not {wanted!r}")
    return wanted
