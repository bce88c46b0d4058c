"""Meshes, several stores and normal errors, beside linear programs and plain Monte Carlo."""

import itertools

import numpy as np
import pytest

import jaxcap
from jaxcap.adequacy import MEASURES, Judgement, _judge, simulate
from jaxcap.system import existing_fleet
from tests.adequacy import meshes
from tests.adequacy.records import OUTAGES
from tests.planning.cases import make
from tests.planning.test_regions import SETTINGS, demand


def judged(case):
    return Judgement(case, existing_fleet(case))


@pytest.mark.optimised
@pytest.mark.parametrize(("seed", "regions"), [(0, 5), (1, 5), (2, 5), (3, 9)])
def test_a_lossy_mesh_leaves_unserved_what_a_linear_program_does(tmp_path, seed, regions):
    system = meshes.mesh(seed, regions)
    least = [[meshes.least_unserved(lack, system.lines) for lack in day] for day in system.lack()]
    found = judged(meshes.case_of(system, tmp_path)).periods[0].losses.unserved_mwh
    assert 0 < np.count_nonzero(least) < found.size
    np.testing.assert_allclose(found, system.hours * np.array(least), atol=1e-6)


def test_a_lossy_mesh_with_units_has_the_risk_of_a_program_for_each_state(tmp_path):
    system, expected = meshes.mesh(4, 5, days=5, margin=1.2), np.zeros(3)
    mw = system.plants.capacity_mw.to_numpy()
    for out in itertools.product([0, 1], repeat=3):
        lacks = system.lack(mw * (1 - np.array([out[0], 0, out[1], 0, 0, out[2]])))
        short = np.array([[meshes.least_unserved(x, system.lines) for x in day] for day in lacks])
        lost = (short > 1e-6).any(axis=1).sum(), 6 * (short > 1e-6).sum(), 6 * short.sum()
        expected += np.where(out, 0.1, 0.9).prod() * np.array(lost) * 365 / 5
    outages = OUTAGES + "gas0,0.1,1000,\ngas2,0.1,1000,\nwind5,0.1,1000,"
    found = judged(meshes.case_of(system, tmp_path, outages=outages))
    np.testing.assert_allclose(found.yearly[:, 0], expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("regions", "margin"), [(1, 0.6), (4, 0.9)])
def test_several_stores_never_beat_foresight_and_agree_with_the_simulation(
    tmp_path, seed, regions, margin
):
    system = meshes.mesh(seed, regions, stores=3, dams=1, margin=margin)
    found, best = jaxcap.assess(meshes.case_of(system, tmp_path)), meshes.with_foresight(system)
    assert found.unserved_mwh * 20 / 365 >= best - 1e-4
    assert found.unserved_mwh == pytest.approx(found.simulated.unserved_mwh, rel=1e-6)
    # The stores do most of what foresight could do with them.
    lacks = system.lack().reshape(-1, regions)
    without = 6 * sum(meshes.least_unserved(lack, system.lines) for lack in lacks)
    assert found.unserved_mwh * 20 / 365 - best < 0.15 * (without - best)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(("seed", "regions"), [(8, 1), (2, 3)])
def test_with_all_features_the_simulation_finds_the_judges_figures(tmp_path, seed, regions):
    found = judged(meshes.everything(seed, tmp_path, regions))
    assert (found.yearly_error <= 0.01 * found.yearly).all()
    for period, run in enumerate(simulate(found, 2000, 0, None)):
        _, low, high = (figures[-1] for figures in run.interval())
        figures, error = found.yearly[:, period], found.yearly_error[:, period]
        assert ((low <= figures + error) & (figures - error <= high)).all()
        assert (high - low < 0.25 * figures).all()


MEANS = np.array([[400.0, 520], [300, 280], [150, 210]])
CHAIN = {
    "settings": SETTINGS.replace("0.999", "0.98"),
    "demand": demand(MEANS),
    "lines": "line,from,to,status,capacity_mw,loss\na,R0,R1,existing,200,0.1\n"
    "b,R1,R2,existing,300,0.15",
}


def chain_losses(running, count=1_000_000):
    """Return a year's days, hours and MWh. `running` draws (count, zones, regions) MW."""
    rng = np.random.default_rng(0)
    cov = np.kron([[1, 0.9], [0.9, 1]], 0.5 + np.eye(3) / 2)
    errors = rng.multivariate_normal(np.zeros(6), cov, count).reshape(-1, 2, 3)
    spare = running(rng, count) - MEANS.T - errors * (0.07 * MEANS.T).round()
    ends, most, keeps = spare[..., [0, 2]], np.array([200, 300]), np.array([0.9, 0.85])
    left = spare[..., 1] + (keeps * ends.clip(0, most)).sum(axis=-1)
    short = (-left).clip(0)
    for end, mw, kept in zip(np.moveaxis(-ends, -1, 0), most, keeps, strict=True):
        sent = np.minimum(left.clip(0), (end / kept).clip(0, mw))
        short, left = short + end.clip(0) - kept * sent, left - sent
    each = [(short > 1e-6).any(axis=1), 12 * (short > 1e-6).sum(axis=1), 12 * short.sum(axis=1)]
    return 365 * np.mean(each, axis=1)


