"""Models as people write them, in families with exact answers. Each function draws one, with words for it."""

from collections.abc import Callable
from fractions import Fraction
from math import comb
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from rpdlp_plugin import Cone

from generated import SIDES, known_case
from reference import Data

INF = np.inf
PINS = ("bounds", "an equality", "a free equality", "an inequality", "a sum", "a chain", "two equations")


class Known(NamedTuple):
    problem: dict
    status: str
    objective: float
    violation: Callable = lambda x: 0.0  # of what the model means, in its natural units
    value_tol: float = 1e-6


def flaw(case, result):
    if result.status != case.status:
        return f"{result.status}, but the problem is {case.status}"
    if case.status != "optimal":
        return None
    if not abs(result.objective - case.objective) <= case.value_tol * (abs(case.objective) or 1.0):
        return f"optimal at {result.objective}, but the optimum is {case.objective}"
    return f"optimal, but off by {off:.1e}" if (off := case.violation(result.x)) > 1e-5 else None


def _violation_of(problem, rounding=0.0):
    p = Data(problem)
    return lambda x: max(abs(p.excess(x[: len(p.c)], p.rows, p.cols)).max() - rounding, 0.0)


def _base(rng, statuses=("optimal",) * 4 + ("infeasible",)):
    status, kind = str(rng.choice(statuses)), str(rng.choice(["lp", "lp", "qp"]))
    return known_case(rng.integers(2**32), status, kind, rng.integers(2, 15), rng.integers(2, 15), 0.4)


def _is_thin(case):
    return any(np.isfinite(bound) and bound % 1 for bound in (case.problem[side][-1] for side in SIDES[:2]))


def _pinning_rows(pin, at):
    """Rows on two switches that leave them only the values `at`, and their bounds."""
    sign = 2.0 * at - 1
    if pin == "bounds":
        return np.zeros((0, 2)), [], []
    if pin in ("an equality", "a free equality"):
        return np.eye(2), at, at
    if pin == "an inequality":
        return np.diag(sign), sign * at, [INF, INF]
    if pin == "a sum":
        return np.array([sign]), [sign @ at], [INF]
    rows = np.array([[1.0, 0.0], [1.0, -1.0]] if pin == "a chain" else [[1.0, 1.0], [1.0, -1.0]])
    return rows, rows @ at, rows @ at


def big_m(rng):
    """Two switches, fixed or forced to 0 or 1. Each holds some rows in force by a big M, and lifts one other."""
    case, big, pin = _base(rng), 10.0 ** rng.integers(4, 13), str(rng.choice(PINS))
    while case.status == "infeasible" and big > 1e10 and _is_thin(case):  # as thin as the rounding of its rows
        case = _base(rng)
    p, at, costs = case.problem, rng.integers(2, size=2) * 1.0, rng.integers(3, size=2) * 5.0
    if case.status == "infeasible":  # out at M, the conflict would be within the tolerance
        p = p | {side: np.clip(p[side], -100, 100) for side in SIDES[2:]}
    (m, n), inward = p["A"].shape, 1 - 2 * at
    loosening = np.where(p["row_upper"] < INF, -1.0, 1.0)  # a switch that strays from its value loosens its rows
    terms = np.zeros((m, 2))
    for switch in range(2):
        rows = rng.choice(m, min(m, 2), replace=False)
        terms[rows, switch] = big * loosening[rows] * inward[switch] * (terms[rows, 0] == 0)
    lifted, lifts = rng.integers(-4, 5, (2, n)), np.diag(big * inward)
    pins, lower, upper = _pinning_rows(pin, at)
    free = pin == "a free equality"
    problem = {
        "c": np.r_[p["c"], costs],
        "A": np.block([[p["A"], terms], [lifted, lifts], [np.zeros((len(pins), n)), pins]]),
        "row_lower": np.r_[p["row_lower"] + terms @ at, -INF, -INF, lower],
        "row_upper": np.r_[p["row_upper"] + terms @ at, lifts @ at + big, upper],
        "col_lower": np.r_[p["col_lower"], at if pin == "bounds" else [-INF if free else 0.0] * 2],
        "col_upper": np.r_[p["col_upper"], at if pin == "bounds" else [INF if free else 1.0] * 2],
        "P": None if p["P"] is None else np.pad(p["P"], (0, 2)),
    }
    known = Known(problem, case.status, case.objective + costs @ at, _violation_of(p, 2e-15 * big))
    return known, f"{case.status}, M = {big:g}, switches at {at} by {pin}"


