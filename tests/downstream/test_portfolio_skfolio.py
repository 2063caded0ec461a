"""skfolio's convex optimisers, with `solver="RPDLP"`, on the prices that it bundles."""

import pytest
from skfolio import RiskMeasure
from skfolio.datasets import load_sp500_dataset
from skfolio.optimization import (
    BenchmarkTracker,
    DistributionallyRobustCVaR,
    MaximumDiversification,
    MeanRisk,
    ObjectiveFunction,
    RiskBudgeting,
)
from skfolio.preprocessing import prices_to_returns
from skfolio.uncertainty_set import EmpiricalCovarianceUncertaintySet, EmpiricalMuUncertaintySet

pytest_plugins = ["portfolios"]

RETURNS = prices_to_returns(load_sp500_dataset()).tail(500)
MEASURES = [measure for measure in RiskMeasure if not measure.is_annualized]


def fitting(kind, returns=RETURNS, target=None, **settings):
    if settings.get("risk_measure") is RiskMeasure.GINI_MEAN_DIFFERENCE:
        returns = returns.tail(100)  # it has a row for each pair of days
    return lambda solver: kind(solver=solver, **settings).fit(returns, target).weights_


@pytest.mark.parametrize("objective", ObjectiveFunction, ids=lambda objective: objective.value)
@pytest.mark.parametrize("measure", MEASURES, ids=lambda measure: measure.value)
def test_mean_risk(measure, objective, matches_clarabel):
    settings = {"risk_measure": measure, "objective_function": objective}
    if objective is ObjectiveFunction.MAXIMIZE_RETURN:
        days = RETURNS.tail(100) if measure is RiskMeasure.GINI_MEAN_DIFFERENCE else RETURNS
        least = MeanRisk(risk_measure=measure).fit(days).problem_values_["risk"]
        settings[f"max_{measure.value}"] = 1.2 * least
    matches_clarabel(fitting(MeanRisk, **settings))


@pytest.mark.parametrize("measure", MEASURES, ids=lambda measure: measure.value)
def test_risk_parity(measure, matches_clarabel):
    matches_clarabel(fitting(RiskBudgeting, risk_measure=measure))


OTHERS = {
    "diversification": fitting(MaximumDiversification),
    "robust_cvar": fitting(DistributionallyRobustCVaR, RETURNS.tail(100)),
    "tracking": fitting(BenchmarkTracker, RETURNS.iloc[:, :12], RETURNS.mean(axis=1)),
    "frontier": fitting(MeanRisk, efficient_frontier_size=10),
    "costs": fitting(MeanRisk, min_weights=-0.2, l1_coef=1e-5, l2_coef=1e-4, transaction_costs=1e-4, min_return=1e-3),
    "uncertain_mean": fitting(
        MeanRisk,
        objective_function=ObjectiveFunction.MAXIMIZE_UTILITY,
        mu_uncertainty_set_estimator=EmpiricalMuUncertaintySet(),
    ),
    "uncertain_covariance": fitting(MeanRisk, covariance_uncertainty_set_estimator=EmpiricalCovarianceUncertaintySet()),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_models(name, matches_clarabel):
    matches_clarabel(OTHERS[name])
