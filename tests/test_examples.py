"""Every example runs, and gives the values that HiGHS gives when put in RPDLP's place."""

import re
from pathlib import Path

import numpy as np
import pytest

import rpdlp_plugin  # noqa: F401

ROOT = Path(__file__).resolve().parents[1]


def duals(model, constraint):
    return [model.dual[row] for row in constraint.values()]


# What to compare, from an example's globals. The objective comes first; the duals listed are unique.
ANSWERS = {
    "transport": lambda g: [g["problem"].value, *g["demand"].dual_value, *g["capacity"].dual_value],
    "production_planning": lambda g: [g["model"].profit(), *duals(g["model"], g["model"].workshop)],
    "energy_dispatch": lambda g: [g["model"].cost(), *duals(g["model"], g["model"].balance)],
    "l1_regression": lambda g: [g["problem"].value, *g["weights"].value],
    "demo": lambda g: [*g["costs"].values(), *np.ravel(list(g["prices"].values()))],
}


def run(code):
    scope = {"__name__": "__main__"}
    exec(code, scope)
    return scope


def source(name):
    return (ROOT / "examples" / f"{name}.py").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ANSWERS)
def test_example_agrees_with_highs(name):
    pytest.importorskip("highspy")
    with_highs = source(name).replace('"RPDLP"', '"SCIPY"').replace('"rpdlp"', '"highs"')
    assert with_highs != source(name)
    ours, theirs = ANSWERS[name](run(source(name))), ANSWERS[name](run(with_highs))
    assert ours[0] == pytest.approx(theirs[0], rel=1e-6)
    assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-3)


def test_the_demo_shows_both_hosts_and_their_prices(capsys):
    run(source("demo"))
    shown = capsys.readouterr().out
    assert "CVXPY: optimal, cost 11,467,5" in shown
    assert "Pyomo: optimal, cost 11,467,5" in shown
    assert "08:00" + "   48.00   72.00   48.00" * 2 in shown


def test_the_cvxpy_page_prints_what_it_says(capsys):
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "cvxpy.md").read_text(encoding="utf-8"), re.DOTALL)
    assert snippets
    for snippet in snippets:
        run(snippet)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", snippet)
