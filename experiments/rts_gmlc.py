"""Plan the RTS-GMLC test system at 24 zones, and check the plan by Monte Carlo.

    python experiments/rts_gmlc.py FOLDER [--out rts]

FOLDER holds, at any depth, gen.csv, storage.csv and the DAY_AHEAD series of load, wind and PV from
RTS-GMLC (github.com/GridMod/RTS-GMLC, by DOE/NREL/Alliance for Sustainable Energy), and
costs_2030.csv from github.com/PyPSA/technology-data.
"""

import argparse
import json
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import jaxcap
from jaxcap.cli._app import app

MJ_PER_MMBTU, TONNES_PER_POUND = 1055.056, 453.592e-6
# Assumptions, where the sources are silent.
DOLLARS_PER_EURO = 1.1
INTEREST = 0.07
HYDRO_CAPACITY_FACTOR = 0.45
FIRM_QUANTILE = 0.1  # wind and sun count as workable what they give on nine days in ten
RESERVE_COST = 1.0  # for each MW kept ready, and hour
NEW_PLANTS = {"CCGT": "Gas CC", "OCGT": "Gas CT", "onwind": "Wind", "solar-utility": "Solar PV"}


def find(folder: Path, name: str) -> Path:
    path = next(iter(sorted(folder.rglob(name))), None)
    if path is None:
        raise jaxcap.InputError(f"There is no {name} under {folder}.")
    return path


def existing_plants(units: pd.DataFrame) -> dict[str, pd.DataFrame]:
    burns = units["Fuel Price $/MMBTU"] > 0
    # The heat at the first point and that of each step above it give the rate at full load.
    points = units.filter(regex=r"Output_pct_\d").to_numpy()
    rates = units.filter(regex=r"HR_(avg|incr)_\d").to_numpy()
    steps = pd.DataFrame(points).diff(axis=1).fillna({0: pd.Series(points[:, 0])})
    btu_per_kwh = (steps * rates).sum(axis=1)
    plants = pd.DataFrame(
        {
            "plant": units["GEN UID"],
            "status": "existing",
            "technology": units["Category"],
            "capacity_mw": units["PMax MW"],
            "fuels": units["Fuel"].where(burns),
            "heat_rate_mj_per_mwh": (btu_per_kwh * MJ_PER_MMBTU / 1000).where(burns),
            "variable_cost": units["VOM"],
            "reserve_cost": RESERVE_COST * burns,
        }
    )
    fuels = units[burns].groupby("Fuel")[["Fuel Price $/MMBTU", "Emissions CO2 Lbs/MMBTU"]].mean()
    fuels = fuels * [1, TONNES_PER_POUND] / MJ_PER_MMBTU
    hydro = plants[units["Category"] == "Hydro"]
    return {
        "plants": plants,
        "fuels": fuels.set_axis(["price_per_mj", "co2_t_per_mj"], axis=1)
        .rename_axis("fuel")
        .reset_index(),
        "outages": plants[["plant"]].assign(forced_outage_rate=units["FOR"]),
        "hydro": hydro[["plant"]].assign(
            energy_mwh_per_day=24 * HYDRO_CAPACITY_FACTOR * hydro["capacity_mw"]
        ),
    }


def overnight(costs: pd.Series, technology: str) -> float:
    """Dollars for each MW or MWh, from euros for each kW or kWh."""
    return 1000 * DOLLARS_PER_EURO * costs[technology, "investment"]


def new_plants(costs: pd.Series) -> pd.DataFrame:
    rows = []
    for name, category in (NEW_PLANTS | {"battery inverter": "Storage"}).items():
        gas = category.startswith("Gas")
        rows.append(
            {
                "plant": f"new {category}",
                "status": "new",
                "technology": category,
                "fuels": "NG" if gas else None,
                "heat_rate_mj_per_mwh": 3600 / costs[name, "efficiency"] if gas else None,
                "variable_cost": DOLLARS_PER_EURO * costs.get((name, "VOM"), 0),
                "reserve_cost": RESERVE_COST * gas,
                "fixed_cost": overnight(costs, name) * costs[name, "FOM"] / 100,
                "overnight_cost": overnight(costs, name),
                "interest_rate": INTEREST,
                "lifetime_years": costs[name, "lifetime"],
            }
        )
    return pd.DataFrame(rows)


