"""An imported network costs what PyPSA finds, and takes the planned capacities back."""

import numpy as np
import pandas as pd
import pytest

import jaxcap
from jaxcap.io import write_results
from tests.importing.networks import (
    CYCLIC_STORE,
    CYCLIC_UNIT,
    GROWS,
    LOAD,
    STAMPS,
    WIND,
    cap,
    cost_with,
    imported,
    least_cost,
    one_bus,
    optimum,
    pypsa,
    series,
    three_buses,
    with_chain,
)
from tests.importing.random_networks import random_network

GAP = 0.002
YEARS = (2030, 2035, 2045)


def with_many_stores(n):
    kind = n.storage_units.loc["battery", ["max_hours", "capital_cost", "efficiency_store"]]
    names, most = [f"home {i}" for i in range(31)], np.linspace(1, 3, 31)
    sizes = {"p_nom_max": most, "p_nom_min": 0.5} | GROWS
    n.add("StorageUnit", names, bus="north", **kind, **sizes, **CYCLIC_UNIT)
    return n


def sizes_and_costs():
    n = with_many_stores(cap(one_bus(), 300_000))
    n.generators.loc["wind", ["p_nom", "p_nom_min", "p_nom_max"]] = 70.0, 40.0, 500.0
    n.generators_t.p_max_pu["wind"] *= 2
    n.generators.loc["gas", ["overnight_cost", "discount_rate", "lifetime"]] = 7e5, 0.07, 25.0
    n.generators.loc["gas", "fom_cost"] = 12_000.0
    n.generators.loc["coal", "e_sum_max"] = 150_000.0
    n.storage_units.loc["battery", ["p_max_pu", "p_min_pu", "p_nom_min"]] = 0.8, -0.8, 20.0
    n.add("Generator", "kW", bus="north", sign=1e-3, p_nom=30_000, marginal_cost=0.02)
    n.add("Generator", "ordered", bus="north", p_nom_set=9, capital_cost=4e5, **GROWS)
    n.add("Generator", "imports", bus="north", p_nom=np.inf, marginal_cost=300)
    n.add("Generator", "mothballed", bus="north", p_nom=500, active=False, committable=True)
    n.add("Load", "rooftops", bus="north", p_set=20, sign=1)
    grows = {"e_nom_extendable": True, "e_nom_max": 300, "capital_cost": 4000}
    n.add("Store", "tank", bus="north", e_max_pu=0.9, **grows, **CYCLIC_STORE)
    return n


def regions():
    return cap(three_buses(), 900_000)


def pathway(objective=None, storage=True):
    n = three_buses(periods=YEARS, storage=storage)
    years = [5, 10, 10]
    discounted = [
        sum(1.04 ** -(a - 2030 + np.arange(b))) for a, b in zip(YEARS, years, strict=True)
    ]
    n.investment_period_weightings["years"] = years
    n.investment_period_weightings["objective"] = objective or discounted
    growth = np.repeat([1, 1.2, 1.5], 8)
    n.loads_t.p_set["port"] = 60.0
    n.loads_t.p_set = n.loads_t.p_set.mul(growth, axis=0)
    n.generators.loc["coal", ["build_year", "lifetime"]] = 2000, 40.0
    n.generators.loc["wind", ["build_year", "lifetime"]] = 2030, 12.0
    n.generators_t.marginal_cost["gas"] = 70 * growth
    later = {"bus": "south", "build_year": 2033, "lifetime": 30, "capital_cost": 120_000}
    n.add("Generator", "new wind", p_max_pu=series(n, WIND) * growth, **later, **GROWS)
    n.links.loc["cable", "build_year"] = 2035
    if storage:
        with_chain(n, "cavern")
    return cap(n, 10 * 300_000, investment_period=2045)


