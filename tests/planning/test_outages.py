"""Units that fail, with normal errors of demand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxcap
from jaxcap.adequacy import SHORTFALL, TAIL, convolve
from tests.planning import truth
from tests.planning.cases import RICH, make

STANDING = [*truth.units(450, 150, 0.08), *truth.units(330, 100, 0.05)]
FAILING = {
    "demand": "season,zone,hours,mean_mw,std_mw\nyear,day,24,800,40",
    "plants": """
        plant,status,capacity_mw,investment_cost,variable_cost
        coal,existing,450,,20
        steam,existing,330,,30
        large,new,,50000,60
        small,new,,50500,60""",
    "outages": """
        plant,forced_outage_rate,unit_mw
        coal,0.08,150
        steam,0.05,100
        large,0.06,200
        small,0.06,40""",
}


def fleet_of(plan):
    large, small = plan.builds["built_mw"][-2:]
    return [*STANDING, *truth.units(large, 200, 0.06), *truth.units(small, 40, 0.06)]


def by_convolution(fleet, load=800, std=40):
    mw, p = truth.available(fleet)
    z = (mw - load) / std
    return p @ stats.norm.sf(z), std * p @ (stats.norm.pdf(z) - z * stats.norm.sf(z))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return make(tmp_path_factory.mktemp("failing"), FAILING)


@given(
    st.lists(st.tuples(st.integers(1, 400), st.floats(0.01, 0.5)), min_size=1, max_size=8),
    st.floats(0, 1),
)
def test_a_table_is_the_sum_over_all_states_of_its_units(fleet, place):
    table = convolve(tuple((unit, 1) for unit in fleet))
    mw, p = truth.available(fleet)
    load = round(place * mw.max()) + 0.25
    margin, none = np.array([p @ mw - load]), np.zeros(1)
    assert table.evaluate(TAIL, margin, none)[0] == pytest.approx(p @ (mw < load), abs=1e-12)
    unserved = p @ (load - mw).clip(0)
    assert table.evaluate(SHORTFALL, margin, none)[0] == pytest.approx(unserved, abs=1e-9)


def test_many_margins_at_once_are_as_right_as_each_alone():
    table, rng = convolve((((37.0, 0.1), 30), ((211.0, 0.07), 9))), np.random.default_rng(0)
    margin, std = rng.uniform(-200, 1200, 20_000), rng.uniform(60, 90, 20_000)
    alone = stats.norm.sf((margin[:50, None] - table.mw) / std[:50, None]) @ table.probability
    np.testing.assert_allclose(table.evaluate(TAIL, margin, std)[:50], alone, rtol=2e-4)


def test_a_million_small_units_are_nearly_normal():
    table = convolve((((0.01, 0.1), 1_000_000),))
    assert table.std == pytest.approx(0.01 * np.sqrt(90_000), rel=1e-3)


@pytest.mark.parametrize("level", [0.9, 0.999, 0.999999])
def test_one_zone_has_the_risk_of_direct_convolution(case, level):
    plan = jaxcap.plan(case, level)
    assert plan.status == "optimal"
    risk, unserved = by_convolution(fleet_of(plan))
    assert 1 - plan.reliability["achieved"][0] == pytest.approx(risk, rel=1e-5)
    assert plan.yearly["unserved_mwh"][0] == pytest.approx(8760 * unserved, rel=1e-5)
    assert 0.997 * (1 - level) <= risk <= 1.00001 * (1 - level)


def test_small_units_are_built_though_large_ones_are_cheaper(case):
    builds = jaxcap.plan(case, 0.999).builds.set_index("plant")
    assert builds["built_mw"]["large"] == 0 < builds["built_mw"]["small"]
    assert builds["capacity_credit"]["large"] < builds["capacity_credit"]["small"] < 0.94


@pytest.mark.parametrize(
    ("name", "target"),
    [("loss_of_load_days", 0.1), ("loss_of_load_hours", 3), ("unserved_share", 2e-5)],
)
def test_each_yearly_target_is_met_and_no_more(case, name, target):
    plan = jaxcap.plan(case, **{name: target})
    assert plan.status == "optimal"
    risk, unserved = by_convolution(fleet_of(plan))
    found = {"loss_of_load_days": 365 * risk, "loss_of_load_hours": 8760 * risk}
    assert 0.997 * target <= found.get(name, unserved / 800) <= 1.00001 * target


def test_the_marginal_cost_is_the_slope_over_some_units(case):
    looser, plan, tighter = (jaxcap.plan(case, loss_of_load_days=d) for d in (0.2, 0.1, 0.05))
    slope = (tighter.total_cost - looser.total_cost) / np.log(4) / 0.1
    assert plan.headline()["marginal_cost"] == pytest.approx(slope, rel=0.05)


def test_a_certain_load_buys_just_enough_to_pass_a_step(tmp_path):
    certain = FAILING["demand"].replace("800,40", "800,0")
    plan = jaxcap.plan(make(tmp_path, FAILING, demand=certain), 0.999)
    assert plan.status == "optimal"
    assert truth.below(fleet_of(plan), 800) <= 0.001 < truth.below(fleet_of(plan), 800.2)


def test_an_unreachable_level_is_explained_by_the_exact_risk(tmp_path):
    plants = FAILING["plants"].replace("large,new,", "large,new,0").replace("l,new,", "l,new,200")
    plan = jaxcap.plan(make(tmp_path, FAILING, plants=plants), 0.999)
    assert plan.status == "infeasible"
    assert "capacity_mw of small (200)" in plan.message
    best = 1 - by_convolution([*STANDING, *truth.units(200, 40, 0.06)])[0]
    assert plan.best_reliability == pytest.approx(best, rel=1e-6)


def zoned(folder, zones):
    hour = (np.arange(zones) + 0.5) * 24 / zones
    load = 650 + 150 * np.exp(-(((hour - 16) / 7) ** 2))
    rows = [f"year,{t},{24 / zones},{mw:.1f},{0.05 * mw:.1f}" for t, mw in enumerate(load)]
    return make(folder, FAILING, demand="\n".join(["season,zone,hours,mean_mw,std_mw", *rows]))


@pytest.mark.parametrize(
    "zones", [4, pytest.param(24, marks=[pytest.mark.slow, pytest.mark.optimised])]
)
def test_correlated_zones_agree_with_monte_carlo(tmp_path, zones):
    plan = jaxcap.plan(zoned(tmp_path, zones), 0.99)
    assert plan.status == "optimal"
    lags = abs(np.subtract.outer(range(zones), range(zones)))
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(zones), 0.8**lags, 400_000)
    peak = (plan.zones["mean_mw"].to_numpy() + errors * plan.zones["std_mw"].to_numpy()).max(axis=1)
    risk = truth.below(fleet_of(plan), peak).mean()
    assert 1 - plan.reliability["achieved"][0] == pytest.approx(risk, rel=0.005)
    assert risk == pytest.approx(0.01, rel=0.01)


def test_hours_without_units_have_a_closed_form(tmp_path):
    plan = jaxcap.plan(make(tmp_path, FAILING, outages=None), loss_of_load_hours=3)
    assert plan.status == "optimal"
    built = 800 + 40 * stats.norm.isf(3 / 8760) - 780
    assert plan.builds["built_mw"].sum() == pytest.approx(built, abs=0.03)


def test_the_whole_fleet_is_judged_with_its_store_at_its_best(tmp_path):
    case = make(
        tmp_path,
        demand="season,zone,hours,mean_mw,std_mw\nyear,night,20,500,0\nyear,peak,4,800,40",
        plants="plant,status,capacity_mw\ngas,existing,820\nbattery,existing,100",
        storage="plant,energy_mwh\nbattery,200",
    )
    found = jaxcap.assess(case, samples=2)
    assert found.loss_of_load_days == pytest.approx(365 * stats.norm.sf(70 / 40), rel=2e-3)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("target", "dam_unit"),
    [({}, 0), ({"loss_of_load_days": 2}, 0), ({"unserved_share": 1e-4}, 0), ({}, 50)],
)
def test_units_work_with_periods_stores_hydro_and_capacity_kept_ready(tmp_path, target, dam_unit):
    outages = f"""
        plant,season,forced_outage_rate,maintenance_share,unit_mw
        coal,,0.06,0,140
        coal,summer,0.06,0.15,140
        cycle,,0.05,0,110
        turbine,,0.08,0,30
        dam,,0.02,0,{dam_unit}"""
    case = make(tmp_path, RICH, outages=outages)
    plan = jaxcap.plan(case, **target)
    assert plan.status == "optimal"
    assert jaxcap.verify(plan)["agrees"].all()
    yearly = plan.yearly.assign(unserved_share=lambda t: t["unserved_mwh"] / t["demand_mwh"])
    used = [yearly[name] / value for name, value in target.items()]
    used = np.ravel(used or (1 - plan.reliability["achieved"]) / 0.05)
    # A dam whose units fail makes the risk a sampled one, which is met within three errors.
    least = 1 - 3 * plan.reliability["error"] / 0.05 if dam_unit else 0.997
    assert ((least <= used) & (used <= 1)).all()


def test_simpler_rules_are_judged_with_the_outages(case):
    table = jaxcap.compare(case, 0.999).set_index("method")
    assert (table["status"] == "optimal").all()
    assert table["meets_target"]["joint"]
    # The cheaper large units make up 15% over the load, after mean outages.
    large = (1.15 * 800 - 450 * 0.92 - 330 * 0.95) / 0.94
    risk = by_convolution([*STANDING, *truth.units(large, 200, 0.06)])[0]
    assert 1 - table["reliability"]["fixed_margin"] == pytest.approx(risk, rel=1e-4)
    assert not table["meets_target"]["fixed_margin"]
