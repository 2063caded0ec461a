"""A year of daily portfolios, as one batch: the risk model stays, and the forecasts change."""

import cvxpy as cp
import numpy as np

from rpdlp_plugin import solve_batch

rng, days, assets = np.random.default_rng(0), 250, 40
loadings, own_risk = rng.normal(0, 0.008, (assets, 4)), rng.uniform(0.005, 0.015, assets)
drift = rng.normal(0, 5e-5, (days, assets)).cumsum(axis=0)
returns = drift + rng.normal(size=(days, 4)) @ loadings.T + own_risk * rng.normal(size=(days, assets))

weights, forecast = cp.Variable(assets, nonneg=True), cp.Parameter(assets)
risk = cp.sum_squares(loadings.T @ weights) + cp.sum_squares(cp.multiply(own_risk, weights))
problem = cp.Problem(cp.Maximize(forecast @ weights - 5 * risk), [cp.sum(weights) == 1, weights <= 0.1])

members = solve_batch(problem, [{forecast: today} for today in drift])
held = np.array([member.values[weights] for member in members])
earned = (held * returns).sum(axis=1)
print(f"{sum(member.status == 'optimal' for member in members)} of {days} days are optimal")
print(f"Return {earned.sum():.1%}, volatility {earned.std() * days**0.5:.1%}")
