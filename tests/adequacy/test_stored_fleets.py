"""`assess` on stored plans: with ELCC, on a case that has changed, and with futures."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.adequacy.test_stored import STORED
from tests.cli.test_commands import files, run
from tests.planning.cases import ONE_ZONE, write
from tests.report.test_plan_page import Page

HOSTILE = "<i>=[/b]"
PLANTS = f"{ONE_ZONE['plants']}\ncoal,existing,30,,0.01\n{HOSTILE},existing,10,,0.01"
DEMAND = ONE_ZONE["demand"] + "\n2035,year,day,24,120,10"
FUTURES = f"future,probability,period,demand\n{HOSTILE},0.5,2035,1.5\n007,0.5,2035,0.9"


def assess(case, *options):
    return run("assess", case, "--samples", 20, *options)


def days(spare_mw, std_mw=10):
    return 365 * stats.norm.sf(spare_mw / std_mw)


def solved(folder, **tables):
    case = write(folder / "case", plants=PLANTS, demand=DEMAND, **tables)
    assert run("solve", case, "--out", folder / "plan", "--verify").exit_code == 0
    return case, folder / "plan"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def hedged(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("hedged"), futures=FUTURES)


def test_elcc_is_in_the_table_the_json_and_the_page_until_it_is_stale(plain, tmp_path):
    case, plan = plain
    found = json.loads(assess(case, "--plan", plan, "--elcc", "--out", tmp_path, "--json").stdout)
    table = pd.read_csv(tmp_path / "elcc.csv")
    assert list(table)[:5] == ["period", "technology", "capacity_mw", "elcc_mw", "marginal_credit"]
    standing = pd.read_csv(plan / "builds.csv")["capacity_mw"]
    assert table["elcc_mw"].tolist() == pytest.approx(standing.tolist())
    pd.testing.assert_frame_equal(pd.DataFrame(found["elcc"]), table)
    page = Page((tmp_path / "adequacy.html").read_text(encoding="utf-8"))
    assert ["2030", "coal", "30", "30", "100.0%", "100.0%", "1.5"] in page.rows
    assert json.loads(assess(case, "--out", tmp_path, "--json").stdout)["elcc"] is None
    assert "elcc.csv" not in files(tmp_path)


def test_a_new_plan_takes_the_old_ones_elcc_away(plain, tmp_path):
    out = shutil.copytree(plain[1], tmp_path / "plan")
    shown = assess(plain[0], "--plan", out, "--elcc", "--out", out).stdout
    assert "Marginal credit" in shown
    assert "elcc.csv" in files(out)
    assert run("solve", plain[0], "--out", out).exit_code == 0
    assert "elcc.csv" not in files(out)


@pytest.mark.parametrize("before", [None, [], ["--elcc"]])
def test_the_elcc_csv_of_a_user_stays(plain, tmp_path, before):
    if before is not None:
        assess(plain[0], "--out", tmp_path, *before)
    (tmp_path / "elcc.csv").write_text("period,elcc_mw\n2030,1")
    assert "elcc.csv is not from" in assess(plain[0], "--out", tmp_path, "--elcc").stderr
    assert assess(plain[0], "--out", tmp_path).exit_code == 0
    assert files(tmp_path)["elcc.csv"] == b"period,elcc_mw\n2030,1"


def test_a_fleet_that_is_always_short_says_at_which_load_it_was_measured(plain):
    """40 MW stand, and serve a tenth of the days at a load of 40 + 1.28 * 10 MW."""
    shown = assess(plain[0], "--elcc").stdout
    assert "nearly always short in periods 2030 and 2035" in shown
    assert "47.18 to 67.18 MW less" in shown


def test_a_plan_is_judged_without_a_plant_that_the_case_has_lost(plain, tmp_path):
    case = write(tmp_path / "case", plants=PLANTS.rpartition("\n")[0], demand=DEMAND)
    shown = assess(case, "--plan", plain[1], "--out", tmp_path).stdout
    found = json.loads((tmp_path / "adequacy.json").read_text())
    assert found["loss_of_load_days"] == pytest.approx(days(16.4485 - 10), rel=1e-3)
    assert found["removed_plants"] == [HOSTILE]
    page = Page((tmp_path / "adequacy.html").read_text(encoding="utf-8"))
    for text in shown, " ".join(page.texts):
        assert f"the plant {HOSTILE} (in the plan, but not in the case)" in text


def test_a_plant_that_the_case_has_gained_counts_if_it_exists(plain, tmp_path):
    case = write(tmp_path, plants=PLANTS + "\noil,existing,5,,\nmore,new,50,9,", demand=DEMAND)
    found = json.loads(assess(case, "--plan", plain[1], "--json").stdout)
    assert found["loss_of_load_days"] == pytest.approx(days(16.4485 + 5), rel=1e-3)
    assert (found["added_plants"], found["unbuilt_plants"]) == (["oil"], ["more"])
    write(tmp_path, plants=PLANTS + "".join(f"\n{n},existing,5,," for n in "abcd"), demand=DEMAND)
    assert "is not one for this case" in assess(tmp_path, "--plan", plain[1]).stderr


def test_a_plan_is_judged_without_a_line_that_the_case_has_lost(tmp_path):
    case = shutil.copytree(STORED / "case", tmp_path / "case")
    (case / "lines.csv").unlink()
    found = json.loads(assess(case, "--plan", STORED / "plan", "--json").stdout)
    assert found["removed_lines"] == ["link"]
    # The south has only its wind and a small battery.
    assert found["loss_of_load_days"] == pytest.approx(365)


def test_a_plan_with_futures_is_assessed_and_verified_in_each(hedged, tmp_path):
    case = write(tmp_path / "case", plants=PLANTS, demand=DEMAND)
    header, *rows = FUTURES.split("\n")
    (case / "futures.csv").write_text("\n".join([header, *rows[::-1]]))
    assert assess(case, "--plan", hedged[1], "--elcc", "--out", tmp_path).exit_code == 0
    for name in "adequacy_seasons", "adequacy_hourly", "adequacy_worst_days", "elcc":
        assert list(pd.read_csv(tmp_path / f"{name}.csv"))[:2] == ["future", "period"]
    yearly = pd.read_csv(tmp_path / "adequacy_yearly.csv")
    assert yearly["future"].tolist() == ["007", "007", HOSTILE, HOSTILE]
    mw = np.array([100, 108, 100, 180]) + 1.64485 * np.array([10, 9, 10, 15])
    assert yearly["capacity_mw"].tolist() == pytest.approx(mw, rel=1e-4)
    assert yearly["loss_of_load_days"].tolist() == pytest.approx([0.05 * 365] * 4, rel=1e-3)
    checked = pd.read_csv(hedged[1] / "verification.csv")
    assert checked["future"].tolist() == [HOSTILE, HOSTILE, "007", "007"]
    assert checked["agrees"].all()


def test_a_plan_without_futures_is_tried_in_each(plain, hedged, tmp_path):
    shown = assess(hedged[0], "--plan", plain[1], "--out", tmp_path).stdout
    found = json.loads((tmp_path / "adequacy.json").read_text())
    assert (found["period"], found["future"]) == (2035, HOSTILE)
    assert f"period 2035, future {HOSTILE}" in shown
    true = days(np.array([16.4485, 136.4485 - 180, 16.4485, 136.4485 - 108]), [10, 15, 10, 9])
    yearly = pd.read_csv(tmp_path / "adequacy_yearly.csv")
    assert yearly["loss_of_load_days"].tolist() == pytest.approx(true, rel=1e-3)
    worst = pd.read_csv(tmp_path / "adequacy_worst_days.csv")
    assert worst["simulated_risk"].tolist() == pytest.approx(true / 365, abs=0.01)


@pytest.mark.parametrize("futures", [None, FUTURES.replace("007", "low")])
def test_a_plan_is_refused_on_a_case_without_its_futures(hedged, tmp_path, futures):
    case = write(tmp_path, plants=PLANTS, demand=DEMAND, futures=futures)
    result = assess(case, "--plan", hedged[1])
    assert result.exit_code == 2
    assert "Only the plan has the future" in result.stderr
