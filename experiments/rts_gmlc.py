"""Plan the RTS-GMLC test system with its own units and weather, and check it by simulation.

    python experiments/rts_gmlc.py FOLDER [--out rts]

FOLDER holds, at any depth, gen.csv, storage.csv, branch.csv, dc_branch.csv and the DAY_AHEAD series
of load, wind, PV, rooftop PV and hydro from RTS-GMLC (github.com/GridMod/RTS-GMLC, by
DOE/NREL/Alliance for Sustainable Energy), and costs_2030.csv from github.com/PyPSA/technology-data.

The three areas are regions, joined by the system's own tie lines.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd

import jaxcap
from jaxcap.cli._app import app

MJ_PER_MMBTU, TONNES_PER_POUND, KM_PER_MILE = 1055.056, 453.592e-6, 1.609344
# Assumptions, where the sources are silent.
DOLLARS_PER_EURO = 1.1
INTEREST = 0.07
NEW_PLANTS = {
    "CCGT": "Gas CC",
    "OCGT": "Gas CT",
    "onwind": "Wind",
    "solar-utility": "Solar PV",
    "battery inverter": "Storage",
}
NEW_LINES = "HVAC overhead"
# The series of each category, as named in files and columns. Thermal solar has none of its own.
SERIES = {"Wind": "wind", "Solar PV": "pv", "Solar RTPV": "rtpv", "Hydro": "hydro", "CSP": "pv"}
OUTAGES = ["forced_outage_rate", "unit_mw", "repair_hours"]
MEASURES = ("loss_of_load_days", "loss_of_load_hours", "unserved_mwh")


def find(folder: Path, name: str) -> Path:
    path = next(iter(sorted(folder.rglob(name))), None)
    if path is None:
        raise jaxcap.InputError(f"There is no {name} under {folder}.")
    return path


def read_units(folder: Path) -> pd.DataFrame:
    """Return gen.csv, with each unit's area, profile, heat rate and the plant that it joins."""
    units = pd.read_csv(find(folder, "gen.csv")).query("`PMax MW` > 0").reset_index(drop=True)
    # The heat at the first point and that of each step above it give the rate at full load.
    points = units.filter(regex=r"Output_pct_\d").to_numpy()
    rates = units.filter(regex=r"HR_(avg|incr)_\d").to_numpy()
    steps = pd.DataFrame(points).diff(axis=1).fillna({0: pd.Series(points[:, 0])})
    burns, area = units["Fuel Price $/MMBTU"] > 0, (units["Bus ID"] // 100).astype(str)
    size = (" of " + units["PMax MW"].map("{:g} MW".format)).where(burns, "")
    return units.assign(
        area=area,
        plant=units["Category"] + size + ", area " + area,
        profile=units["Category"].map(SERIES) + " " + area,
        fuels=units["Fuel"].where(burns),
        heat_rate_mj_per_mwh=((steps * rates).sum(axis=1) * MJ_PER_MMBTU / 1000).where(burns),
    )


def existing_plants(units: pd.DataFrame) -> pd.DataFrame:
    """Join an area's units of one kind and size. They still fail one by one."""
    plants = units.groupby("plant", sort=False).agg(
        area=("area", "first"),
        technology=("Category", "first"),
        capacity_mw=("PMax MW", "sum"),
        profile=("profile", "first"),
        fuels=("fuels", "first"),
        heat_rate_mj_per_mwh=("heat_rate_mj_per_mwh", "mean"),
        variable_cost=("VOM", "mean"),
        forced_outage_rate=("FOR", "mean"),
        unit_mw=("PMax MW", "first"),
        repair_hours=("MTTR Hr", "mean"),
    )
    plants.loc[plants["fuels"].isna(), ["unit_mw", "repair_hours"]] = None
    return plants.reset_index().assign(status="existing")


def overnight(costs: pd.Series, technology: str) -> float:
    """Dollars for each MW or MWh, from euros for each kW or kWh."""
    return 1000 * DOLLARS_PER_EURO * costs[technology, "investment"]


def new_plants(old: pd.DataFrame, costs: pd.Series) -> pd.DataFrame:
    """Each area may build more of a kind that it has, with the same units or weather."""
    alike = ["area", "technology", "profile", "fuels", *OUTAGES]
    rows = []
    for name, category in NEW_PLANTS.items():
        for plant in old.loc[old["technology"] == category, alike].to_dict("records"):
            gas = category.startswith("Gas")
            rows.append(
                plant
                | {
                    "status": "new",
                    "heat_rate_mj_per_mwh": 3600 / costs[name, "efficiency"] if gas else None,
                    "variable_cost": DOLLARS_PER_EURO * costs.get((name, "VOM"), 0),
                    "fixed_cost": overnight(costs, name) * costs[name, "FOM"] / 100,
                    "overnight_cost": overnight(costs, name),
                    "interest_rate": INTEREST,
                    "lifetime_years": costs[name, "lifetime"],
                }
            )
    new = pd.DataFrame(rows).drop_duplicates(["technology", "area"])
    return new.assign(plant="new " + new["technology"] + ", area " + new["area"])


def lines(folder: Path, costs: pd.Series) -> pd.DataFrame:
    """Return the tie lines, and beside the shortest of each corridor one that may be built."""
    direct = pd.read_csv(find(folder, "dc_branch.csv")).rename(columns={"MW Load": "Cont Rating"})
    branches = pd.concat([pd.read_csv(find(folder, "branch.csv")), direct], ignore_index=True)
    areas = branches[["From Bus", "To Bus"]] // 100
    old = pd.DataFrame(
        {
            "line": branches["UID"],
            "from": "area " + areas.min(axis=1).astype(str),
            "to": "area " + areas.max(axis=1).astype(str),
            "status": "existing",
            "capacity_mw": branches["Cont Rating"],
            "km": branches["Length"] * KM_PER_MILE,
        }
    ).query("`from` != to")
    new = old.groupby(["from", "to"], as_index=False)["km"].min()
    cost = DOLLARS_PER_EURO * costs[NEW_LINES, "investment"] * new["km"]
    new = new.assign(
        line="new line, " + new["from"] + " to " + new["to"],
        status="new",
        overnight_cost=cost,
        fixed_cost=cost * costs[NEW_LINES, "FOM"] / 100,
        interest_rate=INTEREST,
        lifetime_years=costs[NEW_LINES, "lifetime"],
    )
    return pd.concat([old, new]).drop(columns="km")


def fuels(units: pd.DataFrame) -> pd.DataFrame:
    means = units.groupby("fuels")[["Fuel Price $/MMBTU", "Emissions CO2 Lbs/MMBTU"]].mean()
    means = (means * [1, TONNES_PER_POUND] / MJ_PER_MMBTU).rename_axis("fuel")
    return means.set_axis(["price_per_mj", "co2_t_per_mj"], axis=1).reset_index()


def stores(folder: Path, units: pd.DataFrame, new: pd.DataFrame, costs: pd.Series) -> pd.DataFrame:
    volumes = pd.read_csv(find(folder, "storage.csv")).query("position == 'head'")
    old = units[units["Category"] == "Storage"].merge(volumes, on="GEN UID")
    years = costs["battery storage", "lifetime"]
    built = {
        "plant": new.loc[new["technology"] == "Storage", "plant"],
        "efficiency": costs["battery inverter", "efficiency"],
        # The cells outlast the inverter, so they are paid for by the year.
        "investment_cost_per_mwh": overnight(costs, "battery storage")
        * INTEREST
        / (1 - (1 + INTEREST) ** -years),
    }
    existing = {
        "plant": old["plant"],
        "energy_mwh": 1000 * old["Max Volume GWh"],
        "efficiency": old["Storage Roundtrip Efficiency"] / 100,
    }
    return pd.concat([pd.DataFrame(existing), pd.DataFrame(built)])


def profiles(units: pd.DataFrame) -> list[str]:
    """Return `--profile` options: an area's output of each kind, over its capacity."""
    sizes = units[units["Category"] != "CSP"].groupby("profile")["PMax MW"].sum()
    # Columns are named after units, as 309_WIND_1, and the first digit is the area.
    return [f"--profile={name}={name[-1]}??_{name[:-2]}_*/{size:g}" for name, size in sizes.items()]


def write_case(folder: Path, case: Path, *options: object) -> None:
    units = read_units(folder)
    costs = pd.read_csv(find(folder, "costs_2030.csv"), index_col=[0, 1])["value"].sort_index()
    old = existing_plants(units)
    new = new_plants(old, costs)
    plants = pd.concat([old, new], ignore_index=True)
    tables = {
        "plants": plants.assign(region="area " + plants["area"]).drop(columns=["area", *OUTAGES]),
        "lines": lines(folder, costs),
        "outages": plants[["plant", *OUTAGES]],
        "fuels": fuels(units),
        "storage": stores(folder, units, new, costs),
    }
    case.mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(case / f"{name}.csv", index=False)
    series = ["regional_Load", *dict.fromkeys(SERIES.values())]
    files = [find(folder, f"DAY_AHEAD_{name}.csv") for name in series]
    run(
        "fit",
        *files,
        "--errors=weather",
        *(f"--region=area {area}={area}" for area in "123"),
        *profiles(units),
        "--out",
        case,
        *options,
    )


def run(*arguments: object) -> None:
    if status := app([str(argument) for argument in arguments], standalone_mode=False):
        sys.exit(status)


def report(results: Path) -> None:
    summary = json.loads((results / "summary.json").read_text())
    builds = pd.read_csv(results / "builds.csv").query("built_mw > 0.5")
    built = [
        f"{row.plant}: {row.built_mw:,.0f} MW" + f", {row.built_mwh:,.0f} MWh" * (row.built_mwh > 0)
        for row in builds.itertuples()
    ]
    ties = pd.read_csv(results / "lines.csv").query("built_mw > 0.5")
    built += [f"{row.line}: {row.built_mw:,.0f} MW" for row in ties.itertuples()]
    print(
        f"\n{summary['total_cost'] / 1e6:,.1f} million USD a year; {summary['iterations']} Newton "
        f"steps in {summary['rounds']} rounds. Built: {'; '.join(built) or 'nothing'}."
    )
    print("\n| fleet | figure | days short | hours short | MWh unserved |\n|---|---|---|---|---|")
    for fleet in ("existing", "plan"):
        found = json.loads((results / fleet / "adequacy.json").read_text())
        intervals = [found["simulated"][f"{name}_interval"] for name in MEASURES]
        rows = {
            "judged": [f"{found[name]:,.4g}" for name in MEASURES],
            "simulated": [f"{low:,.4g} to {high:,.4g}" for low, high in intervals],
        }
        for figure, cells in rows.items():
            print(f"| {fleet} | {figure} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="a new folder in which to keep case and results")
    parser.add_argument("--growth", default="2%", help="of load, each year from 2020 to 2030")
    parser.add_argument("--load-error", default="2%", help="for the years that the record lacks")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--loss-of-load-days", default="0.1")
    target.add_argument("--reliability")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        case, results = ((given.out or Path(scratch)) / name for name in ("RTS-GMLC", "results"))
        try:
            options = ["--periods=2030", "--growth", given.growth, "--load-error", given.load_error]
            write_case(given.folder, case, *options)
        except (jaxcap.InputError, FileExistsError) as error:
            parser.error(str(error))
        level = given.reliability and f"--reliability={given.reliability}"
        run(
            "solve",
            case,
            level or f"--loss-of-load-days={given.loss_of_load_days}",
            "--out",
            results,
        )
        for fleet, plan in ("existing", []), ("plan", ["--plan", results]):
            run("assess", case, *plan, "--samples=10000", "--out", results / fleet)
        report(results)


if __name__ == "__main__":
    main()
