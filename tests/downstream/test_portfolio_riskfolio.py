"""Riskfolio-Lib's optimisers, with `portfolio.solvers = ["RPDLP"]`."""

import pytest
import riskfolio
from portfolios import daily_returns

pytest_plugins = ["portfolios"]

RETURNS = daily_returns(days=250, assets=10)
PARITY_MEASURES = [
    "MV", "KT", "EM", "MAD", "GMD", "MSV", "SKT", "ESM", "FLPM", "SLPM", "CVaR", "TG", "EVaR", "RLVaR",
    "CVRG", "TGRG", "EVRG", "RVRG", "CDaR", "EDaR", "RLDaR", "UCI",
]  # fmt: skip
MEASURES = [*PARITY_MEASURES, "WR", "RG", "MDD", "ADD"]
OBJECTIVES = "MinRisk", "Utility", "Sharpe", "MaxRet"


def optimising(method, returns=RETURNS, **arguments):
    def call(solver):
        portfolio = riskfolio.Portfolio(returns=returns)
        portfolio.assets_stats(method_kurt="hist")
        if method == "wc_optimization":
            portfolio.wc_stats(box="d", ellip="n", n_sim=200, diag=True)
        portfolio.solvers = [solver]
        own_list = {"solvers": [solver]} if method == "mvsk_optimization" else {}
        return getattr(portfolio, method)(**arguments, **own_list)

    return call


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("measure", MEASURES)
def test_mean_risk(measure, objective, matches_clarabel):
    matches_clarabel(optimising("optimization", rm=measure, obj=objective))


@pytest.mark.parametrize("objective", ["Utility", "Sharpe", "MaxRet"])
@pytest.mark.parametrize("kelly", ["approx", "exact"])
def test_logarithmic_growth(kelly, objective, matches_clarabel):
    matches_clarabel(optimising("optimization", obj=objective, kelly=kelly))


@pytest.mark.parametrize("measure", PARITY_MEASURES)
def test_risk_parity(measure, matches_clarabel):
    matches_clarabel(optimising("rp_optimization", rm=measure))


@pytest.mark.parametrize("version", "ABC")
def test_relaxed_risk_parity(version, matches_clarabel):
    matches_clarabel(optimising("rrp_optimization", version=version))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("uncertainty", ["box", "ellip"])
def test_worst_case(uncertainty, objective, matches_clarabel):
    matches_clarabel(optimising("wc_optimization", obj=objective, Umu=uncertainty, Ucov=uncertainty))


@pytest.mark.parametrize("objective", OBJECTIVES[:3])
def test_ordered_weighted_averages(objective, matches_clarabel):
    matches_clarabel(optimising("owa_optimization", RETURNS.tail(60), obj=objective, owa_w=riskfolio.owa_gmd(60)))


@pytest.mark.parametrize("objective", OBJECTIVES[:3])
def test_four_moments(objective, matches_clarabel):
    matches_clarabel(optimising("mvsk_optimization", RETURNS.iloc[:, :4], obj=objective))
