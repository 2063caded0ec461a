"""The oracles against the true product, and the compiled steps against Algorithm 1 of Lu and Yang in plain numpy."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from rpdlp_plugin import Problem, solve
from rpdlp_plugin.engines.protocol import Point
from rpdlp_plugin.model.problem import minimising_model
from rpdlp_plugin.model.settings import ORACLES, Settings
from rpdlp_plugin.published.stochastic.oracles import BY_ENTRY, Oracle
from rpdlp_plugin.published.stochastic.stochastic_egm import StochasticEgm

from generated import flaw, known_case, large_lp, maximised

MATRIX = np.array([[1.0, 0, -2, 0, 4], [0, 0, 0, 0, 0], [3, 0.5, -1, 0, 0], [-1, 2, 2, 0, 1]])


def outcomes(A, kind):
    """The paper's chances, and for each the matrix whose product with v estimates Av."""
    if kind in BY_ENTRY:
        odds = A**2 if kind == "coordinate_squared" else abs(A) * abs(A).sum(axis=0)
        places = [(i, j) for j, i in np.argwhere(A.T)]
    else:
        odds = np.ones((1, A.shape[1])) if kind == "uniform" else (A**2).sum(axis=0, keepdims=True)
        places = [(slice(None), j) for j in range(A.shape[1])]
    chances = np.array([odds[place].sum() for place in places]) / odds.sum()
    parts = np.zeros((len(places), *A.shape))
    for part, place, chance in zip(parts, places, chances, strict=True):
        part[place] = A[place] / (chance or 1)
    return chances, parts


@pytest.mark.parametrize("kind", ORACLES)
@pytest.mark.parametrize("A", [MATRIX, MATRIX.T])
def test_an_oracles_mean_is_the_true_product(A, kind):
    oracle, v = Oracle(sp.csc_array(A), kind), np.arange(1.0, 1 + A.shape[1])
    columns, count = oracle.columns, 200_000
    shares = np.bincount(oracle.draw((np.arange(count) + 0.5) / count), minlength=len(columns.weight)) / count
    assert shares == pytest.approx(outcomes(A, kind)[0], abs=1e-5)
    factors = shares * columns.weight
    terms = columns.value * v[columns.col] * (factors if kind in BY_ENTRY else factors[columns.col])
    assert np.bincount(columns.row, terms, len(A)) == pytest.approx(A @ v, abs=1e-2)
    assert columns.weight[oracle.draw(np.array([0.0, np.nextafter(1, 0)]))].all()


@pytest.mark.parametrize("kind", ORACLES)
def test_the_lipschitz_constant_is_the_least_there_is(kind):
    chances, parts = outcomes(MATRIX, kind)
    moment = np.einsum("k,kij,kil->jl", chances, parts, parts)
    assert Oracle(sp.csc_array(MATRIX), kind).lipschitz ** 2 == pytest.approx(np.linalg.eigvalsh(moment)[-1])


def plain_steps(model, kind, p, tau, sigma, start, uniforms):
    A, (x, y), halves = model.A.toarray(), start, []
    samplers = outcomes(A, kind), outcomes(A.T, kind)

    def prox(u, v):
        nearest = np.clip(-v / sigma, model.row_lower, model.row_upper)
        return np.clip(u - tau * model.c, model.col_lower, model.col_upper), v + sigma * nearest

    wx, wy = x, y
    for *picks, coin in uniforms:
        B, C = (parts[np.searchsorted(np.cumsum(odds), u)] for (odds, parts), u in zip(samplers, picks, strict=True))
        u, v = (1 - p) * x + p * wx + tau * A.T @ wy, (1 - p) * y + p * wy - sigma * A @ wx
        hx, hy = prox(u, v)
        x, y = prox(u + tau * C @ (hy - wy), v - sigma * B @ (hx - wx))
        wx, wy = (x, y) if coin < p else (wx, wy)
        halves.append(np.r_[hx, hy])
    return np.r_[x, y], np.mean(halves, axis=0)


@pytest.mark.parametrize("kind", ORACLES)
@pytest.mark.parametrize("seed", range(4))
def test_the_steps_are_the_papers(kind, seed):
    """From a far start, on ranges and boxes, coordinates cross every piece of their prox between samples."""
    model, rng = minimising_model(Problem(**known_case(seed).problem)), np.random.default_rng(seed)
    settings = Settings(oracle=kind, seed=seed, step_ratio=[1.0, 0.1, 10.0, 100.0][seed])
    method = StochasticEgm(SimpleNamespace(model=model, settings=settings, lines=SimpleNamespace(work=1)))
    x = np.clip(3 * rng.normal(size=model.num_cols), model.col_lower, model.col_upper)
    start = Point(x, 3 * rng.normal(size=model.num_rows))
    method.start(start)
    method.advance(0, 137, False)
    method.advance(137, 463, True)
    steps = method.step / settings.step_ratio, method.step * settings.step_ratio
    last, mean = plain_steps(model, kind, method.chance, *steps, start, np.random.default_rng(seed).random((600, 3)))
    assert np.concatenate(method.last()) == pytest.approx(last, abs=1e-9)
    assert np.concatenate(method.average()) == pytest.approx(mean, abs=1e-9)


def solved(problem, **options):
    problem = Problem(**problem) if isinstance(problem, dict) else problem
    return solve(problem, **{"algorithm": "stochastic_egm", "presolve": False, "threads": 1} | options)


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_every_oracle_decides(oracle, status):
    case = maximised(known_case(2, status, rows=6, cols=8))
    assert flaw(case, solved(case.problem, oracle=oracle)) is None


@pytest.mark.parametrize(("restart", "period"), [("fixed", 500), ("auto", 500), ("distance", None), ("none", None)])
def test_every_rule_solves(restart, period):
    case = known_case(1)
    result = solved(case.problem, restart=restart, restart_period=period)
    assert flaw(case, result) is None
    assert result.algorithm == "stochastic_egm"
    assert period is None or result.restarts == result.iterations // period


def test_a_fixed_rule_needs_its_period():
    with pytest.raises(ValueError, match="needs restart_period"):
        solved(known_case(1).problem, restart="fixed")


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("rows", [0, 2])
def test_a_matrix_without_entries(oracle, rows):
    result = solved(Problem([1.0, -2], np.zeros((rows, 2)), row_upper=1, col_lower=-1, col_upper=3), oracle=oracle)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-7))


@pytest.mark.parametrize("oracle", ORACLES)
def test_a_seed_repeats_a_solve_and_no_global_state_moves(oracle):
    before = random.getstate(), repr(np.random.get_state())  # noqa: NPY002
    first, again, other = (solved(known_case(1).problem, oracle=oracle, seed=s, max_iters=999) for s in (7, 7, 8))
    assert (first.status, first.iterations) == ("iteration_limit", 999)
    assert np.array_equal(first.x, again.x) and np.array_equal(first.y, again.y)
    assert not np.array_equal(first.x, other.x)
    assert before == (random.getstate(), repr(np.random.get_state()))  # noqa: NPY002


@pytest.mark.parametrize("oracle", ["importance", "coordinate"])
def test_a_time_limit_ends_a_long_solve(oracle):
    assert solved(large_lp(), oracle=oracle, time_limit=0.2).status == "time_limit"
