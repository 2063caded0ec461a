"""PyPortfolioOpt's optimisers, with `solver="RPDLP"`."""

import numpy as np
import pytest
from portfolios import daily_returns
from pypfopt import EfficientCDaR, EfficientCVaR, EfficientFrontier, EfficientSemivariance, objective_functions

pytest_plugins = ["portfolios"]

RETURNS = daily_returns(days=500, assets=20)
MEAN, COVARIANCE = 252 * RETURNS.mean(), 252 * RETURNS.cov()
EQUAL = np.full(20, 0.05)
CALLS = [
    (EfficientFrontier, "min_volatility", ()),
    (EfficientFrontier, "max_sharpe", ()),
    (EfficientFrontier, "max_quadratic_utility", (5,)),
    (EfficientFrontier, "efficient_risk", (0.17,)),
    (EfficientFrontier, "efficient_return", (0.22,)),
    (EfficientSemivariance, "min_semivariance", ()),
    (EfficientSemivariance, "max_quadratic_utility", (5,)),
    (EfficientSemivariance, "efficient_risk", (0.11,)),
    (EfficientSemivariance, "efficient_return", (0.22,)),
    (EfficientCVaR, "min_cvar", ()),
    (EfficientCVaR, "efficient_risk", (0.024,)),
    (EfficientCVaR, "efficient_return", (0.22,)),
    (EfficientCDaR, "min_cdar", ()),
    (EfficientCDaR, "efficient_risk", (0.15,)),
    (EfficientCDaR, "efficient_return", (0.22,)),
]


def weights(optimiser, method, *arguments):
    return list(getattr(optimiser, method)(*arguments).values())


@pytest.mark.parametrize("bounds", [(0, 1), (-0.2, 0.3)], ids=["long", "long_short"])
@pytest.mark.parametrize(("kind", "method", "arguments"), CALLS)
def test_each_optimiser(kind, method, arguments, bounds, matches_clarabel):
    risk = COVARIANCE if kind is EfficientFrontier else RETURNS
    matches_clarabel(lambda solver: weights(kind(MEAN, risk, weight_bounds=bounds, solver=solver), method, *arguments))


ADDED = {
    "L2_reg": {"gamma": 0.1},
    "transaction_cost": {"w_prev": EQUAL, "k": 0.001},
    "ex_ante_tracking_error": {"cov_matrix": COVARIANCE, "benchmark_weights": EQUAL},
    "ex_post_tracking_error": {"historic_returns": RETURNS.to_numpy(), "benchmark_returns": RETURNS.to_numpy() @ EQUAL},
}


@pytest.mark.parametrize("term", ADDED)
def test_added_objectives_and_sector_limits(term, matches_clarabel):
    def call(solver):
        frontier = EfficientFrontier(MEAN, COVARIANCE, solver=solver)
        frontier.add_objective(getattr(objective_functions, term), **ADDED[term])
        frontier.add_sector_constraints({name: k % 3 for k, name in enumerate(RETURNS)}, {0: 0.4}, {1: 0.2})
        return weights(frontier, "min_volatility")

    matches_clarabel(call)


def test_a_frontier_by_solving_again(matches_clarabel):
    def call(solver):
        frontier = EfficientFrontier(MEAN, COVARIANCE, solver=solver)
        return [weights(frontier, "efficient_return", target) for target in np.linspace(0.2, 0.26, 20)]

    matches_clarabel(call)


def test_a_solved_optimiser_can_be_copied(matches_clarabel):
    def call(solver):
        frontier = EfficientFrontier(MEAN, COVARIANCE, solver=solver)
        frontier.efficient_return(0.2)
        return weights(frontier.deepcopy(), "efficient_return", 0.24)

    matches_clarabel(call)
