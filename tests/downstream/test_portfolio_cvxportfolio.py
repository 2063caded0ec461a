"""cvxportfolio's policies, with `solver="RPDLP"`, back-tested on generated market data."""

import cvxportfolio as cvx
import numpy as np
import pandas as pd
import pytest
from portfolios import daily_returns

pytest_plugins = ["portfolios"]

RETURNS = daily_returns(days=300, assets=20)
VOLUMES = pd.DataFrame(np.random.default_rng(0).lognormal(18, 0.5, RETURNS.shape), RETURNS.index, RETURNS.columns)
RISKS = {
    "full": cvx.FullCovariance,
    "diagonal": cvx.DiagonalCovariance,
    "factors": lambda: cvx.FactorModelCovariance(num_factors=3),
    "forecast_error": lambda: cvx.FullCovariance() + 0.05 * cvx.RiskForecastError(),
    "worst_case": lambda: cvx.WorstCaseRisk([cvx.FullCovariance(), cvx.DiagonalCovariance()]),
}
COSTS = {
    "spread": lambda: cvx.TransactionCost(a=5e-4, b=None),
    "three_halves": lambda: cvx.TransactionCost(a=1e-4, b=1.0, exponent=1.5),
    "square": lambda: cvx.TransactionCost(a=1e-4, b=1.0, exponent=2),
    "holding": lambda: cvx.HoldingCost(short_fees=5),
    "returns_error": lambda: 0.5 * cvx.ReturnsForecastError(),
    "soft_limit": lambda: 0.01 * cvx.SoftConstraint(cvx.MaxWeights(0.1)),
}
LIMITS = {
    "long_only": lambda: [cvx.LongOnly(applies_to_cash=True)],
    "neutral": lambda: [cvx.DollarNeutral(), cvx.LeverageLimit(2), cvx.MaxWeights(0.2), cvx.MinWeights(-0.2)],
    "turnover": lambda: [cvx.LeverageLimit(2), cvx.TurnoverLimit(0.1), cvx.ParticipationRateLimit(VOLUMES / 25)],
    "volatility": lambda: [cvx.LeverageLimit(3), cvx.FullCovariance() <= cvx.AnnualizedVolatility(0.1)],
}


@pytest.fixture
def back_test(matches_clarabel, tmp_path):
    data = cvx.UserProvidedMarketData(RETURNS.assign(cash=1e-5), VOLUMES, cash_key="cash", base_location=tmp_path)
    simulator = cvx.MarketSimulator(market_data=data, base_location=tmp_path)

    def compare(penalty, limits=lambda: [cvx.LeverageLimit(3)], horizon=1):
        def call(solver):
            objective = cvx.ReturnsForecast() - penalty()
            policy = cvx.MultiPeriodOptimization(objective, limits(), planning_horizon=horizon, solver=solver)
            return simulator.backtest(policy, start_time=RETURNS.index[-10]).w

        matches_clarabel(call, values_within=1e-6)  # each day starts from that solver's own holdings

    return compare


@pytest.mark.parametrize("risk", RISKS)
def test_risks(risk, back_test):
    back_test(lambda: 5 * RISKS[risk]())


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("cost", COSTS)
def test_costs(cost, horizon, back_test):
    back_test(lambda: 5 * cvx.FullCovariance() + COSTS[cost](), horizon=horizon)


@pytest.mark.parametrize("limits", LIMITS)
def test_constraints(limits, back_test):
    back_test(lambda: 2 * cvx.FullCovariance(), LIMITS[limits])
