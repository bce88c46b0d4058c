"""Regions and lines, judged by plain Monte Carlo over sets of regions and linear programs."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy import stats
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

import jaxcap
from jaxcap.planning._normal import _joint
from tests.planning import truth
from tests.planning.cases import make

SETTINGS = 'format = 1\nreliability = 0.999\n[correlation]\nkind = "ar1"\nrho = 0.9\nregions = 0.5'
MEANS = np.array([[6400, 7746, 7855, 6626], [4480, 5422, 5498, 4638], [2560, 3099, 3142, 2650]])


def demand(means, stds=None):
    stds = (0.07 * means).round() if stds is None else stds
    rows = [
        f"R{r},year,{t},{24 / means.shape[1]},{means[r, t]},{stds[r, t]}"
        for r, t in np.ndindex(means.shape)
    ]
    return "\n".join(["region,season,zone,hours,mean_mw,std_mw", *rows])


# shared/cases/three_regions, whose cost with all 28 rows is 1,135.3 million.
THREE = {
    "settings": SETTINGS,
    "demand": demand(MEANS),
    "plants": """
        plant,region,status,capacity_mw,investment_cost
        gas 0,R0,new,,60000
        gas 1,R1,new,,57000
        gas 2,R2,new,,54000""",
    "lines": """
        line,from,to,status,capacity_mw,investment_cost
        L01,R0,R1,new,,9000
        L12,R1,R2,new,,9000
        L02,R0,R2,new,,9000""",
}


def unserved(lack, plan):
    """Return what no flow can serve of each (..., regions) lack: that of the worst of all sets."""
    names, lines = list(plan.regions["region"].unique()), plan.lines
    sets = np.array(list(itertools.product((0, 1), repeat=len(names))))
    ends = [sets[:, [names.index(name) for name in lines[end]]] for end in ("from", "to")]
    arrives = lines["capacity_mw"].to_numpy() * (1 - plan.case.network.lines.loss[:, 0])
    return (lack @ sets.T - (ends[0] != ends[1]) @ arrives).max(axis=-1)


def shortage_test(plan):
    """Return whether a (n, regions) lack is short. A set whose parts no line joins adds nothing."""
    names, lines = list(plan.regions["region"]), plan.lines
    ends = np.array([[names.index(name) for name in lines[end]] for end in ("from", "to")])
    links = np.zeros((len(names), len(names)))
    links[tuple(ends)] = 1
    sets = np.array(list(itertools.product((False, True), repeat=len(names))))[1:]
    sets = sets[[connected_components(links[np.ix_(s, s)])[0] == 1 for s in sets]]
    mw, keeps = lines["capacity_mw"].to_numpy(), 1 - plan.case.network.lines.loss[:, 0]
    border, members = (sets[:, ends[0]] != sets[:, ends[1]]) @ mw, sets.T.astype(np.float32)
    start, end = np.eye(len(names))[ends].swapaxes(1, 2)
    gains = np.hstack([end * keeps - start, start * keeps - end, np.eye(len(names))])

    def by_sets(lack, kept):
        lack = np.where(lack > 0, lack, kept * lack).astype(np.float32)
        return (lack @ members > (kept * border).astype(np.float32)).any(axis=-1)

    def is_short(lack):
        # Sets settle what is short with no losses, or served with those of half a ring.
        short = by_sets(lack, 1.0)
        doubtful = by_sets(lack, keeps.min() ** (len(names) // 2)) & ~short
        if count := np.count_nonzero(doubtful):
            most = np.tile(np.r_[mw, mw, [np.inf] * len(names)], count)
            rows = scipy.sparse.kron(scipy.sparse.eye(count), -gains)
            bounds = np.column_stack([np.zeros(len(most)), most])
            x = linprog(np.isinf(most), rows, -lack[doubtful].ravel(), bounds=bounds).x
            short[doubtful] = x.reshape(count, -1)[:, 2 * len(mw) :].sum(axis=1) > 1e-6
        return short

    return is_short


def drawn_errors(plan, count, seed=0):
    """(count, zones, regions), with the correlations of SETTINGS."""
    zones = plan.region_zones
    regions, rng = zones["region"].nunique(), np.random.default_rng(seed)
    lags = abs(np.subtract.outer(*2 * [np.arange(len(zones) // regions)]))
    in_time, in_space = np.linalg.cholesky(0.9**lags), np.linalg.cholesky(0.5 + np.eye(regions) / 2)
    errors = in_time @ rng.standard_normal((count, len(lags), regions)) @ in_space.T
    return errors * zones["std_mw"].to_numpy().reshape(-1, regions)


def spare(plan):
    zones = plan.region_zones
    return (zones["workable_mw"] - zones["forecast_mw"]).to_numpy().reshape(-1, len(plan.regions))


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return make(tmp_path_factory.mktemp("three"), THREE)


@pytest.fixture(scope="module")
def plan(three):
    plan = jaxcap.plan(three)
    assert plan.status == "optimal"
    return plan


def test_the_judge_of_these_tests_is_a_maximum_flow(plan):
    capacity, ends = plan.lines["capacity_mw"], np.array([[-1, 0, -1], [1, -1, 0], [0, 1, 1]])
    for lack in np.random.default_rng(0).normal(0, 500, (20, 3)):
        bounds = [(-mw, mw) for mw in capacity] + [(0, None)] * 3
        shed = linprog([0, 0, 0, 1, 1, 1], -np.hstack([ends, np.eye(3)]), -lack, bounds=bounds).fun
        assert unserved(lack, plan) == pytest.approx(shed, abs=1e-6)


def test_three_regions_cost_and_risk_what_they_should(plan):
    assert plan.total_cost == pytest.approx(1_135_300_000, rel=1e-3)
    short = np.vstack(
        [unserved(drawn_errors(plan, 500_000, s) - spare(plan), plan) for s in range(8)]
    )
    assert (short > 0).any(axis=1).mean() == pytest.approx(0.001, rel=0.04)
    assert plan.yearly["loss_of_load_hours"][0] == pytest.approx(
        8760 * (short > 0).mean(), rel=0.05
    )
    assert plan.yearly["unserved_mwh"][0] == pytest.approx(8760 * short.mean(), rel=0.06)
    assert plan.shortages["share"].sum() == pytest.approx(1, abs=0.01)
    assert set(plan.shortages.query("regions == 'R0'")["lines"]) == {"L01; L02"}


def test_the_simulation_of_flows_agrees_with_the_plan(plan):
    checked = jaxcap.verify(plan, days=500_000).iloc[0]
    assert checked["agrees"]
    assert checked["high"] - checked["low"] < 0.0004
    found = jaxcap.assess(plan, samples=256)
    low, high = found.simulated.loss_of_load_days_interval
    assert low < found.loss_of_load_days < high
    assert found.loss_of_load_days == pytest.approx(0.365, rel=0.01)


def test_a_store_is_scheduled_for_the_region_that_it_can_help(tmp_path):
    # The whole is tightest in the first zone, but the island with the store in the second.
    case = make(
        tmp_path,
        settings=SETTINGS,
        demand=demand(np.array([[1000, 100], [50, 100]]), np.array([[100, 0], [0, 10]])),
        plants="plant,region,status,capacity_mw\na,R0,existing,1500\nb,R1,existing,100\n"
        "store,R1,existing,20",
        storage="plant,energy_mwh,efficiency\nstore,240,1",
    )
    found = jaxcap.assess(case, samples=2)
    assert found.loss_of_load_days == pytest.approx(365 * stats.norm.sf(2), rel=0.01)


def test_a_budget_over_the_sets_finds_the_plan_of_the_joint_constraint(three, plan, monkeypatch):
    monkeypatch.setattr(_joint, "_MOST_ROWS", 0)
    found = jaxcap.plan(three)
    assert found.status == "optimal"
    assert found.rounds > 1
    assert found.total_cost == pytest.approx(plan.total_cost, rel=1e-3)


def test_unlimited_free_lines_give_the_plan_of_one_region(tmp_path):
    lines = THREE["lines"].replace("new,,9000", "existing,,")
    plan = jaxcap.plan(make(tmp_path, THREE, lines=lines))
    assert plan.status == "optimal"
    stds = (0.07 * MEANS).round()
    total = (
        stds.T @ (0.5 + np.eye(3) / 2) @ stds * 0.9 ** abs(np.subtract.outer(range(4), range(4)))
    )
    law = stats.multivariate_normal(MEANS.sum(axis=0), total, seed=0, abseps=1e-7, releps=1e-7)
    assert 1 - law.cdf(np.full(4, plan.builds["built_mw"][2])) == pytest.approx(0.001, rel=0.01)
    assert plan.total_cost == pytest.approx(54_000 * plan.builds["built_mw"][2])
    # The flows are the plain ones, with nothing going round the loop.
    sent = plan.flows.pivot(index="line", columns="zone", values="flow_mw")
    np.testing.assert_allclose(sent, [0 * MEANS[0], -MEANS[0], -MEANS[1]], atol=0.5)


def test_flows_obey_limits_and_losses_and_each_region_has_its_price(tmp_path):
    case = make(
        tmp_path,
        THREE,
        demand=demand(np.array([[100, 100], [40, 300], [10, 10]])),
        plants="""
            plant,region,status,capacity_mw,variable_cost
            cheap,R0,existing,1000,10
            dear,R1,existing,1000,50
            island,R2,existing,20,90""",
        lines="line,from,to,status,capacity_mw,loss\nlink,R1,R0,existing,100,0.2",
    )
    plan = jaxcap.plan(case, 0)
    assert plan.status == "optimal"
    assert list(plan.flows["flow_mw"]) == pytest.approx([-50, -100])
    assert list(plan.region_zones["energy_price"]) == pytest.approx([10, 12.5, 90, 10, 50, 90])
    line = plan.lines.iloc[0]
    assert line["congestion_rent"] == pytest.approx(4380 * (80 * 50 - 100 * 10))
    assert line["lost_mwh"] == pytest.approx(4380 * 30)
    assert plan.generation["profit"].abs().max() < 1e-6 * plan.total_cost


def test_what_is_built_earns_its_cost(plan):
    accounts = plan.generation
    np.testing.assert_allclose(accounts["profit"], 0, atol=1e-5 * plan.total_cost)
    np.testing.assert_allclose(
        plan.regions["firm_price_per_kw"]
        + accounts["energy_revenue"] / accounts["capacity_mw"] / 1e3,
        [60, 57, 54],
        rtol=1e-5,
    )


def test_a_line_that_is_too_small_is_named(tmp_path):
    plants = THREE["plants"].replace("R2,new,", "R2,new,3200")
    plan = jaxcap.plan(
        make(tmp_path, THREE, plants=plants, lines=THREE["lines"].replace("R2,new,", "R2,new,100"))
    )
    assert plan.status == "infeasible"
    assert "line_capacity_mw of L12 (100), L02 (100)" in plan.message
    assert plan.best_reliability == pytest.approx(stats.norm.cdf(258 / 220), abs=0.03)


@pytest.mark.slow
def test_compare_and_sweep_work_with_regions(three, plan):
    table = jaxcap.compare(three).set_index("method")
    assert list(table.index) == ["joint", "independent", "fixed_margin"]
    assert list(table["meets_target"]) == [True, False, False]
    margin = 1.15 * MEANS.max(axis=1) @ [60_000, 57_000, 54_000]
    assert table["total_cost"]["fixed_margin"] == pytest.approx(margin)
    swept = jaxcap.sweep(three, scenarios={"demand": [1, 2], "correlation.ar1": [0.9]})
    np.testing.assert_allclose(swept["total_cost"], plan.total_cost * np.array([1, 2]), rtol=1e-4)
    assert swept["line_built_mw.L01"][0] == pytest.approx(plan.lines["built_mw"][0], rel=0.03)


def ring(folder, regions, zones, units):
    rng, hour = np.random.default_rng(1), (np.arange(zones) + 0.5) * 24 / zones
    size, peak = rng.uniform(1000, 5000, (regions, 1)), rng.uniform(16, 20, (regions, 1))
    ends = [(r, (r + 1) % regions) for r in range(regions)] + [(0, regions // 2)]
    plants = [f"gas {r},R{r},new,,{rng.integers(54, 62)}000" for r in range(regions)]
    lines = [f"L{a}-{b},R{a},R{b},new,,6000,0.03" for a, b in ends]
    outages = [f"gas {r},0.05,150" for r in range(regions)]
    return make(
        folder,
        settings=SETTINGS.replace("0.999", "0.99"),
        demand=demand((size * (0.7 + 0.3 * np.exp(-(((hour - peak) / 5) ** 2)))).round()),
        plants="\n".join(["plant,region,status,capacity_mw,investment_cost", *plants]),
        lines="\n".join(["line,from,to,status,capacity_mw,investment_cost,loss", *lines]),
        outages="\n".join(["plant,forced_outage_rate,unit_mw", *outages]) if units else None,
    )


def drawn_outages(mw, size, rate, count, rng):
    """Return the MW that are out, less their mean, shape (count, plants)."""
    whole, rest = np.divmod(mw, size)
    out = size * rng.binomial(whole.astype(int), rate, (count, len(mw)))
    return out + rest * (rng.random((count, len(mw))) < rate) - rate * mw


@pytest.mark.parametrize(
    ("regions", "zones", "units"),
    [(4, 2, True), pytest.param(5, 24, False, marks=[pytest.mark.slow, pytest.mark.optimised])],
)
def test_many_sets_and_failing_units_are_on_target(tmp_path, regions, zones, units):
    plan = jaxcap.plan(ring(tmp_path, regions, zones, units))
    assert plan.status == "optimal"
    assert plan.lines["built_mw"].sum() > 0
    rng, short, count = np.random.default_rng(0), 0, 400_000
    is_short = shortage_test(plan)
    for seed in range(20):
        lack = drawn_errors(plan, count // 20, seed) - spare(plan)
        if units:
            lack += drawn_outages(plan.builds["built_mw"].to_numpy(), 150, 0.05, len(lack), rng)[
                :, None
            ]
        day, zone = np.nonzero((lack > 0).any(axis=2))
        parts = np.array_split(lack[day, zone], len(day) // 2000 + 1)
        short += len(set(day[np.concatenate([is_short(part) for part in parts])]))
    assert short / count == pytest.approx(0.01, rel=0.06)


def two_areas():
    north, south = truth.weather(seed=0), truth.weather(seed=1)
    columns = {"load_mw.north": north["load_mw"], "load_mw.south": 0.6 * south["load_mw"]}
    return pd.DataFrame({"time": north["time"], **columns, "wind": north["wind"]})


RECORDED = {
    "settings": "format = 1\nloss_of_load_days = 0.5",
    "weather": two_areas().to_csv(index=False),
    "plants": """
        plant,region,status,capacity_mw,profile,variable_cost,investment_cost
        gas north,north,new,,,70,60000
        gas south,south,new,,,70,58000
        wind,north,new,,wind,,110000""",
    "outages": "plant,forced_outage_rate,unit_mw\ngas north,0.06,100\ngas south,0.06,100",
    "lines": "line,from,to,status,capacity_mw,investment_cost\nlink,north,south,new,,12000",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"), [("loss_of_load_days", 0.5), ("loss_of_load_hours", 3)]
)
def test_a_record_with_outages_in_each_region_has_its_true_risk(tmp_path, name, target):
    plan = jaxcap.plan(make(tmp_path, RECORDED), **{name: target})
    assert plan.status == "optimal"
    *gas, wind = plan.builds["built_mw"]
    table = two_areas()
    net = np.column_stack([table["load_mw.north"] - wind * table["wind"], table["load_mw.south"]])

    def losses(gas):
        """Return the days, hours and energy short, and the hours of full wind among those."""
        laws, lost = (
            [zip(*truth.available(truth.units(mw, 100, 0.06)), strict=True) for mw in gas],
            0,
        )
        for (north, p), (south, q) in itertools.product(*laws):
            mw = unserved(net - [north, south], plan).reshape(365, 6)
            short = mw > 1e-6
            windy = table["wind"][short.ravel()].sum()
            lost += (
                p
                * q
                * np.array([short.any(axis=1).sum(), 4 * short.sum(), 4 * mw.sum(), 4 * windy])
            )
        return lost

    *lost, blowing = losses(gas)
    found = plan.yearly[["loss_of_load_days", "loss_of_load_hours", "unserved_mwh"]].iloc[0]
    np.testing.assert_allclose(found, lost, rtol=0.03)
    assert found[name] <= target
    # The risk is a staircase, so the plan may stand just on the safe side of a step.
    assert losses(np.array(gas) - 0.2)[found.index.get_loc(name)] >= 0.96 * target
    assert plan.lines["built_mw"][0] > 50
    assert plan.record_tables["risk_by_year"]["loss_of_load_days"][0] == pytest.approx(
        found.iloc[0], rel=1e-3
    )
    *of_gas, of_wind = plan.builds["capacity_credit"]
    assert 0.7 < min(of_gas) <= max(of_gas) < 0.94
    # Wind carries about what it gives while load is lost.
    assert of_wind == pytest.approx(blowing / lost[1], rel=0.5)


@pytest.mark.longest
def test_a_ring_of_recorded_regions_is_on_target(tmp_path):
    records = [truth.weather(seed=region) for region in range(5)]
    columns = {f"load_mw.R{r}": (1 + r / 4) * record["load_mw"] for r, record in enumerate(records)}
    table = pd.DataFrame({"time": records[0]["time"], **columns})
    rows = {
        "plants": ["plant,region,status,capacity_mw,investment_cost"]
        + [f"gas {r},R{r},new,,{60_000 - 500 * r}" for r in range(5)],
        "outages": ["plant,forced_outage_rate,unit_mw"] + [f"gas {r},0.06,100" for r in range(5)],
        "lines": ["line,from,to,status,capacity_mw,investment_cost"]
        + [f"L{r},R{r},R{(r + 1) % 5},new,,9000" for r in range(5)],
    }
    tables = {name: "\n".join(lines) for name, lines in rows.items()}
    plan = jaxcap.plan(
        make(tmp_path, RECORDED, weather=table.to_csv(index=False), **tables), loss_of_load_days=2
    )
    assert plan.status == "optimal"
    mw, rng, short = plan.builds["built_mw"].to_numpy(), np.random.default_rng(0), 0.0
    is_short = shortage_test(plan)
    for load in table.iloc[:, 1:].to_numpy().reshape(365, 6, 5):
        lack = load - 0.94 * mw + drawn_outages(mw, 100, 0.06, 2_000, rng)[:, None]
        short += is_short(lack).any(axis=1).mean()
    assert short == pytest.approx(2, rel=0.06)


@pytest.mark.slow
def test_a_record_with_a_store_and_an_unlimited_line_is_one_region(tmp_path):
    tables = RECORDED | {
        "plants": RECORDED["plants"] + "\n        battery,south,new,,,,9000",
        "storage": "plant,efficiency,investment_cost_per_mwh\nbattery,0.85,5000",
    }
    lines = "line,from,to,status,capacity_mw\nlink,north,south,existing,"
    apart = jaxcap.plan(make(tmp_path, tables, lines=lines))
    table = two_areas()
    table["load_mw"] = table.pop("load_mw.north") + table.pop("load_mw.south")
    plants = tables["plants"].replace("south,new", "north,new")
    whole = jaxcap.plan(
        make(tmp_path, tables, lines=None, plants=plants, weather=table.to_csv(index=False))
    )
    assert apart.status == whole.status == "optimal"
    # Each is only within its gap of the best plan.
    assert apart.total_cost == pytest.approx(whole.total_cost, rel=1e-3)
    assert apart.builds["built_mw"][0] < 1  # the dearer gas
