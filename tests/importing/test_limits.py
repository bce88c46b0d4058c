"""Limits on a carrier, and sizes that come in modules."""

import pandas as pd
import pytest

from tests.importing.networks import (
    GROWS,
    WIND,
    cap,
    imported,
    least_cost,
    named,
    one_bus,
    optimum,
    series,
    three_buses,
    with_chain,
)

CAPACITY, OUTPUT = "tech_capacity_expansion_limit", "operational_limit"


def limit(n, name, carrier, constant, kind=CAPACITY, **more):
    return cap(n, constant, name, type=kind, carrier_attribute=carrier, **more)


def test_a_policy_counts_just_what_pypsa_does(tmp_path):
    n = three_buses()
    n.add("Carrier", "wind")
    n.add("Bus", "hill", country="N")
    n.add("Line", "up", bus0="north", bus1="hill", s_nom=1e5, x=0.1)
    windy = {"p_max_pu": series(n, WIND), "capital_cost": 50_000}
    n.add("Generator", "old", bus="south", carrier="Wind", p_nom=70, **windy)
    for bus in "hill", "north", "south":
        n.add("Generator", bus, bus=bus, carrier="wind", **windy, **GROWS)
    n.generators.loc["wind", "capital_cost"] = 60_000.0  # it has no carrier
    n.generators.loc["oil", "carrier"] = "oil; heavy"
    limit(n, "land", "wind", 300)
    limit(n, "ridge", "wind", 120, bus="hill", sense=">=")
    n.buses.loc["south", "nom_max_wind"] = 20
    limit(n, "jobs", "oil; heavy", 2e5, OUTPUT, sense=">=")
    n.storage_units.loc["battery", ["p_nom_extendable", "p_nom", "carrier"]] = False, 40.0, "coal"
    limit(n, "mine", "coal", 3e5, OUTPUT)
    case = imported(n, tmp_path, merge_by="country").case
    assert least_cost(case) == pytest.approx(optimum(n), rel=1e-7)
    rows = pd.read_csv(tmp_path / "policies.csv", index_col="policy")
    assert rows.at["land", "max"] == "370.0"
    assert rows.loc["ridge", ["regions", "technologies"]].tolist() == ["N", "wind, ridge"]


def test_limits_that_no_policy_states_are_named():
    n = one_bus(periods=(2030, 2040))
    for name in "one", "two":
        with_chain(n, name, store={"carrier": "salt"}, charger={"carrier": name})
    life = {"build_year": [2030, 2040], "lifetime": 10, "capital_cost": 1000}
    n.add("Generator", ["early", "late"], bus="north", carrier="tide", **life, **GROWS)
    n.add("Generator", "boosted", bus="north", carrier="gas", p_max_pu=1.2, **GROWS)
    for name, carrier in [("caverns", "salt"), ("vintages", "tide"), ("unlike", "gas")]:
        limit(n, name, carrier, 100)
    limit(n, "one link", "one", 100)
    limit(n, "one period", "tide", 100, investment_period=2040)
    limit(n, "nothing", "coal", 100)
    limit(n, "budget", "coal", 1e6, OUTPUT)
    assert named(n) == {
        f"GlobalConstraint.{CAPACITY}": ["caverns", "vintages", "unlike"],
        f"GlobalConstraint.{OUTPUT}": ["budget"],
    }


def test_a_module_is_the_unit_that_is_built_and_that_fails(tmp_path):
    n = three_buses()
    n.generators.loc["gas", ["p_nom_mod", "p_nom_min", "p_nom_max"]] = 60.0, 70.0, 500.0
    n.lines.loc["spine", "s_nom_mod"] = 40.0
    imported(n, tmp_path, outages=True)
    plants, lines, outages = (
        pd.read_csv(tmp_path / f"{table}.csv", index_col=0)
        for table in ("plants", "lines", "outages")
    )
    gas = plants.loc["gas", ["whole_units", "min_capacity_mw", "capacity_mw"]]
    assert gas.tolist() == [True, 120, 480]
    assert outages.loc["gas", ["unit_mw", "forced_outage_rate"]].tolist() == [60, 0.033]
    assert lines.at["spine (minimum)", "capacity_mw"] == pytest.approx(0.7 * 80)
    assert lines.loc["spine", ["whole_units", "unit_mw"]].tolist() == [True, 0.7 * 40]
