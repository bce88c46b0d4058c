"""A plan whose outages follow the temperature, tried on other days, against an enumeration."""

import dataclasses
import itertools
import shutil

import numpy as np
import pandas as pd
import pytest

from jaxcap import read_case
from jaxcap.io._stored._case_copy import attachments_of, read_case_copy
from tests.cli.test_fit_and_backtest import run

TIME = pd.date_range("2021-01-01", periods=24 * 12, freq="h", name="time")
RNG = np.random.default_rng(0)
LOAD = pd.DataFrame({"North": RNG.uniform(90, 120, 288), "South": RNG.uniform(50, 70, 288)}, TIME)
LOAD *= np.tile([0.7, 1, 1.1, 0.8], 3).repeat(24)[:, None]
AIR = pd.DataFrame({"north": np.linspace(12, -25, 288), "south": np.linspace(15, 38, 288)}, TIME)
AIR += RNG.normal(0, 2, AIR.shape)
TABLES = {
    "plants": """plant,status,region,capacity_mw,technology,fixed_cost,can_retire,min_capacity_mw
        gas,existing,North,165,gas turbine,10,true,165
        steam,existing,South,120,coal,,,
        old,existing,South,30,oil,90000,true,""",
    "outages": """plant,temperature_c,forced_outage_rate,unit_mw
        gas,-15,0.2,
        gas,10,0.02,
        steam,20,0.05,
        steam,35,0.15,60""",
    "lines": """line,from,to,status,capacity_mw,reverse_capacity_mw,forced_outage_rate
        tie,North,South,existing,15,40,0.1""",
    "policies": "policy,regions,technologies,measure,max\ncap,North;South,coal,capacity_mw,500.5",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files, a case from their first four days, and its plan."""
    folder = tmp_path_factory.mktemp("cold")
    LOAD.to_csv(folder / "load.csv")
    (32 + 1.8 * AIR).add_suffix(" air (°F)").to_csv(folder / "air.csv")
    (case := folder / "case").mkdir()
    for name, text in TABLES.items():
        (case / f"{name}.csv").write_text(text)
    options = "--errors", "weather", "--zones", 4, "--until", "2021-01-04", "--load-error", 0
    columns = "--region", "North,South", "--temperature", "north air"
    columns += "--temperature", "South=south air"
    run("fit", folder / "load.csv", folder / "air.csv", *options, *columns, "--out", case)
    run("solve", case, "--reliability", 0, "--out", folder / "results")
    return folder


def enumerated():
    """Try every state of the tie and the five units that stay, at each day's highest rates."""
    load, air = (table.resample("6h").mean().to_numpy().reshape(12, 4, 2) for table in (LOAD, AIR))
    gas = np.interp(air[..., 0], [-15, 10], [0.2, 0.02]).max(axis=1)
    steam = np.interp(air[..., 1], [20, 35], [0.05, 0.15]).max(axis=1)
    rates, risk = np.array([gas, gas, gas, steam, steam, np.full(12, 0.1)]).T, 0
    for up in itertools.product([0, 1], repeat=6):
        north, south = 55 * sum(up[:3]) - load[..., 0], 60 * sum(up[3:5]) - load[..., 1]
        short = (north + south < 0) | (north + 40 * up[5] < 0) | (south + 15 * up[5] < 0)
        risk += np.where(up, 1 - rates, rates).prod(axis=1) * short.any(axis=1)
    return risk


def test_other_days_have_the_rates_of_their_own_temperatures(folder):
    run("backtest", folder / "results", folder / "load.csv", folder / "air.csv")
    risk = pd.read_csv(folder / "results/backtest.csv")["risk"]
    np.testing.assert_allclose(risk, enumerated(), rtol=2e-3)


def test_a_temperature_that_is_missing_is_asked_for(folder, tmp_path):
    load, results = folder / "load.csv", shutil.copytree(folder / "results", tmp_path / "results")
    assert "A temperature is needed" in run("backtest", results, load, status=2).stderr
    (results / "fit.json").unlink()
    command = "backtest", results, load, folder / "air.csv"
    assert "follow the temperature" in run(*command, status=2).stderr
    north = "--temperature", "North=north air"
    assert "outages of 'steam' follow" in run(*command, *north, status=2).stderr
    run(*command, *north, "--temperature", "south air")
    np.testing.assert_allclose(pd.read_csv(results / "backtest.csv")["risk"], enumerated(), 2e-3)


def test_the_copy_in_the_results_keeps_curves_lines_and_policies(folder):
    case = read_case(folder / "case")
    again = read_case_copy(attachments_of(case)).case(pd.read_csv(folder / "case/weather.csv"))
    np.testing.assert_equal(again.units.size_mw, case.units.size_mw)
    for part in ("plants", "record", "network", "policies"):
        own, other = (dataclasses.asdict(c)[part] for c in (case, again))
        np.testing.assert_equal(own, other)
