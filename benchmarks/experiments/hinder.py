"""Hinder and Lubin: PDHG on the matrix games of section 6.1, and accelerated gradient on the example of D.4."""

import math
from pathlib import Path

import numpy as np
from experiments.bare import steps_until, trials_on
from experiments.games import game_gap, game_problem
from matplotlib.figure import Figure
from tables import markdown

from rpdlp_plugin.published.accelerated.fista import Fista
from rpdlp_plugin.restarts.distance import accelerated_rule

FAMILIES = {"normal": lambda rng, n: rng.normal(size=(n, n)), "uniform": lambda rng, n: rng.uniform(-1, -0.5, (n, n))}
GAME_PERIODS, HARD_PERIODS = (8, 32, 128, 512, 2048), (128, 256, 512, 1024, 2048, 4096, 8192)
GAP, VALUE, DELTA, ALPHA = 1e-6, 1e-12, 1e-4, 1e-4


def run(quick: bool, instances: Path | None, plots: Path) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    *panels, last = figure.subplots(1, 3)
    matrix_games(*((3, 20, 5_000) if quick else (50, 100, 50_000)), panels)
    hard_example(*((10, 2_000) if quick else (500, 60_000)), last)
    figure.savefig(plots / "hinder.png", dpi=80)


def game_gaps(A: np.ndarray, rule: str | int, marks: np.ndarray) -> np.ndarray:
    """The gap at the first check after each mark. A run ends once it is well past the target."""
    restart = {"restart": rule} if isinstance(rule, str) else {"restart": "fixed", "restart_period": rule}
    trials, gaps = trials_on(game_problem(A), algorithm="pdhg", max_iters=int(marks[-1]), **restart), []

    def is_done(run) -> bool:
        if (passed := np.searchsorted(marks, run.epoch.total_steps, "right")) > len(gaps):
            gaps.extend([game_gap(A, *run.method.candidate())] * (passed - len(gaps)))
        return bool(gaps) and gaps[-1] < GAP / 100

    steps_until(trials, 1.0, is_done)
    return np.pad(gaps, (0, len(marks) - len(gaps)), "edge")


def matrix_games(count: int, size: int, limit: int, panels: list) -> None:
    marks, rows = np.linspace(limit / 100, limit, 100), []
    for (family, draw), panel in zip(FAMILIES.items(), panels, strict=True):
        games = [draw(np.random.default_rng(seed), size) for seed in range(count)]
        # The period is chosen on a tenth of the games, by the area under the logarithm of the gap.
        areas = {
            period: np.log(np.maximum([game_gaps(A, period, marks) for A in games[: 1 + count // 10]], GAP)).sum()
            for period in GAME_PERIODS
        }
        for rule in ("none", min(areas, key=areas.get), "distance"):
            gaps = np.array([game_gaps(A, rule, marks) for A in games])
            needed = np.where(gaps <= GAP, marks, math.inf).min(axis=1)
            low, middle, high = np.percentile(gaps, [10, 50, 90], axis=0)
            reached = int(np.isfinite(needed).sum())
            rows.append([family, _label(rule), reached, _count(np.median(needed), limit), f"{middle[-1]:.0e}"])
            panel.semilogy(marks, middle, label=_label(rule), linewidth=1)
            panel.fill_between(marks, low, high, alpha=0.15)
        panel.set(title=f"{family} games", xlabel="iterations of PDHG", ylabel="gap", ylim=(GAP / 100, 1e-1))
        panel.locator_params(axis="x", nbins=3)
        panel.legend(frameon=False, fontsize=8)
    print(markdown(["games", "restart", f"of {count} at a gap of {GAP:.0e}", "median iterations", "last gap"], rows))


def hard_loss(x: np.ndarray) -> tuple[float, np.ndarray]:
    """Function (10). Its least value is 0."""
    weights, slope = np.arange(1, len(x) + 1), np.maximum(x, -DELTA)
    return weights @ (slope * (x - slope / 2)) + ALPHA / 2 * x @ x, weights * slope + ALPHA * x


def hard_values(rule: str | int, size: int, limit: int) -> tuple[list[float], int]:
    """The value at each step, and the restarts. The rule "function" restarts whenever the value rises."""
    method, distance = Fista(hard_loss, lambda v, _: v, np.full(size, -1.0)), accelerated_rule()
    values, steps, restarts = [method.value], 0, 0
    while len(values) <= limit and values[-1] > VALUE:
        method.step()
        values.append(method.value)
        steps += 1
        is_due = rule == "distance" and distance.ends_epoch(method.travelled(), steps)
        if is_due or steps == rule or (rule == "function" and values[-1] > values[-2]):
            method.restart()
            steps, restarts = 0, restarts + 1
    return values, restarts


def hard_example(size: int, limit: int, panel) -> None:
    runs = {rule: hard_values(rule, size, limit) for rule in ("none", *HARD_PERIODS, "distance", "function")}
    best, rows = min(HARD_PERIODS, key=lambda period: (len(runs[period][0]), runs[period][0][-1])), []
    for rule in ("none", best, "distance", "function"):
        values, restarts = runs[rule]
        needed = [next((k for k, value in enumerate(values) if value <= goal), math.inf) for goal in (1e-4, VALUE)]
        rows.append([_label(rule), *(_count(count, limit) for count in needed), restarts])
        panel.semilogy(values, label=_label(rule), linewidth=1)
    panel.set(title="the hard example", xlabel="iterations of FISTA", ylabel="value", ylim=(VALUE, None))
    panel.legend(frameon=False, fontsize=8)
    print(markdown(["restart", "iterations to 1e-04", f"to {VALUE:.0e}", "restarts"], rows))


def _label(rule: str | int) -> str:
    return rule if isinstance(rule, str) else f"fixed, {rule}"


def _count(iterations: float, limit: int) -> str:
    return f"{iterations:,.0f}" if iterations < math.inf else f"over {limit:,}"
