"""Section 6 of Lu and Yang: stochastic against deterministic extragradient, in passes over the matrix and in seconds.

A pass reads every entry twice, for Ax and for A'y. Sampled steps count their expected reads, snapshots included.
Seconds are the process's CPU seconds.
"""

import math
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from experiments.bare import steps_until, trials_on
from experiments.games import game_gap, game_problem
from matplotlib.figure import Figure
from tables import markdown

from rpdlp_plugin import Problem, read
from rpdlp_plugin.model.settings import ORACLES
from rpdlp_plugin.published.stochastic.oracles import BY_ENTRY

TARGET = 1e-5
METHODS = {
    "egm": {"algorithm": "egm"},
    **{oracle: {"algorithm": "stochastic_egm", "oracle": oracle} for oracle in ORACLES},
    "importance, no restarts": {"algorithm": "stochastic_egm", "oracle": "importance", "restart": "none"},
}
Measure = Callable[[np.ndarray, np.ndarray], float]


def burglar_game(size: int) -> np.ndarray:
    """A burglar picks house i, of wealth w_i, and gets away from a policeman at j with chance 1 - exp(-0.8 |i - j|)."""
    wealth, places = np.abs(np.random.default_rng(0).normal(size=size)), np.arange(size)
    return wealth[:, None] * -np.expm1(-0.8 * np.abs(places[:, None] - places))


def passes_per_step(problem: Problem, options: dict, method) -> float:
    if "oracle" not in options:
        return 2.0
    A = problem.A.tocsc()
    if options["oracle"] in BY_ENTRY:
        return method.chance + 1 / A.nnz
    reads = 0.0
    for axis in (0, 1):
        odds = None if options["oracle"] == "uniform" else A.power(2).sum(axis=axis)
        reads += np.average((A != 0).sum(axis=axis), weights=odds)
    return method.chance + reads / (2 * A.nnz)


def path_of(problem: Problem, measure: Measure | None, options: dict, seconds: float) -> np.ndarray:
    """Passes, seconds and errors, until the target or the time. The error is by default the relative KKT error."""
    trials, path, method = trials_on(problem, **options), [], None
    started = time.process_time()

    def is_done(run) -> bool:
        nonlocal started, method
        now, steps, method = time.process_time(), run.epoch.total_steps, run.method
        method.choose(last=False)  # without restarts too, the paper's output is the average
        if path and steps < 1.02 * path[-1][0] and now - started < seconds:
            return False
        point = method.candidate()
        error = trials.engines.estimator.of_point(point).error if measure is None else measure(*point)
        path.append((steps, now - started, error))
        started += time.process_time() - now
        return error <= TARGET or path[-1][1] >= seconds

    steps_until(trials, "adaptive", is_done)
    return np.array(path) * [passes_per_step(problem, options, method), 1, 1]


def run(quick: bool, instances: Path | None, plots: Path) -> None:
    size, seconds = (20, 0.2) if quick else (300, 8.0)
    game = burglar_game(size)
    cases = {f"game, {size} by {size}": (game_problem(game), lambda x, y: game_gap(game, x, y))}
    file = None if instances is None else instances / ("netlib/afiro.mps.gz" if quick else "qap/qap10.mps.gz")
    if file is not None and file.exists():
        cases[file.name.split(".")[0]] = read(file, relax_integrality=True), None
    else:
        print("The LP is left out, for want of its file.\n")
    for options in METHODS.values():  # compiles
        path_of(game_problem(burglar_game(20)), None, options | {"max_iters": 50_000}, math.inf)
    figure, rows = Figure(figsize=(8, 2.8 * len(cases)), layout="constrained"), []
    panels = figure.subplots(len(cases), 2, sharey="row", squeeze=False)
    for (name, (problem, measure)), (left, right) in zip(cases.items(), panels, strict=True):
        for label, options in METHODS.items():
            passes, times, errors = path_of(problem, measure, options, seconds).T
            rows.append([name, label, float(passes[-1]), float(times[-1]), f"{errors[-1]:.0e}"])
            left.loglog(passes, errors, label=label, linewidth=1)
            right.loglog(times, errors, linewidth=1)
        left.set(title=name, xlabel="passes", ylabel="relative KKT error" if measure is None else "gap")
        right.set(title=name, xlabel="CPU seconds")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False, fontsize=8)
    figure.savefig(plots / "lu_yang.png", dpi=80)
    print(f"Each run ends at an error of {TARGET:.0e}, or after {seconds:g} s.\n")
    print(markdown(["problem", "method", "passes", "seconds", "error"], rows))
