"""`compare`, `verify` and the explanation of an infeasible case."""

import copy
import dataclasses

import numpy as np
import pytest
from scipy import stats

import jaxcap
from jaxcap import compare, verify
from tests.planning.cases import RICH, by_highs, make


def test_simpler_rules_cost_more_or_fall_short(rich, rich_plan):
    table = compare(rich).set_index("method")
    assert (table["status"] == "optimal").all()
    cost = table["total_cost"]
    assert cost["joint"] == pytest.approx(rich_plan.total_cost)
    assert cost["each_zone"] < cost["joint"] < cost["independent"] < cost["bonferroni"]
    assert table["meets_target"][:4].tolist() == [True, True, True, False]

    # A rule for each zone is a case without error whose forecast is that rule's floor.
    demand, lags = rich.demand, abs(np.subtract.outer(range(3), range(3)))
    floors = {
        "bonferroni": demand.forecast_mw + stats.norm.isf(0.05 / 3) * demand.std_mw,
        "each_zone": demand.forecast_mw + stats.norm.isf(0.05) * demand.std_mw,
        "fixed_margin": demand.forecast_mw * 1.15,
    }
    for method, floor in floors.items():
        certain = dataclasses.replace(demand, forecast_mw=floor, std_mw=0 * floor)
        expected, outcome = by_highs(dataclasses.replace(rich, demand=certain))
        assert cost[method] == pytest.approx(expected, rel=1e-7)
        margins = (
            (outcome.supply.workable_mw.sum(axis=0) - demand.forecast_mw) / demand.std_mw
        ).reshape(4, 3)
        worst = stats.multivariate_normal(cov=0.8**lags, seed=0).cdf(margins).min()
        assert table["reliability"][method] == pytest.approx(worst, abs=1e-4)


def test_there_is_nothing_to_compare_without_a_target(rich):
    with pytest.raises(jaxcap.InputError, match="nothing to compare"):
        compare(rich, 0)


def test_monte_carlo_agrees_with_a_sound_plan(rich_plan):
    table = verify(rich_plan)
    assert table["agrees"].all()
    row = table.iloc[0]
    draws = stats.binomtest(round(row["covered"] * row["days_drawn"]), row["days_drawn"])
    assert [row["low"], row["high"]] == pytest.approx(draws.proportion_ci(1 - 0.001 / 4))


def test_monte_carlo_catches_a_plan_that_is_short(rich_plan):
    plan = copy.copy(rich_plan)
    plan.dispatch = rich_plan.dispatch.assign(workable_mw=rich_plan.dispatch["workable_mw"] * 0.99)
    assert not verify(plan)["agrees"].any()


def limited(tmp_path, turbine_mw, **tables):
    plants = RICH["plants"].replace("turbine,new,,", f"turbine,new,{turbine_mw},")
    return make(tmp_path, RICH, plants=plants, **tables)


def test_the_best_level_can_be_reached_and_little_more(tmp_path):
    case = limited(tmp_path, 120)
    plan = jaxcap.plan(case)
    assert plan.status == "infeasible"
    assert "Period 2035, season winter" in plan.message
    assert "Period 2030" not in plan.message
    for limit in ("capacity_mw of cycle (330), turbine (120)", "stress_mwh_per_day of dam"):
        assert limit in plan.message
    assert "co2" not in plan.message
    assert jaxcap.plan(case, plan.best_reliability - 0.001).status == "optimal"
    assert jaxcap.plan(case, plan.best_reliability + 0.002).status == "infeasible"


def test_a_co2_cap_that_is_too_low_is_named_with_its_period(tmp_path):
    periods = RICH["periods"].replace("3000000", "1000000")
    plan = jaxcap.plan(make(tmp_path, RICH, periods=periods))
    assert plan.status == "infeasible"
    assert "Period 2035" in plan.message
    assert "Period 2030" not in plan.message
    assert "co2_limit_t of all plants (1,000,000)" in plan.message
