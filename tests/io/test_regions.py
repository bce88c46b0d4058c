"""Reading regions, lines, and the correlation between regions."""

import csv
import inspect
import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcap import InputError, read_case
from jaxcap.io._case import _assembly
from tests.io.records import TARGET, read, refusal, weather
from tests.io.test_case import assert_same, faults
from tests.planning.cases import make

PLAIN = "format = 1\nreliability = 0.99\n"
ZONES = PLAIN + '[correlation]\nkind = "ar1"\nrho = 0.8\n'
LINE = "line,from,to,status,capacity_mw"
PLANT = "plant,region,status,capacity_mw"
GRID = {
    "settings": ZONES + "regions = 0.5",
    "demand": """
        region,season,zone,hours,mean_mw,std_mw
        North,year,night,12,100,10
        North,year,day,12,200,20
        South,year,day,12,400,40
        South,year,night,12,300,30
        Isle,year,night,12,50,5
        Isle,year,day,12,60,6""",
    "plants": f"{PLANT}\ncoal,south,existing,900\ngas,Isle,new,80\nwind,North,existing,70",
    "lines": f"""
        {LINE},loss,overnight_cost_per_kw,interest_rate,fixed_cost
        link,South,North,existing,150,2%,,,500
        cable,Isle,South,new,,,800,0.05,""",
}
NAMES = ("North", "South", "Isle")
KRONECKER = np.kron([[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]], [[1, 0.8], [0.8, 1]])


def full_table(matrix):
    """Return each pair of errors once, every other one turned round."""
    errors = list(itertools.product(NAMES, ("night", "day")))
    rows = [
        ",".join([*errors[pair[n % 2]], *errors[pair[1 - n % 2]], str(matrix[pair])])
        for n, pair in enumerate(itertools.combinations(range(6), 2))
    ]
    return "\n".join(["region_a,zone_a,region_b,zone_b,correlation", *reversed(rows)])


def regional_record():
    record = weather(4).rename(columns={"load_mw": "load_mw.North"})
    return record.assign(**{"Load_MW.South": 7.0, "load_mw.Isle": 0.0})


RECORDED = {"plants": GRID["plants"], "lines": GRID["lines"], "outages": None}


def test_regions_plants_and_lines(tmp_path):
    case = make(tmp_path, GRID)
    network, lines = case.network, case.network.lines
    assert network.regions == NAMES
    assert network.demand.mean_mw.tolist() == [[100, 200], [300, 400], [50, 60]]
    assert network.plant_region.tolist() == [1, 2, 0]
    assert lines.ends.tolist() == [[1, 0], [2, 1]]
    assert lines.new.tolist() == [False, True]
    assert lines.power.size[:, 0].tolist() == [150, np.inf]
    assert lines.loss[:, 0].tolist() == [0.02, 0]
    assert lines.power.investment_cost[:, 0] == pytest.approx([0, 0.05 * 800_000])
    assert case.demand.mean_mw.tolist() == [450, 660]
    # The variance of a sum, in which each pair counts twice at 0.5.
    assert case.demand.std_mw[0] ** 2 == pytest.approx(100 + 900 + 25 + 300 + 50 + 150)
    assert case.warnings == ()


def test_the_shared_case_of_three_regions(shared):
    case = read_case(shared / "cases" / "three_regions")
    network = case.network
    assert network.regions == ("R0", "R1", "R2")
    assert network.demand.mean_mw[:, 1].tolist() == [7746, 5422, 3099]
    assert network.demand.std_mw[2].tolist() == [179, 217, 220, 186]
    assert network.plant_region.tolist() == [0, 1, 2]
    assert network.lines.ends.tolist() == [[0, 1], [1, 2], [0, 2]]
    assert (network.lines.power.investment_cost == 9000).all()
    # R0 at 00:00 with itself at 12:00, and with R1 at 00:00 and at 18:00.
    assert network.demand.correlation[0][0, [2, 4, 7]] == pytest.approx([0.81, 0.5, 0.5 * 0.729])
    assert case.warnings == ()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"settings": PLAIN, "correlation": full_table(KRONECKER)},
        {
            "settings": ZONES,
            "correlation": "region_a,region_b,correlation\nSouth,North,.5\nIsle,North,.5\n"
            "South,Isle,.5",
        },
        {
            "settings": PLAIN + "[correlation]\nregions = 0.5",
            "correlation": "zone_a,zone_b,correlation\nday,night,0.8",
        },
    ],
)
def test_each_way_to_give_the_correlation_is_the_kronecker_product(tmp_path, changes):
    (matrix,) = make(tmp_path, GRID, **changes).network.demand.correlation
    np.testing.assert_allclose(matrix, KRONECKER)


def test_a_full_matrix_need_not_be_a_product(tmp_path):
    matrix = np.corrcoef(np.random.default_rng(0).normal(size=(6, 20)))
    case = make(tmp_path, GRID, settings=PLAIN, correlation=full_table(matrix))
    np.testing.assert_allclose(case.network.demand.correlation[0], matrix)


