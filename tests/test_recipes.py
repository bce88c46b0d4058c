"""The rows of docs/recipes.md, added to a tiny case, against figures worked by hand."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcap
from jaxcap.adequacy import Judgement
from jaxcap.system import existing_fleet
from tests.adequacy.records import weather, write_record

PAGE = (Path(__file__).parent.parent / "docs/recipes.md").read_text(encoding="utf-8")
# Two days in steps of six hours. One step lacks 100 MW, and the peaker is the last resort.
LOAD = np.array([[800, 800, 800, 800], [800, 800, 1100, 800]])
PLANTS = """plant,status,capacity_mw,variable_cost,investment_cost
base,existing,1000,20,
peaker,new,,100,1000000"""
TIMES = 365 / 2  # that the record comes in a year


def case_of(folder, heading, record, plants=PLANTS):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    tables = dict(re.findall(r"^# (\w+)\.csv\n((?:[^`\n]+\n)+)", section, re.M))
    rows = [pd.read_csv(io.StringIO(t), dtype=str) for t in (plants, tables.pop("plants", "plant"))]
    plants = pd.concat(rows).to_csv(index=False)
    return jaxcap.read_case(write_record(folder, record, plants, "reliability = 0", **tables))


def plan_of(folder, heading, **columns):
    plan = jaxcap.plan(case_of(folder, heading, weather(LOAD, **columns)))
    assert plan.status == "optimal"
    return plan, plan.generation.set_index("plant")


def near(value):
    return pytest.approx(value, rel=1e-3, abs=1e-2)


def test_shedding_is_held_to_its_energy(tmp_path):
    _, plants = plan_of(tmp_path, "Demand that is shed")
    assert plants["capacity_mw"]["peaker"] == near(100 - 200 / 6)
    assert plants["generation_mwh"]["shedding"] == near(200 * TIMES)


def test_shifted_load_is_made_up_in_full(tmp_path):
    plan, plants = plan_of(tmp_path, "Demand that is shifted")
    assert plants["capacity_mw"]["peaker"] == near(100 - 150 / 6)
    shifted = plan.hourly["output_mw.shifting"]
    assert (shifted[6], shifted.sum()) == near((150 / 6, 0))


def test_hydrogen_has_three_sizes(tmp_path):
    plan, _ = plan_of(tmp_path, "Hydrogen")
    built = plan.builds.set_index("plant").loc["hydrogen"]
    sizes = built[["capacity_mw", "capacity_mwh", "capacity_charge_mw"]]
    assert list(sizes) == near([100, 600, 600 / 0.38 / 42])


def test_a_reservoir_gives_only_its_river(tmp_path):
    _, plants = plan_of(tmp_path, "A reservoir", **{"inflow_mw.lake": np.full(8, 5)})
    assert plants["capacity_mw"]["peaker"] == near(100 - 5 * 48 / 6)


def test_only_what_the_peak_needs_is_kept(tmp_path):
    _, plants = plan_of(tmp_path, "Retirement")
    assert list(plants.loc["old coal", ["capacity_mw", "retired_mw"]]) == near([100, 300])


def test_a_tie_fails_and_has_a_capacity_each_way(tmp_path):
    # Abroad lacks 120 MW on the first day, of which 98 can arrive. Home lacks 290 on the second.
    loads = {"load_mw.abroad": [0, 620, 0, 0, 0, 0, 0, 0]}
    record = weather(np.where(LOAD > 1000, 1290, LOAD), **loads).replace("_mw,", "_mw.home,")
    home = "plant,status,region,capacity_mw\nbase,existing,home,1000"
    found = jaxcap.assess(case_of(tmp_path, "Imports from a neighbour", record, home), samples=16)
    assert found.loss_of_load_days == pytest.approx(TIMES * (1 + 0.05), rel=0.01)
    lacking = 0.95 * 22 + 0.05 * 120 + 0.05 * 290
    assert found.unserved_mwh == pytest.approx(TIMES * 6 * lacking, rel=0.02)


def test_a_day_has_the_rate_of_its_worst_step(tmp_path):
    # Only the second day needs the turbine. At -10 degrees its rate is halfway along the curve.
    record = weather(np.minimum(LOAD, 1050), temperature_c=[-30, 0, 0, 0, -10, 0, 5, 0])
    plants = "plant,status,capacity_mw\nbase,existing,1000\ngas turbine,existing,100"
    found = jaxcap.assess(case_of(tmp_path, "A cold-snap stress test", record, plants), samples=16)
    assert found.loss_of_load_days == near(TIMES * (0.199 + 0.051) / 2)


def test_the_example_cold_has_the_risk_of_its_binomials(root):
    folder, spectrum = root / "configs/cold", 1
    plants = pd.read_csv(folder / "plants.csv", index_col="plant")["capacity_mw"].dropna()
    curves = pd.read_csv(folder / "outages.csv", index_col="plant")
    load, air = pd.read_csv(folder / "weather.csv", usecols=[1, 2]).to_numpy().T.reshape(2, -1, 8)
    # Every unit is a multiple of 10 MW, so a Fourier transform gives each day's table exactly.
    for plant, mw in plants.items():
        curve = curves.loc[plant]
        rates = np.interp(air, curve["temperature_c"], curve["forced_outage_rate"])
        rate, size = rates.max(axis=1, keepdims=True), curve["unit_mw"].iloc[0]
        spectrum *= (rate + (1 - rate) * np.fft.rfft(10 * np.arange(2048) == size)) ** (mw // size)
    short = 10 * np.arange(2048) < load.max(axis=1, keepdims=True)
    lole = np.fft.irfft(spectrum)[short].sum() / 2
    case = jaxcap.read_case(folder)
    assert Judgement(case, existing_fleet(case)).yearly[0, 0] == near(lole)
