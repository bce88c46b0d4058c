"""What the first page of a plan and the terminal say, against sums by hand and the tables."""

import itertools
import re

import numpy as np
import pytest
from scipy.special import ndtri

import jaxcap
from jaxcap.report import brief_grids, check_line, describe_case, plan_facts, plan_page
from tests.adequacy.records import write_island
from tests.planning.cases import ONE_ZONE, RICH, make
from tests.report.cases import TWO_FUTURES
from tests.report.test_plan_page import Page

# A column's name, a power of ten, or a probability with more places than it needs.
RAW = re.compile(r"[a-z0-9]_[a-z]|\de-\d|\b1\.000|\bnan\b|\binf\b")
SAFE = 1 + 0.1 * ndtri(0.95)  # MW for each MW of mean demand, with an error of a tenth


def read(plan):
    """Return the opening's sentences by topic, and the page, which must have no raw text."""
    source = plan_page(plan)
    page = Page(re.sub(r"<style.*?</style>", "", source, flags=re.DOTALL))
    shown = [*page.texts, *plan_facts(plan).values()]
    assert not [text for text in shown if RAW.search(text) and text != plan.case.name]
    assert source.partition("Annex")[0].count("<svg") == 1
    texts = [text for text in page.texts[: page.texts.index("Annex")] if text]
    return dict(itertools.pairwise(texts)), page


def figures(text):
    return [float(x.replace(",", "")) for x in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def test_the_opening_agrees_with_the_tables(tmp_path):
    plan = jaxcap.plan(make(tmp_path, RICH))
    (said, page), yearly = read(plan), plan.yearly
    first = plan.builds.query("period == 2030 and built_mw > 0.1")
    named = re.findall(r"([\d.]+) MW of (\w+)", said["What to do first."])
    built = {name: float(mw) for mw, name in named}
    assert built == pytest.approx(dict(first[["plant", "built_mw"]].to_numpy()), rel=5e-3)
    later = plan.builds.query("period == 2035")["built_mw"].sum()
    assert figures(said["Later."]) == pytest.approx([2035, later], rel=5e-3)
    costs = [plan.total_cost / 1e9, 15, 5, *sorted(yearly["cost_per_mwh"])]
    assert figures(said["Cost."]) == pytest.approx(costs, rel=5e-3)
    (early, late), shadow = yearly["co2_t"] / 1e6, yearly["co2_limit_price"]
    prices = [*sorted(shadow + np.array([10, 20])), 10, 20, *sorted(shadow.round(2))]
    co2 = [early, 2030, 3.3, late, 2035, 3, *prices]
    assert figures(said["CO2."]) == pytest.approx(co2, rel=5e-3)
    days = yearly[["loss_of_load_days", "fleet_loss_of_load_days"]].max()
    assert figures(said["Reliability."]) == pytest.approx([95, 95, *days], rel=5e-3)
    assert {"CO2 (Mt a year)", "cap", "Carbon price (EUR per t)"} <= set(page.texts)
    assert ["2030", "wind", "Most that may be built", "240 MW"] in [row[:4] for row in page.rows]


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({"loss_of_load_days": 0.1}, "0.1 days short a year (LOLE), against a target of 0.1. A"),
        ({"loss_of_load_hours": 2.4}, "hours short a year (LOLH), against a target of 2.4."),
        ({"unserved_share": 2e-7}, "0.00002% of demand unserved, against a target of 0.00002%."),
        ({"reliability": 0.99}, "99% of days served in full, against a target of 99%."),
        ({"reliability": 0}, "With no target, the plan serves only mean demand"),
    ],
)
def test_reliability_is_told_in_the_measure_of_the_target(tmp_path, target, words):
    assert words in read(jaxcap.plan(make(tmp_path), **target))[0]["Reliability."]


def test_a_large_system_is_told_in_gw_and_twh(tmp_path):
    plan = jaxcap.plan(make(tmp_path, demand=ONE_ZONE["demand"].replace("100,10", "50000,5000")))
    said, page = read(plan)
    assert said["What to do first."] == f"Build {50 * SAFE:.3g} GW of gas."
    assert "438 TWh a year" in describe_case(plan.case)["Demand"]
    assert not [text for text in page.texts if re.search(r"\d MW|\(MW\)|^MW$", text)]


