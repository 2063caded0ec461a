import io
import os
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from rpdlp_plugin import Problem, load, solve
from rpdlp_plugin.model.limits import Limits
from rpdlp_plugin.model.result import Progress
from rpdlp_plugin.model.settings import Settings
from rpdlp_plugin.monitor.live_bar import is_live
from rpdlp_plugin.monitor.log import Log

RNG = np.random.default_rng(0)
PROBLEM = Problem(RNG.random(30), RNG.random((20, 30)), row_lower=1)


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def screen(self):
        """The lines as they look once carriage returns have done their work."""
        lines = []
        for written in self.getvalue().split("\n"):
            line = ""
            for frame in written.split("\r"):
                line = frame + line[len(frame) :]
            lines.append(line.rstrip())
        return lines


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    return Terminal()


def test_a_terminal_gets_one_bar_and_a_log_plain_lines(terminal):
    log = io.StringIO()
    for stream in terminal, log:
        solve(PROBLEM, verbose=stream)
    (bar,) = (line for line in terminal.screen() if "Digits" in line)
    assert bar.startswith("Digits     ################ 8.0 of 8") and "primal res" in terminal.getvalue()
    assert "primal res" in log.getvalue() and "\r" not in log.getvalue()


def test_pyomo_shows_the_bar_but_keeps_it_out_of_its_logfile(terminal, monkeypatch, tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 5))
    model.row = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] >= 1)
    model.cost = pyo.Objective(expr=model.x[0] ** 2 + model.x[1] ** 2)
    monkeypatch.setattr(sys, "stdout", terminal)
    pyo.SolverFactory("rpdlp").solve(model, tee=True, logfile=tmp_path / "log")
    assert "Digits" in terminal.getvalue() and "Digits" not in (tmp_path / "log").read_text()


def test_who_is_watching(terminal, monkeypatch):
    assert is_live(type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})())
    monkeypatch.setenv("TERM", "dumb")
    assert not is_live(terminal)


def test_the_bar_fits_a_narrow_terminal(terminal, monkeypatch):
    terminal.fileno = lambda: 1
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((30, 10)))
    solve(PROBLEM, verbose=terminal)
    # The last column and room for ^C stay free.
    assert [len(line) for line in terminal.screen() if "Digits" in line] == [27]


def test_a_callback_may_print_and_raise(terminal):
    def callback(progress):
        print("mine", file=terminal)
        if progress.error < 1e-3:
            raise LookupError

    with pytest.raises(LookupError):
        solve(PROBLEM, verbose=terminal, callback=callback)
    assert {line for line in terminal.screen() if "mine" in line} == {"mine"} and terminal.screen()[-1] == ""


def test_ctrl_c_leaves_the_bar_where_it_got_to(terminal):
    def press(progress):
        raise KeyboardInterrupt

    assert solve(PROBLEM, verbose=terminal, callback=press).status == "interrupted"
    bar, status = terminal.screen()[-5:-3]
    assert bar.startswith("Digits") and "----" in bar and status.startswith("Status     interrupted")


def test_an_exception_ends_the_bars_line(terminal):
    settings = Settings(verbose=terminal)
    with pytest.raises(MemoryError), Log(settings, Limits(settings)) as log:
        log.record(Progress(7, 0.0, 0.0, 1e-4, 0.0, 0.0, "halpern_pdhg", False))
        raise MemoryError
    assert terminal.screen()[-2:] == ["Digits     ########-------- 4.0 of 8  7 iterations  0.0 s", ""]


def test_the_plot_has_three_curves_and_the_restarts(tmp_path):
    pytest.importorskip("matplotlib")
    result = solve(PROBLEM, algorithm="halpern_pdhg")
    (panel,) = result.plot(tmp_path / "solve.png").axes
    assert [line.get_label() for line in panel.lines] == ["primal residual", "dual residual", "gap"]
    marks = [segment[0, 0] for segment in panel.collections[0].get_segments()]
    assert marks and marks == [progress.seconds for progress in result.history if progress.restarted]
    assert (tmp_path / "solve.png").read_bytes().startswith(b"\x89PNG")
    assert "before any iterate" in solve(Problem([1])).plot(tmp_path / "none.svg").axes[0].texts[0].get_text()


def test_the_plot_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"rpdlp-plugin\[plot\]"):
        solve(PROBLEM).plot()


def test_a_result_prints_as_a_summary_and_saves(tmp_path):
    result = solve(PROBLEM)
    assert [line.split()[0] for line in str(result).splitlines()] == ["Status", "Objective", "Errors", "Work"]
    assert "Objective" not in str(solve(Problem([1], [[1]], row_upper=-1)))
    result.save(tmp_path / "result")
    assert str(load(tmp_path / "result")) == str(result)
