"""The build backend: hatchling, with a hook that compiles the kernels into a wheel. See docs/install.md."""

import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling import build
from hatchling.build import *  # noqa: F403
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent
_TO_SOLVE = ("numpy", "scipy", "numba", "llvmlite", "psutil")
_LIST_TARGETS = "from rpdlp_plugin.runtime.native.targets import runnable; print(*(each.cpu for each in runnable()))"
_WITHOUT_AVX2 = "x86-64"


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:  # type: ignore[no-redef]
    """Asked for here, and not in pyproject.toml, since an editable install needs none of them to build."""
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return build.get_requires_for_build_wheel(config_settings) + [each for each in needed if each.startswith(_TO_SOLVE)]


def _python(*arguments: str, **variables: str) -> str:
    command = [sys.executable, "-B", *arguments]
    # Under PYTHONSAFEPATH the current folder is not searched. pip's isolation needs its own PYTHONPATH kept.
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "RPDLP_KERNELS": "fast"} | variables
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True)


def platform_tag() -> str:
    """Kernels name no version of any system library, so the tag is an old one that pip and PyPI accept."""
    machine = platform.machine().lower()
    if sys.platform == "darwin":
        return f"macosx_11_0_{machine}"
    if sys.platform == "linux":
        return f"{'manylinux_2_17' if platform.libc_ver()[0] == 'glibc' else 'musllinux_1_1'}_{machine}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")


def _targets() -> list[str]:
    """Kernels are found by running them, so a wheel holds only targets that the building machine can run."""
    runnable, wanted = _python("-c", _LIST_TARGETS).split(), os.environ.get("RPDLP_BUILD_TARGETS")
    if wanted:
        return runnable if wanted == "all" else wanted.split(",")
    return [target for target in runnable if target != _WITHOUT_AVX2] or runnable


class KernelsHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable":
            return

        def compile_for(target: str) -> None:
            _python("-m", "rpdlp_plugin.interfaces.precompile", self._folder.name, RPDLP_TARGET=target)

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(compile_for, _targets()))
        build_data["force_include"][self._folder.name] = "rpdlp_plugin/runtime/native/shipped"
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform_tag()}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