def test_a_residue_is_no_build(tmp_path):
    plants = f"{ONE_ZONE['plants']}\nold,existing,{100 * SAFE - 0.004},,0.005"
    plan = jaxcap.plan(make(tmp_path, plants=plants))
    assert plan.builds["built_mw"].sum() == pytest.approx(0.004, rel=0.01)
    assert read(plan)[0]["What to do first."] == "Build and retire nothing."
    assert plan_facts(plan)["Built"] == "0 MW"
    assert not brief_grids(plan, None)[0].rows


def test_the_first_change_may_come_late_and_a_period_without_risk_has_no_credits(tmp_path):
    plan = jaxcap.plan(
        make(
            tmp_path,
            demand=ONE_ZONE["demand"] + "\n2035,year,day,24,300,30",
            plants="""
                plant,status,capacity_mw,investment_cost,fixed_cost,can_retire,period
                gas,new,,1000,,,
                old,existing,250,,,,
                dear,existing,50,,,,
                dear,existing,50,,5000,true,2035""",
        )
    )
    said, page = read(plan)
    built = f"{300 * SAFE - 250:.3g}"
    assert said["What to do first."] == f"For 2035, build {built} MW of gas. Retire 50 MW of dear."
    assert ["2030", "old", "0", "250"] in page.rows
    assert ["2035", "old", "0", "250", "100.0%"] in page.rows
    assert any("no risk to speak of" in text for text in page.texts)
    assert ["2030", "0", "0", "0", "0", "200.0%", "95%", "100%", "0"] in page.rows


def test_shared_builds_count_once_and_the_rest_waits(tmp_path):
    plan = jaxcap.plan(make(tmp_path, TWO_FUTURES))
    (said, page), facts = read(plan), plan_facts(plan)
    now, later = 110 * SAFE, 40 * SAFE
    assert said["Commit to now."] == f"For 2030, in every future, build {now:.3g} MW of gas."
    assert figures(said["What can wait."]) == pytest.approx([2035, 0, later, 0, later], rel=5e-3)
    low, high = 10 * now / 1e3, (10 * now + 5 * later) / 1e3
    costs = [0.75 * low + 0.25 * high, 10, low, high]
    assert figures(said["Cost."]) == pytest.approx(costs, rel=1e-3)
    assert "in “<i>low” to" in said["Cost."]
    assert (facts["Built now"], facts["Built later"]) == (
        "128.1 MW, in every future",
        "0 to 46.58 MW",
    )
    assert ["build", "gas", "0", f"{later / 4:.4g}", f"{later:.4g}", "25.0%"] in page.rows
    assert page.rows.count(["2030", "gas", "128.1", "128.1"]) == 1
    assert ["high", "2035", "gas", "46.58", "174.7", "100.0%"] in page.rows
    assert page.tags.count("i") == plan_page(plan).count("<i ")  # only the legends' swatches

    about = describe_case(plan.case)
    assert about["Time"].startswith("2 periods,")
    assert about["Futures"].startswith("<i>low (75%) and high (25%), with the same builds")
    waiting, futures = brief_grids(plan, None)[-2:]
    assert (waiting.rows, futures.columns["Future"]) == (1, ["<i>low", "high"])


def test_a_record_without_a_target_says_why_days_are_short_and_in_which_future(tmp_path):
    futures = "future,probability,demand\nlow,0.5,0.9\nhigh,0.5,1"
    plan = jaxcap.plan(jaxcap.read_case(write_island(tmp_path, futures=futures)), 0)
    (said, page), days = read(plan), plan.futures["loss_of_load_days"].max()
    for text in said["Reliability."], check_line(plan):
        assert "every step of the record with foresight" in text
        assert f"it is short on {days:.3g} days a year in the worst future." in text
    assert "Hours short in a year, by month, in the future “high”" in page.texts
    assert page.texts.count("In the future “low”") == 4  # the record, its week, mean day and prices


def test_a_check_that_disagrees_stands_on_the_first_page(tmp_path):
    plan = jaxcap.plan(make(tmp_path))
    check = jaxcap.verify(plan, days=100).assign(agrees=False)
    assert "check disagrees" in plan_page(plan, check).partition("Annex")[0]