@pytest.mark.slow
@pytest.mark.parametrize("network", [sizes_and_costs, regions, pathway])
def test_a_plan_costs_what_pypsa_finds_and_goes_back_into_the_network(network, tmp_path):
    n, case = network(), tmp_path / "case"
    plan = jaxcap.plan(imported(n, case).case, reliability=0)
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(optimum(n), rel=1e-6)
    assert n.global_constraints["mu"].abs().max() > 1

    write_results(tmp_path / "results", plan, None)
    table = jaxcap.pypsa_capacities(tmp_path / "results", case)
    pd.testing.assert_frame_equal(table, jaxcap.pypsa_capacities(plan, case))
    fixed = network()
    assert cost_with(fixed, table) == pytest.approx(plan.total_cost, rel=1e-5)
    for kind in set(table["component"]):
        assert set(fixed.components[kind].extendables) <= {"ordered"}


@pytest.mark.parametrize("seed", [1, 5])
def test_a_random_network_is_the_same_program_as_its_case(seed, tmp_path):
    n = random_network(seed, modular=False)
    assert least_cost(imported(n, tmp_path).case) == pytest.approx(optimum(n), rel=1e-7)


@pytest.mark.slow
def test_a_random_network_with_modules_is_planned_and_takes_the_plan_back(tmp_path):
    n = random_network(3)
    plan = jaxcap.plan(imported(n, tmp_path).case, reliability=0)
    assert plan.status == "optimal"
    assert 1 - 1e-6 <= plan.total_cost / optimum(n) <= 1 + GAP
    fixed = random_network(3)
    cost = cost_with(fixed, jaxcap.pypsa_capacities(plan, tmp_path))
    assert 1 - 1e-6 <= cost / n.objective <= plan.total_cost / n.objective + 1e-5
    for kind in "Generator", "StorageUnit", "Store", "Link", "Line":
        assert fixed.components[kind].extendables.empty


def weighted(objective, stores=6.0, generators=None, **options):
    n = one_bus(**options)
    n.snapshot_weightings["objective"] = objective
    n.snapshot_weightings["generators"] = objective if generators is None else generators
    n.snapshot_weightings["stores"] = stores
    return cap(n, 45 * n.snapshot_weightings["generators"].sum())


def segments():
    hours = np.array([4, 8, 6, 6, 6, 6, 10, 2.0])
    stamps = STAMPS[0] + pd.to_timedelta(hours.cumsum() - hours, unit="h")
    return weighted(182.5 * hours, hours, stamps=stamps)


def branches():
    n = regions()
    n.add("Bus", ["east", "low"], carrier=["DC", "AC"])
    n.add("Load", ["farm", "mill"], bus=["east", "low"], p_set=[30, 25])
    n.add("Generator", ["a", "b"], bus=["east", "low"], p_nom=40, marginal_cost=300)
    lossy = {"p_nom": 20, "efficiency": 0.93, "marginal_cost": 2}
    n.add("Link", ["out", "back"], bus0=["east", "north"], bus1=["north", "east"], **lossy)
    n.add("Transformer", "step", bus0="south", bus1="low", s_nom=18, x=0.1)
    n.add("Line", ["one", "two"], bus0="isle", bus1="low", s_nom=4, x=0.2)
    n.links.loc["cable", ["p_max_pu", "p_min_pu"]] = 0.9, -0.9
    return n


def negative_prices():
    """Wind earns its subsidy even on what opposite links and a store waste."""
    n = branches()
    n.generators.loc["sun", ["marginal_cost", "p_nom"]] = -80.0, 3000.0
    n.storage_units.loc["battery", ["p_nom_extendable", "p_nom"]] = False, 100.0
    return with_chain(n, "cavern", charger={"p_nom_max": 50})


def with_awkward_names(n):
    names = ["Wind", "time", "load_mw.x", "=1+1", "01", "1", "Total", "a;b", "#5", "風", "-", "?"]
    for place, name in enumerate([*names, "battery"]):
        share = series(n, WIND) ** (1 + place / 10)
        n.add("Generator", name, bus="isle", p_nom=3, p_max_pu=share)
    for bus in "North", "-", "*":
        n.add("Bus", bus)
        n.add("Load", f"hamlet {bus}", bus=bus, p_set=5)
        n.add("Generator", f"own {bus}", bus=bus, p_nom=5, marginal_cost=500)
        n.add("Link", f"to {bus}", bus0="north", bus1=bus, p_nom=2)
    dam = {"p_nom": 5, "max_hours": 9, "inflow": 1.0} | CYCLIC_UNIT
    n.add("StorageUnit", ["*", "a.b", "inflow_mw"], bus="-", **dam)
    return n


