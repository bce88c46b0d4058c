"""`assess` and `verify` from Python."""

import copy
import dataclasses
import json

import numpy as np
import pytest
from scipy import stats

import jaxcap
from jaxcap.adequacy import MEASURES
from tests.adequacy.records import OUTAGES, weather, write_island, write_record
from tests.planning.cases import make


def inside(found, name, value):
    low, high = getattr(found.simulated, f"{name}_interval")
    return low <= value <= high


@pytest.fixture(scope="module")
def two_units(tmp_path_factory):
    """Two days of summer and two of winter, in three periods of which the second is the worst."""
    dates = ["2001-01-10", "2001-01-11", "2001-07-10", "2001-07-11"]
    load = [[60, 60, 130, 60], [60, 60, 60, 60], [60, 110, 110, 60], [60, 60, 60, 60]]
    folder = write_record(
        tmp_path_factory.mktemp("case"),
        weather(load, dates),
        "plant,status,capacity_mw,investment_cost\ngas,existing,200,\nmore,new,,100",
        outages=OUTAGES.replace("\n", ",season\n") + "gas,0.1,100,,Oct-Mar\ngas,0.2,100,,Apr-Sep",
        periods="period,load_scale\n2030,0.5\n2035,1\n2040,0.8",
    )
    return jaxcap.assess(jaxcap.read_case(folder), samples=20_000)


def test_the_figures_are_those_of_the_worst_period_by_season_and_hour(two_units):
    one, both = np.array([0.18, 0.32]), np.array([0.01, 0.04])
    days = (one + 2 * both) * 365 / 4
    hours = (one * [6, 12] + 48 * both) * 365 / 4
    mwh = (one * [180, 120] + both * 6 * np.array([550, 580])) * 365 / 4
    assert two_units.period == 2035
    seasons = two_units.seasons.set_index(["period", "season"]).loc[2035]
    seasons = seasons.loc[["Oct-Mar", "Apr-Sep"]]
    for name, expected in zip(MEASURES, (days, hours, mwh), strict=True):
        assert getattr(two_units, name) == pytest.approx(expected.sum())
        assert inside(two_units, name, expected.sum())
        assert seasons[name].to_numpy() == pytest.approx(expected)
        assert seasons[f"simulated_{name}"].to_numpy() == pytest.approx(expected, rel=0.06)
    summer = two_units.hourly.query("period == 2035 and season == 'Apr-Sep'")
    by_step = (0.08 + np.array([0, 0.32, 0.32, 0])) * 6 * 365 / 4
    assert summer["loss_of_load_hours"].to_numpy() == pytest.approx(by_step)
    assert summer["simulated_loss_of_load_hours"].to_numpy() == pytest.approx(by_step, rel=0.08)


def test_the_worst_days_come_first_with_their_simulated_risk(two_units):
    days = two_units.worst_days.query("period == 2035")
    assert days["date"].tolist() == ["2001-07-10", "2001-01-10", "2001-07-11", "2001-01-11"]
    for column in "risk", "simulated_risk":
        assert days[column].to_numpy() == pytest.approx([0.36, 0.19, 0.04, 0.01], abs=0.012)


def test_a_shortage_that_is_never_seen_lies_within_the_intervals(tmp_path):
    tables = weather(np.full((4, 4), 60.0)), "plant,status,capacity_mw\ngas,existing,200"
    case = jaxcap.read_case(write_record(tmp_path, *tables, outages=OUTAGES + "gas,0.001,100,"))
    found = jaxcap.assess(case, samples=2000)
    assert found.simulated.loss_of_load_days == 0
    for name, size in zip(MEASURES, (1, 24, 24 * 60), strict=True):
        assert inside(found, name, 365e-6 * size)


def test_only_a_case_or_an_optimal_plan_is_assessed():
    with pytest.raises(jaxcap.InputError, match="Expected a case or a plan, got str"):
        jaxcap.assess("folder")


