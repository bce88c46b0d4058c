"""A network's scenarios become futures that cost what PyPSA finds, and the rest is named."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import jaxcap
from jaxcap.io import write_results
from tests.cli.test_fit_and_backtest import run
from tests.importing.networks import (
    GROWS,
    WIND,
    cap,
    cost_with,
    findings_of,
    imported,
    least_cost,
    one_bus,
    optimum,
    pypsa,
    series,
    three_buses,
    with_chain,
)
from tests.importing.random_networks import random_scenarios

WEIGHTS = {"low": 0.25, "usual": 0.5, "high": 0.25}


def in_scenarios(n, weights=WEIGHTS):
    n.set_scenarios(weights)
    return n


def vary(table, name, column, values):
    for scenario, value in zip(WEIGHTS, values, strict=True):
        table.loc[(scenario, name), column] = value


def uncertain():
    n = in_scenarios(cap(one_bus(), 900_000))
    vary(n.generators, "gas", "marginal_cost", [35, 70, 105])
    vary(n.generators, "wind", "capital_cost", [120_000, 150_000, 180_000])
    vary(n.global_constraints, "cap", "constant", [np.inf, 900_000, 400_000])
    n.loads_t.p_set["high", "town"] *= 1.1
    return n


def test_a_plan_for_futures_costs_what_pypsa_finds_and_goes_back_into_the_network(tmp_path):
    n, case = uncertain(), tmp_path / "case"
    found = imported(n, case)
    assert (case / "futures.csv").read_text().splitlines() == [
        "future,probability,demand,fuel_price.gas,investment_cost.wind,co2_limit_t",
        "low,0.25,1.0,0.5,0.8,none",
        "usual,0.5,1.0,1.0,1.0,900000.0",
        "high,0.25,1.1,1.5,1.2,400000.0",
    ]
    plan = jaxcap.plan(found.case, reliability=0)
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(optimum(n), rel=1e-6)
    dual = float(n.model.constraints["GlobalConstraint-cap"].dual.sel(scenario="high"))
    assert dual < -1
    assert plan.yearly["co2_limit_price"].iloc[-1] == pytest.approx(-dual / 0.25, rel=1e-4)

    write_results(tmp_path / "results", plan, None)
    table = jaxcap.pypsa_capacities(tmp_path / "results", case)
    assert list(table.index) == ["gas", "wind", "battery"]
    pd.testing.assert_frame_equal(table, jaxcap.pypsa_capacities(plan, case, "High"), rtol=1e-6)
    assert cost_with(uncertain(), table) == pytest.approx(plan.total_cost, rel=1e-5)
    with pytest.raises(jaxcap.InputError, match=r"no future 'mild'\. It has low, usual, high"):
        jaxcap.pypsa_capacities(plan, case, "mild")

    # The results that a solved network holds differ by scenario, and are no inputs.
    again = imported(n, tmp_path / "solved")
    assert least_cost(again.case) == pytest.approx(plan.total_cost, rel=1e-6)


@pytest.mark.parametrize("seed", [2, 4])
def test_a_random_stochastic_network_is_the_same_program_as_its_case(seed, tmp_path):
    n = random_scenarios(seed)
    assert least_cost(imported(n, tmp_path).case) == pytest.approx(optimum(n), rel=1e-7)


def test_awkward_differences_keep_the_cost(tmp_path):
    n = with_chain(cap(three_buses(storage=False), 2e6), "cavern")
    n.generators.loc["coal", "e_sum_max"] = 900_000.0
    n.generators.loc["wind", "carrier"] = "wind"
    gusts = {"carrier": "wind", "p_max_pu": series(n, WIND[::-1]), "capital_cost": 140_000}
    n.add("Generator", "a/b, c", bus="south", **gusts, **GROWS)
    n.add("Generator", "ordered", bus="north", p_nom_set=9, capital_cost=4e5, **GROWS)
    n = in_scenarios(n, {"low": 0.2, "usual": 0.3, "high": 0.5})
    vary(n.generators, "coal", "marginal_cost", [20, 30, 0])
    vary(n.generators, "a/b, c", "marginal_cost", [5, 0, 0])
    vary(n.generators, "wind", "capital_cost", [0, 90_000, 150_000])
    vary(n.generators, "wind", "p_nom_max", [900, 700, np.inf])
    vary(n.generators, "oil", "p_nom_min", [0, 600, 0])
    vary(n.generators, "ordered", "fom_cost", [0, 1e5, 0])
    vary(n.links, "cable", "capital_cost", [100, 9000, 3000])
    vary(n.stores, "cavern", "capital_cost", [100, 300, 200])
    # Only one scenario has a series, and a file gives the others a blank one.
    n.generators_t.marginal_cost["low", "gas"] = 40.0
    found = imported(n, tmp_path)
    assert least_cost(found.case) == pytest.approx(optimum(n), rel=1e-7)
    # The first is also the technology of another plant, whose cost does not differ.
    assert any("sizes: wind, ordered, cavern, cable." in note for note in found.notes)
    assert any("strictest holds in all: oil." in note for note in found.notes)


def test_costs_of_either_sign_are_met_in_every_future(tmp_path):
    n = one_bus(storage=False)
    n.add("Generator", "old gas", bus="north", carrier="gas", p_nom=50, efficiency=0.4)
    n = in_scenarios(n)
    gas = np.array([20, 30, 50])
    wanted = {"gas": 2 + gas / 0.55, "old gas": 9 + gas / 0.4, "sun": np.array([-30, 0, 10])}
    for name, costs in wanted.items():
        vary(n.generators, name, "marginal_cost", costs)
    case = imported(n, tmp_path).case
    assert case.fuels.names == ("coal", "gas", "sun")
    plants = case.plants
    price = case.fuels.price_per_mj[:, case.calendar.block_period.searchsorted(range(3))]
    costs = plants.variable_cost + plants.heat_rate * (plants.burns * price).sum(axis=1)
    for name, own in wanted.items():
        assert costs[plants.names.index(name)] == pytest.approx(own, abs=1e-9)


def test_all_else_that_differs_is_named(tmp_path):
    n = three_buses()
    supply = {"type": "operational_limit", "carrier_attribute": "gas"}
    n = in_scenarios(cap(cap(n, 1e6), 3e6, "supply", **supply))
    n.generators_t.p_max_pu["low", "wind"] *= 0.9
    n.storage_units_t.inflow["high", "battery"] = 3.0
    n.loads_t.p_set["high", "city"] *= 1.2
    vary(n.generators, "diesel", "p_nom", [80, 0, 80])
    vary(n.generators, "gas", "efficiency", [0.5, 0.55, 0.6])
    vary(n.storage_units, "battery", "marginal_cost", [1, 2, 3])
    vary(n.carriers, "coal", "co2_emissions", [0.3, 0.34, 0.34])
    vary(n.lines, "spine", "x", [0.1, 0.1, 0.2])
    vary(n.global_constraints, "supply", "constant", [1e6, 2e6, 3e6])
    vary(n.global_constraints, "cap", "constant", [-1, 2e6, 3e6])
    imported(n, tmp_path, drop=["scenarios"])
    dropped = json.loads((tmp_path / "import.json").read_text())["dropped"]
    assert sorted((one["effect"].split()[0], one["names"]) for one in dropped) == [
        ("Carrier.co2_emissions", ["coal"]),
        ("Generator.efficiency", ["gas"]),
        ("Generator.p_max_pu", ["wind"]),
        ("Generator.p_nom", ["diesel"]),
        ("GlobalConstraint.constant", ["low"]),
        ("GlobalConstraint.constant", ["supply"]),
        ("GlobalConstraint.operational_limit", ["supply"]),
        ("Line.x", ["spine"]),
        ("Load.p_set", ["city"]),
        ("StorageUnit.inflow", ["battery"]),
        ("StorageUnit.marginal_cost", ["battery"]),
    ]
    n = in_scenarios(one_bus())
    n.set_risk_preference(alpha=0.9, omega=0.5)
    assert list(findings_of(n).omissions) == [("scenarios", "The risk preference is ignored.")]


def test_a_load_that_one_scenario_moves_to_an_unused_bus_is_named():
    n = one_bus()
    n.add("Bus", "spare")
    vary(in_scenarios(n).loads, "town", "bus", ["spare", "north", "north"])
    (((label, effect), names),) = findings_of(n).omissions.items()
    assert (label, effect.split()[0], names) == ("scenarios", "Load.bus", ["town"])


def test_what_exceeds_the_limits_of_a_case_is_named(tmp_path):
    n = one_bus(storage=False)
    names = [f"engine {i}" for i in range(50)]
    n.add("Generator", names, bus="north", p_nom=1, marginal_cost=100)
    n = in_scenarios(n, {"low": 0.5, "never": 0.0, "high": 0.5})
    for more, name in enumerate(names, 1):
        n.generators.loc[("high", name), "marginal_cost"] += more
    found = imported(n, tmp_path, drop=["scenarios"])
    assert [text.partition(".")[0] for text in found.dropped] == [
        "scenarios: never",
        "scenarios: engine 48, engine 49",
    ]
    assert found.case.calendar.futures == ("low", "high")
    assert found.case.plants.variable_cost[-1].tolist() == [125, 125]


def test_the_command_asks_before_it_drops_a_difference_and_leaves_no_stale_futures(tmp_path):
    n, path, case = uncertain(), tmp_path / "n.nc", tmp_path / "case"
    n.generators_t.p_max_pu["low", "wind"] *= 0.9
    n.export_to_netcdf(path)
    text = run("import", path, "--out", case, status=2).stderr
    assert "scenarios: wind. Generator.p_max_pu differs" in text and "likeliest, usual" in text
    assert "CVaR" in run("import", path, "--out", case, "--drop", "scenarios").stderr
    assert json.loads((case / "import.json").read_text())["dropped"][0]["names"] == ["wind"]
    futures = (case / "futures.csv").read_bytes()

    found = imported(in_scenarios(one_bus()), case, replace=True)
    assert "The scenarios differ in no input, so the case has no futures." in found.notes
    assert not (case / "futures.csv").exists()
    assert (case / "backup-1/futures.csv").read_bytes() == futures
    assert "decided_until" not in (case / "case.toml").read_text()


def test_the_way_back_asks_for_a_future_where_builds_adapt(tmp_path):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030", periods=4, freq="6h"))
    n.investment_periods = [2030, 2031]
    n.snapshot_weightings[:] = 2190.0
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=series(n, 100.0))
    costs = {"bus": "grid", "capital_cost": 80_000, "marginal_cost": 70}
    n.add("Generator", ["early", "late"], build_year=[2030, 2031], **costs, **GROWS)
    n.generators.loc["late", "capital_cost"] = 90_000.0
    n = in_scenarios(n, {"flat": 0.5, "boom": 0.5})
    n.loads_t.p_set.loc[2031, ("boom", "town")] = 150.0
    case = imported(n, tmp_path).case
    assert case.calendar.decided_until == 2031
    sooner = dataclasses.replace(case.calendar, decided_until=2030)
    plan = jaxcap.plan(dataclasses.replace(case, calendar=sooner), reliability=0)
    with pytest.raises(jaxcap.InputError, match=r"sizes of late differ.*one of flat, boom"):
        jaxcap.pypsa_capacities(plan, tmp_path)
    for future, late in ("flat", 0), ("boom", 50):
        sizes = jaxcap.pypsa_capacities(plan, tmp_path, future)["p_nom"]
        assert sizes.tolist() == pytest.approx([100, late], abs=1e-3)