def uneven_periods():
    n = pathway([1.0, 2.5, 0.3], storage=False)
    n.snapshot_weightings["objective"] = np.repeat([600, 1590, 600, 1590, 1200, 3180.0], 4)
    n.snapshot_weightings["generators"] = n.snapshot_weightings["objective"]
    return n


# PyPSA takes seconds to make a model, so each network tries several things.
EXACT = {
    "typical days for three years": lambda: weighted(np.repeat([1800, 4770.0], 4), storage=False),
    "other weights for everything": lambda: weighted(1098.0, stores=9.0, generators=6.0),
    "segments": segments,
    "one snapshot": lambda: weighted(1.0, 1.0, stamps=pd.Index(["now"]), storage=False),
    "twelve hours": lambda: weighted(3.0, 3.0, stamps=pd.date_range("2015", periods=12, freq="h")),
    "partial days with a gap": lambda: weighted(1000.0, stamps=STAMPS.delete([0, 3, 4])),
    "negative prices": negative_prices,
    "any period weights": uneven_periods,
    "a crowded grid": lambda: with_awkward_names(branches()),
}


@pytest.mark.parametrize("name", EXACT)
def test_what_is_carried_over_keeps_the_cost(name, tmp_path):
    n = EXACT[name]()
    assert least_cost(imported(n, tmp_path).case) == pytest.approx(optimum(n), rel=1e-7)


@pytest.mark.parametrize(
    ("stamps", "dates", "shift"),
    [
        (pd.RangeIndex(8), ["2001-01-01", "2001-01-02"], 0),
        (STAMPS + pd.Timedelta("7h"), ["2030-01-01", "2030-01-02"], 1),
        (STAMPS[:4].append(STAMPS[4:].shift(30, "D")), ["2030-01-01", "2030-02-01"], 0),
    ],
)
def test_snapshots_become_whole_days(stamps, dates, shift, tmp_path):
    record = imported(one_bus(stamps), tmp_path).case.record
    assert record.dates.astype("datetime64[D]").astype(str).tolist() == dates
    assert record.load_mw.ravel().tolist() == np.roll(LOAD, shift).tolist()


def test_discounted_periods_become_a_rate_and_leave_costs_as_they_are(tmp_path):
    case = imported(pathway(), tmp_path).case
    assert case.calendar.discount_rate == pytest.approx(0.04)
    assert case.calendar.years.tolist() == [5, 10, 10]
    assert case.plants.variable_cost[case.plants.names.index("gas")].tolist() == [70, 84, 105]


def test_merged_buses_cost_what_they_do_with_no_limit_between_them(tmp_path):
    n = regions()
    n.add("Bus", ["hill", "vale"], country=["N", "S"])
    n.generators.loc["wind", "bus"] = "hill"
    n.add("Load", "works", bus="vale", p_set=series(n, LOAD / 5))
    n.add("Line", ["up", "down"], bus0=["hill", "vale"], bus1=["north", "south"], s_nom=1, x=0.1)
    found = imported(n, tmp_path, merge_by="country")
    assert found.case.network.regions == ("N", "S", "I")
    assert any("Left out: up, down." in note for note in found.notes)
    n.lines.loc[["up", "down"], "s_nom"] = 1e5
    assert least_cost(found.case) == pytest.approx(optimum(n), rel=1e-7)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_example_of_model_energy_costs_what_pypsa_finds(shared, tmp_path):
    path = shared / "data/pypsa/model-energy.nc"
    case = jaxcap.io.import_network(path, tmp_path, keep_shedding=True, outages=False).case
    plan = jaxcap.plan(case, reliability=0)
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(optimum(pypsa.Network(path)), rel=GAP)
    table = jaxcap.pypsa_capacities(plan, tmp_path)
    assert {"electrolysis", "hydrogen storage", "turbine"} < set(table.index)
    assert cost_with(pypsa.Network(path), table) == pytest.approx(plan.total_cost, rel=1e-5)
