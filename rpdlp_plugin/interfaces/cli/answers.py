"""A result as lines for the terminal, as JSON and as CSV."""

import csv
import io
import json
import math
from pathlib import Path
from typing import Any

from rpdlp_plugin.files.writing import replacing
from rpdlp_plugin.interfaces.cli.console import without_infinities
from rpdlp_plugin.model import Problem, Result, Status
from rpdlp_plugin.runtime.arrays import Vector

_FIGURES = (
    *("status", "message", "objective", "dual_objective", "primal_residual", "dual_residual", "gap"),
    *("iterations", "restarts", "algorithm", "times"),
)
_CSV_COLUMNS = ("value", "dual", "reduced_cost", "ray")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def summary(result: Result) -> dict[str, Any]:
    return {name: getattr(result, name) for name in _FIGURES}


def summary_lines(result: Result) -> str:
    lines = [f"Status     {result.status}" + ("" if result.status is Status.OPTIMAL else f": {result.message}")]
    if math.isfinite(result.objective):
        lines.append(f"Objective  {result.objective:#.12g}")
        lines.append(
            f"Error      primal {result.primal_residual:.1e}, dual {result.dual_residual:.1e}, gap {result.gap:.1e}"
        )
    work = f", {result.iterations:,} iterations of {result.algorithm}" if result.iterations else ""
    return "\n".join([*lines, f"Time       {result.times['total']:.3f} s{work}"])


def write(problem: Problem, result: Result, path: str) -> None:
    content = WRITERS[Path(path).suffix.lower()](problem, result)
    with replacing(path) as stream:
        stream.write(content)


def _by_name(problem: Problem, result: Result) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, float]]]:
    """The columns' and the rows' figures. An infeasible model has no values to mistake for a solution."""
    cols: dict[str, Vector] = {}
    rows: dict[str, Vector] = {}
    if result.status is not Status.INFEASIBLE:
        cols |= {"value": result.x, "reduced_cost": result.reduced_costs}
        rows |= {"value": problem.A @ result.x, "dual": result.y}
    if result.ray is not None:
        (rows if result.status is Status.INFEASIBLE else cols)["ray"] = result.ray
    by_col, by_row = (
        {kind: dict(zip(names or (), (vector + 0.0).tolist(), strict=True)) for kind, vector in vectors.items()}
        for names, vectors in ((problem.col_names, cols), (problem.row_names, rows))
    )  # adding 0.0 turns -0.0 into 0.0
    return by_col, by_row


def _as_json(problem: Problem, result: Result) -> bytes:
    cols, rows = _by_name(problem, result)
    data = summary(result) | {
        "values": cols.get("value"),
        "reduced_costs": cols.get("reduced_cost"),
        "activities": rows.get("value"),
        "duals": rows.get("dual"),
        "ray": (cols | rows).get("ray"),
    }
    return (json.dumps(without_infinities(data), indent=2, ensure_ascii=False) + "\n").encode()


def _as_csv(problem: Problem, result: Result) -> bytes:
    table = csv.writer(out := io.StringIO())
    table.writerow(["kind", "name", *_CSV_COLUMNS])
    cols, rows = _by_name(problem, result)
    for kind, names, figures in (("variable", problem.col_names, cols), ("constraint", problem.row_names, rows)):
        for name in names or ():
            cells = (figures[column][name] if column in figures else "" for column in _CSV_COLUMNS)
            table.writerow([kind, "'" + name if name.startswith(_FORMULA_STARTS) else name, *cells])
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # without the mark, Excel garbles accents


WRITERS = {".json": _as_json, ".csv": _as_csv}
