"""Each method's iterates against the paper's formulas in dense NumPy, and the command for the papers."""

import importlib
import itertools
from pathlib import Path

import numpy as np
import pytest

from rpdlp_plugin import Problem
from rpdlp_plugin.published.saddle_point import admm

RNG = np.random.default_rng(0)
A = RNG.normal(size=(5, 9))
A = np.vstack([A, A[0] + A[1]])  # a dependent row
B, C = A @ RNG.random(9), A.T @ RNG.normal(size=6) + RNG.random(9)
RATIO, STEPS = 2.0, 7
TAU, SIGMA = 0.9 / np.linalg.norm(A, 2) * np.array([1 / RATIO, RATIO])


@pytest.fixture
def trials_on(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("experiments.bare").trials_on


def after(trials_on, algorithm, steps=STEPS):
    method = trials_on(Problem(C, A, B, B), algorithm=algorithm).run(RATIO).method
    method.advance(0, steps, True)
    return method


def pdhg(x, y):
    new = np.maximum(x - TAU * (C - A.T @ y), 0)
    return 2 * [(new, y + SIGMA * (B - A @ (2 * new - x)))]


def egm(x, y):
    u, v = np.maximum(x - TAU * (C - A.T @ y), 0), y + SIGMA * (B - A @ x)
    return (np.maximum(x - TAU * (C - A.T @ v), 0), y + SIGMA * (B - A @ u)), (u, v)


@pytest.mark.parametrize("step", [pdhg, egm])
def test_iterate_average_and_distance(trials_on, step):
    point, targets = (np.zeros(9), np.zeros(6)), []
    for _ in range(STEPS):
        point, target = step(*point)
        targets.append(np.concatenate(target))
    method, mean = after(trials_on, step.__name__), np.mean(targets, axis=0)
    assert np.concatenate(method.last()) == pytest.approx(np.concatenate(point), abs=1e-6)
    assert np.concatenate(method.average()) == pytest.approx(mean, abs=1e-6)
    assert method.travelled() ** 2 == pytest.approx(mean[:9] @ mean[:9] / TAU + mean[9:] @ mean[9:] / SIGMA)


@pytest.mark.parametrize("by_cg", [False, True])
def test_admm_and_its_form_of_the_gap(trials_on, monkeypatch, by_cg):
    if by_cg:
        monkeypatch.setattr(admm, "analyse", lambda *_: None)
    x_v, y, targets = np.zeros(9), np.zeros(9), []
    for _ in range(STEPS):
        free = x_v + y / RATIO
        x_u = free - np.linalg.pinv(A) @ (A @ free - B)
        target_y, x_v = y - RATIO * (x_u - x_v), np.maximum(x_u - (y + C) / RATIO, 0)
        y = y - RATIO * (x_u - x_v)
        targets.append((x_u, x_v, target_y))
    method, (x_u, x_v, y) = after(trials_on, "admm"), np.mean(targets, axis=0)
    assert method.average().x == pytest.approx(x_v, abs=1e-4)
    assert -A.T @ method.average().y == pytest.approx(y, abs=1e-4)
    radius = np.sqrt(RATIO * x_v @ x_v + y @ y / RATIO)
    low, high = 0.0, 1e6
    for _ in range(80):  # equation 55, by bisection on the multiplier of the ball
        reach = (low + high) / 2
        dx, dy = np.maximum(-reach * (y + C) / RATIO, -x_v), reach * RATIO * (x_v - x_u)
        low, high = (reach, high) if RATIO * dx @ dx + dy @ dy / RATIO < radius**2 else (low, reach)
    assert method.normalized_gap() == pytest.approx((dy @ (x_v - x_u) - dx @ (y + C)) / radius, rel=1e-3)


def test_ppm_takes_the_implicit_step(trials_on):
    x, y = after(trials_on, "ppm", steps=1).last()
    assert x == pytest.approx(np.maximum(x - (C - A.T @ y + x * RATIO / 1e3), 0), abs=1e-6)
    assert y / (1e3 * RATIO) == pytest.approx(B - A @ x, abs=1e-6)


def test_rule_30_restarts_at_the_average_when_the_gap_has_fallen_by_e(trials_on):
    run = trials_on(Problem(C, A, B, B), algorithm="pdhg").run(RATIO)
    method, gaps, measure = run.method, [], run.method.normalized_gap
    method.normalized_gap = lambda: gaps[-1].append(measure()) or gaps[-1][-1]
    for number in range(8):
        gaps.append([])
        while run.epoch.number == number:
            run.advance()
        assert np.array_equal(method.anchor().x, method.average().x)
    assert max(map(len, gaps)) > 1
    for before, epoch in itertools.pairwise(gaps):
        assert epoch[-1] <= before[-1] / np.e < min(epoch[:-1], default=np.inf)


def test_the_papers_command(trials_on, tmp_path, capsys):
    importlib.import_module("papers").main(["fercoq", "applegate", "--quick", "--plots", str(tmp_path)])
    printed = capsys.readouterr().out
    steps = {line.split()[1]: line.split()[-2].replace(",", "") for line in printed.splitlines() if line[:2] == "| "}
    assert 2 * int(steps["smoothed_gap"]) < int(steps["none"])
    assert "Left out nug08-3rd" in printed
    assert (tmp_path / "fercoq_small_lp.png").exists()
