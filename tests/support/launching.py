"""Start real ranks on this machine, for a bounded time."""

import contextlib
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MPIEXEC = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or shutil.which("mpiexec")
needs_mpi = pytest.mark.skipif(
    MPIEXEC is None or importlib.util.find_spec("mpi4py") is None, reason="mpi4py or mpiexec is not installed"
)
# Shared memory between the ranks, and the loopback for the launcher.
LOCAL_ONLY = {"HYDRA_IFACE": "lo", "UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo", "FI_SOCKETS_IFACE": "lo"}
SECONDS = 150


def start(ranks, *arguments, cwd=None):
    paths = os.pathsep.join(str(ROOT / folder) for folder in (".", "tests/support", "benchmarks"))
    local = LOCAL_ONLY if sys.platform == "linux" else {}
    return subprocess.Popen(
        [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, arguments)],
        env=os.environ | local | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        start_new_session=True,
    )


def finish(job):
    try:
        out, err = job.communicate(timeout=SECONDS)
    except subprocess.TimeoutExpired:
        job.terminate()  # the launcher passes this on to the ranks
        with contextlib.suppress(subprocess.TimeoutExpired):
            job.communicate(timeout=5)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)
        pytest.fail(f"the ranks were still running after {SECONDS} s")
    return subprocess.CompletedProcess(job.args, job.returncode, out, err)


def run(ranks, *arguments, cwd=None):
    return finish(start(ranks, *arguments, cwd=cwd))
