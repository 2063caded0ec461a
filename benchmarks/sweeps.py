"""Sequences of related models, each about 1 % from the last. A sweep gives the parts of the model that move."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import models
import numpy as np
import scipy.sparse as sp
from models import Data

STEP = 0.01
# From the model, a level that rises by 1 % a step to 1, and a source of noise: the parts that change.
Move = Callable[[Data, float, np.random.Generator], Data]


class Sweep(NamedTuple):
    name: str
    make: Callable[[int], Data]
    move: Move

    def changes(self, data: Data, count: int) -> Iterator[Data]:
        """The first sets the model up, and `count` more follow."""
        rng = np.random.default_rng(0)
        return (self.move(data, (1 + STEP) ** step, rng) for step in range(-count, 1))


def quadratic_dispatch(nonzeros: int) -> Data:
    """`dispatch` with plants whose marginal cost rises by half between no output and full output."""
    data = models.dispatch(nonzeros)
    slopes = np.zeros_like(data["c"])
    plants = _plants(data)
    slopes[plants] = 0.5 * data["c"][plants] / data["col_upper"][plants]
    return data | {"P": sp.diags_array(slopes, format="csc")}


def _plants(data: Data) -> slice:
    """The columns of the plants' outputs, which come before the first line's flow."""
    return slice(np.argmax(data["col_lower"] < 0))


def _noise(rng: np.random.Generator, size: int) -> np.ndarray:
    return 1 + STEP * rng.normal(size=size)


def fuel_price(data: Data, level: float, rng: np.random.Generator) -> Data:
    """The dearer half of the plants burn the fuel."""
    costs = data["c"].copy()
    prices = costs[_plants(data)]
    prices[prices > np.median(prices)] *= level
    return {"c": costs}


def plant_price(data: Data, level: float, rng: np.random.Generator) -> Data:
    """One plant's price rises to the median, so its output changes only as it passes another's."""
    prices = np.unique(data["c"][_plants(data)])
    return {"c": np.where(data["c"] == prices[len(prices) // 2], level, 1.0) * data["c"]}


def _scale_demand(data: Data, factor: float | np.ndarray) -> Data:
    lower, upper = data["row_lower"], data["row_upper"]
    demand = np.where(lower > 0, lower * factor, lower)
    return {"row_lower": demand, "row_upper": np.where(lower == upper, demand, upper)}


def demand_level(data: Data, level: float, rng: np.random.Generator) -> Data:
    return _scale_demand(data, level)


def risk_aversion(data: Data, level: float, rng: np.random.Generator) -> Data:
    return {"P": data["P"] * level}


def noisy_costs(data: Data, level: float, rng: np.random.Generator) -> Data:
    return {"c": data["c"] * _noise(rng, len(data["c"]))}


def noisy_demand(data: Data, level: float, rng: np.random.Generator) -> Data:
    return _scale_demand(data, _noise(rng, len(data["row_lower"])))


SWEEPS = [
    Sweep("LP dispatch, one plant's price", models.dispatch, plant_price),
    Sweep("LP dispatch, fuel price", models.dispatch, fuel_price),
    Sweep("LP dispatch, demand level", models.dispatch, demand_level),
    Sweep("LP transport, demand level", models.transport, demand_level),
    Sweep("QP portfolio, risk aversion", models.portfolio, risk_aversion),
    Sweep("QP dispatch, fuel price", quadratic_dispatch, fuel_price),
    Sweep("LP dispatch, noise on demand", models.dispatch, noisy_demand),
    Sweep("LP transport, noise on costs", models.transport, noisy_costs),
    Sweep("QP portfolio, noise on returns", models.portfolio, noisy_costs),
    Sweep("QP dispatch, noise on demand", quadratic_dispatch, noisy_demand),
]
