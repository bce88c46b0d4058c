"""Stores of every kind, and Stores behind links of their own."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxcap
from tests.importing.networks import (
    CYCLIC_STORE,
    CYCLIC_UNIT,
    GROWS,
    findings_of,
    imported,
    least_cost,
    named,
    one_bus,
    optimum,
    pypsa,
    series,
    three_buses,
    with_chain,
)

GIVEN = {"p_nom_extendable": False, "p_nom": 50.0}


@pytest.mark.parametrize("kind", ["Store", "StorageUnit"])
def test_a_store_carries_energy_over_days(kind, tmp_path):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030", periods=10, freq="D"))
    n.snapshot_weightings[:] = 24.0
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=100)
    n.add("Generator", "wind", bus="grid", p_nom=200, p_max_pu=np.repeat([1.0, 0], 5))
    n.add("Generator", "gas", bus="grid", p_nom=100, marginal_cost=90)
    unit = {"p_nom": 100, "max_hours": 120} | CYCLIC_UNIT
    n.add(kind, "lake", bus="grid", **{"e_nom": 12_000} | CYCLIC_STORE if kind == "Store" else unit)
    assert least_cost(imported(n, tmp_path).case) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("merged", [False, True])
def test_stores_that_are_not_cyclic_start_empty(merged, tmp_path):
    n = with_chain(one_bus(), "cavern", store={"capital_cost": 30})
    n.add("StorageUnit", "lake", bus="north", p_nom=40, max_hours=20, inflow=9.0, **CYCLIC_UNIT)
    n.loads_t.p_set["town"] = np.roll(n.loads_t.p_set["town"].to_numpy(), 1)
    n.generators_t.p_max_pu["sun"] = np.roll(n.generators_t.p_max_pu["sun"].to_numpy(), 1)
    cyclic = optimum(n)
    n.stores["e_cyclic"] = n.storage_units["cyclic_state_of_charge"] = False
    least, case = optimum(n), imported(n, tmp_path).case
    assert least > 1.01 * cyclic
    plan = jaxcap.plan(
        dataclasses.replace(case, ordinary_days=1 if merged else None), reliability=0
    )
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(least, rel=2e-3 if merged else 1e-5)
    assert plan.hourly.filter(like="stored_mwh").iloc[-1].max() < 1e-3
    n.storage_units.loc["lake", "state_of_charge_initial"] = 100
    assert named(n) == {"StorageUnit.cyclic_state_of_charge": ["lake"]}


def test_a_chain_is_one_store_whose_sizes_count_what_it_delivers(tmp_path):
    charger = {"efficiency": 0.8, "p_nom_max": 70, "marginal_cost": 2, "capital_cost": 5000}
    discharger = {"efficiency": 0.5, "p_nom_min": 20, "marginal_cost": 3, "capital_cost": 9000}
    store = {"e_nom_max": 1000, "capital_cost": 300, "carrier": "hydrogen storage"}
    n = with_chain(one_bus(), "cavern", "north", charger, store, discharger)
    assert imported(n, tmp_path).case.network is None
    plant, storage = (
        pd.read_csv(tmp_path / f"{table}.csv", index_col="plant").loc["cavern"].dropna().to_dict()
        for table in ("plants", "storage")
    )
    assert plant == {
        "status": "new",
        "technology": "hydrogen storage",
        "min_capacity_mw": 10,
        "investment_cost": 18_000,
        "variable_cost": 2 / 0.4 + 3 / 0.5,
    }
    assert storage == {
        "efficiency": 0.4,
        "energy_mwh": 500,
        "investment_cost_per_mwh": 600,
        "charge_mw": 70,
        "charge_investment_cost": 5000,
    }


def test_what_one_store_cannot_stand_for_gets_a_region_even_when_buses_are_merged(tmp_path):
    n = three_buses()
    with_chain(n, "least", store={"e_nom_min": 900}, carrier="AC")
    with_chain(n, "across", discharger={"bus1": "south"})
    with_chain(n, "free", charger={"capital_cost": 0})
    with_chain(n, "leaky", charger={"marginal_cost": 4}, store={"standing_loss": 0.01})
    with_chain(n, "twice")
    n.add("Link", "fuel cell", bus0="twice", bus1="north", p_nom=30, efficiency=0.8)
    with_chain(n, "old", "south", GIVEN, {"e_nom_extendable": False, "e_nom": 400}, GIVEN)
    n.buses.loc["least", "country"] = "N"
    case = imported(n, tmp_path, merge_by="country").case
    assert case.network.regions == ("N", "S", "I", "least", "across", "free", "leaky", "twice")
    assert not case.plants.new[case.plants.names.index("old")]
    assert least_cost(case) == pytest.approx(optimum(n), rel=1e-7)


def test_stores_are_named_where_they_need_too_many_regions():
    n = one_bus()
    for place in range(14):
        with_chain(n, f"cavern {place}", store={"e_nom_min": 900})
    assert {label: len(names) for label, names in named(n).items()} == {"hydrogen": 3 * 14}


def test_too_many_stores_are_joined_unasked_only_if_that_is_exact(tmp_path):
    n, names, size = one_bus(), [f"dam {i}" for i in range(31)], np.linspace(1, 4, 31)
    dams = {"p_nom": size, "p_min_pu": 0, "max_hours": 9} | CYCLIC_UNIT
    inflow = pd.DataFrame(np.outer(series(n, [0.9, 0.1, 0]), size), n.snapshots, names)
    n.add("StorageUnit", names, bus="north", inflow=inflow, **dams)
    n.add("StorageUnit", "endless", bus="north", p_nom=9, max_hours=np.inf, **CYCLIC_UNIT)
    river = {"max_hours": 0, "inflow": 8.0, "capital_cost": 9000} | GROWS | CYCLIC_UNIT
    n.add("StorageUnit", "river", bus="north", **river)
    for name, most in ("small", 10), ("large", 30):
        with_chain(n, name, charger={"p_nom_max": most})
    case = imported(n, tmp_path).case
    assert {"dam 0 and 30 more", "small and 1 more"} < set(case.plants.names)
    assert least_cost(case) == pytest.approx(optimum(n), rel=1e-7)
    n.storage_units_t.inflow += 1
    assert set(named(n)["stores"]) == set(names)
    n.storage_units.loc[names, "max_hours"] = 9 * size
    dropped = imported(n, tmp_path / "cut", drop=["stores"])
    assert dropped.case.plants.storage.sum() == 30
    assert "dam 30" in dropped.dropped[-1]


def test_a_vast_store_gets_units_that_a_case_can_hold(tmp_path):
    n = one_bus()
    n.add("Store", "field", bus="north", e_nom=1e9, **CYCLIC_STORE)
    case = imported(n, tmp_path, outages=True).case
    field = case.plants.names.index("field")
    assert case.units.size_mw[field, 0] == pytest.approx(1e9 / 6 / 100_000)


def test_a_free_discharger_gets_a_note():
    n = with_chain(one_bus(), "cells", discharger={"capital_cost": 0})
    assert any("Link cells out is free" in note for note in findings_of(n).notes)
