"""What changes the answer and cannot be carried over is named, and nothing else is."""

import numpy as np
import pandas as pd
import pytest

from tests.importing.networks import (
    CYCLIC_STORE,
    LOAD,
    STAMPS,
    cap,
    findings_of,
    imported,
    least_cost,
    named,
    one_bus,
    optimum,
    three_buses,
)

RISING = np.linspace(0.5, 0.9, 8)
OWNER = {"Generator": "gas", "StorageUnit": "battery", "Link": "cable", "Line": "spine"}
OWNER |= {"Store": "tank", "Load": "town"}


@pytest.fixture(scope="module")
def base():
    n = cap(three_buses(), 900_000)
    n.add("Store", "tank", bus="south", e_nom=40, **CYCLIC_STORE)
    return n


def with_values(n, values):
    n = n.copy()
    for label, value in values.items():
        kind, attribute = label.split(".")
        if np.ndim(value):
            n.components[kind].dynamic[attribute][OWNER[kind]] = value
        else:
            n.components[kind].static.loc[OWNER[kind], attribute] = value
    return n


NAMED = [
    {
        "Generator.committable": True,
        "Generator.maintainable": True,
        "Generator.p_min_pu": 0.3,
        "Generator.p_set": 0.0,
        "Generator.e_sum_min": 1000.0,
        "Generator.marginal_cost": 70 * RISING,
        "Generator.marginal_cost_quadratic": 0.01,
        "Generator.efficiency": RISING,
        "Generator.ramp_limit_up": 0.2,
        "Generator.ramp_limit_down": RISING / 4,
        "Generator.p_init": 10.0,
        "Generator.capital_cost": -1.0,
        "StorageUnit.standing_loss": RISING / 100,
        "StorageUnit.inflow": RISING - 0.6,
        "StorageUnit.spill_cost": 1.0,
        "StorageUnit.p_min_pu": -0.5,
        "StorageUnit.p_set": RISING,
        "StorageUnit.p_dispatch_set": RISING,
        "StorageUnit.p_store_set": RISING,
        "StorageUnit.state_of_charge_set": [np.nan] * 7 + [0],
        "StorageUnit.marginal_cost_storage": 0.1,
        "StorageUnit.efficiency_store": RISING,
        "StorageUnit.sign": 2.0,
        "Store.e_cyclic": False,
        "Store.standing_loss": 0.999,
        "Store.e_min_pu": 0.1,
        "Store.e_max_pu": RISING,
        "Store.e_set": 5.0,
        "Store.marginal_cost": 3.0,
        "Link.efficiency": 0.97,
        "Link.marginal_cost": 1.0,
        "Link.p_min_pu": -0.5,
        "Link.delay": 6,
        "Link.ramp_limit_up": 1.2,
        "Line.s_max_pu": RISING,
        "Line.v_ang_max": 30.0,
        "Load.p_set": LOAD - 290,
    },
    {"Generator.sign": -1.0, "Link.p_min_pu": 0.1, "StorageUnit.efficiency_store": 1.5},
    {"Generator.p_max_pu": RISING - 0.6, "Link.ramp_limit_start_up": 1.0},
    {"Link.ramp_limit_shut_down": 0.5},
]


@pytest.mark.parametrize("values", NAMED)
def test_each_attribute_that_cannot_be_carried_over_is_named(base, values, tmp_path):
    n = with_values(base, values)
    assert named(n) == {label: [OWNER[label.split(".")[0]]] for label in values}
    assert len(imported(n, tmp_path, drop=list(values)).dropped) == len(values)


def test_what_is_not_named_leaves_pypsas_optimum_alone(base):
    """Set every other input that the import does not read."""
    values = {
        "control": "PV",
        "q_set": 5.0,
        "weight": 3.0,
        "length": 70.0,
        "terrain_factor": 2.0,
        "r": 0.3,
        "g": 0.1,
        "b": 0.1,
        "num_parallel": 2.0,
        "build_year": 2090,
        "lifetime": 5.0,
        "discount_rate": 0.1,
        "start_up_cost": 900.0,
        "shut_down_cost": 900.0,
        "stand_by_cost": 90.0,
        "min_up_time": 3,
        "min_down_time": 3,
        "up_time_before": 0,
        "down_time_before": 2,
        "ramp_limit_start_up": 0.1,
        "ramp_limit_shut_down": 0.1,
        "maintenance_duration": 12.0,
        "maintenance_pu": 0.5,
        "maintenance_events": 2,
        "cyclic_delay": False,
        "spill_cost": 7.0,
        "state_of_charge_initial": 50.0,
    }
    labels = {
        f"{kind}.{attribute}": value
        for kind in OWNER
        for attribute, value in values.items()
        if attribute in base.components[kind].static
    }
    # On a link that can reverse, these two do limit ramps.
    del labels["Link.ramp_limit_start_up"], labels["Link.ramp_limit_shut_down"]
    n = with_values(base, labels | {"Generator.ramp_limit_up": 1.0, "Store.e_nom_mod": 7.0})
    n.add("ShuntImpedance", "shunt", bus="north", g=0.5)
    n.carriers["max_growth"] = 1.0
    assert named(n) == {}
    assert optimum(n) == pytest.approx(optimum(base.copy()), rel=1e-9)