def test_a_season_has_its_own_zones_and_correlations_in_every_region(tmp_path):
    peaks = "".join(f"\n{name},peak,all,24,500,50" for name in NAMES)
    pairs = [f",{a},{b},0.5" for a, b in itertools.combinations(NAMES, 2)]
    table = "\n".join(["season,region_a,region_b,correlation", *pairs, "peak,Isle,North,0.1"])
    demand = inspect.cleandoc(GRID["demand"]) + peaks
    case = make(tmp_path, GRID, settings=ZONES, demand=demand, correlation=table)
    year, peak = case.network.demand.correlation
    np.testing.assert_allclose(year, KRONECKER)
    assert peak.tolist() == [[1, 0.5, 0.1], [0.5, 1, 0.5], [0.1, 0.5, 1]]


def test_a_period_overrides_one_regions_load_and_one_lines_size(tmp_path):
    demand = inspect.cleandoc(GRID["demand"]).replace("std_mw", "std_mw,period")
    lines = f"{LINE},period,first_year\na,North,South,existing,9,,\na,North,South,existing,5,2040,"
    case = make(
        tmp_path,
        GRID,
        demand=demand + "\nIsle,year,day,12,60,6,2030\nIsle,year,day,12,90,9,2040",
        periods="period\n2030\n2040",
        lines=lines + "\nb,Isle,South,existing,7,,2040",
    )
    assert case.network.demand.mean_mw[1:].tolist() == [[300, 400] * 2, [50, 60, 50, 90]]
    assert case.network.lines.power.size[0].tolist() == [9, 5]
    assert case.network.lines.in_service[1].tolist() == [False, True]


@pytest.mark.parametrize(
    ("lines", "alone"),
    [(f"{LINE}\nlink,North,South,existing,9", "Isle"), (None, "North, South, Isle")],
)
def test_an_isolated_region_is_read_with_a_warning(tmp_path, lines, alone):
    case = make(tmp_path, GRID, lines=lines)
    assert case.network.regions == NAMES
    assert case.network.lines.ends.shape == (bool(lines), 2)
    (warning,) = case.warnings
    assert f"lines.csv has no line to {alone}" in warning


def test_one_region_is_a_case_without_regions(tmp_path):
    demand = "season,zone,hours,mean_mw,std_mw{}\nyear,day,24,100,10{}"
    named = make(tmp_path, demand=demand.format(",region", ",Here"))
    assert_same(named, make(tmp_path, demand=demand.format("", "")))


def test_lines_without_regions_are_ignored_with_a_warning(tmp_path):
    (warning,) = make(tmp_path, lines=GRID["lines"]).warnings
    assert warning.startswith("lines.csv is ignored")


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        ("plants", "south", "Suoth", "row 2, column region: 'Suoth' is not a region in demand.csv"),
        ("plants", "south", "", "plants.csv, row 2, column region: a region is needed"),
        ("plants", "region", "notes", "the column region is missing"),
        ("lines", "Isle,South", "Isle,Sud", "lines.csv, row 3, column to: 'Sud' is not a region"),
        ("lines", "Isle,South", ",South", "row 3, column from: a region is needed"),
        ("lines", "Isle,South", "Isle,isle", "row 3, column to: is also where the line starts"),
        ("lines", "from", "form", "Did you mean 'from'?"),
        ("lines", "cable", "link", "(link) is already given in row 2"),
        ("lines", "2%", "1", "column loss: must be below 1"),
        ("lines", "2%", "2", "column loss: must be from 0 to 1"),
        ("lines", "150", "", "an existing line with a fixed_cost needs one"),
        ("lines", "new", "planned", "row 3, column status: must be existing or new"),
        ("lines", "0.05", "", "column overnight_cost_per_kw: needs a lifetime_years"),
        ("demand", "Isle,year,day", ",year,day", "row 7, column region: a label is needed"),
        ("demand", "Isle,year,day", "Isle,year,noon", "Isle has no row for season year, zone day"),
        ("demand", "day,12,60", "day,11,60", "row 7, column hours: differs from row 3"),
        ("settings", "regions = 0.5", "", "key correlation.regions: is missing"),
        ("settings", "0.5", "-0.6", "3 regions cannot all have a correlation below -0.5"),
    ],
)
def test_a_fault_is_named(tmp_path, table, old, new, words):
    assert words in faults(tmp_path, GRID, **{table: GRID[table].replace(old, new)})


def test_a_plant_cannot_move(tmp_path):
    plants = f"{PLANT},period\na,North,new,1,\na,South,new,1,2030"
    message = faults(tmp_path, GRID, plants=plants, periods="period\n2030")
    assert "row 3, column region: differs from row 2" in message


