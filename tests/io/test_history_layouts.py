"""Invented files in the manner of many publishers must all give the load that went into them."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxcap import read_history
from tests.io.histories import day_lines, german, later, lines, period_of, synthetic_load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOURS = synthetic_load()
HALVES, QUARTERS, FIVES = (synthetic_load(step=step) for step in (30, 15, 5))
AUTUMN = {"start": "2023-10-22", "end": "2023-11-08"}
BERLIN = synthetic_load(step=15, zone="Europe/Berlin")
MADRID = synthetic_load(zone="Europe/Madrid", **AUTUMN)
ROME = synthetic_load(zone="Europe/Rome", **AUTUMN)
LONDON = synthetic_load(step=30, zone="Europe/London")
NEW_YORK = synthetic_load(zone="America/New_York", **AUTUMN)
CHICAGO = synthetic_load("2023-03-05", "2023-03-20", zone="America/Chicago")
FRENCH_MONTHS = {3: "mars", 4: "avr."}
ISO = "%Y-%m-%d %H:%M"


def layout(truth, header, row, saved="utf-8", both=False, **options):
    return truth, lines(header, truth, row).encode(saved), both, options


def by_day(truth, header, row, **options):
    return truth, day_lines(header, truth, row).encode(), False, options


def utc(start):
    return start.tz_convert("UTC")


LAYOUTS = {
    "German quarter hours in MWh, from and to": layout(
        BERLIN,
        "Datum von;Datum bis;Netzlast [MWh] Auflösung;Residuallast [MWh];Pumpspeicher [MWh]",
        lambda t, a, f: (
            f"{t:%d.%m.%Y %H:%M};{later(t, 15):%d.%m.%Y %H:%M};{german(a / 4)};{german(f / 5)};-"
        ),
        "utf-8-sig",
        timezone="Europe/Berlin",
    ),
    "German date, start and end": layout(
        QUARTERS,
        "Regelzone Nord\nStand: 05.04.2023\n\nDatum;von;bis;Prognose (MW);Ist (MW)",
        lambda t, a, f: f"{t:%d.%m.%y;%H:%M};{later(t, 15):%H:%M};{german(f)};{german(a)}",
        "cp1252",
        both=True,
    ),
    "a row a day, under a spreadsheet's day number": by_day(
        HOURS,
        "Date," + ",".join(f"HE{hour:02}" for hour in range(1, 25)),
        lambda day, values: ",".join([str((day - pd.Timestamp("1899-12-30")).days), *values]),
    ),
    "Spanish with offsets": layout(
        MADRID,
        "id;name;geoid;value;datetime",
        lambda t, a, f: f"1293;Demanda real;;{a}.0;{t.isoformat()}",
    ),
    "Spanish real and prevista": layout(
        HOURS,
        "Hora,Real,Prevista,Programada",
        lambda t, a, f: f"{t:{ISO}},{a},{f},{f + 1}",
        both=True,
    ),
    "Italian hours 1 to 25": layout(
        ROME,
        "Data;Ora;Fabbisogno [GW]",
        lambda t, a, f: f"{t:%Y%m%d};{period_of(t, 60)};{str(a / 1000).replace('.', ',')}",
        timezone="Europe/Rome",
    ),
    "French month names": layout(
        HALVES,
        "Date\tHeure\tConsommation (MW)\tPrévision J-1 (MW)\tPrévision J (MW)",
        lambda t, a, f: (
            f"{t.day} {FRENCH_MONTHS[t.month]} {t.year}\t{t:%Hh%M}\t"
            + f"{a:,}\t{f:,}\t{f + 9:,}".replace(",", "\u202f")
        ),
        "utf-16",
        both=True,
    ),
    "Polish": layout(
        HOURS,
        "Data;Godz.;Prognoza obciążenia;Rzeczywiste obciążenie;Saldo",
        lambda t, a, f: f"{t:%Y%m%d};{t.hour + 1};{f},000;{a},000;1,5",
        "cp1250",
        both=True,
    ),
    "Russian": layout(
        HOURS,
        "Дата;Час;Потребление, МВт;Прогноз потребления, МВт",
        lambda t, a, f: f"{t:%d.%m.%Y};{t.hour};{a};{f}",
        "cp1251",
        encoding="cp1251",
        both=True,
    ),
    "Japanese half hours in thousands of kWh": layout(
        HALVES,
        "エリア需給実績\n単位[千kWh]\n\n年月日,時刻コマ,エリア需要,太陽光実績",
        lambda t, a, f: f"{t.year}年{t.month}月{t.day}日,{period_of(t, 30)},{a / 2},{f / 9:.0f}",
        "cp932",
    ),
    "Japanese ranges": layout(
        HOURS,
        "DATE,TIME,当日実績(万kW),予測値(万kW),使用率(%),供給力(万kW)",
        lambda t, a, f: f"{t:%Y/%m/%d},{t.hour}:00～{t.hour + 1}:00,{a / 10},{f / 10},80,3000",  # noqa: RUF001
        "cp932",
        both=True,
    ),
    "Chinese": layout(
        QUARTERS,
        "时间,实际负荷(万千瓦),预测负荷(万千瓦)",
        lambda t, a, f: f"{t:%Y/%m/%d %H:%M},{a / 10},{f / 10}",
        "gb18030",
        encoding="gb18030",
        both=True,
    ),
    "Korean, one row a day": by_day(
        HOURS,
        "날짜," + ",".join(f"{hour}시" for hour in range(1, 25)),
        lambda day, values: f"{day:%Y-%m-%d}," + ",".join(values),
    ),
    "one row a day with a total": by_day(
        HOURS,
        "Hourly load (MW)\nDate,Weekday," + ",".join(f"HE{h:02}" for h in range(1, 26)) + ",Total",
        lambda day, values: f"{day:%m/%d/%Y,%a}," + ",".join(values) + ",,480000",
    ),
    "one row a day, by year, month and day": by_day(
        HOURS,
        "zone_id,year,month,day," + ",".join(f"h{h}" for h in range(1, 25)),
        lambda day, values: (
            f"1,{day.year},{day.month},{day.day}," + ",".join(f'"{int(v):,}"' for v in values)
        ),
    ),
    "one row a day, ending at 0:00": by_day(
        HALVES,
        "Date," + ",".join(f"{m // 60 % 24}:{m % 60:02}" for m in range(30, 1441, 30)),
        lambda day, values: f"{day:%d-%b-%Y}," + ",".join(values),
    ),
    "one row a day of 46 to 50 periods": by_day(
        LONDON,
        "Day," + ",".join(map(str, range(1, 51))),
        lambda day, values: f"{day:%d/%m/%Y}," + ",".join(values),
        timezone="Europe/London",
    ),
    "beginning in UTC and local, with am and pm": layout(
        NEW_YORK,
        "datetime_beginning_utc,datetime_beginning_ept,zone,mw,is_verified",
        lambda t, a, f: f"{utc(t):%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p},AE,{a},True",
    ),
    "regions stacked, with the zone's name apart": layout(
        NEW_YORK,
        '"Time Stamp","Time Zone","Name","PTID","Load"',
        lambda t, a, f: (
            f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","WEST",61752,{f}\n'
            f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","N.Y.C.",61761,{a}'
        ),
        actual="N.Y.C. Load",
        timezone="America/New_York",
    ),
    "actual and forecast stacked, newest first": (
        CHICAGO,
        lines(
            "period,respondent,type,type-name,value,value-units",
            CHICAGO[::-1],
            lambda t, a, f: "\n".join(
                f"{utc(later(t)):%Y-%m-%dT%H},X,{kind},{value},megawatthours"
                for kind, value in [
                    ("D,Demand", a),
                    ("DF,Day-ahead demand forecast", f),
                    ("NG,Net generation", a + 5),
                ]
            ),
        ).encode(),
        True,
        {"timezone": "America/Chicago"},
    ),
    "hour ending by the clock at the end": layout(
        CHICAGO,
        "Local Time at End of Hour,Demand (MW),Demand Forecast (MW)",
        lambda t, a, f: f'{later(t):%m/%d/%Y %I:%M %p},"{a:,}","{f:,}"',
        both=True,
        timezone="America/Chicago",
    ),
    "date and hour ending with a flag": layout(
        NEW_YORK,
        "OperDay,HourEnding,TOTAL,DSTFlag",
        lambda t, a, f: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{a},N",
        timezone="America/New_York",
    ),
    "date and hour ending that is 0:00 at midnight": layout(
        HOURS,
        "Date,Hour Ending,Load",
        lambda t, a, f: f"{t:%Y-%m-%d},{later(t):%H:%M},{a}",
    ),
    "hour and interval": layout(
        FIVES,
        "\\\\Demand Report,,,\n\\\\Created at 2023-04-05 07:30:14,,,\nDate,Hour,Interval,Demand",
        lambda t, a, f: f"{t:%Y-%m-%d},{t.hour + 1},{t.minute // 5 + 1},{a}",
    ),
    "market time, ending": layout(
        synthetic_load(step=5, zone="Australia/Brisbane"),
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda t, a, f: f"QLD1,{later(t, 5):%Y/%m/%d %H:%M:%S},{a},{f / 300:.2f},TRADE",
    ),
    "start and end in UTC": layout(
        BERLIN,
        "publishTime,startTime,endTime,Electricity consumption (kW)",
        lambda t, a, f: (
            ",".join(f"{utc(later(t, m)):%Y-%m-%dT%H:%M:%S.000Z}" for m in (30, 0, 15)) + f",{a}000"
        ),
        timezone="Europe/Berlin",
    ),
    "UTC that does not say so": layout(
        CHICAGO, "time,load", lambda t, a, f: f"{utc(t):{ISO}},{a}", timezone="America/Chicago"
    ),
    "standard time all year": layout(
        CHICAGO,
        "time,load",
        lambda t, a, f: f"{t.tz_convert('Etc/GMT+6'):{ISO}},{a}",
        timezone="America/Chicago",
    ),
    "an offset in the header": layout(
        BERLIN, "Zeit (UTC+1);Last", lambda t, a, f: f"{t.tz_convert('Etc/GMT-1'):{ISO}};{a}"
    ),
    "ranges that name summer time": layout(
        MADRID,
        '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"',
        lambda t, a, f: (
            f'"{t:%d/%m/%Y %H:%M}'
            + (f" ({t:%Z})" if t.day == 29 else "")
            + f' - {later(t):%d/%m/%Y %H:%M}","BZN|ES","{a}.00","{f}.00"'
        ),
        both=True,
    ),
    "hour ranges": layout(
        HOURS, ";Hours;SE3", lambda t, a, f: f"{t:%d-%m-%Y};{t:%H}\u00a0-\u00a0{later(t):%H};{a}"
    ),
    "hours and minutes without a mark": layout(
        HALVES, "DATE|TIME|LOAD_MW", lambda t, a, f: f"{t:%d%b%Y}|{t.hour * 100 + t.minute}|{a}"
    ),
    "all in separate columns": layout(
        QUARTERS,
        "Jahr;Monat;Tag;Stunde;Minute;Verbrauch in kW",
        lambda t, a, f: f"{t.year};{t.month};{t.day};{t.hour};{t.minute};{german(a * 1000)}",
    ),
    "the date once a day": layout(
        HOURS,
        "Date,Hour,Load",
        lambda t, a, f: f"{t.date() if t.hour == 0 else ''},{t.hour + 1},{a}",
    ),
    "long dates": layout(
        HOURS, "When,System load (10 MW)", lambda t, a, f: f'"{t:%A, %B %d, %Y %I %p}",{a / 10}'
    ),
    "compact stamps": layout(HOURS, "stamp,load", lambda t, a, f: f"{t:%Y%m%d%H},{a}"),
    "Unix time": layout(
        CHICAGO,
        "timestamp,demand",
        lambda t, a, f: f"{t.timestamp():.0f},{a}",
        timezone="America/Chicago",
    ),
    "a spreadsheet's day numbers": layout(
        QUARTERS, "Date,MW", lambda t, a, f: f"{t.timestamp() / 86400 + 25569:.6f},{a}"
    ),
    "units on a row of their own": layout(
        HOURS,
        "Time,Load,Forecast\n,GW,GW",
        lambda t, a, f: f"{t:{ISO}},{a / 1e3},{f / 1e3}",
        both=True,
    ),
    "names over two rows": layout(
        HOURS,
        ",Load (MW),,Wind (MW),\nTime,Actual,Forecast,Actual,Forecast",
        lambda t, a, f: f"{t:{ISO}},{a},{f},{a // 9},{f // 9}",
        both=True,
    ),
    "names like those of EIA-930, but for their spelling": layout(
        QUARTERS,
        "DATE & TIME, ACTUAL DEMAND(MW), FORECAST DEMAND(MW)",
        lambda t, a, f: f"{t:%d %B %Y %H:%M},{a},{f}",
        both=True,
    ),
    "a code named like load": layout(HOURS, "time,LOAD_TYPE,MW", lambda t, a, f: f"{t},0,{a}"),
    "several countries with their forecasts": layout(
        HOURS,
        "time,DE_load_actual,DE_load_forecast,FR_load_actual,FR_load_forecast",
        lambda t, a, f: f"{t},{a + 900},{f + 900},{a},{f}",
        both=True,
        actual="FR",
    ),
    "areas stacked under several names": layout(
        HOURS,
        "time,market_region,area,mw",
        lambda t, a, f: f"{t},MIDDLE,AB,{a}\n{t},WESTERN,CD,{f}",
        actual="AB",
    ),
    "the time before the date": layout(HOURS, "T,Load", lambda t, a, f: f"{t:%H:%M %d/%m/%Y},{a}"),
    "no header": layout(HOURS, "", lambda t, a, f: f"{t:{ISO}},{a}"),
    "a frame's index and the weather": layout(
        HOURS,
        ",time,temperature,load,hour,weekday",
        lambda t, a, f: f"{t.value // 10**9 % 9973},{t},{f / 1000},{a},{t.hour},{t.day_of_week}",
    ),
    "columns set by spaces": layout(
        HOURS, "Date        Hour    Load", lambda t, a, f: f"{t:%Y-%m-%d}  {t.hour + 1:4}  {a:6}"
    ),
}


def assert_same(history, truth, both=False):
    assert list(history.columns) == ["actual_mw", "forecast_mw"][: 1 + both]
    assert list(history.index) == list(truth.index)
    np.testing.assert_allclose(history, truth[history.columns], rtol=1e-12)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_its_load(name, tmp_path):
    truth, data, both, options = LAYOUTS[name]
    (tmp_path / "load.csv").write_bytes(data)
    assert_same(read_history(tmp_path / "load.csv", **options), truth, both)


def test_one_column_a_day(tmp_path):
    grid = HOURS.pivot_table("actual_mw", HOURS.index.strftime("%H:%M"), HOURS.index.date)
    grid.to_csv(tmp_path / "load.csv", index_label="Time")
    assert_same(read_history(tmp_path / "load.csv"), HOURS)


def test_a_workbook_with_a_sheet_a_month_and_real_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this file, as of 2023-05-01"])
    for month, part in HOURS.groupby(HOURS.index.month):
        sheet = book.create_sheet(f"month {month}")
        for row in [["Synthetic load"], [], [None, "Date", "Time", "Load (GW)"]]:
            sheet.append(row)
        for start, load in part["actual_mw"].items():
            sheet.append([None, start.date(), start.time(), load / 1000])
        sheet.append([None, "Total", None, part["actual_mw"].sum() / 1000])
    book.save(tmp_path / "load.xlsx")
    assert_same(read_history(tmp_path / "load.xlsx"), HOURS)
    assert_same(read_history(tmp_path / "load.xlsx", sheet="Month 4"), HOURS.loc["2023-04"])


def test_several_files_overlapping_shuffled_and_packed(tmp_path):
    def text(part):
        return lines("time,load", part, lambda t, a, f: f"{t:{ISO}},{a}").encode()

    (tmp_path / "b.csv").write_bytes(text(HOURS[:150].sample(frac=1, random_state=0)))
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text(HOURS[100:250])))
    with zipfile.ZipFile(tmp_path / "c.zip", "w") as archive:
        archive.writestr("c.csv", text(HOURS[240:]))
        archive.writestr("readme.txt", "Synthetic data.")
    (tmp_path / "notes.txt").write_text("Downloaded on a Monday.")
    for source in (tmp_path, tmp_path / "[abc].*", sorted(tmp_path.glob("?.*"))):
        assert_same(read_history(source), HOURS)


def test_actual_and_forecast_in_files_of_their_own(tmp_path):
    (tmp_path / "a.csv").write_text(lines("time,load", HOURS, lambda t, a, f: f"{t},{a}"))
    (tmp_path / "f.csv").write_text(lines("time,load forecast", HOURS, lambda t, a, f: f"{t},{f}"))
    assert_same(read_history(tmp_path), HOURS, both=True)


def test_energy_follows_a_change_of_resolution(tmp_path):
    truth = pd.concat([HOURS[:"2023-03-25"], QUARTERS["2023-03-26":]])
    text = lines(
        "time,load (MWh)",
        truth,
        lambda t, a, f: f"{t},{a / (4 if t >= QUARTERS.index[576] else 1)}",
    )
    (tmp_path / "load.csv").write_text(text)
    assert_same(read_history(tmp_path / "load.csv"), truth)


@pytest.mark.parametrize("name", ["Italian hours 1 to 25", "date and hour ending with a flag"])
def test_without_a_zone_the_repeated_hour_is_kept(name, tmp_path):
    truth, data, _, _ = LAYOUTS[name]
    (tmp_path / "load.csv").write_bytes(data)
    history = read_history(tmp_path / "load.csv")
    assert history.index.duplicated().sum() == 1
    assert_same(history, truth.tz_localize(None))
