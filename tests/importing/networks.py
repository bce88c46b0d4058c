"""Small synthetic networks, and what PyPSA and an imported case make of them."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from jaxcap.io import import_network
from jaxcap.io._pypsa._convert import convert
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._scenarios import read_scenarios
from jaxcap.planning._model._build import build_system, finish
from jaxcap.planning._model._snapshots import Snapshots, record_steps

pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False
pypsa.options.api.legacy_string_dtype = False

# Two days of four steps.
LOAD = np.array([300, 340, 520, 700, 280, 360, 480, 640.0])
SUN = np.array([0.9, 0.8, 0.1, 0, 0.8, 0.9, 0.05, 0])
WIND = np.array([0.5, 0.2, 0.4, 0.1, 0.3, 0.6, 0.1, 0.3])
STAMPS = pd.date_range("2030-01-01", periods=8, freq="6h")
GROWS = {"p_nom_extendable": True}
CYCLIC_UNIT = {"cyclic_state_of_charge": True, "cyclic_state_of_charge_per_period": True}
CYCLIC_STORE = {"e_cyclic": True, "e_cyclic_per_period": True}
SIZES = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}


def one_bus(stamps=STAMPS, periods=(), storage=True):
    n = pypsa.Network()
    n.set_snapshots(stamps)
    if periods:
        n.investment_periods = list(periods)
    n.snapshot_weightings[["objective", "generators"]] = 8760 / len(stamps)
    n.snapshot_weightings["stores"] = 6.0
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    n.add("Bus", "north", country="N")
    n.add("Load", "town", bus="north", p_set=series(n, LOAD))
    at = {"bus": "north"}
    n.add("Generator", "coal", **at, carrier="coal", p_nom=250, efficiency=0.38, p_max_pu=0.9)
    n.generators.loc["coal", ["marginal_cost", "capital_cost"]] = 28.0, 99_000.0
    gas = {"carrier": "gas", "efficiency": 0.55, "marginal_cost": 70, "capital_cost": 80_000}
    n.add("Generator", "gas", **at, **gas, **GROWS)
    n.add("Generator", "sun", **at, p_nom=900, p_max_pu=series(n, SUN))
    n.add("Generator", "wind", **at, p_max_pu=series(n, WIND), capital_cost=150_000, **GROWS)
    if storage:
        n.add("StorageUnit", "battery", **at, max_hours=8, capital_cost=90_000, **GROWS)
        columns = ["efficiency_store", "efficiency_dispatch", "marginal_cost", "p_nom_max"]
        n.storage_units.loc["battery", columns] = 0.95, 0.9, 1.5, 150.0
        n.storage_units[list(CYCLIC_UNIT)] = True
    return n


def three_buses(**options):
    n = one_bus(**options)
    n.add("Bus", ["south", "isle"], country=["S", "I"])
    n.add("Load", "city", bus="south", p_set=series(n, 0.8 * LOAD + 40))
    n.add("Load", "port", bus="isle", p_set=60)
    n.add("Generator", "oil", bus="south", marginal_cost=140, capital_cost=45_000, **GROWS)
    n.add("Generator", "diesel", bus="isle", marginal_cost=220, p_nom=80)
    line = {"s_nom": 50, "s_nom_min": 50, "s_nom_extendable": True, "s_max_pu": 0.7}
    n.add("Line", "spine", bus0="north", bus1="south", x=0.1, capital_cost=9000, **line)
    n.add("Link", "cable", bus0="south", bus1="isle", p_min_pu=-1, capital_cost=60_000, **GROWS)
    n.add("Link", "old cable", bus0="isle", bus1="north", p_min_pu=-1, p_nom=15)
    return n


def with_chain(n, name, bus="north", charger=(), store=(), discharger=(), carrier="hydrogen"):
    """Add a Store behind two links. Each part is extendable unless its own inputs say otherwise."""
    n.add("Bus", name, carrier=carrier)
    inward = GROWS | {"efficiency": 0.7, "capital_cost": 20_000} | dict(charger)
    outward = GROWS | {"efficiency": 0.6, "capital_cost": 9000} | dict(discharger)
    level = CYCLIC_STORE | {"e_nom_extendable": True, "capital_cost": 300} | dict(store)
    n.add("Link", f"{name} in", **{"bus0": bus, "bus1": name} | inward)
    n.add("Link", f"{name} out", **{"bus0": name, "bus1": bus} | outward)
    n.add("Store", name, bus=name, **level)
    return n


def series(n, values):
    return np.resize(values, len(n.snapshots))


def cap(n, tonnes, name="cap", **more):
    n.add("GlobalConstraint", name, **{"sense": "<=", "constant": tonnes} | more)
    return n


def optimum(n):
    """Return PyPSA's least cost, with all that stands of extendable components paid for."""
    with warnings.catch_warnings(action="ignore"):
        _, condition = n.optimize(
            multi_investment_periods=n.snapshots.nlevels > 1,
            include_objective_constant=False,
            log_to_console=False,
            progress=False,
            solver_options={"mip_rel_gap": 1e-9, "threads": 1},
        )
    assert condition == "optimal"
    return n.objective


def cost_with(n, table):
    """Give a network the sizes of `pypsa_capacities`, and return their cost with its dispatch."""
    weights = n.investment_period_weightings["objective"].to_dict() or {None: 1}
    owning = 0
    for kind, rows in table.groupby("component"):
        family = n.components[kind]
        static = family.static
        static.update(rows.reindex(static.index, level="name"))
        costs = family.periodized_cost.transpose(*static.index.names).to_series()
        costs *= static[SIZES.get(kind, "p_nom")]
        if n.has_scenarios:
            costs = costs.mul(n.scenario_weightings["weight"], level="scenario")
        costs = costs.where(costs.index.get_level_values("name").isin(rows.index), 0)
        owning += sum(w * costs[family.get_active_assets(k)].sum() for k, w in weights.items())
    return optimum(n) + owning


def imported(n, folder, **options):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch)
        if n.has_scenarios:  # which a folder cannot hold
            n.export_to_netcdf(path := path / "network.nc")
        else:
            n.export_to_csv_folder(path)
        return import_network(path, folder, **{"outages": False} | options)


def least_cost(case):
    """Solve a case's program without a target by HiGHS, which needs no compilation."""
    steps, periods = np.arange(case.record.load_mw.size), range(len(case.calendar.periods))
    line = Snapshots.joined([record_steps(case, period, steps) for period in periods])
    model = finish(build_system(case.with_target(0), line))
    p = model.problem
    found = linprog(p.c, p.A_ub, p.b_ub.clip(max=1e15), p.A_eq, p.b_eq, p.bounds)
    assert found.status == 0, found.message
    return found.fun + model.constant


def findings_of(n, **options):
    findings = ImportFindings()
    convert(read_scenarios(n, findings), findings, options.get("merge_by"), keep_shedding=False)
    return findings


def named(n, **options):
    found = {}
    for (label, _), names in findings_of(n, **options).omissions.items():
        found.setdefault(label, []).extend(names)
    return found
