"""The simulation of regions, beside closed forms and one region."""

import itertools

import numpy as np
import pytest

import jaxcap
from tests.adequacy.records import weather
from tests.adequacy.test_simulation import assert_covers, record, simulated, states

PLANTS = "plant,region,status,capacity_mw\n"
LINES = "line,from,to,status,capacity_mw,loss\n"


def regional(north, south):
    return weather(north, **{"load_mw.south": south}).replace("load_mw,", "load_mw.north,")


def test_units_in_two_regions_give_what_counting_all_states_gives(tmp_path):
    north, south = np.random.default_rng(0).uniform(60, 220, (2, 30, 4))
    case = record(
        tmp_path,
        regional(north=north, south=south),
        PLANTS + "a,north,existing,200\nb,south,existing,240",
        outages="plant,forced_outage_rate,unit_mw\na,0.1,100\nb,0.1,80",
        lines=LINES + "link,north,south,existing,50,0.2",
    )
    expected = np.zeros(3)
    for (p, a), (q, b) in itertools.product(states([100] * 2, 0.1), states([80] * 3, 0.1)):
        lacks = np.array([north - a, south - b])
        short = (lacks.clip(0).sum(axis=0) - 0.8 * (-lacks).clip(0, 50).sum(axis=0)).clip(0)
        figures = short.any(axis=1).sum(), 6 * np.count_nonzero(short), 6 * short.sum()
        expected += p * q * np.array(figures) * 365 / 30
    assert_covers(simulated(case), expected, within=0.05)
    found = jaxcap.assess(case, samples=2000)
    assert found.loss_of_load_days == pytest.approx(expected[0])
    assert set(found.shortages["regions"]) == {"north", "south", "north; south"}


STORES = "plant,energy_mwh,efficiency\nnear,300,0.8\nfar,900,0.9"
FLEET = PLANTS + "gas,north,existing,200\nnear,north,existing,30\nfar,south,existing,40"


def test_stores_behind_an_unlimited_line_run_as_in_one_region(tmp_path):
    north, south = np.random.default_rng(1).uniform(50, 150, (2, 30, 4))
    lines = LINES + "link,north,south,existing,,"
    apart = record(
        tmp_path / "apart", regional(north=north, south=south), FLEET, storage=STORES, lines=lines
    )
    fleet = FLEET.replace("south", "north")
    whole = record(tmp_path / "whole", weather(north + south), fleet, storage=STORES)
    expected = simulated(whole).interval().mean
    assert expected.min() > 0
    np.testing.assert_allclose(simulated(apart).interval().mean, expected, rtol=1e-4)


def test_a_line_limits_what_a_store_gives_and_takes(tmp_path):
    # North lacks 50 MW for three steps of 6 hours, and then has 100 to spare for one.
    north = np.tile([250.0, 250, 250, 100], (30, 1))
    case = record(
        tmp_path,
        regional(north=north, south=0 * north),
        FLEET.replace("existing,30", "existing,0"),
        storage=STORES,
        lines=LINES + "link,north,south,existing,25,",
    )
    # The store regains 0.9 of 25 MW for 6 hours a day, and that is all that it ever has.
    given = 30 * 0.9 * 150
    assert simulated(case).interval().mean[-1, 2] == pytest.approx((30 * 900 - given) * 365 / 30)