def stores(folder: Path, units: pd.DataFrame, costs: pd.Series) -> pd.DataFrame:
    volumes = pd.read_csv(find(folder, "storage.csv")).query("position == 'head'")
    old = units[units["Category"] == "Storage"].merge(volumes, on="GEN UID")
    years = costs["battery storage", "lifetime"]
    new = {
        "plant": "new Storage",
        "efficiency": costs["battery inverter", "efficiency"],
        # The cells outlast the inverter, so they are paid for by the year.
        "investment_cost_per_mwh": overnight(costs, "battery storage")
        * INTEREST
        / (1 - (1 + INTEREST) ** -years),
    }
    existing = {
        "plant": old["GEN UID"],
        "energy_mwh": 1000 * old["Max Volume GWh"],
        "efficiency": old["Storage Roundtrip Efficiency"] / 100,
    }
    return pd.concat([pd.DataFrame(existing), pd.DataFrame([new])])


def profiles(folder: Path, units: pd.DataFrame, plants: pd.DataFrame) -> pd.DataFrame:
    """Each plant follows the whole fleet of its kind. Rooftop and thermal solar follow PV."""
    tables = []
    for file, category in [("DAY_AHEAD_wind.csv", "Wind"), ("DAY_AHEAD_pv.csv", "Solar PV")]:
        with warnings.catch_warnings(action="ignore"):  # a lull is no fault in a record of wind
            output = jaxcap.read_history(find(folder, file), actual="*")["actual_mw"]
        share = output / units.loc[units["Category"] == category, "PMax MW"].sum()
        index = share.index
        by_zone = share.groupby(["Q" + index.quarter.astype(str), index.strftime("%H:%M")])
        shape = pd.DataFrame(
            {"profile": by_zone.mean(), "firm_share": by_zone.quantile(FIRM_QUANTILE)}
        )
        alike = plants["technology"].str.contains("Wind" if category == "Wind" else "Solar|CSP")
        shape = shape.rename_axis(["season", "zone"]).reset_index()
        tables.append(plants.loc[alike, ["plant"]].merge(shape, how="cross"))
    return pd.concat(tables)


def write_case(folder: Path, case: Path, growth: str) -> None:
    units = pd.read_csv(find(folder, "gen.csv"))
    costs = pd.read_csv(find(folder, "costs_2030.csv"), index_col=[0, 1])["value"].sort_index()
    tables = existing_plants(units)
    tables["plants"] = pd.concat([tables["plants"], new_plants(costs)], ignore_index=True)
    rates = units.groupby("Category")["FOR"].mean()
    new = [
        {"plant": f"new {kind}", "forced_outage_rate": rates[kind]} for kind in NEW_PLANTS.values()
    ]
    tables["outages"] = pd.concat([tables["outages"], pd.DataFrame(new)])
    tables["storage"] = stores(folder, units, costs)
    tables["profiles"] = profiles(folder, units, tables["plants"])
    case.mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(case / f"{name}.csv", index=False)
    load = find(folder, "DAY_AHEAD_regional_Load.csv")
    run(
        "fit",
        load,
        "--actual",
        "*",
        "--zones",
        24,
        "--periods",
        2030,
        "--growth",
        growth,
        "--out",
        case,
    )


def run(*arguments: object) -> None:
    if status := app([str(argument) for argument in arguments], standalone_mode=False):
        sys.exit(status)


def report(results: Path) -> None:
    summary = json.loads((results / "summary.json").read_text())
    builds, checks = (pd.read_csv(results / f"{name}.csv") for name in ("builds", "verification"))
    built = builds[builds["built_mw"] > 0.5]
    print(
        f"\n{len(builds)} plants; {summary['total_cost'] / 1e6:,.1f} million USD a year; "
        f"{summary['iterations']} Newton steps; {summary['seconds']:.0f} s. Built: "
        + (
            ", ".join(f"{row.built_mw:,.0f} MW of {row.plant}" for row in built.itertuples())
            or "nothing"
        )
    )
    print("\n| season | asked | plan's figure | Monte Carlo | 99.9% interval | days drawn |")
    print("|---|---|---|---|---|---|")
    for row in checks.itertuples():
        print(
            f"| {row.season} | {row.target:g} | {row.achieved:.5f} | {row.covered:.5f} "
            f"| {row.low:.5f} to {row.high:.5f} | {row.days_drawn:,} |"
        )
    if not summary["verified"]:
        sys.exit("The Monte Carlo check disagrees with the plan.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="a new folder in which to keep case and results")
    parser.add_argument("--reliability", default="0.99")
    parser.add_argument("--growth", default="2%", help="of load, each year from 2020 to 2030")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch)
        try:
            write_case(arguments.folder, out / "RTS-GMLC", arguments.growth)
        except (jaxcap.InputError, FileExistsError) as error:
            parser.error(str(error))
        run(
            "solve",
            out / "RTS-GMLC",
            "--reliability",
            arguments.reliability,
            "--verify",
            "--out",
            out / "results",
        )
        report(out / "results")


if __name__ == "__main__":
    main()
