"""A result as lines for the terminal, as JSON and as CSV."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from rpdlp_plugin.files.assembly import ModelFile
from rpdlp_plugin.files.writing import replacing
from rpdlp_plugin.integer.report import TREE
from rpdlp_plugin.interfaces.cli.console import without_infinities
from rpdlp_plugin.model import Result, Status
from rpdlp_plugin.runtime.arrays import Vector
from rpdlp_plugin.runtime.printable import CONTROLS, printable

_FIGURES = (
    *("status", "message", "objective", "dual_objective", "primal_residual", "dual_residual", "gap"),
    *("iterations", "restarts", "algorithm", "times"),
)
_CSV_COLUMNS = ("value", "dual", "reduced_cost", "ray")
_FORMULA_START, _NEEDS_QUOTES = re.compile(r"^(?=[=+\-@\t])"), re.compile(r'[,;"\t\n]')


def summary(result: Result) -> dict[str, Any]:
    return {name: getattr(result, name) for name in _FIGURES}


def summary_lines(result: Result) -> str:
    lines = [f"Status     {result.status}" + ("" if result.status is Status.OPTIMAL else f": {result.message}")]
    if math.isfinite(result.objective):
        lines.append(f"Objective  {result.objective:#.12g}")
        if result.algorithm.startswith(TREE):
            lines.append(f"Bound      {result.dual_objective:#.12g}, by HiGHS's tree search")
        lines.append(
            f"Error      primal {result.primal_residual:.1e}, dual {result.dual_residual:.1e}, gap {result.gap:.1e}"
        )
    work = f", {result.iterations:,} iterations of {result.algorithm}" if result.iterations else ""
    return "\n".join([*lines, f"Time       {result.times['total']:.3f} s{work}"])


def write(model: ModelFile, result: Result, path: str) -> None:
    content = WRITERS[Path(path).suffix.lower()](model, result)
    with replacing(path) as stream:
        stream.write(content)


def _by_name(model: ModelFile, result: Result) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, float]]]:
    """The columns' and the rows' figures. With no point, there are no values to mistake for a solution."""
    problem = model.problem
    cols: dict[str, Vector] = {}
    rows: dict[str, Vector] = {}
    if result.status is Status.UNBOUNDED or not math.isinf(result.objective):
        cols |= {"value": result.x, "reduced_cost": result.reduced_costs}
        rows |= {"value": problem.A @ result.x, "dual": result.y}
    if result.ray is not None:
        (rows if result.status is Status.INFEASIBLE else cols)["ray"] = result.ray
    rows = {kind: _as_written(model, result, kind, vector) for kind, vector in rows.items()}
    by_col, by_row = (
        {kind: dict(zip(names, (vector + 0.0).tolist(), strict=True)) for kind, vector in vectors.items()}
        for names, vectors in ((_names(model, "variable"), cols), (_names(model, "constraint"), rows))
    )  # adding 0.0 turns -0.0 into 0.0
    return by_col, by_row


def _names(model: ModelFile, kind: str) -> list[str]:
    if kind == "variable":
        return list(model.problem.col_names or ())
    names = list(model.problem.row_names or ())
    names[_cone_rows(model)] = [row.name for row in model.quadratic_rows]
    return names


def _cone_rows(model: ModelFile) -> slice:
    rows = model.quadratic_rows
    return slice(rows[0].rows.start, rows[-1].rows.stop) if rows else slice(0)


def _as_written(model: ModelFile, result: Result, kind: str, vector: Vector) -> Vector:
    """`vector` with one figure for each quadratic constraint, in place of those of its cone's rows."""
    if not model.quadratic_rows:
        return vector
    s, x = model.problem.A @ result.x - model.problem.row_lower, dict(enumerate(result.x.tolist()))
    figures = [
        constraint.body.at(x) if kind == "value"
        else constraint.dual(s[rows], vector[rows]) if kind == "dual"
        else constraint.weight(vector[rows])
        for _, constraint, rows in model.quadratic_rows
    ]  # fmt: skip
    span = _cone_rows(model)
    return np.r_[vector[: span.start or 0], figures, vector[span.stop :]]


def _as_json(model: ModelFile, result: Result) -> bytes:
    cols, rows = _by_name(model, result)
    data = summary(result) | {
        "values": cols.get("value"),
        "reduced_costs": cols.get("reduced_cost"),
        "activities": rows.get("value"),
        "duals": rows.get("dual"),
        "ray": (cols | rows).get("ray"),
    }
    text = json.dumps(without_infinities(data), indent=2, ensure_ascii=False)
    return (CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", text) + "\n").encode()


def _as_csv(model: ModelFile, result: Result) -> bytes:
    lines = [",".join(["kind", "name", *_CSV_COLUMNS])]
    for kind, figures in zip(("variable", "constraint"), _by_name(model, result), strict=True):
        for name in _names(model, kind):
            cells = (str(figures[column][name]) if column in figures else "" for column in _CSV_COLUMNS)
            lines.append(",".join([kind, _csv_name(name), *cells]))
    text = "\r\n".join([*lines, ""])
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # without the mark, Excel garbles accents


def _csv_name(name: str) -> str:
    """Many spreadsheets split at semicolons, for which the csv module would not quote a name."""
    name = _FORMULA_START.sub("'", printable(name))
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name


WRITERS = {".json": _as_json, ".csv": _as_csv}
