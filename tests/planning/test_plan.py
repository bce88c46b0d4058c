"""Plans from the compiled solver, against closed forms, HiGHS and the reference optima."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import integrate, special, stats

import jaxcap
from jaxcap.planning import TABLES
from tests.planning.cases import ONE_ZONE, by_highs, make, write
from tests.reference.load import OPTIMA


def test_one_normal_zone_builds_its_quantile(tmp_path):
    plan = jaxcap.plan(make(tmp_path))
    assert plan.status == "optimal"
    assert plan.builds["built_mw"].item() == pytest.approx(116.4485, abs=1e-4)
    demand, year = stats.norm(100, 10), plan.yearly.iloc[0]
    short = integrate.quad(lambda mw: (mw - 116.448536) * demand.pdf(mw), 116.448536, 300)[0]
    assert year["unserved_mwh"] == pytest.approx(8760 * short, rel=1e-6)
    assert year["loss_of_load_days"] == pytest.approx(365 * 0.05, rel=1e-6)
    assert year["reserve_margin"] == pytest.approx(0.1644854)
    slope = (1000 + 0.01 * 8760) / demand.pdf(116.448536)
    assert plan.headline()["marginal_cost"] == pytest.approx(slope, rel=1e-6)


def test_a_capped_plant_is_infeasible_and_says_what_can_be_reached(tmp_path):
    plan = jaxcap.plan(make(tmp_path, plants=ONE_ZONE["plants"].replace("new,,", "new,110,")))
    assert plan.status == "infeasible"
    assert np.isnan(plan.total_cost)
    assert plan.best_reliability == pytest.approx(stats.norm.cdf(1), abs=1e-6)
    for words in ("Period 2030, season year", "best is 0.841", "capacity_mw of gas (110)"):
        assert words in plan.message
    assert all(getattr(plan, name).empty for name in TABLES)
    assert "built_mw" in plan.builds


def test_a_case_that_cannot_meet_its_mean_says_by_how_much(tmp_path):
    plan = jaxcap.plan(make(tmp_path, plants=ONE_ZONE["plants"].replace("new,,", "new,90,")))
    assert plan.status == "infeasible"
    assert plan.best_reliability is None
    assert "87,600 MWh a year are short" in plan.message


def test_a_battery_gives_its_energy_over_the_zone_and_solar_nothing_at_night(tmp_path):
    case = make(
        tmp_path,
        demand="""
            season,zone,hours,mean_mw,std_mw
            year,morning,6,100,5
            year,noon,12,120,5
            year,night,6,300,20""",
        plants="""
            plant,status,capacity_mw,investment_cost,variable_cost
            battery,existing,100,,0.1
            solar,existing,80,,
            gas,new,,1000,10""",
        storage="plant,energy_mwh,efficiency\nbattery,100,0.9",
        profiles="plant,zone,profile,firm_share\nsolar,,0,0.4\nsolar,noon,0.7,0.4",
    )
    plan = jaxcap.plan(case)
    assert plan.status == "optimal"
    workable = plan.dispatch.set_index(["plant", "zone"])["workable_mw"]
    assert workable["battery", "night"] == pytest.approx(100 / 6)
    assert workable["solar"].tolist() == pytest.approx([0, 32, 0])
    builds = plan.builds.set_index("plant")
    assert builds["built_mw"]["gas"] == pytest.approx(300 + 20 * 1.644854 - 100 / 6)
    assert builds["capacity_credit"].tolist() == pytest.approx([1 / 6, 0, 1], abs=1e-6)


def test_the_tables_add_up(rich, rich_plan):
    zones, keys = rich_plan.zones, ["period", "season", "zone"]
    sums = rich_plan.dispatch.groupby(keys, sort=False)[["output_mw", "workable_mw"]].sum()
    assert sums["output_mw"].to_numpy() == pytest.approx(zones["mean_mw"].to_numpy())
    assert sums["workable_mw"].to_numpy() == pytest.approx(zones["workable_mw"].to_numpy())
    assert rich_plan.costs["discounted_cost"].sum() == pytest.approx(rich_plan.total_cost)
    burn = rich_plan.fuel_use.groupby("fuel")["burn_mj"].sum()
    coal = rich_plan.dispatch.query("plant == 'coal'")["output_mw"].to_numpy()
    assert burn["coal"] == pytest.approx(9500 * coal @ rich.calendar.yearly_hours)
    emitted = burn[["coal", "gas", "oil"]] @ [9e-5, 5e-5, 7e-5]
    assert rich_plan.yearly["co2_t"].sum() == pytest.approx(emitted)


def test_the_stress_day_can_be_delivered(rich_plan):
    days = rich_plan.dispatch.groupby(["plant", "period", "season"])["workable_mw"]
    assert days.max()["battery"].max() > 10
    for (plant, *_), workable in days:
        energy = workable.to_numpy() * [10, 8, 6]
        if plant == "dam":
            assert energy.sum() <= 700 + 1e-4
        if plant == "battery":
            assert energy.clip(min=0).sum() <= min(500, -0.85 * energy.clip(max=0).sum()) + 1e-4


def test_achieved_reliability_agrees_with_scipy(rich, rich_plan):
    for block, achieved in enumerate(rich_plan.reliability["achieved"]):
        zones = rich_plan.zones[rich.calendar.snapshots(block)]
        margin = (zones["workable_mw"] - zones["forecast_mw"]) / zones["std_mw"]
        errors = stats.multivariate_normal(
            cov=0.8 ** abs(np.subtract.outer(*[range(3)] * 2)), seed=0
        )
        assert achieved == pytest.approx(errors.cdf(margin), abs=5e-5)
        assert achieved == pytest.approx(0.95, abs=1e-7)


def test_without_chance_constraints_the_cost_is_that_of_highs(rich):
    plan = jaxcap.plan(rich, 0)
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(by_highs(rich, 0)[0], rel=1e-8)
    assert plan.reliability["achieved"].max() < 0.5


def test_a_yearly_target_costs_no_more_than_equal_levels(rich):
    for days in (0.1, 5):
        shared = jaxcap.plan(rich, loss_of_load_days=days)
        equal = jaxcap.plan(rich, 1 - days / 365)
        assert shared.status == equal.status == "optimal"
        for plan in shared, equal:
            assert plan.yearly["loss_of_load_days"].tolist() == pytest.approx([days] * 2, rel=1e-4)
        assert shared.total_cost < equal.total_cost
    # At the optimum a day of risk is worth the same in every season of a year.
    price = shared.reliability["marginal_cost_per_day"].to_numpy()
    assert price[::2] == pytest.approx(price[1::2], rel=1e-5)
    above, below = (jaxcap.plan(rich, loss_of_load_days=5 + h).total_cost for h in (0.01, -0.01))
    assert shared.headline()["marginal_cost"] == pytest.approx((below - above) / 0.02, rel=1e-3)


def test_a_yearly_target_is_met_where_some_seasons_have_next_to_no_risk(rich):
    summer = rich.calendar.snapshot_block % 2 == 1
    calm = dataclasses.replace(rich.demand, std_mw=rich.demand.std_mw * np.where(summer, 0.2, 1))
    free = dataclasses.replace(rich.plants, reserve_cost=rich.plants.reserve_cost * 0)
    plan = jaxcap.plan(dataclasses.replace(rich, demand=calm, plants=free), loss_of_load_days=0.1)
    assert plan.status == "optimal"
    days = plan.reliability["loss_of_load_days"]
    assert days.tolist() == pytest.approx([0.1, 0, 0.1, 0], abs=1e-5)


def test_stopping_early_is_not_a_plan(rich):
    plan = jaxcap.plan(rich, max_iterations=2)
    assert plan.status == "iteration_limit"
    assert np.isnan(plan.total_cost)
    assert plan.dispatch.empty


@pytest.mark.parametrize(
    "target",
    [
        {"reliability": 1},
        {"reliability": 95},
        {"reliability": float("nan")},
        {"reliability": "high"},
        {"loss_of_load_days": 0},
        {"reliability": 0.9, "loss_of_load_days": 0.1},
        {"rule": "simpson"},
    ],
)
def test_bad_targets_are_refused(rich, target):
    with pytest.raises(jaxcap.InputError):
        jaxcap.plan(rich, **target)


def test_a_path_in_place_of_a_case_is_refused(tmp_path):
    with pytest.raises(jaxcap.InputError, match="read_case"):
        jaxcap.plan(write(tmp_path))


def test_the_papers_baseline_is_its_independent_case_at_one_sixteenth(root):
    case = jaxcap.read_case(root / "configs" / "paper")
    apart = dataclasses.replace(case.demand, correlation=(np.eye(4),) * 4)
    plan = jaxcap.plan(dataclasses.replace(case, demand=apart), 0.5**4)
    assert plan.total_cost == pytest.approx(by_highs(case, 0)[0], rel=1e-6)


def true_risk(plan, folder):
    """Return 1 - F of each block, by an integral over the factors behind its correlations."""
    errors = json.loads((folder / "errors.json").read_text())
    axis = np.linspace(-8, 8, 321)
    risks = []
    for season, zones in plan.zones.groupby("season", sort=False):
        loadings = np.array(errors[season]["loadings"])
        factors = np.stack(np.meshgrid(*[axis] * loadings.shape[1]), -1).reshape(
            -1, loadings.shape[1]
        )
        margin = ((zones["workable_mw"] - zones["mean_mw"]) / zones["std_mw"]).to_numpy()
        own = (margin - factors @ loadings.T) / np.sqrt(1 - (loadings**2).sum(axis=1))
        weights = stats.norm.pdf(factors).prod(axis=1)
        risks.append(np.average(1 - special.ndtr(own).prod(axis=1), weights=weights))
    return risks


@pytest.mark.parametrize(("rule", "tolerance"), [(None, 1e-6), ("gauss-hermite", 1e-5)])
def test_the_reference_optima(reference_cases, rule, tolerance):
    for name in ("four_zones", "independent"):
        case = jaxcap.read_case(reference_cases / name)
        for level, cost in OPTIMA[name].items():
            plan = jaxcap.plan(case, float(level), rule=rule)
            assert plan.status == "optimal"
            assert plan.total_cost == pytest.approx(cost, rel=tolerance)
            assert plan.kkt_residual < 1e-8
            assert plan.iterations <= 30
            risk = true_risk(plan, reference_cases / name)
            assert risk == pytest.approx([1 - float(level)] * 4, rel=1e-3)


def test_the_baseline_is_the_independent_case_at_one_sixteenth(reference_cases):
    case = jaxcap.read_case(reference_cases / "independent")
    assert jaxcap.plan(case, 0.0625).total_cost == pytest.approx(by_highs(case, 0)[0], rel=1e-8)
