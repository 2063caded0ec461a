"""Table 4 of Applegate, Hinder, Lu and Lubin: iterations to an absolute KKT error of 1e-6 on the standard form.

Two searches are cut down. EGM takes PDHG's primal weight, and ADMM's is found on the first model only. And one fixed
period is run, not the best of nine: the power of 4 nearest to the adaptive run's longest epoch.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from experiments.bare import steps_until, trials_on
from matplotlib.figure import Figure
from sources import read
from tables import markdown

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.driver.cache import SolveCache
from rpdlp_plugin.published.saddle_point.ratio_search import searched_ratio

TARGET = 1e-6
RESTARTS = "none", "fixed", "normalized_gap", "flexible"
LIMITS = {"pdhg": 500_000, "egm": 500_000, "admm": 200_000}
# In the order of RESTARTS. None: the limit was reached.
PUBLISHED = {
    "qap10": {
        "pdhg": (None, 76230, 86820, 84240),
        "egm": (None, 76170, 86820, 84240),
        "admm": (None, 19590, 26340, 21180),
    },
    "qap15": {
        "pdhg": (None, 144060, 153780, 154560),
        "egm": (None, 144060, 153780, 154590),
        "admm": (None, 46620, 44880, 36660),
    },
    "nug08-3rd": {"pdhg": (6600, 2280, 3300, 1590), "egm": (6300, 2520, 3180, 1590), "admm": (930, 2520, 2700, 2520)},
    "nug20-rebuilt": {"pdhg": (None, 399840, 447300, 425610)},
}


class Outcome(NamedTuple):
    iterations: int | None
    longest_epoch: int
    curve: list[tuple[int, float]]  # iterations and KKT error


class Instance:
    def __init__(self, path: Path) -> None:
        # Some files state x <= 1, which their rows imply. In standard form that would add rows to the paper's models.
        self.A, self.b, self.c = Problem(**read(path) | {"col_upper": None}).standard_form()
        self.problem, self._kept = Problem(self.c, self.A, self.b, self.b), SolveCache()

    def kkt_error(self, x: np.ndarray, y: np.ndarray) -> float:
        """The largest of the primal residual, the dual residual and the gap."""
        return max(np.abs(self.A @ x - self.b).max(), (self.A.T @ y - self.c).max(), self._gap(x, y))

    def _gap(self, x: np.ndarray, y: np.ndarray) -> float:
        return abs(np.einsum("i,i", self.c, x) - np.einsum("i,i", self.b, y))

    def weight(self, algorithm: str) -> float:
        return searched_ratio(trials_on(self.problem, self._kept, algorithm=algorithm))

    def count(self, algorithm: str, weight: float, restart: str, period: int | None = None, **limits: float) -> Outcome:
        options = {"restart": restart, "restart_period": period, "max_iters": LIMITS[algorithm]} | limits
        trials, curve, longest = trials_on(self.problem, self._kept, algorithm=algorithm, **options), [], 1

        def has_converged(run) -> bool:
            nonlocal longest
            points, steps = (run.method.average(), run.method.last()), run.epoch.total_steps
            longest = max(longest, run.epoch.steps)
            passes = any(self._gap(*point) < TARGET and self.kkt_error(*point) < TARGET for point in points)
            if passes or not curve or steps >= 1.01 * curve[-1][0]:
                curve.append((steps, min(self.kkt_error(*point) for point in points)))
            return passes

        return Outcome(steps_until(trials, weight, has_converged), longest, curve)

    def default_row(self, name: str, **limits: float) -> list[object]:
        """A default solve, at the loosest of three tolerances that reaches the target."""
        for tol in (1e-8, 1e-10, 1e-12):
            result = solve(self.problem, tol=tol, threads=1, deterministic=True, **limits)
            if (error := self.kkt_error(result.x, result.y)) < TARGET or result.status != "optimal":
                break
        return [name, result.algorithm, f"{tol:.0e}", result.iterations, f"{error:.1e}"]


def period_for(adaptive: Outcome) -> int:
    return 4 ** round(math.log(adaptive.longest_epoch, 4))


def plot(outcomes: dict[str, dict[str, Outcome]], path: Path) -> None:
    figure = Figure(figsize=(3.6 * len(outcomes), 3), layout="constrained")
    panels = figure.subplots(1, len(outcomes), sharey=True, squeeze=False)[0]
    for panel, (name, by_rule) in zip(panels, outcomes.items(), strict=True):
        for restart in RESTARTS:
            steps, errors = np.array(by_rule[restart].curve).T
            panel.semilogy(steps / 1000, errors, label=restart, linewidth=1)
        panel.set(title=f"PDHG on {name}", xlabel="thousands of iterations", ylim=(TARGET / 3, 1e2))
    panels[0].set_ylabel("KKT error")
    panels[0].legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=80)


def run(quick: bool, instances: Path | None, plots: Path) -> None:
    rows, defaults, curves, weights = [], [], {}, {}
    for name in ["nug08-3rd"] if quick else PUBLISHED:
        if instances is None or not (path := instances / "qap" / f"{name}.mps.gz").is_file():
            print(f"Left out {name}: give --instances a folder with qap/{name}.mps.gz\n")
            continue
        instance = Instance(path)
        for algorithm in ["pdhg"] if quick else PUBLISHED[name]:
            if algorithm == "pdhg":
                weights["pdhg"] = weights["egm"] = instance.weight(algorithm)
            elif algorithm not in weights:
                weights[algorithm] = instance.weight(algorithm)
            weight = weights[algorithm]
            ours = {rule: instance.count(algorithm, weight, rule) for rule in RESTARTS if rule != "fixed"}
            period = period_for(ours["normalized_gap"])
            ours["fixed"] = instance.count(algorithm, weight, "fixed", period)
            pairs = zip((ours[rule].iterations for rule in RESTARTS), PUBLISHED[name][algorithm], strict=True)
            rows.append([name, algorithm, weight, period, *(f"{_count(a)} ({_count(b)})" for a, b in pairs)])
            curves.setdefault(name, ours)
        defaults.append(instance.default_row(name))
    if rows:
        print("Iterations, with the paper's in brackets. A dash: the limit was reached.\n")
        print(markdown(["model", "method", "weight", "period", *RESTARTS], rows))
        print(markdown(["default solve", "engine", "tol", "iterations", "KKT error"], defaults))
        plot(curves, plots / "applegate_qap.png")


def _count(iterations: int | None) -> str:
    return "–" if iterations is None else f"{iterations:,}"
