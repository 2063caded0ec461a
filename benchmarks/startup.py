"""Whole-process time of a first CVXPY script, with RPDLP and with Clarabel.

    python benchmarks/startup.py [--repeats 5] [--wheel FILE]

It builds a wheel, installs it in a new virtual environment that borrows this one's dependencies, and runs each script
there with an empty kernel cache. Each figure is a median, and the two solvers take turns.
"""

import argparse
import os
import site
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
TINY = """
import cvxpy as cp
x = cp.Variable(2, nonneg=True)
problem = cp.Problem(cp.Maximize(x[0] + x[1]), [x[0] + 2 * x[1] <= 4, 3 * x[0] + x[1] <= 6])
"""
SIZEABLE = """
import cvxpy as cp, numpy as np, scipy.sparse as sp
random = np.random.default_rng(0)
A = sp.random(500, 1000, 0.02, random_state=random, format="csr")
c, x = random.random(1000), cp.Variable(1000, nonneg=True)
problem = cp.Problem(cp.Minimize(c @ x + {}), [A @ x >= A @ random.random(1000)])
"""
MODELS = {
    "LP, 2 variables": TINY,
    "LP, 10,000 nonzeros": SIZEABLE.format(0),
    "QP, 10,000 nonzeros": SIZEABLE.format("cp.sum_squares(x)"),
    "SOCP, 10,000 nonzeros": SIZEABLE.format("cp.norm(x)"),
}


def installed(folder: Path, wheel: Path | None) -> Path:
    """The Python of a new environment with the wheel in it."""
    if wheel is None:
        subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        wheel = next(folder.glob("*.whl"))
    venv.create(folder / "env", symlinks=os.name != "nt")
    python = folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    subprocess.run([*PIP, "--python", python, "install", "--no-deps", "--ignore-installed", wheel], check=True)
    packages = next((folder / "env").rglob("site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return python


def seconds_with(python: Path, solver: str, model: str) -> float:
    """Clarabel runs without our hook."""
    script = f"{model}problem.solve(solver={solver!r})\nassert problem.status == 'optimal'"
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "RPDLP_AUTOREGISTER": str(int(solver == "RPDLP"))}
        start = time.perf_counter()
        subprocess.run([python, "-E", "-c", script], cwd=cache, env=env, check=True)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--wheel", type=Path, help="one that is built already")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        python = installed(Path(folder), arguments.wheel)
        print(f"{'':22}{'RPDLP':>9}{'Clarabel':>9}{'Ratio':>7}")
        for name, model in MODELS.items():
            turns = range(arguments.repeats)
            pairs = [[seconds_with(python, solver, model) for solver in ("CLARABEL", "RPDLP")] for _ in turns]
            theirs, ours = map(statistics.median, zip(*pairs, strict=True))
            print(f"{name:22}{ours:7.2f} s{theirs:7.2f} s{ours / theirs:7.2f}", flush=True)


if __name__ == "__main__":
    main()
