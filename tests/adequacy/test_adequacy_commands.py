"""The commands on a case with a record and units."""

import json
import shutil

import pandas as pd
import pytest

from jaxcap.adequacy import MEASURES
from jaxcap.io import read_results
from tests.adequacy.records import write_island
from tests.cli.test_commands import files, run
from tests.planning.cases import write
from tests.report.test_plan_page import Page

HOSTILE = "<script>=1"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("island")
    case, out = write_island(folder / "case"), folder / "results"
    for path in case.glob("[po]*.csv"):
        path.write_text(path.read_text().replace("turbine", HOSTILE))
    result = run("solve", case, "--out", out, "--loss-of-load-hours", 5)
    assert result.exit_code == 0
    return case, out, result.stdout


def test_a_plan_says_its_target_and_how_it_was_checked(solved):
    _, out, shown = solved
    stored = read_results(out)
    summary = stored.summary
    targets = "reliability", "target_loss_of_load_days", "target_loss_of_load_hours"
    assert [summary[name] for name in targets] == [None, None, 5]
    assert 4.5 < summary["loss_of_load_hours"] <= 5
    assert summary["rounds"] >= 1
    zones = stored.tables["zones"]
    assert zones["day"].tolist() == [1] * 4
    assert zones["day"].dtype == int
    assert zones["days"] @ zones["hours"] == pytest.approx(8760)
    page = Page((out / "report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert "Worst days" in page.texts
    for text in shown, " ".join(page.texts):
        assert "5 loss-of-load hours a year" in text
        assert "all 365 days of the record" in text
        assert "normal errors" not in text


def test_assess_gives_a_stored_plan_its_own_figures(solved, tmp_path):
    case, out, _ = solved
    result = run("assess", case, "--plan", out, "--out", tmp_path, "--json", "--samples", 3000)
    found, claimed = json.loads(result.stdout), read_results(out).summary
    assert found == json.loads((tmp_path / "adequacy.json").read_text())
    yearly = pd.read_csv(tmp_path / "adequacy_yearly.csv")
    for name in MEASURES:
        assert found[name] == pytest.approx(claimed[name], rel=1e-6)
        low, high = found["simulated"][f"{name}_interval"]
        assert low < found["simulated"][name] < high
        assert found["simulated"][name] == pytest.approx(claimed[name], rel=0.25)
        assert yearly[f"simulated_{name}_high"][0] == pytest.approx(high)
    page = Page((tmp_path / "adequacy.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert HOSTILE in page.texts


def test_the_existing_fleet_is_printed_with_a_word_on_new_plants(solved):
    result = run("assess", solved[0], "--samples", 300)
    assert "990 MW, with 240 MWh" in result.stdout
    assert "--plan" in result.stderr


@pytest.mark.parametrize("stored", ["plan", "plan.xlsx"])
def test_a_plan_of_the_first_release_is_assessed(root, tmp_path, stored):
    plan = root / "tests/io/stored_format_1" / stored
    result = run("assess", write(tmp_path), "--plan", plan, "--json", "--samples", 300)
    found = json.loads(result.stdout)
    assert found["loss_of_load_days"] == pytest.approx(0.05 * 365)
    assert found["simulated"]["loss_of_load_days"] == pytest.approx(0.05 * 365, rel=0.05)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.replace("steam", "coal"), "Only the plan has the plant 'coal'. Only the case"),
        (lambda t: t.assign(period=2040), "Only the plan has the period 2040."),
        (lambda t: t.assign(capacity_mw=-1), "row 2, column capacity_mw: must be 0 or more"),
        (lambda t: pd.concat([t, t[:1]]), "row 6: steam stands twice"),
        (lambda t: t.drop(columns="capacity_mwh"), "lacks the column capacity_mwh"),
    ],
)
def test_a_plan_that_does_not_fit_the_case_is_refused(solved, tmp_path, change, words):
    other = shutil.copytree(solved[1], tmp_path / "other")
    change(pd.read_csv(other / "builds.csv")).to_csv(other / "builds.csv", index=False)
    result = run("assess", solved[0], "--plan", other)
    assert result.exit_code == 2
    assert words in result.stderr


def test_assess_replaces_no_file_that_is_not_its_own(solved, tmp_path):
    (tmp_path / "adequacy.html").write_text("mine")
    assert run("assess", solved[0], "--out", tmp_path).exit_code == 2
    assert files(tmp_path) == {"adequacy.html": b"mine"}


@pytest.mark.slow
def test_a_new_plan_is_verified_and_takes_the_old_ones_assessment_away(solved, tmp_path):
    case, out = solved[0], shutil.copytree(solved[1], tmp_path / "results")
    assert run("assess", case, "--plan", out, "--out", out, "--samples", 300).exit_code == 0
    result = run("solve", case, "--out", out, "--loss-of-load-hours", 50, "--verify", "--json")
    assert json.loads(result.stdout)["verified"] is True
    assert list(out.glob("adequacy*")) == []


def test_a_backtest_on_the_plan_s_own_record_finds_its_hours(solved, tmp_path):
    case, out, _ = solved
    record = pd.read_csv(case / "weather.csv", index_col="time", parse_dates=True)
    hours = pd.date_range("2001", periods=8760, freq="h", name="time")
    record.reindex(hours, method="ffill").to_csv(tmp_path / "hours.csv")
    result = run("backtest", out, tmp_path / "hours.csv", "--out", tmp_path, "--json")
    tried, planned = json.loads(result.stdout), read_results(out).summary
    assert tried["asked"] == pytest.approx(planned["target_loss_of_load_hours"])
    assert tried["loss_of_load_hours"] == pytest.approx(planned["loss_of_load_hours"], rel=1e-3)


@pytest.mark.slow
def test_compare_names_the_rules_of_a_record(solved):
    shown = run("compare", solved[0], "--unserved-share", 0.0001).stdout
    for words in "0.01% of demand", "Outages at their mean", "median yearly peak", "Unserved MWh":
        assert words in shown
