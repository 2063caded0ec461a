"""A performance profile and a table of times, from the JSON of compare.py or cones.py.

    python benchmarks/profile_plot.py runs.json [more.json ...] --output profile.png [--title TEXT]

Files may add solvers or models; only the models that every solver ran are used. A solver's curve gives the share of
them that it solved within a factor of the quickest solver, with 10 ms added to each time. See Dolan and Moré,
"Benchmarking optimization software with performance profiles".
"""

import argparse
import json
import math
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scoring import SHIFT, Row, Run, counts, times_table

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def merged(files: list[Path]) -> list[Run]:
    """One run for each solver, on the models they share. A later file's row replaces an earlier one's."""
    solvers: dict[str, dict[str, Row]] = {}
    for file in files:
        if not file.is_file():
            raise SystemExit(f"there is no file {file}")
        for run in json.loads(file.read_text()):
            solvers.setdefault(run["solver"], {}).update({row["name"]: row for row in run["rows"]})
    names = [name for name in next(iter(solvers.values()), {}) if all(name in rows for rows in solvers.values())]
    if not names:
        raise SystemExit("no model was run by every solver")
    return [{"solver": solver, "rows": [rows[name] for name in names]} for solver, rows in solvers.items()]


def ratios(runs: list[Run]) -> np.ndarray:
    """Time over the best time, by solver and model. A miss is infinite."""
    seconds = [[row["seconds"] if counts(run["solver"], row) else np.inf for row in run["rows"]] for run in runs]
    times = np.array(seconds) + SHIFT
    return np.divide(times, times.min(axis=0), out=np.full_like(times, np.inf), where=np.isfinite(times))


def draw(runs: list[Run], title: str | None) -> Figure:
    figure, table = Figure(figsize=(7.5, 3.8), dpi=110, layout="constrained"), ratios(runs)
    axes, models = figure.subplots(), table.shape[1]
    doublings = math.ceil(math.log2(1.2 * table[np.isfinite(table)].max(initial=1)))
    for run, line, colour, dashes in zip(runs, table, cycle(COLOURS), cycle(["--", "-.", ":"])):
        solved, is_ours = np.sort(line[np.isfinite(line)]), run["solver"].startswith("rpdlp")
        shares = 100 * np.r_[np.arange(len(solved) + 1), len(solved)] / models
        style = {"linewidth": 2.4, "zorder": 3} if is_ours else {"linewidth": 1.6, "linestyle": dashes}
        label = f"{run['solver'].replace(':algorithm=', ', ')} ({len(solved)})"
        axes.step(np.r_[1, solved, 2**doublings], shares, where="post", color=colour, label=label, **style)
    ticks = [2**power for power in range(0, doublings + 1, math.ceil(doublings / 8))]
    axes.set_xscale("log", base=2)
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set(xlim=(1, 2**doublings), ylim=(-1, 102), title=title)
    axes.set_xlabel(f"Time over the quickest solver's, each plus {1000 * SHIFT:.0f} ms")
    axes.set_ylabel(f"% of {models} models solved")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", title="Solver (models solved)", frameon=False, fontsize=9)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--output", type=Path, default=Path("profile.png"))
    parser.add_argument("--title")
    arguments = parser.parse_args()

    runs = merged(arguments.files)
    draw(runs, arguments.title).savefig(arguments.output)
    print(times_table(runs), end="")


if __name__ == "__main__":
    main()
