"""A case with a weather record: its columns, seasons, warnings and limits."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError, read_case
from jaxcap.io import read_outline, write_example
from tests.io.records import FLEET, TARGET, read, refusal, weather, with_cell
from tests.planning.cases import ONE_ZONE, make

PLANT = "plant,status,capacity_mw,profile\n"
STORE = {
    "plants": FLEET["plants"] + "\nbattery,existing,10,",
    "storage": "plant,duration_hours\nbattery,4",
}


def test_the_record_and_what_plants_make_of_it(tmp_path):
    record = weather().assign(**{"Sun (south)": 0.25}).iloc[:, ::-1]
    case = read(
        tmp_path,
        record,
        settings=TARGET + "ordinary_days = 5",
        plants="""
            plant,period,status,capacity_mw,profile
            gas,,existing,900,
            farm,2030,existing,300, WIND
            farm,2040,existing,300,sun_south""",
        periods="period,load_scale,load_error\n2030,,\n2040,1.5,4%",
        availability="plant,zone,availability\ngas,12:00 PM,0.5",
    )
    got = case.record
    assert case.warnings == ()
    assert (got.dates == np.arange(365) + 18628).all()
    assert got.load_mw.ravel().tolist() == record["load_mw"].tolist()
    assert got.profiles.reshape(2, -1).tolist() == [record["wind"].tolist(), [0.25] * 730]
    assert got.plant_profile.tolist() == [[-1, -1], [0, 1]]
    assert got.share.tolist() == [[[0.9, 0.45]] * 2, [[1, 1]] * 2]
    assert (got.load_scale.tolist(), got.load_error.tolist()) == ([1, 1.5], [0, 0.04])
    assert case.plants.variable.tolist() == [False, True]
    assert case.plants.technologies[1] == "wind"
    assert case.calendar.seasons == ("year",)
    assert case.calendar.zones.tolist() == ["00:00", "12:00"] * 2
    energy = case.calendar.yearly_hours @ case.demand.mean_mw
    assert energy == pytest.approx(2.5 * 12 * record["load_mw"].sum())


def test_the_size_of_the_first_model_and_the_gap_are_read(tmp_path):
    plain = read(tmp_path)
    assert (plain.ordinary_days, plain.gap) == (None, 0.002)
    case = read(tmp_path, settings=TARGET + 'ordinary_days = 1000\ngap = "1%"')
    assert (case.ordinary_days, case.gap) == (1000, 0.01)


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [
        ("wind", 1.2, "must be from 0 to 1, got 1.2."),
        ("wind", -0.1, "must be from 0 to 1, got -0.1."),
        ("wind", "", "a number is needed. Fill it in, or delete the row to leave its day out."),
        ("load_mw", -5, "must be 0 or more, and below 1e+30, got -5."),
        ("load_mw", "n/a", "'n/a' is not a number."),
    ],
)
def test_a_bad_cell_is_named(tmp_path, column, value, fault):
    message = refusal(tmp_path, with_cell(weather(), 7, column, value))
    assert message == f"weather.csv, row 7, column {column}: {fault}"


@pytest.mark.parametrize(
    ("record", "fault"),
    [
        (weather().eval("wind = 100 * wind"), "looks like percent"),
        (weather().eval("wind = 300 * wind"), "looks like MW"),
        (weather().assign(load_mw=0), "column load_mw: is 0 in every row"),
        (weather().rename(columns={"load_mw": "demand"}), "the column load_mw is missing"),
        (weather().drop(columns="time"), "the column time is missing"),
        (weather().assign(**{"load_mw.north": 1}), "or a column for each region, not both"),
        (weather().assign(WIND=0.5), "column WIND: appears twice"),
        (weather().rename(columns={"wind": "winds"}), "row 3, column profile: 'wind' is not a"),
        (weather().rename(columns={"wind": "winds"}), "Did you mean 'winds'?"),
        ("time,load_mw,wind\n2021-01-01,5,0,5", "row 2, column 4: '5' stands under no column"),
        ("time,load_mw,wind", "weather.csv has no rows"),
        ("", "weather.csv is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_of_the_record(tmp_path, record, fault):
    assert fault in refusal(tmp_path, record)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"demand": ONE_ZONE["demand"]}, "weather.csv takes the place of demand.csv"),
        ({"profiles": "plant,profile\nfarm,1"}, "weather.csv takes the place of profiles.csv"),
        ({"settings": TARGET + '[correlation]\nkind = "independent"'}, "takes its place"),
        ({"settings": TARGET + "ordinary_days = 2.5"}, "ordinary_days: must be a whole number"),
        ({"storage": "plant,duration_hours\nfarm,4"}, "row 3, column profile: storage follows no"),
        ({"availability": "plant,zone,availability\ngas,06:00,1"}, "'06:00' is not in weather.csv"),
        ({"seasons": "season\nwet"}, "row 2, column season: 'wet' names no part of the year"),
        (
            {"seasons": "season\nQ1\nMarch"},
            "row 3, column season: 'March' overlaps the season 'Q1'",
        ),
        ({"seasons": "season\nyear\nrest of the year"}, "leave no day of weather.csv"),
        ({"record": weather(90), "seasons": "season\nJuly"}, "has no whole day in 'July'"),
        ({"plants": None}, "plants.csv is missing"),
    ],
)
def test_faults_beside_the_record(tmp_path, changes, fault):
    assert fault in refusal(tmp_path, **changes)


def test_faults_in_and_beside_the_record_come_at_once(tmp_path):
    record = with_cell(with_cell(weather(), 3, "time", "soon"), 4, "wind", 2)
    message = refusal(tmp_path, record, plants=PLANT + "gas,old,1,\nfarm,new,1,wind")
    assert message.startswith("The case has 3 faults")


def test_a_column_that_no_plant_follows_is_only_a_warning(tmp_path):
    case = read(tmp_path, weather().assign(temperature=-3, sky="grey", notes="synthetic"))
    assert len(case.record.profiles) == 1
    assert [text.split(":")[0] for text in case.warnings] == [
        "weather.csv, column temperature",
        "weather.csv, column sky",
    ]


def test_a_file_of_that_name_without_load_leaves_a_case_as_it_was(tmp_path):
    case = make(tmp_path, weather="time,temperature\n2021-01-01,3")
    assert case.record is None
    assert case.warnings[0].startswith("weather.csv is ignored")


def test_seasons_are_parts_of_the_calendar(tmp_path):
    case = read(
        tmp_path,
        seasons="season,reliability,days\nDec-Feb,0.9,100\nRest of the year,0.8,",
        outages="plant,season,forced_outage_rate,unit_mw\ngas,,0.1,200\ngas,july weekend,0.5,200",
    )
    assert case.calendar.seasons == ("Dec-Feb", "july weekend", "rest of the year")
    assert case.calendar.days == pytest.approx([90, 9, 266])
    assert case.record.season[[0, 58, 59, 182, 183, 364]].tolist() == [0, 0, 2, 2, 1, 0]
    assert case.reliability.tolist() == [0.9, 0, 0.8]
    assert case.units.outage_rate[0].tolist() == [0.1, 0.5, 0.1]
    (warning,) = case.warnings
    assert warning.startswith("seasons.csv, row 2, column days: is ignored")


def test_seasons_that_cover_the_record_leave_no_rest(tmp_path):
    case = read(tmp_path, seasons="season\nOct-Mar\nApr-Sep")
    assert case.calendar.seasons == ("Oct-Mar", "Apr-Sep")


@pytest.mark.parametrize(
    ("record", "changes", "warning"),
    [
        (weather(359), {}, "has only 359 whole day(s)"),
        (weather(730).query("time.dt.month > 1"), {}, "has no day from 1 January to 31 January"),
        (weather(1095).query("time.dt.day % 4 > 0"), STORE, "A store keeps its level over a gap"),
        (weather(1095).query("time.dt.day % 4 > 0"), {}, None),
        (weather(1095).query("time.dt.day % 8 > 0"), STORE, None),
    ],
)
def test_a_record_that_misses_much(tmp_path, record, changes, warning):
    warnings = read(tmp_path, record, **changes).warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("target", "changes", "warned"),
    [
        ("loss_of_load_days = 0.9", {}, True),
        ("loss_of_load_days = 1", {}, False),
        ("loss_of_load_hours = 11", {}, True),
        ("loss_of_load_hours = 12", {}, False),
        ("reliability = 0.999", {}, True),
        ("reliability = 0.99", {}, False),
        ("loss_of_load_days = 0.1", {"periods": "period,load_error\n2030,0.02"}, False),
        ("loss_of_load_days = 0.1", {"outages": FLEET["outages"]}, False),
    ],
)
def test_a_record_too_short_for_the_target(tmp_path, target, changes, warned):
    case = read(tmp_path, settings=f"format = 1\n{target}", **{"outages": None} | changes)
    assert ["too short for the target" in text for text in case.warnings] == [True] * warned


def test_limits(tmp_path):
    def fleet(count):
        return FLEET["plants"] + "".join(f"\np{n},existing,1," for n in range(count))

    hydro = "plant,energy_mwh_per_day" + "".join(f"\np{n},1" for n in range(30))
    assert read(tmp_path, plants=fleet(31), hydro=hydro).record
    storage = "plant,energy_mwh\np30,1"
    assert "the limit is 30" in refusal(tmp_path, plants=fleet(31), storage=storage)
    periods = "period\n" + "\n".join(map(str, range(2030, 2078)))
    message = refusal(tmp_path / "wide", weather(2, "15min"), plants=fleet(498), periods=periods)
    assert "500 plants in 4,608 zones" in message


def test_the_test_system_ships_as_a_folder_and_as_a_workbook(tmp_path):
    write_example("ieee-rts", tmp_path / "rts")
    write_example("ieee-rts", tmp_path / "rts.xlsx")
    case, book = read_case(tmp_path / "rts"), read_case(tmp_path / "rts.xlsx")
    np.testing.assert_equal(dataclasses.asdict(case), dataclasses.asdict(book))
    assert case.warnings == ()
    existing = case.plants.power.size[~case.plants.new]
    assert existing.sum() == 3405
    assert (existing / case.units.size_mw[~case.plants.new]).sum() == 32
    assert case.record.load_mw.shape == (364, 24)
    assert case.record.load_mw.max() == pytest.approx(2850)


def test_a_fit_refuses_a_folder_with_a_record(tmp_path):
    read(tmp_path)
    with pytest.raises(InputError, match="is a weather record"):
        read_outline(tmp_path)


def test_seven_years_of_real_weather_read_without_a_warning(shared):
    case = read_case(shared / "cases/britain")
    assert case.record.profiles.shape == (2, 2557, 24)
    assert case.warnings == ()


LAKE = {
    "plants": FLEET["plants"] + "\nLake,existing,50,\ncavern,new,,",
    "storage": """
        plant,energy_mwh,charge_mw,Standing loss (%),charge_overnight_cost_per_kw
        lake,900,0,,
        cavern,,,0.02%,0.3""",
}


def test_inflow_standing_loss_and_charging_are_read(tmp_path):
    plants = "plant,status,capacity_mw,profile,lifetime_years\n"
    plants += "gas,existing,900,,\nfarm,existing,300,wind,\nLake,existing,50,,\ncavern,new,,,20"
    case = read(tmp_path, weather().assign(**{"Inflow_MW.lake": 7}), **LAKE | {"plants": plants})
    assert not [warning for warning in case.warnings if "nflow" in warning]
    assert (case.record.fed.tolist(), case.record.inflow_mw.mean()) == ([2], 7)
    assert case.plants.charges_apart.tolist() == [False, False, True, True]
    assert case.plants.charging.size[:, 0].tolist() == [0, 0, 0, np.inf]
    assert case.plants.charging.investment_cost[3, 0] == pytest.approx(15)
    assert case.plants.standing_loss[:, 0] == pytest.approx([0, 0, 0, 2e-4])


@pytest.mark.parametrize(
    ("columns", "fault"),
    [
        ({"inflow_mw.lak": 1}, "column inflow_mw.lak: 'lak' is not in storage.csv. Did you mean"),
        ({"inflow_mw.gas": 1}, "column inflow_mw.gas: 'gas' is not in storage.csv."),
        ({"inflow_mw": 1}, "column inflow_mw: name the store, as in inflow_mw.lake."),
        ({"inflow_mw.lake": 1, "inflow_mw.LAKE": 1}, "column inflow_mw.LAKE: appears twice."),
        ({"inflow_mw.lake": -1}, "row 2, column inflow_mw.lake: must be 0 or more"),
    ],
)
def test_an_inflow_that_cannot_be_placed_is_named(tmp_path, columns, fault):
    tables = LAKE | {"storage": "plant,energy_mwh\nlake,900"}
    assert fault in refusal(tmp_path, weather().assign(**columns), **tables)


def test_an_inflow_in_another_unit_is_refused(tmp_path):
    table = weather().assign(**{"inflow_mw.lake": 7})
    units = pd.DataFrame([{"load_mw": "MW", "inflow_mw.lake": "GW"}], columns=table.columns)
    tables = LAKE | {"storage": "plant,energy_mwh\nlake,900"}
    fault = refusal(tmp_path, pd.concat([units, table]), **tables)
    assert "column inflow_mw.lake: the row of units says 'GW', but the column is in MW" in fault


def test_a_profile_may_be_named_like_an_inflow(tmp_path):
    record = weather().rename(columns={"wind": "inflow_mw.river"})
    case = read(tmp_path, record, plants=FLEET["plants"].replace("wind", "inflow_mw.river"))
    assert (len(case.record.profiles), len(case.record.fed)) == (1, 0)


def test_plants_of_a_lone_named_region_follow_its_temperature_without_naming_it(tmp_path):
    record = weather().rename(columns={"load_mw": "load_mw.north"}).assign(temperature_c=0)
    curve = "plant,temperature_c,forced_outage_rate\ngas,-10,0.3\ngas,10,0.1"
    case = read(tmp_path, record, outages=curve)
    assert case.record.outages.rate == pytest.approx(0.2)