def loose_bounds(rng):
    """Bounds of one size or of many in place of infinite ones, on columns or as rows, with costs that do not cancel."""
    case, is_mixed, as_rows = _base(rng), rng.random() < 0.3, rng.random() < 0.3
    p, far = dict(case.problem), 10.0 ** rng.integers(5, 16)
    p["c"], p["P"] = np.pi * p["c"], None if p["P"] is None else np.pi * p["P"]
    boxed = {}
    for side in SIDES:
        reach = 10.0 ** rng.integers(5, 16, len(p[side])) if is_mixed else far
        boxed[side] = np.clip(p[side], -reach, reach)
    problem = p | boxed
    if as_rows:
        rows = {f"row_{end}": np.r_[boxed[f"row_{end}"], boxed[f"col_{end}"]] for end in ("lower", "upper")}
        problem = p | rows | {"A": np.vstack([p["A"], np.eye(len(p["c"]))])}
    words = f"{case.status}, bounds of {'many sizes' if is_mixed else f'{far:g}'}{' as rows' * as_rows}"
    return Known(problem, case.status, np.pi * case.objective, _violation_of(p)), words


def rounded_totals(rng):
    """Transport whose supplies miss the demands by less than the tolerance. The costs make the diagonal the best."""
    size, unit, is_weighted = rng.integers(2, 13), 10.0 ** rng.integers(-1, 6), rng.random() < 0.5
    demand = unit * rng.uniform(1, 2, size)
    miss = rng.choice([-1, 1]) * rng.choice([1e-12, 1e-10, 1e-9, 5e-9]) * rng.uniform(0.5, 1, size)
    cost, totals = rng.uniform(2, 3, (size, size)) - np.eye(size), np.r_[demand * (1 + miss), demand]
    A = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    weights = rng.uniform(0.5, 2, size * size) if is_weighted else 1.0  # then no ray cancels exactly
    problem = {"c": cost.ravel() * weights, "A": A * weights, "row_lower": totals, "row_upper": totals}
    if rng.random() < 0.5:  # the smaller side is a limit, and the larger a requirement
        is_limit = np.repeat([miss[0] < 0, miss[0] > 0], size)
        problem |= {"row_lower": np.where(is_limit, -INF, totals), "row_upper": np.where(is_limit, totals, INF)}
    return Known(problem, "optimal", np.diag(cost) @ demand), f"{size} by {size} in {unit:g}, off by {miss[0]:.0e}"


def growth(rng):
    """A stock that grows by a rate each period, and may be drawn on. It is best left alone."""
    periods, rate = int(rng.choice([20, 60, 200, 600])), float(rng.choice([1.01, 1.02, 1.03]))
    first, draws = 10.0 ** rng.integers(0, 4), sp.eye_array(periods + 1, periods, k=-1)
    A = sp.hstack([sp.eye_array(periods + 1) - rate * sp.eye_array(periods + 1, k=-1), draws])
    b, upper = np.r_[first, np.zeros(periods)], np.r_[np.full(periods + 1, INF), np.full(periods, first / 2)]
    c = np.r_[np.zeros(periods), 1, np.ones(periods)]
    problem = {"c": c, "A": A, "row_lower": b, "row_upper": b, "col_upper": upper, "maximize": True}
    return Known(problem, "optimal", float(first * Fraction(rate) ** periods)), f"{periods} periods at {rate}"


