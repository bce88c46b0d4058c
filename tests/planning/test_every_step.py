"""Plans on every step of a record, beside PyPSA, cases worked by hand, and the steps themselves."""

import dataclasses
import time

import numpy as np
import pandas as pd
import pytest

import jaxcap
from jaxcap import _stages
from jaxcap.adequacy import Judgement
from jaxcap.planning import fleet_of
from jaxcap.planning._record._segments import merge, shared_out
from tests.planning import random_records as records
from tests.planning import truth
from tests.planning.cases import make
from tests.reference.trials import systems
from tests.reference.trials import truth as trials

MERGED = "reliability = 0\nordinary_days = 12"
OUTAGES = "gas R0,0.06,80\ngas R1,0.06,80\ngas R2,0.08,50\npumped,0.05,40"


def fault(root, name):
    return jaxcap.read_case(root / "tests/reference/faults" / name)


def standing(plan, column="capacity_mw"):
    return plan.builds.set_index("plant")[column]


def test_steps_of_one_price_are_merged_first_and_no_cut_is_crossed():
    price, cuts = np.repeat([1.0, 5, 2, 2.1, 9], [7, 3, 20, 1, 9]), np.isin(np.arange(40), [0, 15])
    assert merge(price[None], 6, cuts).tolist() == [0, 7, 10, 15, 30, 31]
    assert merge(price[None], 5, cuts).tolist() == [0, 7, 10, 15, 31]
    assert merge(price[None], 1, cuts).tolist() == [0, 15]


def test_segments_go_to_the_period_where_merging_costs_and_none_loses_over_half():
    counts = np.array([1000, 1000])
    assert shared_out(counts, np.array([0.01, 0.01]), 5000).tolist() == [1000, 1000]
    assert shared_out(counts, np.array([-0.01, 0.01]), 5000).tolist() == [500, 1500]
    assert shared_out(counts, np.array([0.0, 0.01]), 1200).tolist() == [500, 1200]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=pytest.mark.longest)])
def test_with_no_target_every_kind_of_store_costs_what_pypsa_finds(tmp_path, seed):
    system = records.draw(seed)
    least = records.cost_by_pypsa(system)
    for settings, gap in ("reliability = 0", 1e-5), (MERGED, 0.002):
        plan = jaxcap.plan(records.as_case(system, tmp_path, settings))
        assert plan.status == "optimal"
        assert plan.lower_bound <= least * (1 + 1e-9)
        assert least * (1 - 1e-6) <= plan.total_cost <= least * (1 + gap)
        assert plan.gap == pytest.approx(plan.total_cost / plan.lower_bound - 1, abs=1e-9)
        assert plan.gap <= gap
        records.check_every_step(system, plan)
    assert plan.rounds > 1


def test_at_the_prices_of_every_step_what_is_built_earns_its_cost(tmp_path):
    system = records.draw(0)
    plan = jaxcap.plan(records.as_case(system, tmp_path, MERGED))
    accounts = plan.generation.set_index("plant").loc[["wind", "solar"]]
    for name, region in ("wind", "R1"), ("solar", "R0"):
        paid = plan.hourly[f"energy_price.{region}"] @ plan.hourly[f"output_mw.{name}"]
        paid *= records.HOURS / records.YEARS
        assert paid == pytest.approx(accounts["energy_revenue"][name])
        assert paid == pytest.approx(accounts["cost"][name], rel=0.05)
    mean_day = plan.hourly["output_mw.wind"].to_numpy().reshape(-1, records.STEPS).mean(axis=0)
    np.testing.assert_allclose(plan.dispatch.query("plant == 'wind'")["output_mw"], mean_day)


