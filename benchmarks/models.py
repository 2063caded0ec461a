"""Seeded generators of feasible, bounded models with about a given number of nonzeros in A.

Each returns the keyword arguments of a minimising `Problem`, with every bound as a full array.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

Data = dict[str, Any]
Block = tuple[Any, Any, Any]  # a count of rows or the costs of columns, then lower and upper bounds
BOUNDS = ("row_lower", "row_upper", "col_lower", "col_upper")
INF = np.inf


def transport(nonzeros: int, seed: int = 0) -> Data:
    """Ship from every source to every sink of a square, at the distance between them, with 10 % of spare supply."""
    rng, side = np.random.default_rng(seed), max(2, round(math.sqrt(nonzeros / 2)))
    (source_x, source_y), (sink_x, sink_y) = rng.random((2, 2, side))
    supply, demand = rng.uniform(1, 10, (2, side))
    supply *= 1.1 * demand.sum() / supply.sum()
    rows = np.empty((side, side, 2), np.int32)
    rows[..., 0], rows[..., 1] = np.arange(side)[:, None], side + np.arange(side)
    starts = np.arange(0, rows.size + 1, 2, dtype=np.int32)
    A = sp.csc_array((np.ones(rows.size), rows.ravel(), starts), shape=(2 * side, side * side))
    distance = np.hypot(source_x[:, None] - sink_x, source_y[:, None] - sink_y).ravel()
    return _assemble(A, [(side, -INF, supply), (side, demand, INF)], [(distance, 0, INF)])


def multicommodity(nonzeros: int, seed: int = 0) -> Data:
    """Route commodities, each from one origin to many nodes, over shared arcs whose capacity can be topped up."""
    rng, count = np.random.default_rng(seed), max(2, round(nonzeros ** (1 / 3) / 2))
    nodes = max(4, round(nonzeros / (18 * count)))
    tails = np.tile(np.arange(nodes), 6)  # a two-way ring, and four chords from each node
    heads = (tails + np.r_[np.repeat([1, -1], nodes), rng.integers(2, nodes - 1, 4 * nodes)]) % nodes
    arcs, balances = len(tails), count * nodes
    flows = count * arcs
    rows, values = np.empty(3 * flows + arcs, np.int32), np.full(3 * flows + arcs, -1.0)
    flow_rows, flow_values = (array[: 3 * flows].reshape(count, arcs, 3) for array in (rows, values))
    first_row, direction = nodes * np.arange(count)[:, None], np.sign(heads - tails)
    flow_rows[..., 0], flow_values[..., 0] = first_row + np.minimum(tails, heads), -direction
    flow_rows[..., 1], flow_values[..., 1] = first_row + np.maximum(tails, heads), direction
    flow_rows[..., 2], flow_values[..., 2] = balances + np.arange(arcs), 1.0
    rows[3 * flows :] = balances + np.arange(arcs)
    starts = np.r_[np.arange(0, 3 * flows, 3, dtype=np.int32), np.arange(3 * flows, len(rows) + 1, dtype=np.int32)]
    A = sp.csc_array((values, rows, starts), shape=(balances + arcs, flows + arcs))

    demand = rng.uniform(1, 10, (count, nodes)) * (rng.random((count, nodes)) < 0.3)
    demand[np.arange(count), rng.integers(nodes, size=count)] -= demand.sum(axis=1)
    mean_load = demand.clip(0).sum() * math.log(nodes, 6) / arcs
    capacity, length = rng.uniform(1, 5, arcs) * mean_load, rng.uniform(1, 10, arcs)
    costs = (length * rng.uniform(0.8, 1.2, (count, arcs))).ravel()
    limits = [(balances, demand.ravel(), demand.ravel()), (arcs, -INF, capacity)]
    return _assemble(A, limits, [(costs, 0, INF), (3 * length, 0, INF)])


def dispatch(nonzeros: int, seed: int = 0) -> Data:
    """Meet hourly demand in a ring of zones, each with five plants of limited ramp, a battery and costly shedding."""
    rng, zones = np.random.default_rng(seed), max(3, round(nonzeros ** (1 / 3) / 4))
    hours, plants = max(4, round(nonzeros / (24 * zones))), 5 * zones
    size, price = rng.uniform(50, 400, plants), rng.lognormal(3.5, 0.7, plants)
    peak = 0.8 * size.reshape(zones, 5).sum(axis=1)
    daily = 0.7 + 0.3 * np.sin(2 * np.pi * (np.arange(hours) / 24 + 0.2 * rng.random((zones, 1))))
    demand = (peak[:, None] * daily * rng.normal(1, 0.04, daily.shape)).ravel()

    cells = sp.eye_array(zones * hours)
    output = sp.kron(sp.kron(sp.eye_array(zones), np.ones((1, 5))), sp.eye_array(hours), "csc")
    imports = sp.kron(_cyclic_difference(zones), sp.eye_array(hours), "csc")
    ramps, storing = (sp.kron(sp.eye_array(n), _cyclic_difference(hours), "csc") for n in (plants, zones))
    A = [
        [output, imports, -cells, cells, None, cells],
        [None, None, -0.92 * cells, cells / 0.92, storing, None],
        [ramps, None, None, None, None, None],
    ]
    size, price, peak = (np.repeat(values, hours) for values in (size, price, peak))
    limits = [(len(demand), demand, demand), (len(demand), 0, 0), (len(size), -0.1 * size, 0.1 * size)]
    free = np.zeros_like(demand)
    battery = [(free, 0, 0.1 * peak), (free + 1, 0, 0.1 * peak), (free, 0, 0.4 * peak)]
    return _assemble(A, limits, [(price, 0, size), (free, -0.2 * peak, 0.2 * peak), *battery, (free + 3000, 0, INF)])


def two_stage(nonzeros: int, seed: int = 0) -> Data:
    """Build depots within a budget; then, in each scenario of demand and outages, ship from them or pay a penalty."""
    rng, depots, customers, reach = np.random.default_rng(seed), 12, 30, 4
    routes = customers * reach
    scenarios = max(2, round(nonzeros / (2 * routes + customers + depots)))
    distance = np.linalg.norm(rng.random((customers, 1, 2)) - rng.random((depots, 2)), axis=2)
    nearest = distance.argsort(axis=1)[:, :reach]
    sent = sp.csc_array((np.ones(routes), (nearest.ravel(), np.arange(routes))), shape=(depots, routes))
    received, each = sp.kron(sp.eye_array(customers), np.ones((1, reach)), "csc"), sp.eye_array(scenarios)
    available = np.where(rng.random(scenarios * depots) < 0.1, 0.3, 1.0) * rng.uniform(0.8, 1, scenarios * depots)
    capacity = sp.diags_array(available) @ sp.kron(np.ones((scenarios, 1)), sp.eye_array(depots), "csc")
    A = [
        [-capacity, sp.kron(each, sent, "csc"), None],
        [None, sp.kron(each, received, "csc"), sp.eye_array(scenarios * customers)],
        [sp.csc_array(np.ones((1, depots))), None, None],
    ]
    usual = rng.uniform(5, 20, customers)
    demand = (usual * rng.lognormal(0, 0.2, (scenarios, 1)) * rng.lognormal(0, 0.3, (scenarios, customers))).ravel()
    shipping = np.tile(10 * np.take_along_axis(distance, nearest, axis=1).ravel(), scenarios) / scenarios
    limits = [(scenarios * depots, -INF, 0), (len(demand), demand, demand), (1, -INF, 1.5 * usual.sum())]
    columns = [(rng.uniform(2, 4, depots), 0, INF), (shipping, 0, INF), (np.full(len(demand), 40 / scenarios), 0, INF)]
    return _assemble(A, limits, columns)


def portfolio(nonzeros: int, seed: int = 0) -> Data:
    """A long-only mean-variance portfolio under a factor model of risk."""
    rng, factors = np.random.default_rng(seed), max(2, round(math.sqrt(nonzeros / 50)))
    assets = max(4, round(nonzeros / (1 + factors / 2)))
    loadings = _sparse_normal(rng, factors, assets, 0.5)
    A = [[loadings, -sp.eye_array(factors)], [sp.csc_array(np.ones((1, assets))), None]]
    variances = np.r_[rng.uniform(0.1, 1, assets) * math.sqrt(factors), np.ones(factors)]
    columns = [(-rng.normal(size=assets), 0, 1), (np.zeros(factors), -INF, INF)]
    return _assemble(A, [(factors, 0, 0), (1, 1, 1)], columns, P=sp.diags_array(2 * variances, format="csc"))


def group_lasso(nonzeros: int, seed: int = 0) -> Data:
    """minimise |Dw - b|^2 / 2 + weight * sum of |w_g|, over groups of ten features, a tenth of them in use."""
    rng, groups = np.random.default_rng(seed), max(2, round(math.sqrt(nonzeros / 5)))
    features, samples = 10 * groups, 5 * groups
    design = _sparse_normal(rng, samples, features, 0.1)
    truth = rng.normal(size=features) * (np.arange(features) // 10 % 10 == 0)
    observed = design @ truth + 0.1 * rng.normal(size=samples)
    weight = 0.1 * np.linalg.norm((design.T @ observed).reshape(groups, 10), axis=1).max()
    A = [
        [design, -sp.eye_array(samples), None],
        [None, None, sp.eye_array(groups)],
        [sp.eye_array(features), None, None],
    ]
    limits = [(samples, observed, observed), (groups + features, 0, INF)]
    columns = [(np.zeros(features + samples), -INF, INF), (np.full(groups, weight), -INF, INF)]
    P = sp.diags_array(np.repeat([0.0, 1.0, 0.0], [features, samples, groups]), format="csc")
    return _assemble(A, limits, columns, P=P, cones=samples + _heads_then_tails(groups, 10))


def robust_lp(nonzeros: int, seed: int = 0) -> Data:
    """A boxed LP whose rows of eight entries lie in ellipsoids: a'x + |spread * x| <= b."""
    rng, rows = np.random.default_rng(seed), max(8, round(nonzeros / 16))
    width = max(1, rows // 16)
    used = (width * np.arange(8) + rng.integers(width, size=(rows, 8))).ravel()
    values, entries = rng.normal(size=8 * rows), np.arange(8 * rows)
    nominal = sp.csc_array((values, (entries // 8, used)), shape=(rows, 8 * width))
    spread = sp.csc_array(
        (rng.uniform(0.05, 0.5, 8 * rows) * abs(values), (entries, used)), shape=(8 * rows, 8 * width)
    )
    limits = [(rows, -rng.uniform(1, 2, rows), INF), (8 * rows, 0, INF)]
    columns = [(rng.normal(size=8 * width), -1, 1)]
    return _assemble([[-nominal], [spread]], limits, columns, cones=_heads_then_tails(rows, 8))


def tv_l1(nonzeros: int, seed: int = 0) -> Data:
    """minimise |u - image|_1 + 0.8 * sum of |gradient of u|, for a picture of discs with impulse noise."""
    rng, side = np.random.default_rng(seed), max(3, round(math.sqrt(nonzeros / 9)))
    across, down = np.meshgrid(*[np.linspace(0, 1, side)] * 2)
    image = 0.3 * across
    for x, y, radius, shade in rng.random((8, 4)):
        image[np.hypot(across - x, down - y) < 0.1 + 0.2 * radius] = shade
    image = np.where(rng.random(image.shape) < 0.2, rng.random(image.shape), image).ravel()

    inner, cells = sp.eye_array(side - 1, side), (side - 1) ** 2
    step, pixels = sp.eye_array(side - 1, side, k=1) - inner, sp.eye_array(side * side)
    A = [
        [None, None, sp.eye_array(cells)],
        [sp.kron(inner, step, "csc"), None, None],
        [sp.kron(step, inner, "csc"), None, None],
        [pixels, pixels, None],
        [-pixels, pixels, None],
    ]
    limits = [(3 * cells, 0, INF), (len(image), image, INF), (len(image), -image, INF)]
    costs = np.repeat([0.0, 1.0, 0.8], [len(image), len(image), cells])
    return _assemble(A, limits, [(costs, -INF, INF)], cones=np.arange(3 * cells).reshape(3, cells).T)


def _assemble(A: Any, rows: list[Block], columns: list[Block], P: Any = None, cones: Any = None) -> Data:
    """`A` is a matrix or a grid of them, `rows` lists (count, lower, upper) and `columns` (costs, lower, upper)."""

    def joined(blocks: list[Block], part: int) -> np.ndarray:
        sizes = [block[0] if blocks is rows else len(block[0]) for block in blocks]
        pieces = [np.broadcast_to(block[part], size) for block, size in zip(blocks, sizes, strict=True)]
        return np.concatenate(pieces, dtype=float)

    return {
        "c": joined(columns, 0),
        "A": sp.csc_array(sp.block_array(A)) if isinstance(A, list) else A,
        "row_lower": joined(rows, 1),
        "row_upper": joined(rows, 2),
        "col_lower": joined(columns, 1),
        "col_upper": joined(columns, 2),
        "P": P,
        "cones": cones,
    }


def _cyclic_difference(size: int) -> sp.csc_array:
    return sp.csc_array(sp.eye_array(size) - sp.eye_array(size, k=-1) - sp.eye_array(size, k=size - 1))


def _sparse_normal(rng: np.random.Generator, rows: int, cols: int, density: float) -> sp.csc_array:
    places = rng.choice(rows * cols, round(density * rows * cols), replace=False)
    return sp.csc_array((rng.normal(size=len(places)), np.divmod(places, cols)), shape=(rows, cols))


def _heads_then_tails(count: int, tail: int) -> np.ndarray:
    """Cones, one to a line, over rows that hold all the heads and then each tail in turn."""
    return np.column_stack([np.arange(count), count + np.arange(count * tail).reshape(count, tail)])


LPS = (transport, multicommodity, dispatch, two_stage)
SOCPS = (group_lasso, robust_lp, tv_l1)
GENERATORS: dict[str, Callable[..., Data]] = {make.__name__: make for make in (*LPS, portfolio, *SOCPS)}