def monomial_fit(rng):
    """Least deviations or least maximum, in monomials on an even grid. Differences of the order above the degree vanish
    on every polynomial, so they give multipliers; the residuals are chosen to match them."""
    degree, is_minimax = int(rng.integers(2, 16)), rng.random() < 0.5
    stride = int(rng.integers(1, 10))
    count = (degree + 1) * stride + 1
    V = np.vander(np.linspace(rng.choice([-1, -1, 0]) if degree < 10 else -1, 1, count), degree + 1)
    weights = np.zeros(count)
    weights[::stride] = [(-1) ** k * comb(degree + 1, k) for k in range(degree + 2)]
    if is_minimax:
        residual = np.where(weights != 0, np.sign(weights), rng.uniform(-0.9, 0.9, count))
    else:
        residual = np.sign(weights) * (abs(weights) == abs(weights).max())
    data, errors = V @ rng.normal(size=degree + 1) + residual, np.ones((count, 1)) if is_minimax else np.eye(count)
    problem = {
        "c": np.r_[np.zeros(degree + 1), np.ones(errors.shape[1])],
        "A": np.block([[V, errors], [-V, errors]]),
        "row_lower": np.r_[data, -data],
        "col_lower": -INF,
    }
    words = f"{'minimax' if is_minimax else 'least deviations'}, degree {degree}, {count} points"
    return Known(problem, "optimal", 1.0 if is_minimax else abs(residual).sum(), value_tol=1e-5), words


def _exponential_pair(rng):
    """A point on the cone's boundary and a multiplier that complements it, with the cone's parameter."""
    ratio, y = rng.uniform(-3, 3), rng.uniform(0.5, 2)
    return y * np.array([ratio, 1, np.exp(ratio)]), np.array([-1, ratio - 1, np.exp(-ratio)]), None


def _power_pair(rng):
    alpha, (x, y), sign = rng.uniform(0.1, 0.9), rng.uniform(0.2, 5, 2), rng.choice([-1, 1])
    z = x**alpha * y ** (1 - alpha)
    return np.array([x, y, sign * z]), np.array([alpha * z / x, (1 - alpha) * z / y, -sign]), alpha


def _semidefinite_pair(rng):
    order = rng.integers(2, 6)
    basis, values = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.uniform(0.5, 3, order)
    in_slack, (col, row) = np.arange(order) < rng.integers(order + 1), np.triu_indices(order)
    packed = [(basis * values * part @ basis.T)[row, col] for part in (in_slack, ~in_slack)]
    return *(part * np.where(row == col, 1, np.sqrt(2)) for part in packed), None


def _conic(kind, pair):
    def draw(rng):
        """Built round a point and multipliers, in a box that keeps the optima bounded, in units from 1e-2 to 1e4."""
        slacks, multipliers, alphas = zip(*(pair(rng) for _ in range(rng.integers(1, 5))), strict=True)
        ends, unit = np.cumsum([0, *map(len, slacks)]), 10.0 ** rng.integers(-2, 5)
        # One variable for each cone moves into its interior, so that the model is strictly feasible.
        inward = sp.block_diag([_interior(kind, len(slack))[:, None] for slack in slacks]).toarray()
        A = np.hstack([rng.normal(size=(ends[-1], rng.integers(1, 8))), inward])
        x, c = unit * rng.normal(size=A.shape[1]), A.T @ np.concatenate(multipliers)
        cones = [Cone(kind, range(*ends[k : k + 2]), alpha) for k, alpha in enumerate(alphas)]
        problem = {"c": c, "A": A, "row_lower": A @ x - unit * np.concatenate(slacks), "cones": cones}
        problem |= {"col_lower": x - 10 * unit, "col_upper": x + 10 * unit}
        return Known(problem, "optimal", c @ x), f"{len(cones)} cones, {len(x)} columns, in {unit:g}"

    return draw


def _interior(kind, size):
    if kind != "psd":
        return np.array([-1.0, 1, 1] if kind == "exp" else [1.0, 1, 0])
    return np.equal(*np.triu_indices(int(np.sqrt(2 * size)))) * 1.0


FAMILIES = {draw.__name__: draw for draw in (big_m, loose_bounds, rounded_totals, growth, monomial_fit)}
FAMILIES |= {"exp": _conic("exp", _exponential_pair), "power": _conic("power", _power_pair)}
FAMILIES |= {"psd": _conic("psd", _semidefinite_pair)}