@pytest.mark.longest
def test_regions_stores_dams_periods_and_a_cap_together_pass_the_simulation(tmp_path):
    system = records.draw(3, regions=3, periods=2)
    case = records.as_case(system, tmp_path, "loss_of_load_days = 2\nordinary_days = 20", OUTAGES)
    plan = jaxcap.plan(case)
    assert plan.status == "optimal"
    running = {line.split(",")[0]: 1 - float(line.split(",")[1]) for line in OUTAGES.splitlines()}
    records.check_every_step(system, plan, running)
    assert plan.yearly["loss_of_load_days"].max() <= 2
    # The risk of 50 days jumps, so it may lie far below the target with nothing to spare.
    fleet = fleet_of(plan)
    less = np.where(case.plants.new, 0.99, 1)[:, None]
    smaller = fleet._replace(capacity_mw=less * fleet.capacity_mw)
    assert (Judgement(case, smaller).by_block[0] > 2).all()
    assert jaxcap.verify(plan, days=100_000)["agrees"].all()


def test_a_long_lull_is_carried_by_a_store(root):
    plan = jaxcap.plan(fault(root, "long_lull"))
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(488_000, rel=1e-4)
    assert standing(plan)["store"] == pytest.approx(20, rel=1e-4)
    assert standing(plan, "capacity_mwh")["store"] == pytest.approx(28_800, rel=1e-4)


def test_a_dull_fortnight_has_no_day_short(root):
    plan = jaxcap.plan(fault(root, "dull_fortnight"))
    assert plan.status == "optimal"
    weather = pd.read_csv(root / "tests/reference/faults/dull_fortnight/weather.csv")
    solar, mw = standing(plan)
    net = (weather["load_mw"] - solar * weather["sun"]).to_numpy()
    assert truth.shortages(np.tile(net, 2), 0.0, mw, 8 * mw, 0.9, 6.0).max() < 1e-3
    assert truth.shortages(np.tile(net, 2), 0.0, 0.99 * mw, 7.92 * mw, 0.9, 6.0).max() > 1


@pytest.mark.slow
def test_two_regions_with_large_units_get_a_plan(root):
    plan = jaxcap.plan(fault(root, "two_regions"))
    assert plan.status == "optimal"
    assert 0.08 < plan.yearly["loss_of_load_days"][0] <= 0.1
    assert jaxcap.verify(plan, days=100_000)["agrees"].all()


def test_a_tight_cap_on_co2_holds_in_the_steps(root):
    plan = jaxcap.plan(fault(root, "tight_co2"))
    assert plan.status == "optimal"
    weather, mw = pd.read_csv(root / "tests/reference/faults/tight_co2/weather.csv"), standing(plan)
    net = weather["load_mw"] - mw["wind"] * weather["wind"] - mw["solar"] * weather["sun"]
    # The second lap starts as the first ended. No use of a store burns less than this greedy one.
    burnt = truth.shortages(np.tile(net, 2), 0.0, mw["battery"], 4 * mw["battery"], 0.9, 3.0)
    assert 59_000 < 0.4 * 3 * burnt[len(net) :].sum() <= 60_000.1
    assert 0.4 * 3 * plan.hourly["output_mw.gas"].sum() <= 60_000.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("units", 202),
        ("green", 208),
        ("reservoir", 204),
        pytest.param("mixed", 205, marks=pytest.mark.longest),
    ],
)
def test_a_random_system_is_on_target_with_nothing_to_spare(tmp_path, family, seed):
    system = systems.make(family, seed)
    plan = jaxcap.plan(jaxcap.read_case(systems.write(system, tmp_path)))
    assert plan.status == "optimal"
    fleet = dict(standing(plan)) | dict(
        zip(plan.lines.get("line", []), plan.lines.get("capacity_mw", []), strict=True)
    )
    true = trials.risk(system, fleet)
    assert true[system.measure] <= 1.02 * system.target
    assert plan.yearly["loss_of_load_days"][0] == pytest.approx(true["loss_of_load_days"], rel=0.02)
    new = {x.name for x in system.plants + system.lines if x.mw is None}
    smaller = {name: mw * (0.98 if name in new else 1) for name, mw in fleet.items()}
    assert trials.risk(system, smaller)[system.measure] > system.target
    # A step goes unserved only as far as the risk counts it.
    unserved = (
        plan.hourly.filter(like="unserved_mw").sum(axis=1).to_numpy().reshape(systems.DAYS, -1)
    )
    assert systems.HOURS * unserved.sum() * 365 / systems.DAYS <= true["unserved_mwh"] + 1


