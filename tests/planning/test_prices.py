"""Every price against a central difference of the total cost."""

import dataclasses

import numpy as np
import pytest

import jaxcap
from jaxcap.planning._model._system import COST_KINDS


def changed(record, path, change):
    """Return a copy of a case in which `change` has been applied to the array at a dotted path."""
    name, _, rest = path.partition(".")
    old = getattr(record, name)
    return dataclasses.replace(
        record, **{name: changed(old, rest, change) if rest else change(old)}
    )


def slope(case, path, index, step):
    def cost(shift):
        def move(values):
            values = values.copy()
            values[index] += shift
            return values

        plan = jaxcap.plan(changed(case, path, move))
        assert plan.status == "optimal"
        return plan.total_cost

    return (cost(step) - cost(-step)) / (2 * step)


@pytest.mark.parametrize(
    ("column", "path"),
    [("energy_price", "demand.mean_mw"), ("reserve_price", "demand.forecast_mw")],
)
def test_prices_of_energy_and_reserve(rich, rich_plan, column, path):
    weight = np.repeat(rich_plan.yearly["weight"].to_numpy(), 6)
    hours = weight * np.tile(np.outer([180, 185], [10, 8, 6]).ravel(), 2)
    slopes = np.array([slope(rich, path, snapshot, 0.05) for snapshot in range(12)])
    assert rich_plan.zones[column].to_numpy() == pytest.approx(slopes / hours, rel=1e-3, abs=1e-3)


def test_the_marginal_cost_of_reliability(rich, rich_plan):
    slopes = np.array([slope(rich, "reliability", block, 1e-4) for block in range(4)])
    days = np.outer(rich_plan.yearly["weight"], [180, 185]).ravel()
    per_day = rich_plan.reliability["marginal_cost_per_day"].to_numpy()
    assert per_day == pytest.approx(slopes / days, rel=1e-3)
    assert rich_plan.headline()["marginal_cost"] == pytest.approx(slopes.sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("limit", "path"),
    [
        ("capacity_mw", "plants.power.size"),
        ("max_build_mw", "plants.power.max_build"),
        ("energy_mwh", "plants.energy.size"),
        ("energy_mwh_per_day", "plants.daily_mwh"),
        ("stress_mwh_per_day", "plants.stress_mwh"),
        ("limit_mj", "fuels.limit_mj"),
        ("co2_limit_t", "co2_limit_t"),
    ],
)
def test_prices_of_limits(rich, rich_plan, limit, path):
    rows = rich_plan.limits[rich_plan.limits["limit"] == limit]
    assert np.isclose(rows["used"], rows["value"]).any(), "the case must make this limit bind"
    for row in rows.itertuples():
        period = [2030, 2035].index(row.period)
        times, index = rich_plan.yearly["weight"][period], period
        if isinstance(row.season, str):
            index = 2 * period + ["winter", "summer"].index(row.season)
            times *= rich.calendar.days[index] if limit.endswith("per_day") else 1
        if limit != "co2_limit_t":
            names = rich.fuels.names if limit == "limit_mj" else rich.plants.names
            index = names.index(row.name), index
        saving = -slope(rich, path, index, 2e-4 * row.value) / times
        assert row.price == pytest.approx(saving, rel=2e-3, abs=1e-3 * rows["price"].max())


def test_the_same_prices_stand_beside_fuel_and_emissions(rich_plan):
    limits = rich_plan.limits.groupby("limit")["price"].apply(list)
    assert rich_plan.yearly["co2_limit_price"].tolist() == limits["co2_limit_t"]
    assert rich_plan.fuel_use.query("fuel == 'gas'")["limit_price"].tolist() == limits["limit_mj"]


def test_costs_times_a_million_give_the_same_plan_at_a_million_times_the_prices(rich, rich_plan):
    dear = rich
    for path in (
        *(f"plants.{size}.{cost}_cost" for size in ("power", "energy") for cost in COST_KINDS[:2]),
        "plants.variable_cost",
        "plants.reserve_cost",
        "fuels.price_per_mj",
        "co2_price",
    ):
        dear = changed(dear, path, lambda cost: cost * 1e6)
    plan = jaxcap.plan(dear)
    assert plan.total_cost == pytest.approx(1e6 * rich_plan.total_cost, rel=1e-9)
    for table, column, factor in [
        ("builds", "built_mw", 1),
        ("dispatch", "workable_mw", 1),
        ("zones", "energy_price", 1e6),
        ("zones", "reserve_price", 1e6),
        ("yearly", "co2_limit_price", 1e6),
        ("reliability", "marginal_cost_per_day", 1e6),
    ]:
        ours, theirs = (getattr(p, table)[column].to_numpy() for p in (plan, rich_plan))
        assert ours / factor == pytest.approx(theirs, rel=1e-5, abs=1e-4)
