"""Outages that follow the temperature and lines that fail, beside closed forms."""

import numpy as np
import pytest
from scipy import stats

import jaxcap
from jaxcap.adequacy import Judgement, _judge, in_classes
from jaxcap.system import existing_fleet
from tests.adequacy import meshes
from tests.adequacy.records import weather, write_record
from tests.planning.cases import make

CURVE = "plant,temperature_c,forced_outage_rate,unit_mw,repair_hours\n"
CURVE += "gas,-10,0.3,{0},{1}\ngas,10,0.02,,\ngas,35,0.1,,"
GAS = "plant,status,capacity_mw\ngas,existing,1000"


def record(days, seed=0):
    """Return a synthetic load and temperature, and each day's rate."""
    rng = np.random.default_rng(seed)
    degrees = 12 + 13 * np.sin(np.arange(days) / 58)[:, None] + 6 * rng.normal(size=(days, 1))
    degrees = (degrees + np.array([-4, 4])).round(3)
    rate = np.interp(degrees, [-10, 10, 35], [0.3, 0.02, 0.1]).max(axis=1)
    return (620 + 6 * abs(degrees - 15) + 30 * rng.normal(size=(days, 2))).round(1), degrees, rate


@pytest.mark.parametrize(("days", "within"), [(50, 1e-7), (3650, 1e-3)])
def test_each_day_has_the_binomial_law_of_its_highest_rate(tmp_path, days, within):
    load, degrees, rate = record(days)
    tables = weather(load, temperature_c=degrees), GAS
    case = jaxcap.read_case(write_record(tmp_path, *tables, outages=CURVE.format(20, "")))
    short = stats.binom.cdf(np.ceil(load / 20 - 1e-9) - 1, 50, 1 - rate[:, None])
    expected = 365 * short.max(axis=1).mean(), 8760 * short.mean()
    found = Judgement(case, existing_fleet(case)).yearly[:2, 0]
    np.testing.assert_allclose(found, expected, rtol=within)


def test_without_units_each_day_loses_its_own_mean(tmp_path):
    load, degrees, rate = record(365)
    tables = weather(load, temperature_c=degrees), GAS
    found = jaxcap.assess(
        jaxcap.read_case(write_record(tmp_path, *tables, outages=CURVE.format(0, "")))
    )
    lack = (load - 1000 * (1 - rate[:, None])).clip(0)
    assert found.unserved_mwh == pytest.approx(12 * lack.sum())
    assert found.simulated.loss_of_load_days == lack.any(axis=1).sum() > 0


@pytest.mark.parametrize("repair_hours", ["", 40])
def test_the_simulation_keeps_to_each_days_rate(tmp_path, repair_hours):
    load, degrees, _ = record(60, seed=1)
    tables = weather(load, temperature_c=degrees - 15), GAS
    case = jaxcap.read_case(
        write_record(tmp_path, *tables, outages=CURVE.format(100, repair_hours))
    )
    found = jaxcap.assess(case, samples=4000)
    low, high = found.simulated.loss_of_load_hours_interval
    assert 0.9 * high < found.loss_of_load_hours < high
    assert low < found.loss_of_load_hours


def test_days_that_weigh_much_keep_their_rates_and_the_weighted_mean_holds():
    rng = np.random.default_rng(0)
    rate, weight = rng.uniform(0.02, 0.3, (2, 500)), np.r_[np.ones(3), np.full(497, 1e-6)]
    shared = in_classes(rate, np.ones(2), weight, 12)
    assert np.unique(shared, axis=1).shape == (2, 12)
    np.testing.assert_allclose(shared[:, :3], rate[:, :3], rtol=1e-3)
    np.testing.assert_allclose(shared @ weight, rate @ weight)


@pytest.mark.parametrize("sampled", [False, True])
def test_lines_of_a_mesh_fail_and_have_a_capacity_each_way(tmp_path, monkeypatch, sampled):
    monkeypatch.setattr(_judge, "can_enumerate", lambda _: not sampled)
    system, expected = meshes.mesh(4, 5, days=5, margin=1.1), np.zeros(3)
    lines, back = system.lines, np.array([0, 10, 90, 35, 5, 60])
    meshes.case_of(system, tmp_path)
    rows = (tmp_path / "lines.csv").read_text().splitlines()
    added = ["reverse_capacity_mw,forced_outage_rate,unit_mw"] + [f"{mw},," for mw in back]
    added[2], added[6] = "10,0.1,", f"60,0.2,{lines.capacity_mw[5] / 2}"
    (tmp_path / "lines.csv").write_text("\n".join(map(",".join, zip(rows, added, strict=True))))
    for first, circuits in np.ndindex(2, 3):
        running = np.array([1, first, 1, 1, 1, circuits / 2])
        most = np.r_[lines.capacity_mw * running, back * running]
        short = np.array(
            [[meshes.least_unserved(x, lines, most) for x in day] for day in system.lack()]
        )
        lost = (short > 1e-6).any(axis=1).sum(), 6 * (short > 1e-6).sum(), 6 * short.sum()
        chance = [0.1, 0.9][first] * stats.binom.pmf(circuits, 2, 0.8)
        expected += chance * np.array(lost) * 365 / 5
    found = jaxcap.assess(jaxcap.read_case(tmp_path), samples=2000)
    figures, error = found.judged.yearly[:, 0], found.judged.yearly_error[:, 0]
    assert (abs(figures - expected) <= 2 * error + 1e-6 * expected).all()
    low, high = found.simulated.unserved_mwh_interval
    assert low < expected[2] < high


def test_with_normal_errors_a_line_that_fails_mixes_two_normal_tails(tmp_path):
    tables = {
        "settings": 'format = 1\nreliability = 0.9\n[correlation]\nkind = "independent"',
        "demand": "region,season,zone,hours,mean_mw,std_mw\nA,y,d,24,0,0\nB,y,d,24,100,10",
        "plants": "plant,region,status,capacity_mw\na,A,existing,500\nb,B,existing,105",
        "lines": "line,from,to,status,capacity_mw,reverse_capacity_mw,forced_outage_rate\n"
        "tie,B,A,existing,300,15,0.04",
    }
    case = make(tmp_path, tables)
    expected = 365 * (0.96 * stats.norm.sf(2) + 0.04 * stats.norm.sf(0.5))
    assert Judgement(case, existing_fleet(case)).yearly[0, 0] == pytest.approx(expected, rel=0.015)