def test_other_carriers_and_limits_are_named(base, tmp_path):
    n = base.copy()
    n.add("Bus", ["H2", "heat"], carrier=["hydrogen", "heat"], country="N")
    n.add("Store", "cavern", bus="H2", e_nom=100)
    n.add("Load", ["steel", "homes"], bus=["H2", "heat"], p_set=9)
    ends = {"bus0": ["north", "H2"], "bus1": ["H2", "north"]}
    n.add("Link", ["split", "burn"], p_nom=10, efficiency=0.7, **ends)
    n.add("Link", "chp", bus0="north", bus1="south", bus2="heat", p_nom=5)
    n.add("Link", "tee", bus0="north", bus1="south", bus2="isle", p_nom=5)
    n.add("Process", "smelter", bus0="north", bus1="south", p_nom=5)
    n.add("Line", ["left", "right"], bus0="isle", bus1=["north", "south"], x=0.2, s_nom=9)
    cap(n, 5, "volume", type="transmission_volume_expansion_limit", carrier_attribute="AC")
    cap(n, 1e6, "exactly", sense="==")
    cap(n, 5, "floor", sense=">=")
    assert {label: set(names) for label, names in named(n).items()} == {
        "hydrogen": {"Link split", "Link burn", "Store cavern", "Load steel"},
        "heat": {"Load homes", "Link chp"},
        "Link.bus2": {"tee"},
        "Process": {"smelter"},
        "Line.x": {"spine", "left", "right"},
        "GlobalConstraint.transmission_volume_expansion_limit": {"volume"},
        "GlobalConstraint.primary_energy": {"exactly", "floor"},
    }
    pair = {"bus0": ["north", "isle"], "bus1": ["isle", "north"]}
    n.add("Link", ["to", "fro"], p_nom=5, efficiency=0.97, **pair)
    n.add("Link", "engine", bus0="south", bus1="isle", p_nom=5, efficiency=0.4)
    merged = named(n, merge_by="carrier")
    assert "Line.x" not in merged and merged["Link.efficiency"] == ["engine"]
    assert imported(n, tmp_path, drop_all=True).case.network.regions == ("north", "south", "isle")


def test_what_ties_periods_together_is_named(tmp_path):
    n = cap(one_bus(periods=(2030, 2040)), 1e6, "budget")
    n.carriers.loc["gas", "max_growth"] = 100.0
    n.generators.loc["coal", "e_sum_max"] = 1e5
    n.loads_t.p_set.iloc[-1] *= 1.1
    n.storage_units["cyclic_state_of_charge_per_period"] = False
    n.storage_units_t.inflow["battery"] = np.arange(16.0)
    assert named(n) == {
        "StorageUnit.cyclic_state_of_charge_per_period": ["battery"],
        "StorageUnit.inflow": ["battery"],
        "Load.p_set": ["town"],
        "GlobalConstraint.primary_energy": ["budget"],
        "Carrier.max_growth": ["gas"],
        "Generator.e_sum_max": ["coal"],
    }
    assert imported(n, tmp_path, drop_all=True).case.co2_limit_t.tolist() == [5e5, 5e5]


def test_snapshots_that_make_no_record_are_named():
    assert named(one_bus(pd.date_range(STAMPS[0], periods=401, freq="6h"))) == {
        "snapshots": ["2030-04-11"]
    }
    for weights in ("objective", "stores", "generators"):
        n = cap(one_bus(), 1e6)
        n.snapshot_weightings[weights] *= RISING
        assert f"snapshot_weightings.{weights}" in named(n)


def test_piecewise_costs_are_named():
    n = one_bus()
    n.add("Generator", "steps", bus="north", p_nom=50, marginal_cost={0: 0, 0.5: 20, 1: 60})
    assert named(n) == {"Generator.marginal_cost": ["steps"]}


def test_what_stores_do_otherwise_in_a_record_is_named():
    n = one_bus()
    n.snapshot_weightings[["objective", "generators"]] *= np.repeat([[1], [3]], 4, axis=0)
    assert named(n) == {"snapshot_weightings.stores": ["battery"]}
    n = one_bus(pd.date_range("2030", periods=24, freq="5h"))
    assert named(n) == {}
    n.storage_units["standing_loss"] = 0.01
    assert named(n) == {"StorageUnit.standing_loss": ["battery"]}
    n = one_bus()
    n.generators.loc["sun", "marginal_cost"] = -5.0
    assert named(n) == {"StorageUnit.p_min_pu": ["battery"]}
    n.storage_units[["p_min_pu", "p_nom_min"]] = 0.0, 5.0
    assert named(n) == {"StorageUnit.p_nom_min": ["battery"]}


def test_load_shedding_is_left_out_and_dear_plants_are_not():
    n = one_bus()
    n.add("Generator", "north load", bus="north", carrier="load", sign=1e-3, p_nom=1e9)
    n.generators.loc["north load", "marginal_cost"] = 100.0
    names = ["Load-Shedding", "backstop", "watershed", "peaker"]
    n.add("Generator", names, bus="north", p_nom=[9, 1e4, 9, 9], marginal_cost=[300, 2e4, 5, 1500])
    gone, kept = (text for text in findings_of(n).notes if "shedding" in text)
    assert gone.startswith("Left out as load shedding: north load, Load-Shedding. ")
    assert kept.startswith("Generator backstop is kept")


def test_coal_at_a_price_in_rupees_stays(tmp_path):
    n = one_bus(storage=False)
    n.remove("Generator", ["coal", "gas", "wind"])
    n.generators.loc["sun", "marginal_cost"] = 1.0
    n.add("Generator", "Sasan", bus="north", p_nom=800, marginal_cost=2500)
    assert least_cost(imported(n, tmp_path).case) == pytest.approx(optimum(n), rel=1e-7)
