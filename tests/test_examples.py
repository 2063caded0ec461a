"""Every example runs, and gives the values of another solver put in RPDLP's place, or of a formula."""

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
    "rolling_dispatch": lambda g: [sum(g["costs"]), *g["prices"]],
    "sparse_svm": lambda g: [g["problem"].value, *g["weights"].value],
    "logistic_regression": lambda g: [g["problem"].value, *(g["weights"].value / g["truth"])],
    "tank_design": lambda g: [g["problem"].value, *(rule.dual_value for rule in g["rules"].values())],
    "nearest_correlation": lambda g: [g["problem"].value, *g["repaired"].value.ravel()],
    "demo": lambda g: [*g["costs"].values(), *np.ravel(list(g["prices"].values()))],
}


def run(code):
    scope = {"__name__": "__main__"}
    exec(code, scope)
    return scope


def source(name):
    return (ROOT / "examples" / f"{name}.py").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ANSWERS)
def test_example_agrees_with_a_peer(name):
    pytest.importorskip("highspy")
    with_peer = source(name).replace('"RPDLP"', '"CLARABEL"').replace('"rpdlp"', '"highs"')
    assert with_peer != source(name)
    ours, theirs = ANSWERS[name](run(source(name))), ANSWERS[name](run(with_peer))
    assert ours[0] == pytest.approx(theirs[0], rel=1e-6)
    assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-3)


def with_clarabel(name):
    pytest.importorskip("clarabel")
    return run(source(name).replace('"RPDLP", tol=1e-6', '"RPDLP"').replace('"RPDLP"', '"CLARABEL"'))


def test_the_frontier_agrees_with_clarabel():
    ours, theirs = run(source("portfolio_frontier"))["frontier"], with_clarabel("portfolio_frontier")["frontier"]
    assert np.array(ours) == pytest.approx(np.array(theirs), rel=1e-4)
    assert (np.diff(ours, axis=0) < 0).all()


def test_the_backtest_agrees_with_clarabel_on_its_last_day():
    scope = run(source("backtest"))
    scope["forecast"].value = scope["drift"][-1]
    assert scope["members"][-1].value == pytest.approx(scope["problem"].solve(solver="CLARABEL"), rel=1e-4)


def test_risk_parity_shares_the_risk_equally():
    assert run(source("risk_parity"))["shares"] == pytest.approx(np.full(5, 0.2), abs=1e-4)


def test_advertising_earns_the_same_at_the_margin_in_each_channel_in_use():
    model = run(source("advertising"))["model"]
    search, video, radio, paper = (spent.value for spent in model.spent.values())
    margins = [900 / (200 + search), 30 / np.sqrt(video), 2.5 * np.exp(-radio / 600)]
    assert margins == pytest.approx([model.dual[model.budget]] * 3, rel=1e-3)
    assert [search + video + radio, paper] == pytest.approx([1500, 0], abs=1e-3)


def test_cutting_stock_rounds_its_bound_up():
    found = run(source("cutting_stock"))
    assert [found["least"], found["plan"].used()] == pytest.approx([46.25, 47])


def test_the_svm_finds_the_features_that_matter():
    found = run(source("sparse_svm"))
    assert found["chosen"].tolist() == [3, 17, 42, 58, 91]
    assert found["accuracy"] > 0.9


def test_ridge_regression_agrees_with_the_normal_equations(capsys):
    found = run(source("ridge_regression"))
    X, y = found["X"], found["y"]
    for penalty, fit in found["fits"].items():
        assert fit == pytest.approx(np.linalg.solve(X.T @ X + penalty * np.eye(60), X.T @ y), abs=1e-5)
    assert "the best penalty is 30" in capsys.readouterr().out


def test_denoising_agrees_with_clarabel_and_draws_its_picture(tmp_path, monkeypatch):
    pictures = pytest.importorskip("matplotlib.image")
    monkeypatch.chdir(tmp_path)
    found = run(source("tv_denoising"))
    assert pictures.imread("tv_denoising.png").shape[:2] == (280, 750)
    assert found["errors"]["denoised"] < found["errors"]["noisy"] / 10
    assert found["problem"].value == pytest.approx(with_clarabel("tv_denoising")["problem"].value, rel=1e-5)


def test_the_examples_page_lists_every_example():
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    files = [*ROOT.glob("examples/*.py"), *ROOT.glob("examples/pypsa/*.py")]
    assert set(re.findall(r"\(\.\./(examples/.*?)\)", page)) == {file.relative_to(ROOT).as_posix() for file in files}


def test_the_demo_shows_both_hosts_and_their_prices(capsys):
    run(source("demo"))
    shown = capsys.readouterr().out
    assert "CVXPY: optimal, cost 11,467,5" in shown
    assert "Pyomo: optimal, cost 11,467,5" in shown
    assert "08:00" + "   48.00   72.00   48.00" * 2 in shown


@pytest.mark.parametrize("page", ["cvxpy.md", "derivatives.md", "resolves.md"])
def test_a_page_prints_what_it_says(page, capsys):
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    assert snippets
    for snippet in snippets:
        run(snippet)
        assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", snippet)
