"""However a series is written, and wherever it is cut into files, its times must come back."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError, read_history
from jaxcap.io import HistoryOptions, load_history
from tests.io.histories import later, lines, synthetic_load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The short and the long day. Santiago's and Havana's clocks change at midnight.
CHANGES = {
    "America/Los_Angeles": ("2025-03-09", "2025-11-02"),
    "Europe/London": ("2023-03-26", "2023-10-29"),
    "Europe/Berlin": ("2024-03-31", "2024-10-27"),
    "Europe/Helsinki": ("2021-03-28", "2021-10-31"),
    "Australia/Sydney": ("2023-10-01", "2023-04-02"),
    "Pacific/Auckland": ("2022-09-25", "2022-04-03"),
    "America/Santiago": ("2023-09-03", "2023-04-01"),
    "America/Havana": ("2023-03-12", "2023-11-05"),
    "Asia/Kolkata": ("2023-12-31", "2024-02-29"),
}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d"]


def around(day, zone, before=1, after=2, step=60):
    """The load of some whole local days."""
    first, last = (pd.Timestamp(str(day)) + pd.Timedelta(days=n) for n in (-before, after))
    wide = synthetic_load(first - pd.Timedelta(days=2), last + pd.Timedelta(days=3), step, "UTC")
    wide = wide.shift(30 * (zone == "Asia/Kolkata"), "min").tz_convert(zone)
    dates = wide.index.tz_localize(None).normalize()
    hours = (wide.index.hour + wide.index.minute / 60).to_numpy()
    noise = np.random.default_rng(0).integers(-50, 50, len(wide))
    wide["actual_mw"] = (20_000 - 4_000 * np.cos((hours - 4) * np.pi / 12)).round() + noise
    return wide[(dates >= first) & (dates <= last)]


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def long(header, row):
    """`row` takes the date, the start, its minutes on the clock, its place in the day, the step."""

    def write(days, spelling, step):
        return [header] + [
            f"{row(f'{t:{spelling}}', t, 60 * t.hour + t.minute, n, step, spelling)},{value:.0f}"
            for day in days
            for n, (t, value) in enumerate(day.items())
        ]

    return write


def padded(filler, wide):
    def write(days, spelling, step):
        numbers = range(1, 1500 // step + 1)
        rows = {
            f"{day.index[0]:{spelling}}": [f"{v:.0f}" for v in day] + [filler] * len(numbers)
            for day in days
        }
        if wide:
            header = ",".join(["Date", *map(str, numbers)])
            return [header] + [",".join([d, *v[: len(numbers)]]) for d, v in rows.items()]
        return ["Date,Period,Load"] + [
            f"{d},{n},{v[n - 1]}" for d, v in rows.items() for n in numbers
        ]

    return write


def stacked(days, spelling, step):
    _, *rows = LAYOUTS["start"](days, spelling, step)
    pairs = [row.split(",") for row in rows]
    return ["time,type,value"] + [
        f"{time},{kind},{int(value) + excess}"
        for time, value in pairs
        for kind, excess in [("Forecast", 9), ("Actual", 0)]
    ]


LAYOUTS = {
    "start": long("time,load", lambda d, t, m, n, s, f: f"{d} {clock(m)}"),
    "date and start": long("date,time,load", lambda d, t, m, n, s, f: f"{d},{clock(m)}"),
    "to 24:00": long("time,load", lambda d, t, m, n, s, f: f"{d} {clock(m + s)}"),
    "to 00:00 of the same date": long(
        "date,time,load", lambda d, t, m, n, s, f: f"{d},{clock((m + s) % 1440)}"
    ),
    "to 25:00": long("date,time,load", lambda d, t, m, n, s, f: f"{d},{clock(n * s + s)}"),
    "the clock at the end": long(
        "interval ending,load", lambda d, t, m, n, s, f: f"{later(t, s):{f} %H:%M}"
    ),
    "range": long(
        "date,time,load", lambda d, t, m, n, s, f: f"{d},{clock(m)} - {later(t, s):%H:%M}"
    ),
    "offset": long("time,load", lambda d, t, m, n, s, f: f"{d} {t:%H:%M%z}"),
    "UTC": long("time (UTC),load", lambda d, t, m, n, s, f: f"{t.tz_convert('UTC'):{f} %H:%M}"),
    "Unix": long("timestamp,load", lambda d, t, m, n, s, f: f"{t.timestamp():.0f}"),
    "periods counted": long("date,period,load", lambda d, t, m, n, s, f: f"{d},{n + 1}"),
    "periods by the clock": long("date,period,load", lambda d, t, m, n, s, f: f"{d},{m // s + 1}"),
    "hour and minute": long(
        "year,month,day,hour,minute,load",
        lambda d, t, m, n, s, f: f"{t.year},{t.month},{t.day},{t.hour},{t.minute}",
    ),
    "padded with zeros": padded("0", wide=False),
    "a row a day, padded with zeros": padded("0", wide=True),
    "a row a day": padded("", wide=True),
    "stacked": stacked,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(6))
def test_a_series_in_any_layout_and_cut_at_any_day_reads_back_the_same(layout, seed):
    rng = np.random.default_rng([seed, list(LAYOUTS).index(layout)])
    zone, spelling, step = rng.choice(list(CHANGES)), rng.choice(DATES), rng.choice([15, 30, 60])
    zone, step = str(zone), int(step)
    truth = around(rng.choice(CHANGES[zone]), zone, *rng.integers(0, 3, 2), step)["actual_mw"]
    days = [day for _, day in truth.groupby(truth.index.date)]
    files = np.split(np.arange(len(days)), 1 + np.flatnonzero(rng.random(len(days) - 1) < 0.7))
    # Only a day above 12 shows the order of a date.
    dayfirst = None if truth.index.day.max() > 12 else spelling.startswith("%d")
    newest_first = rng.random() < 0.3
    with tempfile.TemporaryDirectory() as folder:
        for name, chosen in zip(rng.permutation(len(files)), files, strict=True):
            header, *rows = LAYOUTS[layout]([days[i] for i in chosen], spelling, step)
            text = "\n".join([header, *rows[:: -1 if newest_first else 1]])
            Path(folder, f"{name}.csv").write_text(text)
        options = {"timezone": zone, "dayfirst": dayfirst}
        if layout == "to 25:00" and len(truth) * step < 1440:
            options["stamps"] = "end"  # spring's day alone never reaches 24:00
        history = read_history(folder, **options)
        named, _, _ = load_history(folder, HistoryOptions(**options), {})
    for read in (history, named):
        assert list(read.index) == list(truth.index)
        assert list(read["actual_mw"]) == list(truth)


@pytest.fixture
def read(tmp_path):
    def read(*texts, **options):
        for number, text in enumerate(texts):
            (tmp_path / f"{number:03}.csv").write_text(text, encoding="utf-8")
        return read_history(tmp_path, **options)

    return read


def assert_load(history, truth):
    assert list(history.index) == list(truth.index)
    np.testing.assert_allclose(history["actual_mw"], truth["actual_mw"], rtol=1e-12)


def numbered(truth, day, numbers, header="Date,Hour,Load"):
    """Number the hours from 1, and those of one day as given. A pair is a row that is filled in."""
    rows = [header]
    for date, load in truth["actual_mw"].groupby(truth.index.date):
        values = iter(load)
        for number in numbers if str(date) == day else range(1, 25):
            hour, value = number if isinstance(number, tuple) else (number, next(values))
            rows.append(f"{date},{hour},{value}")
    return "\n".join(rows)


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/Berlin", "Australia/Sydney"])
@pytest.mark.parametrize(
    "early",
    [
        [1, 3],
        [1, 2],
        [1, (2, 0), 3],
        [1, 2, (3, 0)],
        [1, (2, ""), 3],
        [1, 2, (3, 16_123)],
        [1, (2, "mean"), 3],
    ],
    ids=str,
)
def test_spring_s_hour_is_dropped_or_filled_in(read, zone, early):
    day = CHANGES[zone][0]
    truth = around(day, zone)
    mean = truth.loc[day, "actual_mw"].iloc[:2].mean()
    numbers = [(2, mean) if number == (2, "mean") else number for number in early]
    assert_load(read(numbered(truth, day, [*numbers, *range(4, 25)]), timezone=zone), truth)


@pytest.mark.parametrize(
    ("zone", "twice"),
    [
        *[("America/Los_Angeles", hour) for hour in (1, 2, 3)],
        *[("Europe/Berlin", hour) for hour in (2, 3)],
        *[("Pacific/Auckland", hour) for hour in (2, 3)],
        ("America/Santiago", 24),
    ],
)
def test_autumn_repeats_one_of_several_hours(read, zone, twice):
    day = CHANGES[zone][1]
    truth = around(day, zone)
    assert_load(read(numbered(truth, day, sorted([*range(1, 25), twice])), timezone=zone), truth)


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Australia/Sydney", "America/Santiago"])
@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize("others", [0, 2])
def test_a_day_counted_straight_needs_no_zone(read, zone, season, others):
    day = CHANGES[zone][season]
    truth = around(day, zone, others, others)
    assert_load(read(numbered(truth, day, range(1, 24 + 2 * season))), truth.tz_localize(None))


def test_hours_from_0_may_reach_24_in_autumn(read):
    truth = around("2024-10-27", "Europe/Berlin")
    hours = truth.groupby(truth.index.date).cumcount()
    text = lines("date,hour,load", truth, lambda t, a, f: f"{t.date()},{hours[t]},{a}")
    assert_load(read(text, timezone="Europe/Berlin"), truth)


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Australia/Sydney"])
@pytest.mark.parametrize("season", [0, 1])
def test_the_mornings_show_that_24_hours_a_day_are_standard_time(read, zone, season):
    truth = around(CHANGES[zone][season], zone, 5, 5)
    steady = truth.tz_convert("Etc/GMT+8" if "America" in zone else "Etc/GMT-10")
    text = lines("date,hour,load", steady, lambda t, a, f: f"{t.date()},{t.hour + 1},{a}")
    with pytest.warns(UserWarning, match="ignore the clock changes.*--clock"):
        assert_load(read(text, timezone=zone), truth)


def test_a_repeated_hour_that_comes_once_leaves_a_gap_and_a_warning(read):
    truth = around("2025-11-02", "America/Los_Angeles")
    truth = truth[~truth.index.tz_localize(None).duplicated()]
    with pytest.warns(UserWarning, match="2025-11-02 has 24 hours.*--clock UTC-08:00"):
        history = read(numbered(truth, "", []), timezone="America/Los_Angeles")
    assert_load(history, truth)


def test_half_an_hour_of_summer_time(read):
    for day in ("2023-10-01", "2023-04-02"):
        truth = around(day, "Australia/Lord_Howe", step=15)
        text = lines("time,load", truth, lambda t, a, f: f"{t:%Y-%m-%d %H:%M},{a}")
        assert_load(read(text, timezone="Australia/Lord_Howe"), truth)


@pytest.mark.parametrize("steps", [(30, 5), (5, 30), (60, 15)])
@pytest.mark.parametrize("layout", ["time ending", "time", "date,period"])
def test_energy_and_times_follow_a_change_of_step(read, steps, layout):
    parts = [
        synthetic_load(f"2023-06-1{3 + 2 * i}", f"2023-06-1{5 + 2 * i}", steps[i]) for i in (0, 1)
    ]

    def row(t, a, f):
        step = steps[t >= parts[1].index[0]]
        period = f"{t.date()},{(60 * t.hour + t.minute) // step + 1}"
        time = {"time ending": later(t, step), "time": t}.get(layout, period)
        return f"{time},{a * step / 60}"

    assert_load(read(lines(f"{layout},load (MWh)", pd.concat(parts), row)), pd.concat(parts))


def test_the_last_day_may_stop_early(read):
    truth = synthetic_load("2023-06-13", "2023-06-15 12:00", 30)
    days = [day for _, day in truth.groupby(truth.index.date)]
    row = lambda t, a, f: f"{t.date()},{2 * t.hour + t.minute // 30 + 1},{a}"  # noqa: E731
    assert_load(read(*(lines("date,period,load", day, row) for day in days)), truth)


@pytest.mark.parametrize("revised", [0, 1])
def test_daily_files_that_overlap_share_the_order_of_their_dates(read, revised):
    truth = synthetic_load("2023-06-10", "2023-06-14 01:00")
    days = [truth[start : start + 25].copy() for start in range(0, 96, 24)]
    for day in days[:-1]:
        day.iloc[-1] += revised
    row = lambda t, a, f: f"{t:%m/%d/%Y %H:%M},{a}"  # noqa: E731
    assert_load(read(*(lines("time,load", day, row) for day in days)), truth)


def test_files_with_one_header_may_each_have_their_own_habits(read):
    truth = synthetic_load("2023-06-13", "2023-06-18")
    days = [day for _, day in truth.groupby(truth.index.date)]
    habits = [
        ("", lambda t, a, f: f"{t:%d/%m/%Y};{t.hour + 1};{a},0"),
        ("", lambda t, a, f: f"{t:%m/%d/%Y};{t.hour + 1};{a},0"),
        ("", lambda t, a, f: f"{t:%d/%m/%Y};{t.hour};{a},0"),
        ("", lambda t, a, f: f"{t:%d/%m/%Y};{t.hour + 1};{a}.0"),
        ("In kW\n", lambda t, a, f: f"{t:%d/%m/%Y};{t.hour + 1};{a}000,0"),
    ]
    texts = [
        lines(f"{top}date;hour;load", d, row) for d, (top, row) in zip(days, habits, strict=True)
    ]
    assert_load(read(*texts), truth)


def test_a_fault_among_daily_files_names_its_own_file_and_row(read):
    truth = synthetic_load("2023-06-13", "2023-06-16")
    texts = [lines("time,load", truth[i : i + 24], lambda t, a, f: f"{t},{a}") for i in (0, 24, 48)]
    with pytest.raises(InputError, match=r"^001\.csv, row 9, column time"):
        read(*(text.replace("14 07", "14 77") for text in texts))


@pytest.mark.parametrize("ending", [0, 1])
@pytest.mark.parametrize("header", ["UTC time,Day,Hour", "Local time,Day,Hour", "UTC,Local,Hour"])
def test_numbered_hours_show_which_end_the_stamps_beside_them_mark(read, header, ending):
    truth = around("2025-11-02", "America/Los_Angeles")[3:]
    hours = truth.groupby(truth.index.date).cumcount() + 1 + 3 * (truth.index.day == 1)

    def row(t, a, f):
        stamp = later(t, 60 * ending)
        first = stamp.tz_convert("UTC") if "UTC" in header else stamp
        second = t.date() if "Day" in header else f"{stamp:%Y-%m-%d %H:%M}"
        return f"{first:%Y-%m-%d %H:%M},{second},{hours[t]},{stamp:%Z},{a}"

    text = lines(f"{header},Time zone,Demand", truth, row)
    assert_load(read(text, timezone="America/Los_Angeles"), truth)


def test_profiles_that_fill_in_spring_s_hour_follow_the_load(tmp_path):
    zone, day = "America/Los_Angeles", "2025-03-09"
    truth, hours = around(day, zone), [1, 2, (3, 16_123), *range(4, 25)]
    (tmp_path / "load.csv").write_text(numbered(truth, day, hours))
    (tmp_path / "wind.csv").write_text(numbered(truth, day, hours, "Date,Hour,Wind"))
    history, shares, _ = load_history(tmp_path, HistoryOptions(timezone=zone), {"w": "Wind/1"})
    assert_load(history, truth)
    assert_load(shares["w"].to_frame("actual_mw"), truth)


def test_standard_time_named_in_a_summer_s_file_is_in_doubt(read):
    truth = synthetic_load("2023-06-13", "2023-06-15", zone="Etc/GMT+5")
    text = lines("Time (EST),Load", truth, lambda t, a, f: f"{t:%Y-%m-%d %H:%M},{a}")
    with pytest.warns(UserWarning, match="--clock UTC-05:00"):
        read(text)
    assert_load(read(text, clock="UTC-05:00"), truth)
