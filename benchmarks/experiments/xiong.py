"""Experiments 1 to 5 of Xiong and Freund, and their two heuristics on the smallest Netlib models.

"Computational guarantees for restarted PDHG for LP based on 'limiting error ratios' and LP sharpness", section 6.
"""

from pathlib import Path
from statistics import geometric_mean

import numpy as np
from experiments.xiong_families import family, hoffman_constant, iterations
from matplotlib.figure import Figure
from tables import markdown

from rpdlp_plugin import diagnose, read, solve

Curves = dict[str, list[float | None]]

TITLES = {1: "Hoffman constant", 2: "limiting error ratio", 3: "LP sharpness", 4: "both", 5: "steps from sharpness"}
MEASURES = {
    "1/μp": lambda found: 1 / found.primal_sharpness,
    "1/μd": lambda found: 1 / found.dual_sharpness,
    "θp": lambda found: found.primal_error_ratio,
    "θd": lambda found: found.dual_error_ratio,
    "distances": lambda found: found.primal_distance + found.dual_distance,
}
HEURISTICS = {
    "pdhg, unscaled, ratio 1": {"algorithm": "pdhg", "scaling": "none", "step_ratio": 1},
    "pdhg, unscaled, learned": {"algorithm": "pdhg", "scaling": "none", "step_ratio": "learned"},
    "pdhg, ratio 1": {"algorithm": "pdhg", "step_ratio": 1},
    "pdhg, learned": {"algorithm": "pdhg", "step_ratio": "learned"},
    "pdhg, complete, ratio 1": {"algorithm": "pdhg", "scaling": "complete", "step_ratio": 1},
    "pdhg, complete, learned": {"algorithm": "pdhg", "scaling": "complete", "step_ratio": "learned"},
    "pdhg, adaptive": {"algorithm": "pdhg"},
    "pdhg, complete, adaptive": {"algorithm": "pdhg", "scaling": "complete"},
    "halpern_pdhg, complete": {"scaling": "complete"},
    "halpern_pdhg": {"algorithm": "halpern_pdhg"},
    "default": {},
}
MOST_ITERATIONS = 100_000


def run(quick: bool, instances: Path | None, plots: Path) -> None:
    plots.mkdir(parents=True, exist_ok=True)
    small_families(np.geomspace(1, 0.1, 3) if quick else np.geomspace(1, 1e-3, 7), plots / "xiong_families.png")
    files = [] if instances is None else sorted(instances.glob("netlib/*.mps*"), key=lambda file: file.stat().st_size)
    if files:
        heuristics(files[: 2 if quick else 40])
    else:
        print("The two heuristics are left out: there is no netlib folder among the instances.\n")


def experiment(number: int, gammas: np.ndarray) -> Curves:
    programs = [family(number, gamma) for gamma in gammas]
    found = [diagnose(program.problem, time_limit=None, threads=1) for program in programs]
    curves = {name: [measure(one) for one in found] for name, measure in MEASURES.items()}
    curves["N, Theorem 3.1"] = [one.rate_constant for one in found]
    curves["iterations"] = [iterations(program) for program in programs]
    if number == 1:  # the constant of the bound (1.9)
        curves["Hoffman bound"] = [hoffman_constant(one) * max(1, np.linalg.norm(one.optimum)) for one in programs]
    if number == 4:  # experiment 5: the steps (3.6) and the constant (3.8)
        curves["N, Theorem 3.2"] = [
            16 * (one.primal_error_ratio + one.dual_distance) / one.primal_sharpness
            + 16 * (one.dual_error_ratio + one.primal_distance) / one.dual_sharpness
            for one in found
        ]
        curves["iterations, tuned"] = [
            iterations(program, one.primal_sharpness / one.dual_sharpness)
            for program, one in zip(programs, found, strict=True)
        ]
    return curves


def slope(gammas: np.ndarray, values: list[float | None]) -> str:
    """Of log(value) against log(1 / gamma), over the last three that have a value."""
    points = np.log([(1 / gamma, value) for gamma, value in zip(gammas, values, strict=True) if value][-3:])
    return f"{round(np.polyfit(*points.T, 1)[0], 2) + 0:.2f}" if len(points) > 1 else ""


def small_families(gammas: np.ndarray, picture: Path) -> None:
    results = {number: experiment(number, gammas) for number in range(1, 5)}
    for number, curves in results.items():
        print(f"Experiment {number}: {TITLES[number]}" + (f", and 5: {TITLES[5]}" if number == 4 else "") + "\n")
        slopes = ["slope", *(slope(gammas, values) for values in curves.values())]
        print(markdown(["γ", *curves], [*zip(gammas.tolist(), *curves.values(), strict=True), slopes]))
    figure = Figure(figsize=(11, 4.6), dpi=80, layout="constrained")
    for number, (top, bottom) in enumerate(figure.subplots(2, 5, sharex=True).T, 1):
        for index, (name, values) in enumerate(results[min(number, 4)].items()):
            if name in MEASURES:
                top.loglog(gammas, values, marker="os^vx"[index], fillstyle="none", label=name)
            elif number != 4 or not name.endswith(("3.2", "tuned")):
                style = "o-" if name.startswith("iterations") else "--"
                bottom.loglog(gammas, np.array(values, float), style, markersize=4, label=name)
        top.set_title(f"{number}: {TITLES[number]}", fontsize=10)
        top.set_ylim(0.5, 3 / gammas[-1])
        bottom.set(xlabel="γ", ylim=(1, 1e4 / gammas[-1] ** 2))
        for panel in (top, bottom) if number == 1 else (bottom,) if number == 5 else ():
            panel.legend(fontsize=7)
    figure.savefig(picture)


def heuristics(files: list[Path]) -> None:
    problems, rows = [read(file) for file in files], []
    for name, options in HEURISTICS.items():
        common = {"tol": 1e-4, "max_iters": MOST_ITERATIONS, "presolve": False, "threads": 1, "deterministic": True}
        results = [solve(problem, **common, **options) for problem in problems]
        counts = [max(1, result.iterations) if result.status == "optimal" else MOST_ITERATIONS for result in results]
        rows.append([name, sum(result.status == "optimal" for result in results), round(geometric_mean(counts))])
    print(f"The {len(files)} smallest Netlib models to 1e-4, without presolve. A failure counts {MOST_ITERATIONS:,}.\n")
    print(markdown(["Method", "Solved", "Iterations, geometric mean"], rows))
