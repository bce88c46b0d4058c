"""Temperatures in a history, against the degrees that the files were written from."""

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError, read_case
from jaxcap.io import HistoryOptions, load_history
from jaxcap.studies import WeatherOptions, fit_weather
from tests.cli.test_fit_and_backtest import contents, run
from tests.io.test_history_weather import LOAD, TIME, UTC, WALL, write

AIR = np.linspace(-25, 25, len(TIME))
SCALES = {"C": AIR, "F": 32 + AIR * 9 / 5, "K": AIR + 273.15}
WEATHER = "--errors", "weather"


def read(folder, text, **options):
    _, series, remarks = load_history(folder, HistoryOptions(**options), {"temperature_c": text})
    return series["temperature_c"], remarks


@pytest.mark.parametrize(
    ("scale", "name"),
    [
        *[
            ("C", name)
            for name in ("temperature_c", "Lufttemperatur (°C)", "temp_F (C)", "気温(℃)")
        ],
        *[("F", name) for name in ("tmpf", "AirTempF", "Dry bulb [deg F]", "Fahrenheit", "T/°F")],
        *[("K", name) for name in ("t2m (K)", "air_K", "temperature in Kelvin")],
    ],
)
def test_the_header_gives_the_scale(tmp_path, scale, name):
    write(tmp_path / "a.csv", WALL, demand=LOAD, **{name: SCALES[scale]})
    degrees, remarks = read(tmp_path, name)
    np.testing.assert_allclose(degrees, AIR, atol=1e-9)
    assert not remarks.warnings


@pytest.mark.parametrize("head", ["Readings in °F\ntime,air\n", "time,air\n,°F\n"])
def test_a_title_or_a_row_of_units_gives_the_scale(tmp_path, head):
    write(tmp_path / "load.csv", WALL, demand=LOAD)
    rows = pd.Series(SCALES["F"], WALL).to_csv(header=False)
    (tmp_path / "air.csv").write_text(head + rows, encoding="utf-8")
    np.testing.assert_allclose(read(tmp_path, "air")[0], AIR, atol=1e-9)


@pytest.mark.parametrize(("scale", "first"), [("F", r"\d+"), ("K", "2")])
@pytest.mark.parametrize("name", ["air", "air (°C)"])
def test_numbers_that_cannot_be_celsius_need_their_scale(tmp_path, scale, first, name):
    write(tmp_path / "a.csv", WALL, demand=LOAD, **{name: SCALES[scale]})
    with pytest.raises(InputError, match=f"a.csv, row {first}, column air.*in Celsius.*COLUMN/F"):
        read(tmp_path, "air")
    np.testing.assert_allclose(read(tmp_path, f"air/{scale}")[0], AIR, atol=1e-9)


def test_a_winter_in_fahrenheit_does_not_pass_in_silence(tmp_path):
    write(tmp_path / "a.csv", WALL, demand=LOAD, air=AIR + 20)
    assert "states no scale" in read(tmp_path, "air")[1].warnings[0]
    assert not read(tmp_path, "air/C")[1].warnings


@pytest.mark.parametrize("text", ["a_c+b_f+d_k", "*_?"])
def test_stations_are_averaged_on_the_clock_of_the_load(tmp_path, text):
    write(tmp_path / "load.csv", WALL, demand=LOAD)
    write(tmp_path / "air.csv", UTC, a_c=AIR - 3, b_f=SCALES["F"], d_k=SCALES["K"] + 3)
    degrees, _ = read(tmp_path, text, timezone="Europe/Berlin", clock="air=UTC")
    assert list(degrees.index) == list(TIME)
    np.testing.assert_allclose(degrees, AIR, atol=1e-9)


@pytest.mark.parametrize("name", ["tmp", "temperature (°F)"])
def test_a_file_of_temperatures_is_never_taken_for_more_load(tmp_path, name):
    write(tmp_path / "load.csv", UTC, demand=LOAD)
    write(tmp_path / "air.csv", UTC + pd.Timedelta("53min"), **{name: SCALES["F"]})
    history, _, remarks = load_history(tmp_path, HistoryOptions())
    np.testing.assert_allclose(history["actual_mw"], LOAD)
    assert "no column of theirs is named: air.csv" in remarks.warnings[0]


def test_short_gaps_and_faults_are_bridged_and_a_long_gap_loses_its_day(tmp_path):
    time = pd.date_range("2021-01-01", periods=240, freq="h")
    true = np.linspace(-20, 4, 240)
    air = true.copy()
    air[30:36] = air[100:107] = np.nan
    air[[150, 170, 200]] = 999.9, -999, 25
    write(tmp_path / "a.csv", time, demand=LOAD[:240], temp_c=air)
    history, series, remarks = load_history(tmp_path, HistoryOptions(), {"temperature_c": "temp"})
    assert "row 152, column temp_c: 999.9" in remarks.warnings[0]
    fit = fit_weather(history, series, WeatherOptions(steps=4))
    means = np.delete(true.reshape(10, 4, 6).mean(axis=2), 4, axis=0)
    np.testing.assert_allclose(fit.days.table()["temperature_c"], means.ravel(), atol=0.0051)
    assert "temperature_c is not whole: 2021-01-05" in fit.said.warnings[0]
    assert [suspect.reason for suspect in fit.said.suspects] == ["a spike"]


@pytest.fixture
def areas(tmp_path):
    write(tmp_path / "areas.csv", UTC, North=LOAD, South=LOAD / 2, t1=AIR, t2=SCALES["F"] + 9)
    return tmp_path / "areas.csv", "--region", "*", "--out", tmp_path / "case"


def test_a_region_may_have_its_own_and_a_refit_cannot_lose_it(areas):
    case, given = areas[-1], ("--temperature", "t1/C", "--temperature", "south=t2/F")
    assert "jaxcap init cold" in run("fit", *areas, *WEATHER, *given).stdout
    record = pd.read_csv(case / "weather.csv", index_col=0, parse_dates=True)
    assert list(record)[:2] == ["load_mw.North", "load_mw.South"]
    expected = pd.Series(AIR, UTC)[record.index].to_numpy()[:, None] + [0, 5]
    np.testing.assert_allclose(record.iloc[:, 2:], expected, atol=0.0051)

    rows = "baseload in South,-10,0.3\nbaseload in South,10,0.1"
    (case / "outages.csv").write_text(f"Plant,Temperature (C),forced_outage_rate\n{rows}")
    before, named = contents(case), (areas[0], "--region", "North,South", "--out", case)
    for partial in (), ("--temperature", "North=t1"):
        assert (
            "'baseload in South' follow" in run("fit", *named, *WEATHER, *partial, status=2).stderr
        )
    assert contents(case) == before
    assert "Next: jaxcap solve" in run("fit", *areas, *WEATHER, *given).stdout
    assert read_case(case).record.outages is not None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--temperature", "t1"), "Add --errors weather"),
        ((*WEATHER, "--temperature", "t1", "--temperature", "t2"), "twice for all regions"),
        ((*WEATHER, "--temperature", "North="), "REGION=COLUMN"),
        ((*WEATHER, "--temperature", "West=t1"), "West, and the load has North, South"),
        ((*WEATHER, "--temperature", "t3"), "'t3' names no column"),
        ((*WEATHER, "--temperature", "North"), "cannot be the air's temperature"),
        ((*WEATHER, "--profile", "Temperature (C)=t1"), "Give --temperature"),
    ],
)
def test_options_that_cannot_hold_write_nothing(areas, options, message):
    assert message in run("fit", *areas, *options, status=2).stderr
    assert not areas[-1].exists()
