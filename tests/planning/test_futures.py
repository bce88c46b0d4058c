"""One plan for several futures: worked by hand, beside HiGHS, and judged by enumeration."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

import jaxcap
from jaxcap.planning import TABLES
from jaxcap.system import in_future, mean_future
from tests.planning import pathways
from tests.planning.cases import RICH, TWO_STAGES, by_highs, make
from tests.reference.trials import systems, truth

LONGEST = pytest.mark.longest
NEED = 100 + 10 * ndtri(0.95)  # MW, for a load of 100 with a deviation of 10


def two_stages(folder, high, **changes):
    """The load of the second period doubles with the probability `high`."""
    futures = f"future,probability,period,demand\nlow,{1 - high},,\nhigh,{high},2031,2"
    return make(folder, TWO_STAGES, futures=futures, **changes)


def sizes(plan, column="built_mw"):
    return plan.builds.set_index(["future", "period", "plant"])[column]


@pytest.mark.parametrize(("high", "ahead"), [(0.5, False), (0.7, True)])
def test_two_stages_by_hand(tmp_path, high, ahead):
    # A MW that is built ahead costs 600 for sure. Waiting costs 1,000, but only if it is needed.
    case = two_stages(tmp_path, high)
    plan = jaxcap.plan(case)
    assert plan.status == "optimal"
    built = sizes(plan) / NEED
    assert built[:, 2030, "bargain"].tolist() == pytest.approx([1 + ahead] * 2)
    assert built[:, 2031, "turbine"].tolist() == pytest.approx([0, 1 - ahead], abs=1e-6)
    costs = NEED * (np.array([1200, 1200]) if ahead else np.array([600, 1600]))
    assert plan.futures["total_cost"].tolist() == pytest.approx(costs)
    assert plan.total_cost == pytest.approx(costs @ [1 - high, high])
    assert plan.costs["discounted_cost"].sum() == pytest.approx(plan.total_cost)
    assert plan.headline()["built_mw"] == pytest.approx(NEED * (2 if ahead else 1 + high))
    assert (plan.reliability["achieved"] >= 0.95 - 1e-7).all()

    # The mean future builds ahead for its load, and the high one adds turbines for the rest.
    table = jaxcap.compare(case).set_index("method")
    mean = NEED * (600 * (1 + high) + 1000 * (1 - high) * np.array([0, 1]))
    known = NEED * np.array([600, 1200])
    for method, own in ("joint", costs), ("mean_future", mean), ("perfect_knowledge", known):
        row = table.loc[method]
        assert row[["total_cost.low", "total_cost.high"]].tolist() == pytest.approx(own, rel=1e-5)
        assert row["total_cost"] == pytest.approx(own @ [1 - high, high], rel=1e-5)
        assert row["meets_target"]


def test_what_is_decided_for_the_last_period_serves_every_future(tmp_path):
    settings = "format = 1\nreliability = 0.95\ndecided_until = 2031"
    case = two_stages(tmp_path, 0.5, settings=settings)
    assert jaxcap.plan(case).total_cost == pytest.approx(1200 * NEED)

    # The mean future's fleet is for 150 MW, and cannot even serve the high one's mean load.
    row = jaxcap.compare(case).set_index("method").loc["mean_future"]
    assert row["status"] == "infeasible"
    assert np.isnan(row["total_cost"])
    assert row["total_cost.low"] == pytest.approx(900 * NEED, rel=1e-5)
    assert row[["meets_target", "meets_target.low", "meets_target.high"]].tolist() == [0, 1, 0]
    assert row["loss_of_load_days"] == pytest.approx(365 * ndtr((200 - 1.5 * NEED) / 20), rel=1e-4)


@pytest.mark.parametrize("target", ["reliability = 0.95", "loss_of_load_days = 18.25"])
def test_a_mean_futures_fleet_that_misses_the_target_still_has_a_cost(tmp_path, target):
    futures = "future,probability,demand\nlow,0.5,0.95\nhigh,0.5,1.05"
    case = make(tmp_path, futures=futures, settings=f"format = 1\n{target}")
    row = jaxcap.compare(case).set_index("method").loc["mean_future"]
    ready = 8760 * 0.01 * NEED * np.array([0.95, 1])
    assert row[["total_cost.low", "total_cost.high"]].tolist() == pytest.approx(
        1000 * NEED + ready, rel=1e-5
    )
    assert row["loss_of_load_days.high"] == pytest.approx(365 * ndtr((105 - NEED) / 10.5), rel=2e-3)
    assert not row["meets_target"]


def test_the_price_of_a_limit_on_a_shared_build_is_the_same_in_every_future(tmp_path):
    plants = TWO_STAGES["plants"].replace("bargain,new,,300,,", "bargain,new,,300,50,")
    plan = jaxcap.plan(two_stages(tmp_path, 0.25, plants=plants))
    limit = plan.limits.query("limit == 'max_build_mw' and period == 2030")
    # One more MW of it saves a turbine for both years.
    assert limit["price"].tolist() == pytest.approx([2 * (1000 - 300)] * 2, rel=1e-5)
    assert limit["used"].tolist() == pytest.approx([50, 50])


def test_a_future_that_cannot_be_served_is_named(tmp_path):
    plants = "plant,status,capacity_mw,investment_cost\nturbine,new,220,1000"
    plan = jaxcap.plan(two_stages(tmp_path, 0.5, plants=plants))
    assert plan.status == "infeasible"
    assert "Period 2031 of future high" in plan.message
    assert "future low" not in plan.message
    assert plan.builds.columns[0] == "future"
    assert plan.futures.empty


def test_futures_that_do_not_differ_have_the_plain_plans_prices(tmp_path, rich_plan):
    settings = RICH["settings"].replace("format = 1", "format = 1\n        decided_until = 2035")
    futures = "future,probability\nrare,0.05\nusual,0.95"
    plan = jaxcap.plan(make(tmp_path, RICH, settings=settings, futures=futures))
    assert plan.total_cost == pytest.approx(rich_plan.total_cost, rel=1e-7)
    for name, column in [
        ("zones", "energy_price"),
        ("zones", "reserve_price"),
        ("reliability", "marginal_cost_per_day"),
        ("yearly", "co2_limit_price"),
        ("generation", "energy_revenue"),
    ]:
        plain = getattr(rich_plan, name)[column].to_numpy()
        both = pytest.approx(np.tile(plain, 2), abs=1e-3 * abs(plain).max())
        assert getattr(plan, name)[column].to_numpy() == both


def test_one_future_gives_the_plain_plan(tmp_path, rich_plan):
    plan = jaxcap.plan(make(tmp_path, RICH, futures="future,probability\nonly,1"))
    assert plan.total_cost == rich_plan.total_cost
    for name in TABLES:
        table = getattr(plan, name)
        assert (table.pop("future") == "only").all()
        pd.testing.assert_frame_equal(table, getattr(rich_plan, name))


def arrays(part, path="case"):
    if isinstance(part, np.ndarray):
        yield path, part
    elif dataclasses.is_dataclass(part):
        for field in dataclasses.fields(part):
            yield from arrays(getattr(part, field.name), f"{path}.{field.name}")
    elif isinstance(part, tuple):
        for place, item in enumerate(part):
            yield from arrays(item, f"{path}[{place}]")


def assert_same(case, other):
    found, wanted = dict(arrays(case)), dict(arrays(other))
    assert found.keys() == wanted.keys()
    for path, values in wanted.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(found[path], values, rtol=1e-12, err_msg=path)
        else:
            np.testing.assert_array_equal(found[path], values, err_msg=path)


def test_each_future_and_their_mean_are_the_cases_that_their_files_would_give(tmp_path):
    path = pathways.draw(0)
    futures = [pathways.Future(0.25, (1, 1.2, 1.4)), pathways.Future(0.75, (1, 1, 0.8))]
    case = pathways.as_case(path, tmp_path, units_fail=True, futures=futures)
    found = [in_future(case, 0), in_future(case, 1), mean_future(case)]
    for plain, future in zip(found, [*futures, pathways.mean_of(futures)], strict=True):
        grown = dataclasses.replace(path, growth=path.growth * future.demand)
        assert_same(plain, pathways.as_case(grown, tmp_path / "plain", units_fail=True))


def test_every_input_acts_in_its_own_future_and_period_as_in_a_sweep(tmp_path, rich):
    futures = """
        future,probability,period,demand_growth,deviation,correlation,fuel_price.gas,investment_cost.wind,co2_limit_t,co2_price
        usual,0.5,,,,,,,,
        odd,0.5,,,,,2,,none,
        odd,,2035,1%,1.5,0.3,,0.5,,70"""
    case = make(tmp_path, RICH, futures=futures)
    assert_same(in_future(case, 0), rich)
    odd, later = in_future(case, 1), rich.calendar.snapshot_period == 1
    assert odd.demand.mean_mw == pytest.approx(rich.demand.mean_mw * 1.01 ** (6 * later))
    assert odd.demand.std_mw == pytest.approx(rich.demand.std_mw * (1.5 * 1.01**6) ** later)
    assert [matrix[0, 2] for matrix in odd.demand.correlation] == pytest.approx(
        [0.64] * 2 + [0.3] * 2
    )
    assert odd.fuels.price_per_mj == pytest.approx(rich.fuels.price_per_mj * [[1], [2], [1]])
    assert odd.plants.power.investment_cost[-2].tolist() == [95_000, 47_500]
    assert odd.co2_limit_t.tolist() == [np.inf, np.inf]
    assert odd.co2_price.tolist() == [10, 70]


def test_a_sweep_varies_all_futures_and_gives_expected_builds(tmp_path):
    table = jaxcap.sweep(two_stages(tmp_path, 0.5), [0.95], scenarios={"demand": [1, 3]})
    assert table["total_cost"].tolist() == pytest.approx(1100 * NEED * np.array([1, 3]))
    assert table["built_mw.turbine"].tolist() == pytest.approx(NEED * np.array([0.5, 1.5]))


def test_a_closure_is_shared_and_a_later_one_adapts(tmp_path):
    plants = """
        plant,status,capacity_mw,fixed_cost,investment_cost,can_retire
        old,existing,300,200,,true
        turbine,new,,,1000,"""
    cost, outcome = by_highs(two_stages(tmp_path, 0.5, plants=plants))
    # Keeping a MW for a year costs 200, and spares 800 half of the time.
    assert outcome.fleet.capacity_mw[0] == pytest.approx(NEED * np.array([2, 1, 2, 2]))
    assert cost == pytest.approx(200 * NEED * 3.5)


@pytest.mark.parametrize(
    ("seed", "whole", "merged"),
    [
        pytest.param(1, False, False, marks=pytest.mark.slow),
        pytest.param(2, False, False, marks=LONGEST),
        pytest.param(3, False, True, marks=LONGEST),
        pytest.param(1, True, False, marks=LONGEST),
    ],
)
def test_with_no_target_all_three_plans_cost_what_highs_finds(tmp_path, seed, whole, merged):
    path, futures, shared = pathways.draw(seed, whole), pathways.draw_futures(seed), 1 + seed % 3
    settings = f"reliability = 0\ndecided_until = {pathways.PERIODS[shared - 1]}"
    case = pathways.as_case(
        path, tmp_path, settings + "\nordinary_days = 6" * merged, False, futures
    )
    plan, near = jaxcap.plan(case), 0.002 if whole or merged else 1e-5
    assert plan.status == "optimal"
    least = pathways.least_cost(path, futures, shared)
    assert plan.lower_bound <= least * (1 + 1e-6)
    assert least * (1 - 1e-6) <= plan.total_cost <= least * (1 + near)
    pathways.check_limits(path, plan)
    early = plan.generation[plan.generation["period"] <= case.calendar.decided_until]
    columns = ["built_mw", "capacity_mw", "retired_mw", "closed_mw"]
    assert (early.groupby(["period", "plant"])[columns].nunique() == 1).all(axis=None)

    table = jaxcap.compare(case).set_index("method")
    known = pathways.least_cost(path, futures)
    assert table["total_cost"]["perfect_knowledge"] == pytest.approx(known, rel=near)
    fixed = pathways.optimum(path, [pathways.mean_of(futures)], shared)[1]
    for number, future in enumerate(futures):
        alone = [dataclasses.replace(future, probability=1.0)]
        found = np.nan_to_num(table[f"total_cost.f{number}"]["mean_future"], nan=np.inf)
        assert found == pytest.approx(pathways.least_cost(path, alone, shared, fixed), rel=near)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param("store", 1, marks=LONGEST),
        pytest.param("lines", 3, marks=LONGEST),
        pytest.param("units", 7, marks=[pytest.mark.slow, pytest.mark.optimised]),
    ],
)
def test_on_a_record_every_future_is_on_target_by_enumeration(tmp_path, family, seed):
    system, demand = systems.make(family, seed), {"low": (0.98, 1.0), "high": (1.02, 1.25)}
    systems.write(system, tmp_path)
    (tmp_path / "periods.csv").write_text("period\n2030\n2040\n")
    rows = (f"{name},0.5,{2030 + 10 * k},{demand[name][k]}\n" for name in demand for k in (0, 1))
    (tmp_path / "futures.csv").write_text("future,probability,period,demand\n" + "".join(rows))
    plan = jaxcap.plan(jaxcap.read_case(tmp_path))
    assert plan.status == "optimal"
    owned = pd.concat([plan.builds, plan.lines.rename(columns={"line": "plant"})])
    used = {}
    for (future, period), rows in owned.groupby(["future", "period"]):
        grown = dataclasses.replace(system, load=system.load * demand[future][period > 2030])
        risk = truth.risk(grown, dict(zip(rows["plant"], rows["capacity_mw"], strict=True)))
        used[future, period] = risk[system.measure] / system.target
    assert max(used.values()) <= 1.02
    assert used["high", 2040] >= 0.9
    assert used["low", 2030] < used["high", 2030]
    late = plan.builds.query("period == 2040").groupby("future")["built_mw"].sum()
    assert late["low"] < late["high"]
