"""From files of load and wind to a plan for their record, and its backtest."""

import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from jaxcap import read_case
from jaxcap.io import read_results
from jaxcap.io._stored._case_copy import attachments_of, read_case_copy
from tests.adequacy.records import write_island
from tests.cli.test_fit_and_backtest import contents, run
from tests.report.test_plan_page import Page
from tests.studies.demand import history

LOAD = history(4, growth=0.02)["actual_mw"].round(2)
WIND = pd.Series(np.random.default_rng(0).beta(1.2, 2, len(LOAD)), LOAD.index)
FIT = ("--errors", "weather", "--zones", 4, "--profile", "wind=output/installed")
NAME = "<b>case"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, installed = tmp_path_factory.mktemp("files"), 100.0 * (LOAD.index.year - 2000)
    LOAD.rename("demand").to_csv(folder / "load.csv", index_label="time")
    farms = pd.DataFrame({"output": WIND * installed, "installed": installed})
    farms.to_csv(folder / "farms.csv", index_label="time", sep=";", decimal=",")
    return folder


@pytest.fixture(scope="module")
def solved(files, tmp_path_factory):
    """A plan from 2001 to 2003 for 2004, whose case is then gone."""
    case, results = (tmp_path_factory.mktemp("plan") / name for name in (NAME, "results"))
    run("fit", files, *FIT, "--until", 2003, "--periods", 2004, "--out", case)
    (case / "availability.csv").write_text("plant;season;availability\nwind;Jul-Sep;0,5\n")
    run("solve", case, "--loss-of-load-days", 1, "--out", results)
    return shutil.move(case, case.with_name("moved")), results


def exact_risk(case, results, year):
    """Convolve the units one by one, and set each day's highest net load against them."""
    built = pd.read_csv(results / "builds.csv", index_col="plant")["capacity_mw"]
    levels = {0.0: 1.0}
    outages, units = pd.read_csv(case / "outages.csv"), read_case(case).units.size_mw[:, 0]
    for plant, rate, unit in zip(outages["plant"], outages.iloc[:, 1], units, strict=False):
        for size in [unit] * int(built[plant] // unit) + [built[plant] % unit]:
            chances = pd.Series(levels)
            both = pd.concat([rate * chances, (1 - rate) * chances.set_axis(chances.index + size)])
            levels = both.groupby(both.index.round(6)).sum().to_dict()
    growth = json.loads((case / "fit.json").read_text())["growth"]["fitted"]
    load, wind = (series[str(year)].resample("6h").mean() for series in (LOAD, WIND))
    day = load.index.day_of_year - (load.index.is_leap_year & (load.index.day_of_year > 59))
    load = load * (1 + growth) ** (2004.5 - year - (day.to_numpy() - 0.5) / 365)
    need = load - built["wind"] * wind * np.where(wind.index.quarter == 3, 0.5, 1)
    short = need.resample("D").max().to_numpy()[:, None] > np.array(list(levels))
    return short @ np.array(list(levels.values()))


def test_the_record_is_the_files_in_steps(solved):
    record = read_case(solved[0]).record
    np.testing.assert_allclose(
        record.profiles.ravel(), WIND[:"2003"].resample("6h").mean(), atol=1e-4
    )
    assert record.load_scale.item() == pytest.approx(1.02**2, abs=0.01)
    assert 0 < record.load_error.item() < 0.1


def test_a_backtest_needs_only_the_results_and_gives_the_exact_risk(solved, files):
    tried = json.loads(run("backtest", solved[1], files, "--json").stdout)
    years, risks = pd.DataFrame(tried["years"]), [exact_risk(*solved, y) for y in range(2001, 2005)]
    assert list(years["seen"]) == [True, True, True, False]
    assert tried["seen_years"] == [2001, 2002, 2003]
    np.testing.assert_allclose(years["loss_of_load_days"], list(map(sum, risks)), rtol=0.01)
    assert tried["loss_of_load_days"] == pytest.approx(365 * risks[-1].mean(), rel=0.01)
    assert (tried["days"], tried["asked"]) == (366, pytest.approx(1))
    # On its own years, with its load_error, the plan is on target.
    assert years["with_load_error"][:3].mean() == pytest.approx(1, rel=0.015)
    assert len(pd.read_csv(solved[1] / "backtest.csv")) == 1461
    page = (solved[1] / "backtest.html").read_text(encoding="utf-8")
    assert f"Backtest of {NAME}" in Page(page).texts


@pytest.mark.parametrize(("month", "first"), [("01", 0), ("07", 182)])
def test_days_of_one_season_are_judged_with_a_warning(solved, files, tmp_path, month, first):
    span = "--since", f"2004-{month}", "--until", f"2004-{month}"
    result = run("backtest", solved[1], files, *span, "--out", tmp_path)
    assert "calendar evenly" in result.stderr
    assert "31 days that it had not seen" in result.stdout
    risk = pd.read_csv(tmp_path / "backtest.csv")["risk"]
    exact = exact_risk(*solved, 2004)[first : first + 31]
    assert risk.sum() == pytest.approx(exact.sum(), rel=0.01, abs=1e-9)


def test_a_record_written_by_hand_is_tried_by_its_columns_names(solved, tmp_path):
    case, book = shutil.copytree(solved[0], tmp_path / "case"), tmp_path / "results.xlsx"
    (case / "fit.json").unlink()
    run("solve", case, "--loss-of-load-days", 1, "--out", book)
    hourly = pd.read_csv(case / "weather.csv", index_col=0, parse_dates=True)
    hourly.reindex(LOAD[:"2003"].index, method="ffill").to_csv(tmp_path / "hourly.csv")
    result = run("backtest", book, tmp_path / "hourly.csv", "--json")
    assert "flatters" in result.stderr
    assert json.loads(result.stdout)["with_load_error"] == pytest.approx(1, rel=0.015)


def test_the_copy_in_the_results_is_the_same_case(tmp_path):
    folder = write_island(tmp_path / "case")
    for path in folder.glob("[pos]*.csv"):
        text = path.read_text().replace("steam", "=Süd").replace(",30,", ",-1.250,")
        path.write_text(text.replace(",", ";").replace(".", ","), encoding="cp1252")
    case = read_case(folder)
    copy = read_case_copy(attachments_of(case))
    again = copy.case(pd.read_csv(folder / "weather.csv"))
    assert again.plants.variable_cost[0] == -1.25
    for part in ("plants", "units", "record"):
        np.testing.assert_equal(*(dataclasses.asdict(getattr(c, part)) for c in (case, again)))


def test_what_a_backtest_lacks_is_said(solved, files, tmp_path):
    assert "Profile wind" in run("backtest", solved[1], files / "load.csv", status=2).stderr
    assert "follow wind" in run("backtest", solved[1], files, "--profile", "sun=x", status=2).stderr
    results = shutil.copytree(solved[1], tmp_path / "results")
    (results / "solved-case.json").write_text("{}")
    assert "Solve the case again" in run("backtest", results, files, status=2).stderr


def test_a_case_with_normal_errors_becomes_one_with_a_record_and_loses_nothing(
    root, files, tmp_path
):
    case = shutil.copytree(root / "configs/ercot", tmp_path / "ercot")
    (case / "periods.csv").write_text("period;co2_price\n2020;\n2025;12,5\n2030;40\n")
    before = contents(case)
    assert "would run at any hour" in run("fit", files, *FIT, "--out", case, status=2).stderr
    assert contents(case) == before

    plants = pd.read_csv(case / "plants.csv")
    plants["profile"] = np.where(plants["plant"].str.contains("wind|solar"), "wind", "")
    plants.to_csv(case / "plants.csv", index=False)
    before = contents(case)
    assert "Next: jaxcap solve" in run("fit", files, *FIT, "--out", case).stdout
    assert (contents(case) | contents(case / "backup-1")).items() >= before.items()
    fitted = read_case(case)
    assert list(fitted.co2_price) == [0, 12.5, 40]
    scale = fitted.record.load_scale
    assert scale[2] / scale[0] == pytest.approx(1.02**10, rel=0.03)
    run("fit", files, *FIT, "--out", case)
    assert not (case / "backup-2").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--profile", "wind=output"), "Add --errors weather"),
        ((*FIT, "--widen"), "--widen is for normal errors"),
        ((*FIT, "--profile", "Wind=output"), "twice"),
        ((*FIT, "--profile", "load_mw=output"), "cannot be called"),
        ((*FIT, "--profile", "=output"), "NAME=COLUMN"),
        ((*FIT, "--zones", 7), "equal steps"),
        ((*FIT, "--load-error", 3), "share of load"),
    ],
)
def test_options_that_cannot_hold_write_nothing(files, tmp_path, options, message):
    assert message in run("fit", files, *options, "--out", tmp_path / "case", status=2).stderr
    assert not (tmp_path / "case").exists()


