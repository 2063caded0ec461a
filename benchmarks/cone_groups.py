"""A model's cones in groups of one kind and size, and projections onto them in numpy alone."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from models import Data
from numpy.linalg import norm


class Group(NamedTuple):
    kind: str
    rows: np.ndarray  # a line for each cone
    alpha: float | None = None

    @property
    def order(self) -> int:
        """Of a semidefinite cone's matrix."""
        return math.isqrt(2 * self.rows.shape[1])


def groups_of(data: Data) -> list[Group]:
    """A generator gives second-order cones as one array, and a file gives a list of `Cone`."""
    if isinstance(data["cones"], np.ndarray):
        return [Group("soc", data["cones"])]
    members = defaultdict(list)
    for cone in data["cones"] or []:
        members[cone.kind, len(cone.rows), cone.alpha].append(cone.rows)
    return [Group(kind, np.array(rows), alpha) for (kind, _, alpha), rows in members.items()]


def projected(group: Group, points: np.ndarray) -> np.ndarray:
    """The nearest point of the cone to each line of `points`."""
    with np.errstate(all="ignore"):
        return {"soc": _second_order, "psd": _semidefinite, "exp": _exponential, "power": _power}[group.kind](
            group, points
        )


def _second_order(_: Group, points: np.ndarray) -> np.ndarray:
    """Drop the negative ones of the two eigenvalues, head +- |tail|."""
    head, tail = points[:, :1], points[:, 1:]
    length = norm(tail, axis=1, keepdims=True)
    larger, smaller = (head + length).clip(0), (head - length).clip(0)
    return np.hstack([larger + smaller, (larger - smaller) * tail / np.where(length > 0, length, 1)]) / 2


def _semidefinite(group: Group, points: np.ndarray) -> np.ndarray:
    (col, row), lower = np.triu_indices(group.order), np.zeros((len(points), group.order, group.order))
    weights = np.where(row == col, 1, math.sqrt(2))
    lower[:, row, col] = points / weights
    values, vectors = np.linalg.eigh(lower)
    return points - (vectors * values.clip(max=0)[:, None] @ vectors.swapaxes(1, 2))[:, row, col] * weights


def _exponential(_: Group, points: np.ndarray) -> np.ndarray:
    x, y, z = points.T
    face = np.column_stack([x.clip(max=0), 0 * y, z.clip(0)])
    curved = _on_nearest_ray(points, lambda t: [t, np.ones_like(t), np.exp(t)], -1e12, 300)
    return np.where(((y > 0) & (x <= y * np.log(z / y)))[:, None], points, _nearer(points, face, curved))


def _power(group: Group, points: np.ndarray) -> np.ndarray:
    (x, y, z), alpha = points.T, group.alpha
    face, side = np.column_stack([x.clip(0), y.clip(0), 0 * z]), np.where(z < 0, -1.0, 1.0)
    curved = _on_nearest_ray(points, lambda t: [np.exp((1 - alpha) * t), np.exp(-alpha * t), side], -300, 300)
    return np.where((abs(z) <= x**alpha * y ** (1 - alpha))[:, None], points, _nearer(points, face, curved))


def _nearer(points: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where((norm(points - second, axis=1) < norm(points - first, axis=1))[:, None], second, first)


def _on_nearest_ray(points: np.ndarray, ray: Callable[[np.ndarray], list], low: float, high: float) -> np.ndarray:
    """A search on ever finer grids, over a surface whose rays have a parameter between `low` and `high`."""

    def directions(places: np.ndarray) -> np.ndarray:
        rays = np.stack(np.broadcast_arrays(*ray(np.sinh(places))), axis=-1)
        return rays / norm(rays, axis=-1, keepdims=True)

    ends, units = np.arcsinh([low, high]), points / norm(points, axis=1, keepdims=True)
    best, reach = np.full(len(points), ends.mean()), (ends[1] - ends[0]) / 2
    for count in [200] + [4] * 26:
        places = (best + reach * np.linspace(-1, 1, 2 * count + 1)[:, None]).clip(*ends)
        best = places[norm(directions(places) - units, axis=-1).argmin(axis=0), np.arange(len(points))]
        reach /= count
    return (nearest := directions(best)) * (nearest * points).sum(axis=1, keepdims=True).clip(0)