def test_normal_errors_count_losses_maintenance_and_units_of_every_kind(tmp_path):
    case = make(
        tmp_path,
        CHAIN,
        plants="plant,region,status,capacity_mw\ncoal,R0,existing,800\ngas,R1,existing,500\n"
        "wind,R2,existing,300\ndam,R2,existing,120",
        outages="plant,forced_outage_rate,maintenance_share,unit_mw\ncoal,0.05,0.2,100\n"
        "gas,0.04,0,100\nwind,0.1,0,150\ndam,0.1,0,60",
        availability="plant,zone,availability\ngas,1,0.9",
        profiles="plant,zone,profile,firm_share\nwind,0,0.5,0.1\nwind,1,0.5,0.3",
        hydro="plant,energy_mwh_per_day\ndam,3000",
    )

    def running(rng, count):
        coal = rng.binomial(7 - (rng.random(count) < 0.6), 0.95)
        gas, wind, dam = (
            rng.binomial(n, p, (count, 1)) for n, p in [(5, 0.96), (2, 0.9), (2, 0.9)]
        )
        mw = 100 * coal[:, None] * [1, 1], 100 * gas * [1, 0.9], 150 * wind * [0.1, 0.3] + 60 * dam
        return np.stack(mw, axis=-1)

    found, expected = jaxcap.assess(case, samples=500), chain_losses(running)
    for name, value in zip(MEASURES, expected, strict=True):
        assert getattr(found, name) == pytest.approx(value, rel=0.025)
        assert 0 < found.error[name] <= 0.01 * getattr(found, name)
        low, high = getattr(found.simulated, f"{name}_interval")
        assert low < value < high


def test_a_plan_with_normal_errors_and_lossy_lines_is_truly_on_target(tmp_path):
    plants = "plant,region,status,capacity_mw,investment_cost\ngas,R0,existing,450,\n"
    plan = jaxcap.plan(make(tmp_path, CHAIN, plants=plants + "hub,R1,new,,50000"))
    assert plan.status == "optimal"
    mw = np.append(plan.builds["capacity_mw"], 0)
    expected = chain_losses(lambda *_: mw)
    assert expected[0] == pytest.approx(0.02 * 365, rel=0.035)
    np.testing.assert_allclose(plan.yearly[list(MEASURES)].iloc[0], expected, rtol=0.025)
    assert 0 < plan.yearly["loss_of_load_days_error"][0] < 0.01 * expected[0]
    assert jaxcap.verify(plan, days=400_000)["agrees"].all()


def test_with_normal_errors_a_dam_loses_nothing_with_a_unit_that_it_could_not_use(tmp_path):
    tables = {
        "demand": "season,zone,hours,mean_mw,std_mw\nyear,day,24,500,30",
        "plants": "plant,status,capacity_mw,investment_cost\ndam,existing,300,\ngas,new,,50000",
        "hydro": "plant,energy_mwh_per_day\ndam,2400",
        "outages": OUTAGES + "dam,0.01,150,",
    }
    plan = jaxcap.plan(make(tmp_path, tables), 0.99)
    assert plan.status == "optimal"
    # Only both units together, on one day in 10,000, take any of its 100 MW.
    assert plan.builds["built_mw"][1] == pytest.approx(400 + 30 * 2.33, abs=0.5)


@pytest.mark.parametrize(("repair", "hours"), [(60, 100), (300, 400)])
def test_old_outages_that_empty_a_long_store_are_found(tmp_path, monkeypatch, repair, hours):
    system = meshes.mesh(0, 1, stores=1, days=365, steps=6, margin=1.15)
    system.plants.loc[2, ["capacity_mw", "mwh"]] = 80, 80 * hours
    case = meshes.case_of(system, tmp_path, outages=OUTAGES + f"gas0,0.05,60,{repair}")
    exact = judged(case)
    assert not exact.sampled
    # With two days of lead-in alone, the energy would be a tenth of the simulation's.
    simulated = simulate(exact, 4000, 0, None)[0].interval().mean[-1]
    assert 0.5 < exact.yearly[2, 0] / simulated[2] < 2
    monkeypatch.setattr(_judge, "can_enumerate", lambda _: False)
    drawn = judged(case)
    assert drawn.sampled
    np.testing.assert_allclose(drawn.yearly, exact.yearly, rtol=0.015)


@pytest.mark.parametrize(("regions", "stores"), [(1, 1), (3, 3)])
def test_a_long_lead_in_is_skipped_only_where_it_changes_nothing(tmp_path, regions, stores):
    system = meshes.mesh(0, regions, stores=stores, days=365, steps=6, margin=1.15)
    system.plants.loc[system.plants.index[-1], ["at", "capacity_mw", "mwh"]] = 0, 80, 2000
    case = meshes.case_of(system, tmp_path, outages=OUTAGES + "gas0,0.05,60,60")
    runner = judged(case).periods[0].runner
    day, lead = np.arange(365).repeat(4), runner.chronicle.leads.days[-1]
    out_mw = np.zeros((len(runner.chronicle.tracks), len(day)))
    out_mw[runner.chronicle.failing] = np.random.default_rng(0).uniform(0, 200, len(day))
    error = np.zeros((1, 1, len(day)))
    at_once, after_all = (
        runner.run(day, np.full(len(day), days), out_mw, error).unserved_mwh.any(axis=1)
        for days in (0, lead)
    )
    assert (at_once != after_all).any()
    np.testing.assert_array_equal(runner.is_short(day, out_mw, error), after_all)
