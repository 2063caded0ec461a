"""PyPSA by name, beside HiGHS."""

import runpy
import subprocess
import sys

import numpy as np
import pypsa
import pytest

from launching import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
generated = runpy.run_path(str(ROOT / "benchmarks/pypsa_network.py"))["network"]


def operated(**gas):
    """Plants of fixed size. Each hour's gas price is its own, so that prices are unique."""
    n, rng = pypsa.Network(), np.random.default_rng(0)
    n.set_snapshots(range(12))
    n.add("Bus", ["a", "b", "c"])
    n.add("Line", ["ab", "bc", "ca"], bus0=["a", "b", "c"], bus1=["b", "c", "a"], x=0.1, r=0.01, s_nom=[300, 300, 170])
    n.add("Load", "city", bus="c", p_set=rng.uniform(200, 600, 12))
    n.add("Generator", "wind", bus="a", p_nom=500, p_max_pu=rng.uniform(0, 1, 12), marginal_cost=1)
    n.add("Generator", "coal", bus="b", p_nom=260, marginal_cost=31)
    n.add("Generator", "gas", bus="c", p_nom=700, marginal_cost=rng.uniform(60, 90, 12), **gas)
    n.add("StorageUnit", "dam", bus="c", p_nom=53, max_hours=3, efficiency_store=0.87, state_of_charge_initial=41)
    return n


def both(build, run=lambda n, **options: n.optimize(**options)):
    ours, theirs = build(), build()
    for n, name in ((ours, "rpdlp"), (theirs, "highs")):
        run(n, solver_name=name, log_to_console=False)
        assert (n.model.solver_name, n.model.termination_condition) == (name, "optimal")
    return ours, theirs


@pytest.mark.parametrize("gas", [{}, {"marginal_cost_quadratic": 0.03}], ids=["linear", "quadratic"])
def test_dispatch_and_marginal_prices(gas):
    ours, theirs = both(lambda: operated(**gas))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    np.testing.assert_allclose(ours.generators_t.p, theirs.generators_t.p, atol=0.05)
    np.testing.assert_allclose(ours.buses_t.marginal_price, theirs.buses_t.marginal_price, atol=1e-2)


def test_expansion_and_the_price_of_co2():
    ours, theirs = both(lambda: generated(5, 40))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    assert ours.global_constraints.mu["CO2"] == pytest.approx(theirs.global_constraints.mu["CO2"], rel=1e-4)
    np.testing.assert_allclose(ours.generators.p_nom_opt, theirs.generators.p_nom_opt, atol=0.5)


def test_a_rolling_horizon():
    ours, theirs = both(
        operated, lambda n, **options: n.optimize.optimize_with_rolling_horizon(horizon=6, overlap=2, **options)
    )
    np.testing.assert_allclose(ours.generators_t.p, theirs.generators_t.p, atol=0.05)


def test_unit_commitment():
    def build():
        return operated(committable=True, p_min_pu=0.05, start_up_cost=900, up_time_before=0)

    ours, theirs = both(build, lambda n, **options: n.optimize(solver_options={"mip_rel_gap": 0}, **options))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    status = ours.generators_t.status["gas"]
    assert set(status) == {0, 1} and (status == theirs.generators_t.status["gas"].round()).all()
    is_marginal = ours.generators_t.p["gas"] > 0.05 * 700 + 1e-3
    prices, costs = ours.buses_t.marginal_price["c"], ours.generators_t.marginal_cost["gas"]
    assert is_marginal.any() and np.allclose(prices[is_marginal], costs[is_marginal])
    ours, theirs = both(build, lambda n, **options: n.optimize(linearized_unit_commitment=True, **options))
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    assert build().optimize(solver_name="rpdlp", solver_options={"relax_integrality": True}) == ("ok", "optimal")


def test_infeasible_and_out_of_time():
    n = operated(p_max_pu=0.01)
    assert n.optimize(solver_name="rpdlp", compute_infeasibilities=True) == ("warning", "infeasible")
    assert "Generator-fix-p-upper" in n.model.format_infeasibilities()
    assert operated().optimize(solver_name="rpdlp", time_limit=0, warm_start=False) == ("warning", "time_limit")


def test_the_example_needs_no_import(tmp_path):
    script = ROOT / "examples/pypsa/prices.py"
    job = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert "rpdlp_plugin" not in script.read_text() and job.stdout.startswith("optimal"), job.stderr
    assert (tmp_path / "prices.png").stat().st_size > 10_000