@pytest.fixture(scope="module")
def with_units(tmp_path_factory):
    """One zone with a normal error, where readiness costs, so that not all units are ready."""
    plan = jaxcap.plan(
        make(
            tmp_path_factory.mktemp("case"),
            demand="period,season,zone,hours,mean_mw,std_mw\n2030,year,day,24,500,30",
            plants="plant,status,capacity_mw,reserve_cost\ngas,existing,900,1",
            outages=OUTAGES + "gas,0.1,100,",
        )
    )
    assert plan.status == "optimal"
    return plan


def test_verify_checks_the_ready_units_and_assess_the_whole_fleet(with_units):
    row = jaxcap.verify(with_units, days=1_000_000).iloc[0]
    assert row["agrees"]
    assert row["days_drawn"] == pytest.approx(1e6, abs=365)
    assert row["covered"] == pytest.approx(0.95, abs=0.002)
    up = np.arange(10)
    risk = stats.binom.pmf(up, 9, 0.9) @ stats.norm.sf(100 * up, 500, 30)
    found = jaxcap.assess(with_units, samples=2000)
    assert found.loss_of_load_days == pytest.approx(365 * risk, rel=1e-3)
    assert inside(found, "loss_of_load_days", 365 * risk)
    assert found.worst_days["simulated_risk"][0] == pytest.approx(risk, rel=0.1)


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_verify_catches_a_dispatch_table_that_is_off(with_units, factor):
    plan, dispatch = copy.copy(with_units), with_units.dispatch
    plan.dispatch = dispatch.assign(workable_mw=dispatch["workable_mw"] * factor)
    assert not jaxcap.verify(plan, days=1_000_000)["agrees"].any()


@pytest.mark.parametrize(("factor", "agrees"), [(1, True), (0.99, False), (1.01, False)])
def test_with_repairs_verify_goes_by_hours_and_energy(with_units, factor, agrees):
    plan, case, dispatch = copy.copy(with_units), with_units.case, with_units.dispatch
    units = dataclasses.replace(case.units, repair_hours=np.full((1, 1), 5.0))
    plan.case = dataclasses.replace(case, units=units)
    plan.dispatch = dispatch.assign(workable_mw=dispatch["workable_mw"] * factor)
    row = jaxcap.verify(plan, days=200_000).iloc[0]
    assert row["high"] < row["achieved"] - 0.05
    assert (row["compared"], row["agrees"]) == ("hours and energy", agrees)


@pytest.mark.slow
@pytest.mark.parametrize(("repair", "caught"), [("", [0.98, 1.02]), ("30", [0.93])])
def test_verify_catches_a_fleet_with_a_store_that_is_off(tmp_path, repair, caught):
    outages = OUTAGES + f"steam,0.07,100,{repair}\nturbine,0.05,40,{repair}"
    plan = jaxcap.plan(jaxcap.read_case(write_island(tmp_path, outages=outages)))
    assert jaxcap.verify(plan, days=3_000_000)["agrees"].all()
    for factor in caught:
        other, mw = copy.copy(plan), plan.builds["capacity_mw"]
        other.builds = plan.builds.assign(capacity_mw=mw.where(mw.index != 3, factor * mw))
        assert not jaxcap.verify(other, days=3_000_000)["agrees"].any()


def test_the_ieee_test_system_has_its_known_figures(shared):
    known = json.loads((shared / "cases/adequacy.json").read_text())["ieee_rts79"]
    known = known["existing fleet, over the record's 364 days"]
    case = jaxcap.read_case(shared / "cases/ieee_rts79")
    daily = dataclasses.replace(case.units, repair_hours=case.units.repair_hours * np.nan)
    repaired, lasting = (
        jaxcap.assess(variant, samples=4000)
        for variant in (case, dataclasses.replace(case, units=daily))
    )
    for name in MEASURES:
        yearly = known[name] * 365 / 364
        assert getattr(repaired, name) == pytest.approx(yearly, rel=1e-6)
        assert inside(lasting, name, yearly)
        assert inside(repaired, name, yearly) == (name != "loss_of_load_days")
    days = np.mean(known["simulated days, with outages that begin and end within a day"])
    assert inside(repaired, "loss_of_load_days", days * 365 / 364)
