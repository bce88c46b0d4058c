"""What `read_history` refuses, what it reports, and the real files."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError, read_history
from tests.io.histories import later, lines, synthetic_load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOURS = synthetic_load("2023-02-01", "2023-02-11")
CLEAN = lines("time,load", HOURS, lambda t, a, f: f"{t},{a}")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "load.csv").write_text(text, encoding="utf-8")
        return read_history(tmp_path / "load.csv", **options)

    return read


@pytest.mark.parametrize(
    ("header", "row", "message", "options"),
    [
        ("time,load", lambda t, a, f: f"{t:%d/%m/%Y %H:%M},{a}", "--dayfirst", {"dayfirst": True}),
        (
            "time,load",
            lambda t, a, f: f"{t:%m/%d/%y %H:%M},{a}",
            "--monthfirst",
            {"dayfirst": False},
        ),
        (
            "time,North,South",
            lambda t, a, f: f"{t},{a},{f}",
            "'North', 'South'",
            {"actual": "north"},
        ),
        (
            "time,XY,Wales demand",
            lambda t, a, f: f"{t},{a},{f - 999}",
            "--actual",
            {"actual": "XY"},
        ),
        ("time,A,B", lambda t, a, f: f"{t},{a - 7},7", "--actual", {"actual": "A+B"}),
        ("time,1,2", lambda t, a, f: f"{t},{a - 7},7", "--actual", {"actual": ["1", "2"]}),
        (
            "time,A,B,C",
            lambda t, a, f: f"{t},{a - f // 2},{f // 2},{a}",
            "'C' is the sum",
            {"actual": "C"},
        ),
        ("time,area,load", lambda t, a, f: f"{t},N,{a}\n{t},S,{f}", "'N load'", {"actual": "N"}),
        (
            "time;load",
            lambda t, a, f: f"{t};{a:,}",
            "row 2, column load.*--decimal",
            {"decimal": "."},
        ),
        (
            "time,load,forecast A,forecast B",
            lambda t, a, f: f"{t},{a},{f},{f + 1}",
            "--forecast",
            {"forecast": "none"},
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, header, row, message, options):
    text = lines(header, HOURS, row)
    with pytest.raises(InputError, match=message):
        read(text)
    history = read(text, **options)
    assert list(history.index) == list(HOURS.index)
    assert list(history["actual_mw"]) == list(HOURS["actual_mw"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no rows hold a date"),
        ("time,load\n", {}, "no rows hold a date"),
        ("time,load\n2023-01-01 00:00,5\n", {}, "time of day"),
        (CLEAN.replace("02-07 05", "02-31 05"), {}, "row 151, column time.*2023-02-31"),
        (CLEAN.replace("02-07 05", "02-07 45"), {}, "row 151, column time"),
        (lines("time,load", HOURS[::3], lambda t, a, f: f"{t},{a}"), {}, "step of 180 minutes"),
        (lines("time,load", HOURS, lambda t, a, f: f"{t},n/a"), {}, "no column of numbers"),
        (
            lines("time,load", HOURS, lambda t, a, f: f"{t},{a}\n{t},{a // 3}"),
            {},
            "several regions",
        ),
        (CLEAN.replace("load", "price"), {}, "--actual"),
        (CLEAN, {"actual": "demand"}, "load.csv has 'load'"),
        (CLEAN, {"timezone": "Chicago"}, "Did you mean America/Chicago"),
        (CLEAN, {"timezone": "../x"}, "not a time zone"),
        (CLEAN, {"time": "when"}, "no column 'when'"),
        (CLEAN, {"unit": "furlong"}, "not a unit"),
        (CLEAN, {"stamps": "middle"}, "start or end"),
        (CLEAN, {"encoding": "klingon"}, "not an encoding"),
        (CLEAN, {"sheet": "2020"}, "no sheet"),
    ],
    ids=range(17),
)
def test_bad_input_is_explained(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.csv"):
        read_history(tmp_path / "absent.csv")


def test_options_override_what_the_file_leaves_open(read):
    history = read(CLEAN, stamps="end", unit="10 MW", clock="UTC", timezone="Asia/Tokyo")
    assert history.index[0] == pd.Timestamp("2023-02-01 08:00", tz="Asia/Tokyo")
    assert list(history["actual_mw"]) == list(10 * HOURS["actual_mw"])


def test_it_says_what_it_took(read):
    text = lines("Hour Ending,Load (GWh)", HOURS, lambda t, a, f: f"{later(t)},{a / 1000}")
    notes = " ".join(read(text).attrs["notes"])
    assert "'Load (GWh)', in GWh per interval" in notes
    assert "the end of each 60 minutes" in notes


def test_tokens_are_missing_and_garbled_cells_are_reported(read):
    tokens = dict(zip(HOURS.index[5:], ["", "N/A", "-", "#N/A", "-9999", "20x00"], strict=False))
    with pytest.warns(UserWarning, match="row 12, column load: '20x00'"):
        history = read(lines("time,load", HOURS, lambda t, a, f: f"{t},{tokens.get(t, a)}"))
    assert list(history.index[history["actual_mw"].isna()]) == list(tokens)


def test_a_revised_row_replaces_the_earlier_one_with_a_warning(read):
    with pytest.warns(UserWarning, match="The last was kept"):
        history = read(CLEAN + "2023-02-03 12:00:00,22000\n")
    assert len(history) == len(HOURS)
    assert history.loc["2023-02-03 12:00", "actual_mw"] == 22_000


def test_load_that_peaks_at_night_suggests_utc(read):
    with pytest.warns(UserWarning, match="--clock UTC"):
        read(lines("time,load", HOURS, lambda t, a, f: f"{later(t, 600)},{a}"))


def test_weeks_of_a_wrong_forecast_are_reported_and_kept(read):
    truth = synthetic_load("2023-01-01", "2023-05-01")
    truth.loc["2023-02-01":"2023-02-21", "forecast_mw"] *= 0.85
    with pytest.warns(UserWarning, match="forecast from 2023-02-01 00:00 to 2023-02-21 23:00"):
        history = read(lines("time,load,forecast", truth, lambda t, a, f: f"{t},{a},{f}"))
    assert history["forecast_mw"].notna().all()


REAL_FILES = {
    "rts_gmlc/DAY_AHEAD_regional_Load.csv": "*",
    "rts_gmlc/DAY_AHEAD_wind.csv": "*",
    "rts_gmlc/DAY_AHEAD_pv.csv": "*",
    "eia930/ERCO.csv": None,
    "eia930/930-data-export.csv": None,
    "entsoe_fi/Total Load - Day Ahead _ Actual_202101010000-202201010000.csv": None,
    "tepco/juyo-2016.csv": None,
    "ercot/Native_Load_2021.xlsx": "ERCOT",
    "pjm/DEOK_hourly.csv": None,
    "rte/eCO2mix_RTE_En-cours-TR.xls": None,
    "neso/demanddata_2023.csv": "ND",
}


@pytest.mark.parametrize("name", REAL_FILES)
def test_a_real_file_gives_the_reference_figures(shared, name):
    expected = json.loads((shared / "data/expected.json").read_text(encoding="utf-8"))[name]
    history = read_history(shared / "data" / name, actual=REAL_FILES[name])
    in_utc = expected.get("clock", "").startswith("UTC")
    load = (history.tz_convert("UTC") if in_utc else history).tz_localize(None)["actual_mw"]
    found = {
        "valid_rows": load.count(),
        "mean_mw": load.mean(),
        "peak_mw": load.max(),
        "min_mw": load.min(),
        "duplicate_stamps": load.index.duplicated().sum(),
        "step_minutes": load.index.diff().median().total_seconds() / 60,
        "peak_interval_start": str(load.idxmax()),
        "first_interval_start": str(load.index[0]),
        "last_interval_start": str(load.index[-1]),
    }
    assert ("forecast_mw" in history) == ("error_pairs" in expected)
    if "forecast_mw" in history:
        error = history["actual_mw"] - history["forecast_mw"]
        found |= {
            "error_pairs": error.count(),
            "error_mean_mw": error.mean(),
            "error_std_mw": error.std(),
        }
    assert found == pytest.approx({field: expected[field] for field in found}, abs=1e-3)


def test_ercot_s_local_days_give_the_reference_zone_errors(shared):
    expected = json.loads((shared / "data/expected.json").read_text(encoding="utf-8"))
    history = read_history(shared / "data/eia930/ERCO.csv", timezone="America/Chicago")
    error = (history["actual_mw"] - history["forecast_mw"]).dropna()
    zones = error.groupby([error.index.date, error.index.hour // 6])
    means = zones.mean()[zones.size() == 6].unstack().dropna()
    reference = expected["eia930/ERCO.csv"]["zone_errors"]
    assert len(means) == reference["days"]
    np.testing.assert_allclose(means.std(), reference["std_mw"], atol=0.01)


def test_one_stray_hour_does_not_shift_the_others(read):
    text = lines("date,hour,load", HOURS, lambda t, a, f: f"{t.date()},{t.hour + 1},{a}")
    assert read(text.replace("02-03,5,", "02-03,#DIV/0!,")).index[0] == HOURS.index[0]
    for stray in (0, 44):
        with pytest.raises(InputError, match="row 54"):
            read(text.replace("02-03,5,", f"02-03,{stray},"))


def test_what_one_file_shows_of_the_clock_holds_for_its_fellows(tmp_path):
    truth = synthetic_load("2023-02-20", "2023-04-10", zone="America/Chicago")
    for month, part in truth.groupby(truth.index.month):
        text = lines("time,load", part, lambda t, a, f: f"{t.tz_convert('UTC'):%Y-%m-%d %H:%M},{a}")
        (tmp_path / f"{month}.csv").write_text(text)
    assert list(read_history(tmp_path, timezone="America/Chicago").index) == list(truth.index)


def test_a_bad_row_near_the_top_does_not_hide_the_header(read):
    with pytest.raises(InputError, match="row 4, column time"):
        read(CLEAN.replace("2023-02-01 02", "2023-02-0x 02"))
