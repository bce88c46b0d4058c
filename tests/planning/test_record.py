"""Plans on a weather record, judged by `truth`."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcap
from jaxcap.adequacy import Judgement
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._tables import record_tables
from jaxcap.system import Fleet, existing_fleet
from tests.planning import truth
from tests.planning.cases import make

WEATHER = truth.weather()
LOAD, WIND = (WEATHER[name].to_numpy().reshape(365, -1) for name in ("load_mw", "wind"))
WINDY = {
    "settings": "format = 1\nloss_of_load_days = 0.5",
    "weather": WEATHER.to_csv(index=False),
    "plants": """
        plant,status,capacity_mw,profile,variable_cost,investment_cost
        coal,existing,450,,70,
        gas,new,,,70,60000
        wind,new,,wind,,110000
        battery,new,,,,9000""",
    "outages": "plant,forced_outage_rate,unit_mw\ncoal,0.08,75\ngas,0.05,20",
    "storage": "plant,efficiency,investment_cost_per_mwh\nbattery,0.85,5000",
}


def thermal(gas):
    return [*truth.units(450, 75, 0.08), *truth.units(gas, 20, 0.05)]


def sizes(plan):
    return (*plan.builds["capacity_mw"][1:], plan.builds["capacity_mwh"].iloc[-1])


def days_short(gas, wind, mw, mwh):
    return truth.below(thermal(gas), truth.need_with_a_store(LOAD - wind * WIND, mw, mwh, 0.85))


def hours_and_energy(gas, wind, mw, mwh):
    firm, p = truth.available(thermal(gas))
    window = truth.with_lead_in(LOAD - wind * WIND)
    short = truth.shortages(window, firm[p > 1e-12, None], mw, mwh, 0.85, 4.0)[:, :, -6:]
    return tuple(4 * p[p > 1e-12] @ lost.sum(axis=1) for lost in (short > 1e-6, short))


def true_cost(gas, wind, mw, mwh):
    burnt = truth.shortages((LOAD - wind * WIND).ravel(), 0.0, mw, mwh, 0.85, 4.0).sum()
    return 60_000 * gas + 110_000 * wind + 9_000 * mw + 5_000 * mwh + 70 * 4 * burnt


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return make(tmp_path_factory.mktemp("windy"), WINDY)


@pytest.fixture(scope="module")
def plan(case):
    plan = jaxcap.plan(case)
    assert plan.status == "optimal"
    return plan


def test_the_calendar_holds_the_mean_day(case):
    np.testing.assert_allclose(case.demand.mean_mw, LOAD.mean(axis=0))
    np.testing.assert_allclose(case.plants.output_share[2], WIND.mean(axis=0))


def test_the_risk_is_true_and_on_target(plan):
    assert min(sizes(plan)) > 10
    days, (hours, energy) = days_short(*sizes(plan)).sum(), hours_and_energy(*sizes(plan))
    found = plan.yearly.iloc[0]
    assert 0.485 <= days <= 0.5
    assert found["loss_of_load_days"] == pytest.approx(days, rel=1e-3)
    assert found["loss_of_load_hours"] == pytest.approx(hours.sum(), rel=1e-3)
    assert found["unserved_mwh"] == pytest.approx(energy.sum(), rel=0.01)
    by_zone = plan.zones.groupby("zone")["unserved_mwh"].sum()
    np.testing.assert_allclose(by_zone, energy, atol=0.01 * energy.sum())
    assert f"all 365 days of the record, the risk is {days / 0.5:.1%}" in plan.message


def test_no_fleet_nearby_is_truly_cheaper(plan):
    gas, *others = sizes(plan)
    assert 1 - 1e-7 <= plan.total_cost / true_cost(gas, *others) <= 1 + plan.case.gap
    for factors in itertools.product((0.85, 1.15), (0.6, 1.4), (0.6, 1.4)):
        wind, mw, mwh = np.multiply(others, factors)
        need, low, high = truth.need_with_a_store(LOAD - wind * WIND, mw, mwh, 0.85), 0, 2 * gas
        while high - low > 0.5:
            middle = (low + high) / 2
            short = truth.below(thermal(middle), need).sum() > 0.5
            low, high = (middle, high) if short else (low, middle)
        assert true_cost(high, wind, mw, mwh) > 0.998 * true_cost(gas, *others)


@pytest.mark.parametrize(
    "target",
    [
        {"loss_of_load_hours": 3},
        {"unserved_share": 2e-5},
        {"reliability": 0.999},
        {"loss_of_load_days": 1e-4},
        {"loss_of_load_days": 30},
    ],
    ids=str,
)
def test_every_kind_of_target_is_met_and_no_more(case, target):
    plan = jaxcap.plan(case, **target)
    assert plan.status == "optimal"
    ((name, value),) = target.items()
    days, (hours, energy) = days_short(*sizes(plan)).sum(), hours_and_energy(*sizes(plan))
    used = {
        "loss_of_load_days": days / value,
        "loss_of_load_hours": hours.sum() / value,
        "unserved_share": energy.sum() / (4 * LOAD.sum()) / value,
        "reliability": days / 365 / (1 - value) if value < 1 else None,
    }
    assert 0.97 <= used[name] <= 1.001


@pytest.mark.slow
def test_prices_are_slopes_of_the_cost(case, plan):
    looser, tighter = (jaxcap.plan(case, loss_of_load_days=d).total_cost for d in (1, 0.25))
    slope = (tighter - looser) / np.log(4) / 0.5
    assert plan.headline()["marginal_cost"] == pytest.approx(slope, rel=0.1)
    less, more = jaxcap.sweep(case, scenarios={"demand": [0.97, 1.03]})["total_cost"]
    zones = plan.zones
    paid = (zones["energy_price"] + zones["reserve_price"]) * zones["mean_mw"]
    assert paid @ (zones["hours"] * zones["days"]) == pytest.approx((more - less) / 0.06, rel=0.02)


def test_a_credit_is_the_firm_capacity_that_one_more_mw_replaces(plan):
    def shift_to_target(wind, mw, mwh):
        need = truth.need_with_a_store(LOAD - wind * WIND, mw, mwh, 0.85)
        shifts = np.arange(-60, 60, 0.05)
        risks = truth.below(thermal(gas), need - shifts[:, None]).sum(axis=1)
        # The table is a staircase, so the shift is averaged over a few of its steps.
        return np.interp(-np.log(np.geomspace(0.25, 1, 200)), -np.log(risks), shifts).mean()

    (gas, wind, mw, mwh), credit = sizes(plan), plan.builds["capacity_credit"]
    before = shift_to_target(wind, mw, mwh)
    assert credit[2] == pytest.approx((before - shift_to_target(wind + 20, mw, mwh)) / 20, abs=0.02)
    larger = shift_to_target(wind, mw + 1, mwh * (1 + 1 / mw))
    assert credit[3] == pytest.approx(before - larger, abs=0.05)


@pytest.mark.slow
def test_a_fixed_margin_is_over_the_peak_and_is_judged_on_the_record(case, plan):
    table = jaxcap.compare(case).set_index("method")
    assert list(table.index) == ["joint", "mean_outages", "fixed_margin"]
    assert table["total_cost"]["joint"] == pytest.approx(plan.total_cost, rel=1e-6)
    assert list(table["meets_target"][:2]) == [True, False]
    plain = dataclasses.replace(case.plants, in_service=np.array([[1], [1], [0], [0]], bool))
    margin = jaxcap.compare(dataclasses.replace(case, plants=plain), reserve_margin=0.2).iloc[-1]
    assert margin["built_mw"] == pytest.approx(1.2 * LOAD.max() - 450, rel=1e-6)
    days = truth.below(thermal(margin["built_mw"]), LOAD.max(axis=1)).sum()
    assert margin["loss_of_load_days"] == pytest.approx(days, rel=1e-3)


def test_the_record_tables_say_where_the_risk_lies(plan):
    tables, days = plan.record_tables, days_short(*sizes(plan))
    assert tables["risk_by_year"]["loss_of_load_days"][0] == pytest.approx(days.sum(), rel=1e-3)
    hours = tables["risk_by_month"]["loss_of_load_hours"].sum()
    assert hours == pytest.approx(plan.yearly["loss_of_load_hours"][0])
    worst = tables["stress_days"].iloc[:6]
    assert pd.Timestamp(worst["date"][0]).day_of_year - 1 == days.argmax()
    # With just the capacity that it needs, the day is served, and in some step only just.
    served = worst.filter(regex="need_mw|limited_mw|offered_mw").sum(axis=1) - worst["load_mw"]
    assert served.min() == pytest.approx(0, abs=1e-3)
    assert plan.warnings[0].startswith("One day" if days.max() > days.sum() / 2 else "One year")


def test_leaving_a_year_out_spares_what_that_year_costs(tmp_path):
    second = WEATHER.assign(time=WEATHER["time"] + pd.Timedelta(days=365))
    weather = pd.concat([WEATHER, second.assign(load_mw=second["load_mw"] - 300)])
    case = make(tmp_path, WINDY, weather=weather.to_csv(index=False))
    fleet = Fleet(np.array([[450.0], [600], [0], [0]]), np.zeros((4, 1)))
    years = record_tables(RecordAdequacy(Judgement(case, fleet)))["risk_by_year"]
    assert list(years["year"]) == [2021, 2022]
    assert years["share"][0] > 0.99
    # The mild year alone is as risky as both once it has 300 MW less, and a little for the halving.
    assert years["mw_without"].sum() == pytest.approx(300 + 2 * years["mw_without"][1], abs=2)


def test_a_sweep_has_the_plans_of_single_calls(case, plan, tmp_path):
    store = jaxcap.SweepFolder(tmp_path)
    table = jaxcap.sweep(case, loss_of_load_days=[0.5, 2], store=store)
    assert table["total_cost"][0] == pytest.approx(plan.total_cost, rel=1e-9)
    assert table["baseline_cost"][1] < table["total_cost"][1] < plan.total_cost
    with pytest.raises(jaxcap.InputError, match=r"different case: outages\.unit_mw"):
        jaxcap.sweep(dataclasses.replace(case, units=None), loss_of_load_days=[0.5, 2], store=store)
    for varied in ("correlation", "deviation"):
        with pytest.raises(jaxcap.InputError, match=varied):
            jaxcap.sweep(case, scenarios={varied: [0.5]})


def test_an_unreachable_target_is_explained_with_its_least_risk(tmp_path):
    plants = "plant,status,capacity_mw,investment_cost\ncoal,existing,450,\ngas,new,660,60000"
    case = make(tmp_path, WINDY, plants=plants, storage=None)
    least = truth.below(thermal(660), LOAD.max(axis=1)).sum()
    plan = jaxcap.plan(case)
    assert plan.status == "infeasible"
    assert f"0.5 loss-of-load days are out of reach; the least is {least:.4g}" in plan.message
    assert "capacity_mw of gas (660)" in plan.message
    assert plan.builds.empty
    assert jaxcap.plan(case, loss_of_load_days=1.002 * least).status == "optimal"
    # Where nothing is random, the three highest days are given up and the fourth is just served.
    certain = jaxcap.plan(
        make(tmp_path, WINDY, plants=plants, storage=None, outages=None), None, loss_of_load_days=3
    )
    assert certain.status == "optimal"
    assert certain.builds["capacity_mw"].sum() == pytest.approx(
        np.sort(LOAD.max(axis=1))[-4], abs=0.06
    )
    assert certain.yearly["loss_of_load_days"][0] == pytest.approx(3)


def test_an_error_of_load_is_integrated_with_the_store(tmp_path):
    case = make(tmp_path, WINDY, periods="period,load_error\n2030,0.04")
    fleet = Fleet(np.array([[450.0], [560], [800], [120]]), np.array([[0.0], [0], [0], [700]]))
    window, risk = truth.with_lead_in(LOAD - 800 * WIND), 0.0
    firm, p = truth.available(thermal(560))
    for z in np.arange(-4, 7, 0.1):
        drawn = window + np.hstack([0 * LOAD, 0 * LOAD, 0.04 * z * LOAD])
        short = truth.shortages(drawn, firm[:, None], 120, 700, 0.85, 4.0)[:, :, -6:] > 1e-6
        risk += 0.1 * stats.norm.pdf(z) * p @ short.any(axis=2).sum(axis=1)
    assert Judgement(case, fleet).yearly[0, 0] == pytest.approx(risk, rel=0.01)


def test_two_stores_and_hydro_need_no_less_than_with_foresight_and_not_much_more(tmp_path):
    case = make(
        tmp_path,
        WINDY,
        plants="""
            plant,status,capacity_mw,profile
            coal,existing,450,
            gas,existing,420,
            wind,existing,300,wind
            quick,existing,80,
            slow,existing,40,
            dam,existing,120,""",
        storage="plant,energy_mwh,efficiency\nquick,200,0.9\nslow,600,0.6",
        hydro="plant,energy_mwh_per_day\ndam,700",
    )
    worst = pd.DataFrame(Judgement(case, existing_fleet(case)).worst_days(20))
    windows = truth.with_lead_in(LOAD - 300 * WIND).clip(0)
    stores, hydro = [(80, 200, 0.9), (40, 600, 0.6)], [(120, 700)]
    needs = np.array([truth.need_by_highs(window, 6, stores, hydro) for window in windows])
    # That program serves the days before too, so it speaks only for the worst day of a spell.
    day = pd.to_datetime(worst["date"]).dt.day_of_year.to_numpy() - 1
    own = needs[day] > needs[day - 1] + 1e-3
    assert own.sum() >= 5
    found = 450 * 0.92 + 420 * 0.95 - worst["margin_mw"]
    assert (found[own] >= needs[day][own] - 0.01).all()
    assert (found <= 1.02 * needs[day]).all()


@pytest.mark.longest
def test_a_record_works_with_periods_seasons_fuels_hydro_and_limits(tmp_path):
    case = make(
        tmp_path,
        WINDY,
        plants="""
            plant,status,capacity_mw,profile,fuels,heat_rate_mj_per_mwh,investment_cost,lifetime_years,retirement_year,reserve_cost
            coal,existing,450,,coal,9000,,,2035,2
            gas,new,,,gas,7000,60000,30,,1
            wind,new,,wind,,,110000,5,,
            battery,new,,,,,9000,15,,
            dam,existing,80,,,,,,,""",
        fuels="fuel,price_per_mj,co2_t_per_mj\ncoal,0.003,0.00009\ngas,0.008,0.00005",
        hydro="plant,season,energy_mwh_per_day\ndam,,500\ndam,Dec-Feb,300",
        seasons="season,reliability\nJun-Aug,0.999999",
        periods="period,load_scale,load_error,co2_limit_t\n2030,1,0.02,\n2035,1.1,0.03,1100000",
    )
    plan = jaxcap.plan(case)
    assert plan.status == "optimal"
    yearly, summers = plan.yearly, plan.reliability.query("season == 'Jun-Aug'")
    assert yearly["loss_of_load_days"].max() <= 0.5
    assert summers["achieved"].min() >= 0.999999
    assert (
        max(yearly["loss_of_load_days"][1] / 0.5, (1 - summers["achieved"].iloc[1]) / 1e-6) > 0.98
    )
    assert 1_099_900 <= yearly["co2_t"][1] <= 1_100_001
    assert yearly["demand_mwh"][1] == pytest.approx(1.1 * 4 * LOAD.sum())
    eased = dataclasses.replace(case, co2_limit_t=case.co2_limit_t * 1.02)
    saved = (plan.total_cost - jaxcap.plan(eased).total_cost) / yearly["weight"][1]
    assert yearly["co2_limit_price"][1] == pytest.approx(saved / 22_000, rel=0.15)
    output = plan.dispatch.merge(plan.zones.drop(columns="workable_mw")).query("period == 2030")
    mwh = (output["output_mw"] * output["hours"] * output["days"]).groupby(output["plant"]).sum()
    reserve = plan.costs.query("period == 2030 and kind == 'reserve'")["yearly_cost"].item()
    assert reserve == pytest.approx(2 * mwh["coal"] + mwh["gas"], rel=1e-6)
    assert mwh["dam"] == pytest.approx(90 * 300 + 275 * 500, rel=0.1)


def test_the_ieee_system_has_its_published_risk_and_needs_355_mw(root):
    case = jaxcap.read_case(root / "configs/ieee-rts")
    found, calendar = RecordAdequacy(Judgement(case, existing_fleet(case))), case.calendar
    yearly = found.risk[0] @ calendar.days, found.zone_risk @ calendar.yearly_hours
    published = [1.368863, 9.394175, 1176.298]
    assert [*yearly, found.unserved_mwh.sum()] == pytest.approx(np.multiply(published, 365 / 364))
    # One more unit of 100 MW carries 94 MW of load, and one of 400 MW only 270.
    assert found.capacity_credit[[4, 8], 0] == pytest.approx([0.94, 0.675], abs=0.025)
    record = dataclasses.replace(case.record, load_error=np.array([0.05]))
    uncertain = RecordAdequacy(Judgement(dataclasses.replace(case, record=record), found.fleet))
    assert 364 * uncertain.risk[0] == pytest.approx(1.880908, rel=1e-5)
    plan = jaxcap.plan(case)
    assert plan.status == "optimal"
    assert plan.builds["built_mw"].sum() == pytest.approx(355, rel=0.01)


@pytest.mark.slow
@pytest.mark.optimised
def test_britain_is_on_target_and_near_the_best_plan(shared):
    plan = jaxcap.plan(jaxcap.read_case(shared / "cases/britain"))
    assert plan.status == "optimal"
    gas, wind, solar, mw = plan.builds["capacity_mw"][3:]
    mwh, table = (
        plan.builds["capacity_mwh"].sum(),
        pd.read_csv(shared / "cases/britain/weather.csv"),
    )
    net = (table["load_mw"] - wind * table["wind"] - solar * table["solar"]).to_numpy()
    kinds = (4800, 1200, 0.1), (8000, 800, 0.08), (8000, 400, 0.08), (gas, 300, 0.06)
    fleet, years = [unit for kind in kinds for unit in truth.units(*kind)], len(net) / 8760
    need = truth.need_with_a_store(net.reshape(-1, 24), mw, mwh, 0.85)
    assert 0.095 <= truth.below(fleet, need).sum() / years <= 0.1
    burnt = truth.shortages(net, 4320.0, mw, mwh, 0.85).sum() / years
    cost = 65_000 * gas + 130_000 * wind + 45_000 * solar + 15_000 * mw + 12_000 * mwh + 110 * burnt
    assert cost <= 1.002 * 18_336_600_000
    assert plan.total_cost == pytest.approx(cost, rel=5e-4)
    assert plan.yearly["co2_t"][0] == pytest.approx(0.36 * burnt, rel=0.005)
