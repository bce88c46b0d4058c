"""The simulation beside closed forms, a linear program and a plain loop."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import jaxcap
from jaxcap.adequacy import Judgement, simulate
from jaxcap.adequacy._simulation import _run
from jaxcap.adequacy._simulation._intervals import Tally
from jaxcap.system import existing_fleet
from tests.adequacy.records import OUTAGES, weather, write_record
from tests.planning.cases import make

PLANTS = "plant,status,capacity_mw,profile\n"


def simulated(case, samples=2000, seed=0, progress=None):
    return simulate(Judgement(case, existing_fleet(case)), samples, seed, progress)[0]


def record(*arguments, **tables):
    return jaxcap.read_case(write_record(*arguments, **tables))


def assert_covers(run, expected, row=-1, within=0.1):
    """Days, hours and MWh of a year lie in intervals that are narrow enough to mean something."""
    _, low, high = (figures[row] for figures in run.interval())
    assert (low <= expected).all()
    assert (expected <= high).all()
    assert (high - low < 2 * within * np.array(expected)).all()


def states(sizes, rate):
    """Yield the probability and the MW of every way that units can be in or out."""
    for out in itertools.product([False, True], repeat=len(sizes)):
        yield np.where(out, rate, 1 - rate).prod(), np.dot(sizes, np.logical_not(out))


def test_units_drawn_each_day_give_what_counting_all_states_gives(tmp_path):
    rng = np.random.default_rng(0)
    load, wind = rng.uniform(100, 260, (30, 4)), rng.uniform(0, 1, (30, 4))
    case = record(
        tmp_path,
        weather(load, wind=wind),
        PLANTS + "gas,existing,250,\nfarm,existing,60,wind\nsmall,existing,20,",
        outages="plant,forced_outage_rate,unit_mw,maintenance_share\n"
        "gas,0.1,100,0.4\nfarm,0.3,30,\nsmall,0.5,0,",
    )
    expected = np.zeros(3)
    for (p, gas), (q, farm) in itertools.product(states([100, 50], 0.1), states([30, 30], 0.3)):
        short = (load - gas - farm * wind - 10).clip(0)
        figures = short.any(axis=1).sum(), 6 * np.count_nonzero(short), 6 * short.sum()
        expected += p * q * np.array(figures) * 365 / 30
    assert_covers(simulated(case), expected, within=0.05)


@pytest.mark.parametrize("repair", [0.01, 5, 300])
def test_a_unit_is_a_markov_chain_with_each_seasons_rate(tmp_path, repair):
    # Two days of every quarter, so that a rate which lagged its season would show.
    dates = [f"2001-{day}" for day in ("03-30", "03-31", "04-01", "04-02")]
    dates += [f"2001-{day}" for day in ("09-29", "09-30", "10-01", "10-02")]
    rates = {"Q1": 0.05, "Q2": 0.3, "Q3": 0.4, "Q4": 0.1}
    rows = "\n".join(f"gas,{rate},100,{repair},{season}" for season, rate in rates.items())
    case = record(
        tmp_path,
        weather(np.full((8, 24), 70.0), dates),
        PLANTS + "gas,existing,100,",
        outages=OUTAGES.replace("\n", ",season\n") + rows,
    )
    run = simulated(case, 30_000)
    for season, rate in rates.items():
        failure = rate / (1 - rate) / repair
        in_an_hour_later = 1 - rate + rate * np.exp(-failure - 1 / repair)
        day = [1 - (1 - rate) * in_an_hour_later**23, 24 * rate, 24 * rate * 70]
        assert_covers(run, np.array(day) * 365 / 4, case.calendar.seasons.index(season))


def test_outages_run_on_from_one_stretch_of_days_to_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(_run, "_LONGEST_STRETCH", 2)
    case = record(
        tmp_path,
        weather(np.full((9, 24), 70.0)),
        PLANTS + "gas,existing,100,",
        outages=OUTAGES + "gas,0.2,100,150",
    )
    run, lags = simulated(case, 20_000), abs(np.subtract.outer(range(216), range(216)))
    deviation = np.sqrt((0.2 * 0.8 * np.exp(-lags / (150 * 0.8))).sum() / 20_000) * 365 / 9
    _, low, high = (figures[-1, 1] for figures in run.interval())
    assert (high - low) / 2 == pytest.approx(stats.norm.isf(0.0005) * deviation, rel=0.03)


def test_the_error_of_load_is_one_draw_for_the_whole_day(tmp_path):
    load = np.tile([80.0, 95, 100, 90], (30, 1))
    periods = "period,load_scale,load_error\n2030,2,0.1"
    case = record(tmp_path, weather(load), PLANTS + "gas,existing,220,", periods=periods)
    std = 0.2 * load[0]
    z = (220 - 2 * load[0]) / std
    energy = std * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    day = [stats.norm.sf(z).max(), 6 * stats.norm.sf(z).sum(), 6 * energy.sum()]
    assert_covers(simulated(case), 365 * np.array(day))


def unserved(case):
    """Return the MWh short in each step of a case in which nothing is random."""
    run = simulated(case)
    assert run.tally.count == 1
    assert np.array_equal(run.interval().low, run.interval().high)
    return run.by_step[:, 1]


def test_a_store_charges_at_its_efficiency_and_keeps_its_level_over_a_gap(tmp_path):
    load = [[110, 110, 110, 90], [105, 130, 100, 100], [130, 80, 80, 100]]
    case = record(
        tmp_path,
        weather(load, ["2001-01-01", "2001-01-02", "2001-01-04"]),
        PLANTS + "gas,existing,100,\nstore,existing,20,",
        storage="plant,energy_mwh,efficiency\nstore,150,0.8",
    )
    expected = [[0, 0, 180 - 150, 0], [0, 180 - (0.8 * 60 - 30), 0, 0], [180, 0, 0, 0]]
    assert unserved(case) == pytest.approx(np.array(expected))


def test_water_that_midnight_would_take_fills_the_stores(tmp_path):
    case = record(
        tmp_path,
        weather([[110, 100, 100, 100], [130, 130, 100, 100], [100] * 4, [100] * 4]),
        PLANTS + "gas,existing,100,\nstore,existing,10,\ndam,existing,20,",
        storage="plant,energy_mwh,efficiency\nstore,120,1",
        hydro="plant,energy_mwh_per_day,stress_mwh_per_day\ndam,10,120",
    )
    # The store, which can run longer, covers the first day, and is full again for the second.
    assert unserved(case) == pytest.approx(
        np.array([[0] * 4, [0, 120, 0, 0], [0] * 4, [0] * 4]), abs=1e-3
    )


@pytest.mark.parametrize("seed", range(4))
def test_stores_serve_as_much_of_a_shortage_as_foresight_could(tmp_path, seed):
    rng = np.random.default_rng(seed)
    short, mw = rng.uniform(0, 70, 24), rng.uniform(10, 30, 4)
    mwh = mw * rng.uniform(1, 20, 4)
    case = record(
        tmp_path,
        weather([100 + short, 0 * short, 0 * short]),
        PLANTS + "gas,existing,100,\n" + "\n".join(f"s{i},existing,{mw[i]}," for i in range(4)),
        storage="plant,energy_mwh,efficiency\n" + "\n".join(f"s{i},{mwh[i]},0.9" for i in range(4)),
    )
    rows = np.vstack([np.kron(np.eye(4), np.ones(24)), np.kron(np.ones(4), np.eye(24))])
    bounds = [(0, most) for most in np.repeat(mw, 24)]
    best = optimize.linprog(-np.ones(96), rows, np.append(mwh, short), bounds=bounds)
    assert unserved(case).sum() == pytest.approx(short.sum() + best.fun, abs=0.02)


def test_a_store_whose_units_fail_agrees_with_a_plain_loop(tmp_path):
    rng = np.random.default_rng(2)
    load = rng.uniform(120, 330, (20, 4))
    case = record(
        tmp_path,
        weather(load),
        PLANTS + "gas,existing,300,\nstore,existing,100,",
        storage="plant,energy_mwh,efficiency\nstore,700,0.7",
        outages=OUTAGES + "gas,0.1,100,30\nstore,0.3,50,",
    )
    count = 40_000
    gas, held, totals = rng.random((3, count)) > 0.1, np.full(count, 700.0), np.zeros((3, count))
    for day in load:
        power, short = 6 * 50 * (rng.random((2, count)) > 0.3).sum(axis=0), []
        for mw in day:
            surplus = 6 * (100 * gas.sum(axis=0) - mw)
            given = np.minimum(np.minimum(power, held), (-surplus).clip(0))
            held = np.minimum(held - given + 0.7 * np.minimum(power, surplus.clip(0)), 700)
            short.append((-surplus - given).clip(0))
            redrawn = rng.random(gas.shape) > np.exp(-6 / (30 * 0.9))
            gas = np.where(redrawn, rng.random(gas.shape) > 0.1, gas)
        totals += [np.any(short, axis=0), 6 * np.count_nonzero(short, axis=0), sum(short)]
    assert_covers(simulated(case, 4000), totals.mean(axis=1) * 365 / 20)


def test_normal_errors_and_units_give_their_convolution(tmp_path):
    case = make(
        tmp_path,
        demand="period,season,zone,hours,mean_mw,std_mw\n2030,year,day,24,180,20",
        plants=PLANTS + "gas,existing,250,",
        outages=OUTAGES + "gas,0.1,100,",
    )
    p, mw = np.array(list(states([100, 100, 50], 0.1))).T
    z = (mw - 180) / 20
    risk, short = p @ stats.norm.sf(z), 20 * p @ (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert_covers(simulated(case, 500), 365 * np.array([risk, 24 * risk, 24 * short]))


def test_a_seed_fixes_the_figures_and_progress_counts_every_sample(tmp_path):
    tables = weather(np.full((9, 24), 70.0)), PLANTS + "gas,existing,100,"
    case, told = record(tmp_path, *tables, outages=OUTAGES + "gas,0.2,100,150"), []
    first = simulated(case, 300, 5, lambda *counts: told.append(counts))
    assert first.tally.count == 300
    assert (told[0], told[-1]) == ((0, 300), (300, 300))
    assert np.array_equal(first.by_step, simulated(case, 300, 5).by_step)
    assert not np.array_equal(first.by_step, simulated(case, 300, 6).by_step)
    for samples, seed in (1, 0), (2.5, 0), (10, -1), (10, None):
        with pytest.raises(jaxcap.InputError, match="whole number"):
            simulated(case, samples, seed)


@pytest.mark.parametrize("short_samples", [0.3, 3, 30, 300])
def test_intervals_cover_rare_and_skewed_figures(short_samples):
    rng, tally = np.random.default_rng(0), Tally(np.full(4000, 10.0))
    short = rng.random((4000, 1000)) < short_samples / 1000
    tally.add(short * rng.gamma(0.5, 2, short.shape))
    _, low, high = tally.interval()
    assert np.mean((low > short_samples / 1000) | (high < short_samples / 1000)) < 0.0025


def test_intervals_cover_with_few_samples():
    tally = Tally(np.ones(20_000))
    tally.add(np.random.default_rng(0).normal(1000, 30, (20_000, 12)))
    _, low, high = tally.interval()
    assert np.mean((low > 1000) | (high < 1000)) < 0.001
    assert (high - low).mean() < 1.3 * 2 * stats.t.isf(0.0005, 11) * 30 / 12**0.5


def test_the_interval_of_a_rare_count_is_poissons():
    for count in 0, 4:
        tally = Tally(np.ones(1))
        tally.add((np.arange(100_000) < count)[None] * 1.0)
        limit = stats.chi2.isf(0.0005, 2 * count + 2) / 2
        assert tally.interval().high * 100_000 == pytest.approx(limit, rel=1e-3)
