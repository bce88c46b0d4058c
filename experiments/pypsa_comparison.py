"""Plan synthetic one-period cases without chance constraints, in jaxcap and in PyPSA.

    python -m venv .pypsa && .pypsa/bin/pip install pypsa highspy
    python -m experiments.pypsa_comparison --python .pypsa/bin/python

Each side builds its own model from the numbers below. PyPSA runs in the interpreter that is named,
so it need not share an environment with jaxcap.

    python -m experiments.pypsa_comparison --network NETWORK.nc [--without NAME...]

That imports a network instead, less the named components, and needs both in one environment.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

TOLERANCE = 1e-6
CAPS_T = (None, 2.5e6, 1.5e6, 0.6e6)
HOURS = np.array([2.0, 2, 1, 1, 1, 1, 2, 2, 2, 2, 1, 1, 0.5, 0.5, 1, 2, 2])
MIDDLE = HOURS.cumsum() - HOURS / 2
DEMAND_MW = 700 + 260 * np.exp(-(((MIDDLE - 18) / 3) ** 2)) + 120 * np.sin(MIDDLE * np.pi / 24)
WIND = 0.36 + 0.3 * np.cos((MIDDLE - 3) * np.pi / 12)
FUELS = {"coal": (0.0025, 9.4e-5), "gas": (0.008, 5.6e-5)}  # price and tonnes of CO2, per MJ
# MW that stand (None: may be built), fuel, MJ/MWh, cost per MWh, cost per MW and year.
THERMAL = {
    "coal": (450, "coal", 9400, 4.0, 0),
    "steam": (150, "gas", 9000, 3.0, 0),
    "cycle": (None, "gas", 6400, 2.5, 95_000),
    "turbine": (None, "gas", 10_200, 5.0, 52_000),
}
WIND_COST = 190_000
# Round-trip efficiency, cost per MWh given, and per MW and per MWh a year; hours if they are fixed.
STORES = {"battery": (0.9, 0.5, 9_000, 5_500, 2), "pumped": (0.76, 0.2, 24_000, 1_800, None)}


def with_jaxcap(cap):
    import jaxcap

    zones = {"season": "year", "zone": [f"zone {t}" for t in range(len(HOURS))]}
    plants = [
        (name, "existing" if mw else "new", mw, *rest) for name, (mw, *rest) in THERMAL.items()
    ]
    plants += [("wind", "new", None, None, None, 0, WIND_COST)]
    plants += [(name, "new", None, None, None, *store[1:3]) for name, store in STORES.items()]
    rows = {
        "plants": (
            "plant,status,capacity_mw,fuels,heat_rate_mj_per_mwh,variable_cost,investment_cost",
            plants,
        ),
        "fuels": ("fuel,price_per_mj,co2_t_per_mj", [(name, *f) for name, f in FUELS.items()]),
        "periods": ("period,co2_limit_t", [(2030, cap)]),
        "storage": (
            "plant,efficiency,investment_cost_per_mwh,duration_hours",
            [(name, store[0], *store[3:]) for name, store in STORES.items()],
        ),
    }
    tables = {
        name: pd.DataFrame(data, columns=head.split(",")) for name, (head, data) in rows.items()
    }
    tables["demand"] = pd.DataFrame(zones | {"hours": HOURS, "mean_mw": DEMAND_MW, "std_mw": 0})
    tables["profiles"] = pd.DataFrame(zones | {"plant": "wind", "profile": WIND})
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text("format = 1\nreliability = 0\n")
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        plan = jaxcap.plan(jaxcap.read_case(folder))
    if plan.status != "optimal":
        sys.exit(f"jaxcap: {plan.message}")
    return plan


def with_pypsa(cap):
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(len(HOURS)))
    network.snapshot_weightings["objective"] = 365 * HOURS
    network.snapshot_weightings["generators"] = 365 * HOURS
    network.snapshot_weightings["stores"] = HOURS
    network.add("Bus", "grid")
    network.add("Load", "demand", bus="grid", p_set=DEMAND_MW)
    for name, (_, tonnes) in FUELS.items():
        network.add("Carrier", name, co2_emissions=3600 * tonnes)
    for name, (mw, fuel, heat_rate, variable, yearly) in THERMAL.items():
        network.add(
            "Generator",
            name,
            bus="grid",
            carrier=fuel,
            p_nom=mw or 0,
            p_nom_extendable=mw is None,
            efficiency=3600 / heat_rate,
            marginal_cost=variable + heat_rate * FUELS[fuel][0],
            capital_cost=yearly,
        )
    grows = {"p_nom_extendable": True}
    network.add("Generator", "wind", bus="grid", p_max_pu=WIND, capital_cost=WIND_COST, **grows)

    efficiency, variable, per_mw, per_mwh, hours = STORES["battery"]
    network.add(
        "StorageUnit",
        "battery",
        bus="grid",
        max_hours=hours,
        efficiency_store=efficiency,
        marginal_cost=variable,
        capital_cost=per_mw + hours * per_mwh,
        cyclic_state_of_charge=True,
        **grows,
    )
    efficiency, variable, per_mw, per_mwh, _ = STORES["pumped"]
    network.add("Bus", "lake")
    network.add(
        "Store", "lake", bus="lake", e_nom_extendable=True, e_cyclic=True, capital_cost=per_mwh
    )
    network.add("Link", "pump", bus0="grid", bus1="lake", efficiency=efficiency, **grows)
    costs = {"marginal_cost": variable, "capital_cost": per_mw}
    network.add("Link", "runner", bus0="lake", bus1="grid", **costs, **grows)
    if cap is not None:
        network.add(
            "GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=cap
        )

    def one_machine(network, _):
        size = network.model["Link-p_nom"]
        network.model.add_constraints(size.loc["pump"] - size.loc["runner"] == 0, name="machine")

    _, condition = network.optimize(solver_name="highs", extra_functionality=one_machine)
    if condition != "optimal":
        sys.exit(f"PyPSA: {condition}")
    price = 0.0 if cap is None else -network.global_constraints.mu["cap"]
    return {"version": pypsa.__version__, "cost": network.objective, "co2_price": price}


def compare_import(path, without):
    """Print the cost of a network in PyPSA, and of its case with no steps merged and by default."""
    import pypsa

    import jaxcap
    from jaxcap.io import import_network

    pypsa.options.general.allow_network_requests = False
    network = pypsa.Network(path)
    for family in list(network.components):
        network.remove(family.name, family.static.index.unique("name").intersection(without))
    with tempfile.TemporaryDirectory() as folder:
        reduced, settings = Path(folder, "network.nc"), Path(folder, "case.toml")
        network.export_to_netcdf(reduced)
        imported = import_network(reduced, Path(folder), keep_shedding=True, outages=False)
        days = len(imported.case.record.dates)
        _, condition = network.optimize(
            multi_investment_periods=network.has_periods,
            include_objective_constant=False,
            log_to_console=False,
        )
        print(f"PyPSA {pypsa.__version__}: {condition}, {network.objective:,.0f}")
        text = settings.read_text()
        for label, key in ("no steps merged", f"ordinary_days = {days}\n"), ("default", ""):
            settings.write_text(text + key)
            plan = jaxcap.plan(jaxcap.read_case(folder), reliability=0)
            gap = plan.total_cost / network.objective - 1
            print(f"{label}: {plan.status}, {plan.total_cost:,.0f}, {gap:+.1e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has PyPSA")
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--network", type=Path, help="import this network and compare its cost")
    parser.add_argument("--without", nargs="*", default=[], help="components to remove from it")
    arguments = parser.parse_args()
    if arguments.network:
        compare_import(arguments.network, arguments.without)
        return
    if arguments.peer:
        print("\n" + json.dumps([with_pypsa(cap) for cap in CAPS_T]))
        return
    run = subprocess.run([arguments.python, __file__, "--peer"], capture_output=True, text=True)
    if run.returncode:
        sys.exit(f"PyPSA did not run in {arguments.python}:\n{run.stderr[-2000:]}")
    peers, worst = json.loads(run.stdout.splitlines()[-1]), 0.0
    print(
        f"| CO2 cap (Mt) | wind (MW) | storage (MWh) | jaxcap | PyPSA {peers[0]['version']} "
        "| relative difference | CO2 price, jaxcap | CO2 price, PyPSA |\n" + "|---" * 8 + "|"
    )
    for cap, peer in zip(CAPS_T, peers, strict=True):
        plan = with_jaxcap(cap)
        builds, gap = plan.builds.set_index("plant"), abs(plan.total_cost / peer["cost"] - 1)
        worst = max(worst, gap)
        print(
            f"| {cap / 1e6 if cap else 'none'} | {builds['built_mw']['wind']:,.0f} "
            f"| {builds['built_mwh'].sum():,.0f} | {plan.total_cost:,.0f} | {peer['cost']:,.0f} "
            f"| {gap:.0e} | {plan.yearly['co2_limit_price'][0]:.3f} | {peer['co2_price']:.3f} |"
        )
    if worst > TOLERANCE:
        sys.exit(f"The costs differ by more than {TOLERANCE}.")


if __name__ == "__main__":
    main()
