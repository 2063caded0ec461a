"""oemof.solph with `solver="rpdlp"`, beside HiGHS."""

import numpy as np
import pandas as pd
import pytest
from oemof import solph

HOURS = 72


def system(demand_scale=1.0, **plant_flow):
    rng, hours = np.random.default_rng(0), np.arange(HOURS)
    energy = solph.EnergySystem(timeindex=pd.date_range("2030-01-01", periods=HOURS + 1, freq="h"))
    power, gas = solph.Bus(label="power"), solph.Bus(label="gas")
    demand = demand_scale * (600 + 200 * np.sin(hours / 24 * 2 * np.pi) + 50 * rng.random(HOURS))
    wind = solph.Flow(maximum=rng.random(HOURS), nominal_capacity=solph.Investment(ep_costs=900, maximum=3000))
    energy.add(
        power,
        gas,
        solph.components.Source(label="well", outputs={gas: solph.Flow(variable_costs=30 + 5 * rng.random(HOURS))}),
        solph.components.Source(label="wind", outputs={power: wind}),
        solph.components.Sink(label="town", inputs={power: solph.Flow(fix=demand, nominal_capacity=1)}),
        solph.components.Converter(
            label="plant",
            inputs={gas: solph.Flow()},
            outputs={power: solph.Flow(nominal_capacity=800, **plant_flow)},
            conversion_factors={power: 0.55},
        ),
        solph.components.GenericStorage(
            label="battery",
            inputs={power: solph.Flow(nominal_capacity=200)},
            outputs={power: solph.Flow(nominal_capacity=200)},
            nominal_capacity=solph.Investment(ep_costs=100),
            loss_rate=0.001,
            inflow_conversion_factor=0.9,
        ),
    )
    return solph.Model(energy)


def test_cost_and_investment_match_highs():
    ours, theirs = system(), system()
    found, expected = ours.solve(solver="rpdlp", cmdline_options={"threads": 1}), theirs.solve(solver="highs")
    assert ours.objective() == pytest.approx(theirs.objective(), rel=1e-7)
    assert np.sort(found["invest"].to_numpy(), None) == pytest.approx(
        np.sort(expected["invest"].to_numpy(), None), rel=1e-4
    )


def test_the_price_is_the_plants_cost_where_it_is_marginal():
    model = system()
    model.receive_duals()
    model.solve(solver="rpdlp")
    nodes = {node.label: node for node in model.es.nodes}
    marginal = [t for t in range(HOURS) if 1 < model.flow[nodes["plant"], nodes["power"], t].value < 799]
    prices = [abs(model.dual[model.BusBlock.balance[nodes["power"], t]]) for t in marginal]
    fuel = model.flows[nodes["well"], nodes["gas"]].variable_costs
    assert marginal and prices == pytest.approx([fuel[t] / 0.55 for t in marginal], rel=1e-5)


def test_a_demand_that_cannot_be_met():
    with pytest.raises(RuntimeError, match="infeasible"):
        system(demand_scale=10).solve(solver="rpdlp")


def test_unit_commitment_is_refused_unless_relaxed():
    model = system(minimum=0.3, nonconvex=solph.NonConvex())
    with pytest.raises(ValueError, match=r"status\[.*relax_integrality"):
        model.solve(solver="rpdlp")
    model.solve(solver="rpdlp", cmdline_options={"relax_integrality": True})
    relaxed = system(minimum=0.3, nonconvex=solph.NonConvex()).relax_problem()
    relaxed.solve(solver="highs")
    assert model.objective() == pytest.approx(relaxed.objective(), rel=1e-7)