@pytest.mark.parametrize(
    ("settings", "table", "words"),
    [
        (PLAIN, full_table(KRONECKER).rpartition("\n")[0], "North night and North day"),
        (PLAIN, full_table(KRONECKER) + "\nNorth,day,North,night,0.1", "is already given"),
        (PLAIN, full_table(KRONECKER).replace("Isle", "Island"), "'Island' is not in demand.csv"),
        (PLAIN, full_table(-KRONECKER), "no errors can have these correlations"),
        (ZONES, full_table(KRONECKER), "Keep one"),
        (GRID["settings"], "region_a,region_b,correlation\nNorth,South,0", "also pairs regions"),
        (ZONES, "region_a,correlation\nNorth,0", "the column region_b is missing"),
    ],
)
def test_faults_in_the_correlation(tmp_path, settings, table, words):
    assert words in faults(tmp_path, GRID, settings=settings, correlation=table)


def test_a_record_has_a_load_for_each_region(tmp_path):
    case = read(tmp_path, regional_record(), **RECORDED)
    north = 100 + np.arange(8).reshape(4, 2)
    assert case.network.regions == NAMES
    np.testing.assert_equal(case.network.load_mw, [north, 0 * north + 7, 0 * north])
    np.testing.assert_equal(case.record.load_mw, north + 7)
    np.testing.assert_allclose(case.network.demand.mean_mw.sum(axis=0), case.demand.mean_mw)


@pytest.mark.parametrize(
    ("columns", "changes", "words"),
    [
        ({"load_mw": 1}, {}, "give load_mw, or a column for each region, not both"),
        ({"load_mw.north": 1}, {}, "column load_mw.north: appears twice"),
        ({"load_mw.": 1}, {}, "a region's name must follow the dot"),
        ({"load_mw.Isle": -1}, {}, "row 2, column load_mw.Isle: must be 0 or more"),
        ({}, {"plants": f"{PLANT}\na,West,new,1"}, "'West' is not a region in weather.csv"),
        ({}, {"settings": TARGET + "[correlation]\nregions = 0.5"}, "takes its place"),
    ],
)
def test_faults_in_a_record_of_regions(tmp_path, columns, changes, words):
    assert words in refusal(tmp_path, regional_record().assign(**columns), **RECORDED | changes)


def test_too_many_regions_are_refused_before_anything_is_laid_out(tmp_path, monkeypatch):
    monkeypatch.delattr(_assembly, "check_regions")
    rows = (f"R{region},year,day,24,1,1" for region in range(3000))
    demand = "\n".join(["region,season,zone,hours,mean_mw,std_mw", *rows])
    assert "demand.csv has 3,000 regions; the limit is 14" in faults(tmp_path, GRID, demand=demand)
    record = regional_record().assign(**{f"load_mw.{region}": 1 for region in range(12)})
    assert "weather.csv has 15 regions" in refusal(tmp_path / "record", record, **RECORDED)


def as_workbook(folder, settings):
    book = openpyxl.Workbook()
    book.active.title = "case"
    for row in settings.items():
        book.active.append(row)
    for path in folder.glob("*.csv"):
        sheet = book.create_sheet(path.stem.title())
        for row in csv.reader(path.read_text().splitlines()):
            numbers = pd.to_numeric(row, errors="coerce").tolist()
            sheet.append([n if n == n else c or None for n, c in zip(numbers, row, strict=True)])
    book.save(folder / f"{folder.name}.xlsx")
    return read_case(folder / f"{folder.name}.xlsx")


def test_a_workbook_gives_the_same_regions(tmp_path):
    case = make(tmp_path / "normal", GRID)
    keys = {"correlation.kind": "ar1", "correlation.rho": 0.8, "correlation.regions": 0.5}
    assert_same(as_workbook(tmp_path / "normal", {"format": 1, "reliability": 0.99} | keys), case)
    case = read(tmp_path / "record", regional_record(), **RECORDED)
    assert_same(as_workbook(tmp_path / "record", {"format": 1, "loss_of_load_days": 1}), case)


@given(st.data())
def test_damage_gives_a_case_or_an_input_error(tmp_path_factory, data):
    whole = GRID | {"settings": PLAIN, "correlation": full_table(KRONECKER)}
    tables = {name: inspect.cleandoc(table).splitlines() for name, table in whole.items()}
    for _ in range(2):
        lines = tables[data.draw(st.sampled_from(list(tables)[1:]))]
        row = data.draw(st.integers(0, len(lines) - 1))
        cells = lines[row].split(",")
        damage = st.sampled_from(["", "0", "-1", "x", "1e400", "1e-320", "North", "day", "a,b"])
        cells[data.draw(st.integers(0, len(cells) - 1))] = data.draw(damage)
        lines[row] = ",".join(cells)
    try:
        case = make(tmp_path_factory.mktemp("bad"), {n: "\n".join(t) for n, t in tables.items()})
    except InputError as error:
        assert ".csv" in str(error)
    else:
        assert np.isfinite(case.demand.std_mw).all()
        assert min(case.network.lines.ends.min(), case.network.plant_region.min()) >= 0