def test_each_round_is_told_and_every_step_is_stored(tmp_path):
    case, results = write_island(tmp_path), tmp_path / "results"
    lines = run("solve", case, "-v", "--out", results).stderr.splitlines()
    rounds = [line for line in lines if line.startswith("Round ")]
    summary, hourly = (
        json.loads((results / "summary.json").read_text()),
        read_results(results).tables["hourly"],
    )
    assert len(rounds) == summary["rounds"]
    assert all(word in rounds[-1] for word in ("cost", "gap", "of the target", "stress windows"))
    assert summary["gap"] == pytest.approx(summary["total_cost"] / summary["lower_bound"] - 1)
    assert list(hourly["time"][:2]) == ["2001-01-01 00:00", "2001-01-01 06:00"]
    assert list(hourly)[2:6] == ["load_mw", "unserved_mw", "energy_price", "output_mw.steam"]
    given = hourly.filter(regex="output_mw|unserved_mw").sum(axis=1)
    np.testing.assert_allclose(given, hourly["load_mw"], rtol=1e-6)
    assert len(hourly["stored_mwh.battery"]) == 4 * 365

    run("solve", case, "--time-limit", 0, "--out", results, status=1)
    assert json.loads((results / "summary.json").read_text()) == summary


def test_check_warns_of_a_large_case(tmp_path):
    case = write_island(tmp_path)
    assert "large" not in run("check", case).stderr
    (case / "periods.csv").write_text("period\n" + "\n".join(map(str, range(2030, 2080))))
    plants = (case / "plants.csv").read_text() + "".join(
        f"\nold {n},existing,1,,," for n in range(5)
    )
    (case / "plants.csv").write_text(plants)
    assert "in 73,000 steps over all periods make 730,000 pairs" in " ".join(
        run("check", case).stderr.split()
    )
