"""Files that invite a wrong reading: which numbers are load, and what lies around the table."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError, read_case, read_history
from jaxcap.io import HistoryOptions, load_history
from jaxcap.studies._history._suspects import find_suspects, without
from tests.io.histories import day_lines, later, lines, synthetic_load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = Path(__file__).with_name("load_files")
HOURS = synthetic_load("2023-06-13", "2023-06-16")
DAY = np.arange(24)
ROWS = lines("", HOURS, lambda t, a, f: f"{t},{f},{a}").lstrip()


@pytest.fixture
def read(tmp_path):
    def read(text, name="load.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_history(tmp_path, **options)

    return read


def assert_hours(history, both=False):
    assert list(history.columns) == ["actual_mw", "forecast_mw"][: 1 + both]
    assert list(history.index) == list(HOURS.index)
    np.testing.assert_allclose(history, HOURS[history.columns], rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "options", "load"),
    [
        ("one_day.csv", {}, 100 + DAY),
        ("one_day_hours.csv", {}, 101 + DAY),
        ("star_id.csv", {"actual": "*"}, np.tile(300 + 2 * DAY, 2)),
        ("star_forecast.csv", {"actual": "*"}, np.tile(300 + 2 * DAY, 2)),
        ("type_forecast.csv", {}, 100 + DAY),
        ("cleared.csv", {}, np.tile(1001 + DAY, 2)),
        ("subheading.csv", {}, 1001 + DAY),
        ("hour25_zero_month.csv", {}, np.tile(1001 + DAY, 30)),
        ("two_blocks.csv", {}, 3000 + 10 * DAY),
        ("area_total.csv", {}, 300 + DAY),
    ],
)
def test_a_small_file_gives_its_hours_from_the_first_of_june(name, options, load):
    history = read_history(FILES / name, **options)
    assert list(history.index) == list(pd.date_range("2023-06-01", periods=len(load), freq="h"))
    assert list(history["actual_mw"]) == list(load)
    forecasts = {"subheading.csv": 1011, "star_forecast.csv": 305}
    assert history.iloc[0].get("forecast_mw") == forecasts.get(name)


@pytest.mark.parametrize("name", ["spring_he2.csv", "spring_24rows.csv"])
def test_the_days_after_spring_s_change_start_at_midnight(name):
    load = read_history(FILES / name, timezone="America/Los_Angeles")["actual_mw"]
    assert len(load) == 95
    assert list(load["2025-03-10"]) == list(1001 + DAY)


@pytest.mark.parametrize("timezone", [None, "America/Chicago"])
def test_hour_1_starts_at_midnight(timezone):
    history = read_history(FILES / "eia_ba.xlsx", timezone=timezone)
    assert history.index[0] == pd.Timestamp("2023-01-09", tz=timezone)
    assert list(history.iloc[0]) == [859, 868]


def test_the_last_half_hour_before_a_shorter_step():
    load = read_history(FILES / "step_change.csv")["actual_mw"].tz_localize(None)
    assert list(load["2021-09-30 23:30":"2021-10-01 00:00"]) == [868.5, 868.6]
    assert load["2021-09-30 23:30"] == 868.5


def test_load_shedding_is_no_demand():
    with pytest.raises(InputError, match=r"has no demand.*--actual"):
        read_history(FILES / "shedding.csv")


def test_cleared_bids_are_a_forecast_if_the_user_says_so():
    assert read_history(FILES / "cleared.csv", forecast="DA_DEMD")["forecast_mw"].iloc[0] == 901


@pytest.mark.parametrize(
    "name",
    [
        "Load Shedding (MW)",
        "loadshed",
        "Unserved demand",
        "Demand response",
        "Délestage",
        "Lastabwurf",
    ],
)
def test_what_is_only_named_after_load_is_passed_over(read, name):
    assert_hours(read(f"time,{name},Demand incl. load shedding\n{ROWS}"))
    with pytest.raises(InputError, match="has no demand"):
        read(f"time,{name},Nuclear\n{ROWS}")


@pytest.mark.parametrize(
    ("name", "taken"),
    [
        ("DA_Demand", False),
        ("Day-Ahead Cleared Demand", False),
        ("DayAheadDemand", False),
        ("DAM load", False),
        ("Demand bids", False),
        ("DA_Demand_Forecast", True),
        ("Day-ahead load", True),
    ],
)
def test_a_market_s_result_is_no_forecast(read, name, taken):
    assert_hours(read(f"time,{name},RT_Demand\n{ROWS}"), both=taken)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("id", lambda t, a: t.value // 10**9),
        ("Load zone ID", lambda t, a: 4001),
        ("No.", lambda t, a: 24 * t.day + t.hour),
        ("Dry_Bulb", lambda t, a: a / 300),
        ("T (°C)", lambda t, a: a / 900),
        ("Price ($/MWh)", lambda t, a: a / 400),
        ("Solar", lambda t, a: a // 9),
        ("Load shed", lambda t, a: a // 90),
        ("Templeton forecast", lambda t, a: a // 9),
        ("Total", lambda t, a: a),
        ("System load", lambda t, a: a * 1.03),
    ],
)
def test_a_star_adds_only_load(read, tmp_path, name, cell):
    text = lines(
        f"time,NO1,Templeton,{name}",
        HOURS,
        lambda t, a, f: f"{t},{a - f // 3},{f // 3},{cell(t, a)}",
    )
    history = read(text, actual="*")
    assert_hours(history)
    assert any(name in line for line in history.attrs["notes"] + history.attrs["warnings"])
    assert_hours(load_history(tmp_path, HistoryOptions(actual="*"), {})[0])


def test_a_column_that_a_star_leaves_out_can_be_named(read):
    text = lines("time,A load,B load,Pumps", HOURS, lambda t, a, f: f"{t},{a - f},{f - 70},70")
    with pytest.warns(UserWarning, match=r'"\*\+Pumps"'):
        read(text, actual="*")
    assert_hours(read(text, actual="*+Pumps"))


@pytest.mark.parametrize("forecast", [None, "*"])
def test_the_forecasts_of_the_parts_add_up_too(read, forecast):
    text = lines(
        "time,North load,South load,North forecast,South forecast",
        HOURS,
        lambda t, a, f: f"{t},{a - a // 5},{a // 5},{f - f // 5},{f // 5}",
    )
    assert_hours(read(text, actual="*", forecast=forecast), both=True)


@pytest.mark.parametrize(
    ("column", "actual", "ahead"),
    [
        ("Type", "A", "F"),
        ("Art", "Ist", "Prognose"),
        ("is_forecast", "False", "True"),
        ("x", "", "forecast"),
    ],
)
@pytest.mark.parametrize("overlap", [0, 5])
def test_rows_marked_as_forecast_are_not_actual(read, column, actual, ahead, overlap):
    coming = synthetic_load("2023-06-15", "2023-06-17")[24 - overlap :]
    text = lines(f"time,{column},load", HOURS, lambda t, a, f: f"{t},{actual},{a}")
    text += lines("", coming, lambda t, a, f: f"{t},{ahead},{f}")
    assert_hours(read(text)[["actual_mw"]].dropna())


def test_a_file_of_forecast_rows_alone_has_no_actual_load(read):
    with pytest.raises(InputError, match="no actual load"):
        read(lines("time,type,load", HOURS, lambda t, a, f: f"{t},FORECAST,{a}"))


@pytest.mark.parametrize("mark", [",", "."])
@pytest.mark.parametrize(
    "header", ["Datum;Last (GW)", "Werte in GW\nDatum;Last", "Datum,Last (GWh)"]
)
def test_no_system_has_thousands_of_gigawatts(read, header, mark):
    separator = ";" if ";" in header else ","
    assert_hours(
        read(
            lines(header, HOURS, lambda t, a, f: f'{t}{separator}"{a // 1000}{mark}{a % 1000:03}"')
        )
    )


@pytest.mark.parametrize(
    "line",
    [
        '"June 13, 2023",,',
        "Market day:,2023-06-13,",
        "Provisional figures",
        "-----,---,--------",
        "Average,20000,20000",
        "t,x1,x2",
        ",MW,MW\nProvisional figures",
    ],
)
def test_a_line_under_the_header_leaves_the_names(read, line):
    assert_hours(read(f"Report\ntime,Forecast,Actual\n{line}\n{ROWS}"), both=True)


@pytest.mark.parametrize(
    "table",
    [
        "\nPeak (GW),Hour\n24.1,17:00\n",
        "Peak (GW),Hour\n24.1,17:00\n",
        "\nDaily peaks in GW\ndate,peak\n2023-06-13,24\n2023-06-14,25\n",
        "time,price\n" + lines("", HOURS, lambda t, a, f: f"{t},{a / 300}"),
        "\nLast year\ntime,Forecast,Actual\n" + ROWS.replace(",1", ",3"),
        "\nForecast\ntime,Forecast,Actual\n" + ROWS.replace("06-1", "06-2"),
    ],
    ids=range(6),
)
def test_a_second_table_is_left_out(read, table):
    history = read(f"time,Forecast,Actual\n{ROWS}{table}")
    assert_hours(history, both=True)
    assert "table" in " ".join(history.attrs["notes"] + history.attrs["warnings"])


def test_a_small_table_above_and_one_that_goes_on_below(read):
    peaks = "date,peak\n" + "".join(f"2023-06-{day},24\n" for day in range(10, 16))
    first = lines("time,load (MW)", HOURS[:24], lambda t, a, f: f"{t},{a}")
    rest = lines("time,wind,load (GW)", HOURS[24:], lambda t, a, f: f"{t},3,{a / 1000}")
    assert_hours(read("\n".join([peaks, first, rest])))


def test_pages_go_on_and_a_figure_below_them_lends_no_unit(read):
    rows = ROWS.replace("2023-06-14 05", "Page 2\ntime,Forecast,Actual\n2023-06-14 05")
    assert_hours(read(f"time,Forecast,Actual\n{rows}\nPeak (GW)\n24\n"), both=True)


def test_a_remark_among_the_rows_does_not_end_the_table(read):
    rows = ROWS.replace("2023-06-14 00", "meter,was,replaced\n2023-06-14 00")
    assert_hours(read(f"time,Forecast,Actual\n{rows}"), both=True)


@pytest.mark.parametrize("filler", ["0", "", "-", "19000"])
@pytest.mark.parametrize("timezone", [None, "Europe/Rome"])
def test_a_25th_hour_on_every_day_is_padding(read, filler, timezone):
    header = "Date," + ",".join(f"H{hour}" for hour in range(1, 26))
    text = day_lines(
        header, HOURS, lambda day, values: ",".join([str(day.date()), *values, filler])
    )
    history = read(text, timezone=timezone)
    assert_hours(history.tz_localize(None))
    assert bool(history.attrs["warnings"]) == (filler == "19000")


def test_a_column_for_the_repeated_hour_is_padding_on_other_days(read):
    header = "Date,1,2,2X," + ",".join(map(str, range(3, 25)))
    assert_hours(
        read(day_lines(header, HOURS, lambda d, v: ",".join([str(d.date()), *v[:2], "0", *v[2:]])))
    )


@pytest.mark.parametrize("place", ["name", "title", "subheading", "column"])
def test_a_day_s_file_may_give_its_date_only_once(read, place):
    for day, part in HOURS.groupby(HOURS.index.date):
        header = {
            "name": "Time,Load",
            "title": f"Load on {day:%d %B %Y}\nTime,Load",
            "subheading": f"Time,Load\n{day},",
            "column": f"Time,{day}",
        }[place]
        name = f"load_{day:%Y%m%d}.csv" if place == "name" else f"{day:%a}.csv"
        history = read(lines(header, part, lambda t, a, f: f"{t:%H:%M},{a}"), name)
    assert_hours(history)


def test_parquet_with_a_zone_an_index_and_gaps(tmp_path):
    pytest.importorskip("pyarrow")
    assert read_history(FILES / "load.parquet")["actual_mw"]["2023-06-01 00:00"] == 100
    truth = synthetic_load(zone="Europe/Berlin").astype("float32") / 8
    truth.iloc[30] = np.nan
    truth[:200].to_parquet(tmp_path / "a.parquet")
    truth.rename_axis("time").reset_index().iloc[np.r_[200:300, 301:335, 300]].to_parquet(
        tmp_path / "b.pq"
    )
    history = read_history(tmp_path, timezone="Europe/Berlin")
    assert list(history.index) == list(truth.index)
    np.testing.assert_allclose(history, truth, rtol=1e-7)
    (tmp_path / "b.pq").write_bytes((tmp_path / "b.pq").read_bytes()[:500])
    with pytest.raises(InputError, match=r"b\.pq cannot be opened as a Parquet file"):
        read_history(tmp_path)


def test_parquet_without_the_library_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"load\.parquet .*pip install pyarrow"):
        read_history(FILES / "load.parquet")


def test_a_case_s_table_may_be_parquet(root, tmp_path):
    pytest.importorskip("pyarrow")
    folder = shutil.copytree(root / "configs/paper", tmp_path / "case")
    demand = pd.read_csv(folder / "demand.csv")
    demand.assign(mean_mw=demand["mean_mw"] - 1.125).to_parquet(folder / "demand.parquet")
    as_text = read_case(folder).demand.mean_mw  # of the two, the CSV file holds
    (folder / "demand.csv").unlink()
    np.testing.assert_allclose(read_case(folder).demand.mean_mw, as_text - 1.125)


def test_a_first_row_without_a_value_is_still_a_row(read):
    text = lines("time,load (GW)", HOURS, lambda t, a, f: f"{later(t)},{a / 1e3}")
    history = read(text.replace(f",{HOURS.iloc[0, 0] / 1e3}", ",", 1))
    assert_hours(history.fillna(HOURS.iloc[0, 0]))


def test_hundreds_beside_it_make_a_mark_one_of_thousands(read):
    text = lines("time;load", HOURS, lambda t, a, f: f"{t};{a // 20:,}".replace(",", "."))
    assert list(read(text)["actual_mw"]) == list(HOURS["actual_mw"] // 20)


def test_a_label_is_one_in_any_case_and_a_stray_one_is_named(read):
    text = lines("time,area,load", HOURS, lambda t, a, f: f"{t},East,{a - f}\n{t},West,{f}")
    assert_hours(read(text.replace("East", "EAST", 3), actual="*"))
    with pytest.raises(InputError, match=r"'Eats load'.* another spelling"):
        read(text.replace("East", "Eats", 1), actual="*")


def test_local_stamps_from_01_00_beside_utc_are_starts(read):
    days = synthetic_load("2031-01-06", "2031-01-10")
    text = lines("HourUTC,HourDK,Load", days, lambda t, a, f: f"{t}+00:00,{later(t)},{a}")
    assert list(read(text).index) == list(later(days.index))


def test_an_inflated_night_is_no_peak(shared):
    history = read_history(shared / "faults/histories/inflated_night.csv")
    (warning,) = history.attrs["warnings"]
    assert "from 2033-11-15 00:00 to 2033-11-15 06:00" in warning
    assert without(history, find_suspects(history))["actual_mw"].max() == 6504


@pytest.mark.parametrize("mark", ".,")
def test_hours_and_years_in_scientific_notation(read, mark):
    def row(t, actual, _):
        return ";".join(f"{n:.4E}" for n in (t.year, t.month, t.day, t.hour + 1, actual))

    assert_hours(read(lines("year;month;day;hour;load", HOURS, row).replace(".", mark)))