@pytest.mark.slow
@pytest.mark.optimised
def test_rounds_go_on_where_the_first_windows_bind_at_no_price_of_risk(tmp_path):
    system = systems.make("reservoir", 49)
    unbuilt = {x.name: x.mw or 0.0 for x in system.plants + system.lines}
    assert trials.risk(system, unbuilt)[system.measure] < system.target
    plan = jaxcap.plan(jaxcap.read_case(systems.write(system, tmp_path / "case")))
    assert plan.status == "optimal"
    assert plan.lines["built_mw"].sum() + plan.builds["built_mw"].sum() < 0.01


def test_charging_is_sized_apart_with_normal_errors_too(tmp_path):
    case = make(
        tmp_path,
        settings="format = 1\nreliability = 0",
        demand="season,zone,hours,mean_mw,std_mw\nyear,night,20,50,0\nyear,peak,4,150,0",
        plants="plant,status,capacity_mw,investment_cost\nbase,existing,100,\nstore,new,,1000",
        storage="plant,efficiency,standing_loss,charge_investment_cost,investment_cost_per_mwh\nstore,0.5,0.01,300,1",
    )
    plan = jaxcap.plan(case)
    assert plan.status == "optimal"
    # 200 MWh must be left after four hours of losses, and are drawn over twenty at half efficiency.
    held = 200 / 0.99**4
    built = plan.builds.set_index("plant").loc[
        "store", ["built_mw", "built_mwh", "built_charge_mw"]
    ]
    assert built.tolist() == pytest.approx([50, held, held / 10], rel=1e-6)
    assert plan.total_cost == pytest.approx(50_000 + held + 30 * held, rel=1e-6)


def test_a_cap_that_no_fleet_can_keep_is_named(root):
    case = fault(root, "tight_co2")
    size = np.where(case.plants.variable[:, None], 300.0, case.plants.power.size)
    plants = dataclasses.replace(
        case.plants, power=dataclasses.replace(case.plants.power, size=size)
    )
    plan = jaxcap.plan(dataclasses.replace(case, plants=plants))
    assert plan.status == "infeasible"
    assert "the load cannot be served" in plan.message
    assert "co2_limit_t of all plants (60,000)" in plan.message
    assert plan.hourly.empty


def test_at_the_time_limit_the_best_plan_that_met_the_target_is_kept(root, monkeypatch):
    case, ended = fault(root, "tight_co2"), []
    nothing = jaxcap.plan(case, time_limit=0)
    assert (nothing.status, nothing.found, nothing.builds.empty) == ("time_limit", False, True)

    def tell(news):
        if isinstance(news, _stages.Round):
            ended.append(news)
            monkeypatch.setattr(time, "monotonic", lambda now=time.monotonic: now() + 1e6)

    with _stages.listening(tell):
        plan = jaxcap.plan(case, time_limit=1e5)
    assert (plan.status, plan.found, len(ended)) == ("time_limit", True, 1)
    assert plan.yearly["loss_of_load_days"][0] <= 0.1
    assert plan.yearly["co2_t"][0] <= 60_000.1
    assert plan.gap == pytest.approx(plan.total_cost / plan.lower_bound - 1)
    assert f"within {plan.gap:.2%} of the lower bound" in plan.message


@pytest.mark.longest
def test_britain_with_hydrogen_is_within_its_gap_of_the_best_plan(shared):
    case, best = jaxcap.read_case(shared / "cases/britain_hydrogen"), 24_748_040_000
    plain, planned = jaxcap.plan(case, 0), jaxcap.plan(case)
    assert (plain.status, planned.status) == ("optimal", "optimal")
    assert plain.lower_bound <= best <= plain.total_cost <= 1.002 * best
    assert best <= planned.total_cost <= 1.006 * best
    assert planned.yearly["loss_of_load_days"][0] <= 0.1
