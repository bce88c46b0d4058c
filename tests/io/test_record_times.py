"""The stamps of a weather record: spellings, steps, partial days and clock changes."""

import numpy as np
import pandas as pd
import pytest

from tests.io.records import read, refusal, weather, with_cell


def spelled(record, pattern):
    return record.assign(time=record["time"].dt.strftime(pattern))


@pytest.mark.parametrize(
    "spell",
    [
        lambda r: spelled(r, "%d/%m/%Y %H:%M"),
        lambda r: spelled(r, "%m/%d/%y %I:%M %p"),
        lambda r: spelled(r, "%d.%m.%Y %H:%M:%S"),
        lambda r: spelled(r, "%Y-%m-%dT%H:%M:%SZ"),
        lambda r: spelled(r, "%Y-%m-%dT%H:%M+09:00"),
        lambda r: spelled(r, "%Y%m%d%H"),
        lambda r: r.assign(time=44197 + np.arange(len(r)) / 2),
        lambda r: r.assign(time=1609459200 + np.arange(len(r)) * 43200),
        lambda r: r.sample(frac=1, random_state=0),
    ],
)
def test_any_spelling_and_order_gives_the_same_days(tmp_path, spell):
    case = read(tmp_path, spell(weather()))
    assert case.record.dates.tolist() == list(range(18628, 18628 + 365))
    assert case.record.load_mw.ravel().tolist() == list(range(100, 830))
    assert case.warnings == ()


@pytest.mark.parametrize(
    ("step", "start", "steps", "last"),
    [("15min", "00:00", 96, "23:45"), ("1h", "00:30", 24, "23:30"), ("24h", "00:00", 1, "00:00")],
)
def test_steps(tmp_path, step, start, steps, last):
    record = weather(9, step, f"2021-01-01 {start}").query("time.dt.day % 2 == 1")
    case = read(tmp_path, record)
    assert case.record.load_mw.shape == (5, steps)
    assert case.calendar.zones[-1] == last


def test_days_that_run_to_24_00(tmp_path):
    case = read(tmp_path, "time,load_mw,wind\n2021-01-01 12:00,1,0\n2021-01-01 24:00,2,0")
    assert (case.record.dates.tolist(), case.record.load_mw.tolist()) == ([18628], [[1, 2]])
    assert "end of its step" in case.warnings[0]


def test_partial_days_are_left_out_with_their_cells(tmp_path):
    record = with_cell(weather(), 6, "wind", "").drop(index=[5, 100])
    case = read(tmp_path, record)
    assert len(case.record.dates) == 363
    assert case.record.load_mw[:3, 0].tolist() == [100, 102, 106]
    assert case.warnings == (
        "weather.csv, row 6, column time: left out 2 partial day(s). The first, 2021-01-03, has "
        "no step at 12:00.",
    )


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Australia/Sydney"])
def test_a_clock_change_without_offsets_costs_its_day(tmp_path, zone):
    case = read(tmp_path, spelled(weather(365, "1h", tz=zone), "%Y-%m-%d %H:%M"))
    assert len(case.record.dates) == 363
    assert (np.diff(case.record.load_mw) == 1).all()
    (warning,) = case.warnings
    assert "left out 2 partial day(s)" in warning


@pytest.mark.parametrize("suffix", ["%z", " %Z"])
def test_offsets_put_a_record_on_standard_time(tmp_path, suffix):
    record = weather(365, "1h", tz="Europe/Berlin")
    case = read(tmp_path, spelled(record, "%Y-%m-%d %H:%M" + suffix))
    assert case.record.load_mw.ravel().tolist() == list(range(100, 8860))
    assert case.warnings == ()


def test_days_picked_by_the_local_clock_stay_whole(tmp_path):
    record = weather(365, "1h", tz="Europe/Berlin").query("time.dt.day == 15")
    assert read(tmp_path, record).record.load_mw.ravel().tolist() == record["load_mw"].tolist()


HOURS = weather(4, "1h")


@pytest.mark.parametrize(
    ("record", "fault"),
    [
        (spelled(HOURS, "%d/%m/%Y %H:%M"), "row 26, column time: 02/01/2021 can be read day first"),
        (with_cell(HOURS, 5, "time", "2021-02-30 00:00"), "row 5, column time: cannot read"),
        (with_cell(HOURS, 5, "time", ""), "row 5, column time: cannot read ''"),
        (
            with_cell(HOURS, 29, "time", "2021-01-02 02:00"),
            "row 29, column time: 2021-01-02 02:00 is already given in row 28.",
        ),
        (
            with_cell(HOURS, 5, "time", "2021-01-01 03:20"),
            "row 5, column time: steps must be equal, and 2021-01-01 03:20 is off those of 60",
        ),
        (
            pd.concat([HOURS, weather(4, "30min", "2021-01-05")]),
            "row 3, column time: steps must be equal, and this day's are longer",
        ),
        (weather(9, "7h"), "steps of 420 minutes do not divide a day"),
        (weather(1, "5min"), "steps of 5 minutes do not divide a day into 1 to 96"),
        (HOURS.query("time.dt.hour > 0"), "no day has all its steps of 60 minutes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults(tmp_path, record, fault):
    assert fault in refusal(tmp_path, record)
