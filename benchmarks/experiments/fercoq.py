"""Section 9.1 of Fercoq: PDHG with and without restarts on a linear program of four variables."""

import math
from pathlib import Path

import numpy as np
from experiments.bare import steps_until, trials_on
from matplotlib.figure import Figure
from tables import markdown

from rpdlp_plugin import Problem

C = np.array([-7.0, -9, -18, -17])
A = np.array([[2.0, 4, 6, 7], [1, 1, 2, 2], [1, 2, 3, 3]])
B = np.array([41.0, 17, 24])
X, Y = np.array([10.0, 0, 3.5, 0]), np.array([-2.0, -3, 0])  # the only optimum
TARGET = 1e-10
PUBLISHED_ETA = {1.0: 0.00018, 0.1: 0.00183, 0.01: 0.01829, 0.001: 0.14474}
RULES = {"none": None, "fixed": 200, "smoothed_gap": None, "normalized_gap": None}
STEP = 0.9 / np.linalg.norm(A, 2)


def distance(x: np.ndarray, y: np.ndarray) -> float:
    return math.hypot(*(x - X), *(y - Y))


def error_bound(x: np.ndarray, y: np.ndarray, beta: float) -> float:
    """The smoothed gap centred at the optimum, over half the squared distance to it in the norm of the steps."""
    u, v = np.maximum(X - STEP / beta * (C - A.T @ y), 0), np.minimum(Y + STEP / beta * (B - A @ x), 0)
    gap = C @ (x - u) + v @ (B - A @ x) - y @ (B - A @ u) - beta / (2 * STEP) * distance(u, v) ** 2
    return gap / (distance(x, y) ** 2 / (2 * STEP))


def path_under(restart: str) -> tuple[int | None, list[tuple[int, np.ndarray, np.ndarray]]]:
    options = {"algorithm": "pdhg", "restart": restart, "restart_period": RULES[restart], "max_iters": 1_000_000}
    path = []

    def has_converged(run) -> bool:
        x, y = run.method.candidate()
        path.append((run.epoch.total_steps, x.copy(), y.copy()))
        return distance(x, y) < TARGET

    return steps_until(trials_on(Problem(C, A, row_upper=B), **options), 1.0, has_converged), path


def run(quick: bool, instances: Path | None, plots: Path) -> None:
    paths = {restart: path_under(restart) for restart in RULES}
    rows = [[restart, RULES[restart], steps] for restart, (steps, _) in paths.items()]
    print(markdown(["restart", "period", f"iterations to a distance of {TARGET:.0e}"], rows))
    clear_of_rounding = [(x, y) for _, x, y in paths["none"][1] if distance(x, y) > 1e-4]
    rows = [
        [beta, min(error_bound(x, y, beta) for x, y in clear_of_rounding), published]
        for beta, published in PUBLISHED_ETA.items()
    ]
    print(markdown(["beta", "error bound", "the paper's"], rows))
    figure = Figure(figsize=(5, 3), layout="constrained")
    panel = figure.subplots()
    for restart, (_, path) in paths.items():
        panel.semilogy([k for k, _, _ in path], [distance(x, y) for _, x, y in path], label=restart, linewidth=1)
    panel.set(xlabel="iterations of PDHG", ylabel="distance to the optimum", xlim=(0, 15_000))
    panel.legend(frameon=False, fontsize=8)
    figure.savefig(plots / "fercoq_small_lp.png", dpi=80)
