"""What a sweep's table says, against single plans, HiGHS and closed forms."""

import numpy as np
import pytest

import jaxcap
from tests.planning.cases import RICH, by_highs, make
from tests.reference.load import OPTIMA
from tests.sweep.study import CASE


def test_points_equal_single_plans(case, table):
    for row in table[table["deviation"] == 1].iloc[::6].to_dict("records"):
        plan = jaxcap.plan(case, row["reliability"])
        assert row["status"] == plan.status == "optimal"
        assert row["total_cost"] == pytest.approx(plan.total_cost, rel=1e-8)
        for name, value in plan.headline().items():
            assert name == "cost_by_kind" or row[name] == pytest.approx(value, rel=1e-5), name
        built = plan.builds.groupby("plant")["built_mw"].sum()
        for name in "cycle", "turbine":
            assert row[f"built_mw.{name}"] == pytest.approx(built[name], abs=1e-4)


def test_cost_rises_with_the_level_at_the_marginal_cost(table):
    for _, rows in table[table["status"] == "optimal"].groupby("scenario"):
        # The cost is convex in the level, so each chord lies between the slopes at its ends.
        chords = np.diff(rows["total_cost"]) / np.diff(rows["reliability"])
        slopes = rows["marginal_cost"].to_numpy()
        assert (slopes[:-1] > 0).all()
        assert ((slopes[:-1] <= chords) & (chords <= slopes[1:])).all()


def test_the_baseline_is_the_plan_without_chance_constraints(case, table):
    np.testing.assert_allclose(table["baseline_cost"], by_highs(case, 0)[0], rtol=1e-8)
    np.testing.assert_allclose(table["cost_ratio"], table["total_cost"] / table["baseline_cost"])


def test_idle_chance_constraints_cost_nothing_with_storage_and_hydro(tmp_path):
    from jaxcap.studies._sweep._job import _idle

    rich = make(tmp_path, RICH)
    assert by_highs(_idle(rich))[0] == pytest.approx(by_highs(rich, 0)[0], rel=1e-9)


def test_infeasible_points_spoil_no_others(table):
    # 155 MW stand at most. The reference is SciPy's CDF in the second period.
    from scipy.stats import multivariate_normal

    rows = table[table["deviation"] == 2]
    best = multivariate_normal.cdf([49 / 20, 40 / 18], cov=[[1, 0.6], [0.6, 1]])
    assert list(rows["status"]) == [
        "optimal" if level < best else "infeasible" for level in rows["reliability"]
    ]
    assert rows["total_cost"].isna().tolist() == (rows["status"] == "infeasible").tolist()
    assert set(table["status"][table["deviation"] < 2]) == {"optimal"}


@pytest.mark.parametrize(
    ("scenario", "table_name", "old", "new"),
    [
        ({"fuel_price.gas": 2}, "fuels", "0.007", "0.014"),
        ({"investment_cost.turbine": 0.5}, "plants", "40000", "20000"),
        ({"correlation": 0.1}, "settings", "rho = 0.6", "rho = 0.1"),
        ({"co2_limit_t.2035": 4.5e5}, "periods", "2035,,", "2035,450000,"),
        ({"co2_price.2030": 80}, "periods", "2030,,", "2030,,80"),
    ],
)
def test_a_scenario_equals_the_edited_case(case, tmp_path, scenario, table_name, old, new):
    tables = CASE | {"periods": "period,co2_limit_t,co2_price\n2030,,\n2035,,"}
    edited = make(tmp_path, tables | {table_name: tables[table_name].replace(old, new)})
    cost = jaxcap.sweep(case, scenarios=scenario)["total_cost"].item()
    assert cost == pytest.approx(jaxcap.plan(edited).total_cost, rel=1e-8)
    assert cost != pytest.approx(jaxcap.plan(case).total_cost, rel=1e-5)


def test_rows_keep_the_order_given_and_level_0_is_the_baseline(case):
    found = jaxcap.sweep(case, [0.99, "none", 0.9, 0.99])
    assert found["reliability"].tolist() == [0.99, 0, 0.9, 0.99]
    assert found["cost_ratio"][1] == pytest.approx(1, rel=1e-8)
    assert found["total_cost"][0] == found["total_cost"][3] > found["total_cost"][2]


def test_yearly_targets_equal_their_level_where_there_is_one_season(case):
    yearly = jaxcap.sweep(case, loss_of_load_days="36.5:0.365:3")
    daily = jaxcap.sweep(case, [0.9, 0.99, 0.999])
    assert yearly["target_loss_of_load_days"].tolist() == [36.5, 3.65, 0.365]
    for name in "total_cost", "baseline_cost":
        np.testing.assert_allclose(yearly[name], daily[name], rtol=1e-8)
    np.testing.assert_allclose(yearly["marginal_cost"] * 365, daily["marginal_cost"], rtol=1e-4)


def test_a_value_of_lost_load_marks_the_least_total_cost(case):
    found = jaxcap.sweep(case, "0.6:0.9999:9", value_of_lost_load=2000)
    totals = []
    for level in found["reliability"]:
        plan = jaxcap.plan(case, level)
        totals.append(plan.total_cost + 2000 * plan.yearly["weight"] @ plan.yearly["unserved_mwh"])
    np.testing.assert_allclose(found["cost_with_lost_load"], totals, rtol=1e-7)
    assert np.flatnonzero(found["least_cost"]).tolist() == [np.argmin(totals)]
    assert 0 < np.argmin(totals) < 8


def test_four_zones_meets_its_optima_and_single_plans(reference_cases):
    case = jaxcap.read_case(reference_cases / "four_zones")
    optima = OPTIMA["four_zones"]
    found = jaxcap.sweep(case, [*optima, "0.55:0.99995:60"])
    assert set(found["status"]) == {"optimal"}
    np.testing.assert_allclose(found["total_cost"][: len(optima)], list(optima.values()), rtol=1e-7)
    singles = [jaxcap.plan(case, level).total_cost for level in found["reliability"]]
    np.testing.assert_allclose(found["total_cost"], singles, rtol=1e-7)
    assert found.sort_values("reliability")["total_cost"].is_monotonic_increasing
