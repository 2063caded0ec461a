"""SciPy's BLAS and LAPACK as we may find them: short of address space, or with wide integers."""

import ctypes
import subprocess
import sys

import numpy as np
import pytest

from rpdlp_plugin.cones import lapack
from rpdlp_plugin.runtime.jit import kernel

from launching import ROOT

LIMITED = """
import resource, sys, numpy as np, psutil
from rpdlp_plugin import Problem, solve
from rpdlp_plugin.model.cones import Cone
problem = Problem([1, 0, 1], np.eye(3), [0, 0, 0], col_lower=[-9, 2, -9], cones=[Cone("psd", [0, 1, 2])])
if int(sys.argv[1]) >= 0:
    limit = psutil.Process().memory_info().vms + (int(sys.argv[1]) << 20)
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    print(solve(problem).status)
except MemoryError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_address_space_gives_an_answer_or_an_error(monkeypatch):
    def outcome(spare_megabytes):
        command = [sys.executable, "-c", LIMITED, str(spare_megabytes)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600).stdout

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    assert outcome(-1) == outcome(180) == "optimal\n"  # the first compiles what is missing
    assert "ulimit -v" in outcome(50) and "ulimit -v" in outcome(90)  # these hung as BLAS loaded, and as it first ran


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_no_room_for_llvm_is_not_blamed_on_a_missing_file():
    code = """
import resource, psutil, scipy.sparse
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + (60 << 20)] * 2)
from rpdlp_plugin import solve
"""
    error = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stderr
    assert error.splitlines()[-1].startswith("MemoryError: LLVM needs") and "ulimit -v" in error


@kernel
def factor(room: lapack.Lapack, order: int, matrix):
    return lapack.cholesky(room, order, matrix)


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_integers_have_the_library_s_width(integer, monkeypatch):
    pointer, seen = ctypes.POINTER(integer), []

    def version(*parts):
        for part in parts:
            part[0] = 3

    def cholesky(letter, order, matrix, stride, info):
        seen.append((letter[0], order[0], stride[0]))
        info[0] = 0

    letters = ctypes.POINTER(ctypes.c_char)
    ilaver = ctypes.CFUNCTYPE(None, pointer, pointer, pointer)(version)
    dpotrf = ctypes.CFUNCTYPE(None, letters, pointer, ctypes.c_void_p, pointer, pointer)(cholesky)
    addresses = {"ilaver": ilaver, "dpotrf": dpotrf}
    monkeypatch.setattr(lapack, "_address", lambda name: ctypes.cast(addresses.get(name), ctypes.c_void_p).value or 0)
    for name in "_addresses", "_integer_type":
        monkeypatch.setattr(lapack, name, getattr(lapack, name).__wrapped__)
    room = lapack.lapack_for(2)
    room.integers[:] = -1
    assert factor(room, 2, np.eye(2).ravel()) and seen == [(b"L", 2, 2)]
