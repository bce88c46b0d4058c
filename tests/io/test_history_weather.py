"""Load and profiles from several files, against the series that the files were written from."""

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError
from jaxcap.io import HistoryOptions, load_history

TIME = pd.date_range("2021-03-20", "2021-04-05", freq="h", inclusive="left", tz="Europe/Berlin")
LOAD = 900 - 200 * np.cos((TIME.hour.to_numpy() - 3) * np.pi / 12)
WIND = np.random.default_rng(0).uniform(0, 1, len(TIME)).round(3)
UTC, WALL = TIME.tz_convert("UTC").tz_localize(None), TIME.tz_localize(None)


def write(path, index, name="time", **columns):
    pd.DataFrame(columns, index.rename(name)).to_csv(path)


def read(folder, profiles, **options):
    history, shares, remarks = load_history(folder, HistoryOptions(**options), profiles)
    return history["actual_mw"], shares, remarks


def test_output_is_divided_by_a_capacity_that_grows_and_is_stated_now_and_then(tmp_path):
    capacity = np.where(np.arange(len(TIME)) < 96, 100.0, 250.0)
    stated = np.where(np.arange(len(TIME)) % 2, np.nan, capacity)
    write(tmp_path / "a.csv", WALL, ND=LOAD, WIND_OUT=WIND * capacity, WIND_CAP=stated)
    load, shares, _ = read(tmp_path, {"wind": "WIND_OUT/WIND_CAP"}, actual="ND+WIND_OUT")
    np.testing.assert_allclose(load, LOAD + WIND * capacity)
    np.testing.assert_allclose(shares["wind"], WIND)


@pytest.mark.parametrize("clock", [None, "wind=UTC"])
def test_files_on_different_clocks_meet_at_the_same_instants(tmp_path, clock):
    write(tmp_path / "load.csv", WALL, demand=LOAD)
    write(tmp_path / "wind.csv", UTC, electricity=WIND, speed=7 * WIND)
    load, shares, remarks = read(
        tmp_path, {"wind": "electricity"}, timezone="Europe/Berlin", clock=clock
    )
    assert list(load.index) == list(shares["wind"].index) == list(TIME)
    np.testing.assert_allclose(shares["wind"], WIND)
    assert bool(remarks.warnings) == (clock is None)


def test_a_sum_spans_files_with_different_steps_and_units(tmp_path):
    halves = pd.date_range(UTC[0], periods=2 * len(UTC), freq="30min")
    write(tmp_path / "grid.csv", UTC, north=LOAD)
    write(tmp_path / "roofs.csv", halves, **{"roofs (MWh)": np.tile([4.0, 6.0], len(UTC))})
    load, shares, _ = read(tmp_path, {"sun": "roofs/0.02 GW"}, actual="north+roofs")
    np.testing.assert_allclose(load, LOAD + 10)
    np.testing.assert_allclose(shares["sun"][:2], [0.4, 0.6])


def test_a_pattern_adds_plants_and_joins_years(tmp_path):
    write(tmp_path / "load.csv", UTC, east=LOAD, west=LOAD / 2)
    for name, part in [("early", slice(100)), ("late", slice(100, None))]:
        write(tmp_path / f"{name}.csv", UTC[part], a_PV=30 * WIND[part], b_PV=10 * WIND[part])
    write(tmp_path / "roofs.csv", UTC, c_PV=10 * WIND)
    load, shares, _ = read(tmp_path, {"sun": "*_PV/50"}, actual="*")
    np.testing.assert_allclose(load, 1.5 * LOAD)
    np.testing.assert_allclose(shares["sun"], WIND)


def test_a_name_that_two_files_share_needs_the_file(tmp_path):
    write(tmp_path / "load.csv", UTC, load=LOAD)
    write(tmp_path / "site_wind.csv", UTC, electricity=WIND)
    write(tmp_path / "site_pv.csv", UTC, electricity=1 - WIND)
    with pytest.raises(InputError, match="FILE:COLUMN"):
        read(tmp_path, {"wind": "electricity"})
    _, shares, _ = read(tmp_path, {"wind": "wind:electricity", "sun": "pv:electricity"})
    np.testing.assert_allclose(shares["wind"], WIND)
    np.testing.assert_allclose(shares["sun"], 1 - WIND)


def test_percent_is_a_share(tmp_path):
    signed = [f"{100 * share:.1f}%" for share in WIND]
    write(tmp_path / "a.csv", UTC, load=LOAD, **{"on/off shore (%)": 100 * WIND, "b": signed})
    _, shares, _ = read(tmp_path, {"a": "on/off shore (%)", "b": "b"})
    np.testing.assert_allclose(shares["a"], WIND)
    np.testing.assert_allclose(shares["b"], WIND)


@pytest.mark.parametrize(
    ("profile", "options", "message"),
    [
        ("sun", {}, "'sun' names no column of numbers. a.csv has 'load', 'wind a'"),
        ("wind", {}, "names several columns"),
        ("wind a/0", {}, "capacity must be above 0"),
        ("wind a", {"clock": "b.csv=UTC"}, "no file has 'b.csv' in its name"),
    ],
)
def test_faults_say_what_to_give(tmp_path, profile, options, message):
    write(tmp_path / "a.csv", UTC, load=LOAD, **{"wind a": WIND, "wind b": WIND / 2})
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"x": profile}, **options)
