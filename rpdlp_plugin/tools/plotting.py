"""The picture of a solve: its residuals and gap over time, with the restarts marked."""

import os
import sys
from typing import Any

import numpy as np

from rpdlp_plugin.files.writing import replacing
from rpdlp_plugin.model import Progress, Result

_CURVES = {
    "primal_residual": ("primal residual", "#0072B2"),
    "dual_residual": ("dual residual", "#D55E00"),
    "gap": ("gap", "#009E73"),
}
_FLOOR = 1e-16  # a log axis has no 0


def plot(result: Result, path: str | os.PathLike[str] | None) -> Any:
    """A panel for each engine that ran, since engines that take turns would make one curve jump between them."""
    engines: dict[str, list[Progress]] = {}
    for progress in result.history:
        engines.setdefault(progress.algorithm, []).append(progress)
    figure = _new_figure(path is None, 1.6 + 2.6 * max(len(engines), 1))
    panels = figure.subplots(max(len(engines), 1), sharex=True, sharey=True, squeeze=False)[:, 0]
    for panel, (engine, history) in zip(panels, engines.items(), strict=False):
        _draw(panel, engine, history)
    if engines:
        legend = {line.get_label(): line for panel in panels for line in (*panel.lines, *panel.collections)}
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=4, frameon=False)
    else:
        panels[0].text(0.5, 0.5, "The solve ended before any iterate was measured", ha="center", va="center")
        panels[0].set_axis_off()
    panels[-1].set_xlabel("seconds")
    objective = f", objective {result.objective:.10g}" if np.isfinite(result.objective) else ""
    figure.suptitle(f"{result.status}{objective}, {result.iterations:,} iterations")
    if isinstance(path, str | os.PathLike):
        name, suffix = os.path.splitext(path)
        kind = suffix[1:] or figure.canvas.get_default_filetype()  # as `savefig` would name it
        with replacing(f"{name}.{kind}") as stream:
            figure.savefig(stream, format=kind, dpi=150)
    elif path is not None:
        figure.savefig(path, dpi=150)
    return figure


def _new_figure(is_for_screen: bool, height: float) -> Any:
    """pyplot keeps every figure that it makes, so it is used only where `pyplot.show` or a notebook must find one."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("plot needs matplotlib: install it with `pip install 'rpdlp-plugin[plot]'`") from error
    if not is_for_screen:
        return Figure(figsize=(8, height), layout="constrained")
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(8, height), layout="constrained")
    if "matplotlib_inline" in sys.modules and "inline" in pyplot.get_backend():
        pyplot.close(figure)  # a notebook shows the returned figure, and would show an open one a second time
    return figure


def _draw(panel: Any, engine: str, history: list[Progress]) -> None:
    seconds = [progress.seconds for progress in history]
    for field, (label, colour) in _CURVES.items():
        errors = np.maximum([getattr(progress, field) for progress in history], _FLOOR)
        panel.semilogy(seconds, errors, label=label, color=colour, marker="." if len(history) < 30 else None)
    if restarts := [progress.seconds for progress in history if progress.restarted]:
        top = 1.0 if len(restarts) <= 60 else 0.04  # many full lines would hide the curves
        place = panel.get_xaxis_transform()
        panel.vlines(restarts, 0, top, transform=place, color="0.7", linewidth=0.6, label="restart", zorder=1)
    panel.set_title(engine, loc="left", fontsize="medium")
    panel.set_ylabel("relative error")
    panel.grid(axis="y", color="0.92")
    panel.spines[["top", "right"]].set_visible(False)
