"""Stored results, and the all-or-nothing write beneath them."""

import dataclasses
import json
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import jaxcap
from jaxcap.io import check_destination, read_results, write_files, write_results
from jaxcap.planning import REGIONAL_TABLES, TABLES
from tests.adequacy.records import write_island
from tests.planning.cases import RICH, make, write
from tests.report.cases import TWO_REGIONS

STORED = Path(__file__).parent / "stored_format_1"
OLD = {"a": b"old a", "gone": b"old", "last": b"old last"}
NEW = {"a": b"new a", "added": b"new", "gone": None, "last": b"new last"}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    tables = {name: text.replace("turbine", "=1+1") for name, text in RICH.items()}
    case = make(tmp_path_factory.mktemp("case"), tables)
    return jaxcap.plan(dataclasses.replace(case, attachments={"fit.json": '{"é":\n1}'.encode()}))


@pytest.mark.parametrize("name", ["results", "results.xlsx"])
def test_results_read_back_as_they_were_written(tmp_path, plan, name):
    write_results(tmp_path / name, plan, "<html>")
    stored = read_results(tmp_path / name)
    assert stored.summary["total_cost"] == plan.total_cost
    assert sum(stored.summary["cost_by_kind"].values()) == pytest.approx(plan.total_cost)
    assert stored.attachments == plan.case.attachments
    for table in TABLES:
        pd.testing.assert_frame_equal(stored.tables[table], getattr(plan, table), check_dtype=False)


@pytest.fixture(scope="module")
def regional(tmp_path_factory):
    return jaxcap.plan(make(tmp_path_factory.mktemp("case"), TWO_REGIONS))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    plants = """
        plant,status,capacity_mw,profile,variable_cost,investment_cost,technology
        steam,existing,650,,30,
        wind,existing,300,wind,,,Wind (風)
        battery,existing,40,,,
        turbine,new,,,80,50000"""
    return jaxcap.plan(jaxcap.read_case(write_island(tmp_path_factory.mktemp("c"), plants=plants)))


@pytest.mark.parametrize("name", ["results", "results.xlsx"])
def test_the_tables_of_regions_and_of_a_record_read_back(tmp_path, regional, recorded, name):
    assert "offered_mw.Wind (風)" in recorded.record_tables["stress_days"]
    regional_tables = {table: getattr(regional, table) for table in REGIONAL_TABLES}
    # The second plan replaces the first, and leaves none of its tables.
    record_tables = recorded.record_tables | {"hourly": recorded.hourly}
    for plan, own in (regional, regional_tables), (recorded, record_tables):
        write_results(tmp_path / name, plan, None)
        stored = read_results(tmp_path / name).tables
        assert stored.keys() == {*TABLES, *own}
        for table, frame in (own | {"builds": plan.builds}).items():
            pd.testing.assert_frame_equal(stored[table], frame.replace("", None), check_dtype=False)


def test_the_lines_of_results_never_replace_those_of_a_case(tmp_path, plan, regional):
    before = contents(write(tmp_path, TWO_REGIONS))
    with pytest.raises(jaxcap.InputError, match="holds a case"):
        check_destination(tmp_path, regional.case)
    with pytest.raises(jaxcap.InputError, match="holds a case"):
        write_results(tmp_path, regional, None)
    assert contents(tmp_path) == before
    for _ in range(2):
        write_results(tmp_path, plan, None)
    assert before.items() <= contents(tmp_path).items()
    assert "lines" not in read_results(tmp_path).tables
    assert jaxcap.read_case(tmp_path).warnings == ()


@pytest.mark.parametrize("file", ["lines.csv", "Regions.csv", "flows.csv"])
def test_a_users_file_beside_earlier_results_stays(tmp_path, plan, regional, file):
    write_results(tmp_path, plan, None)
    (tmp_path / file).write_text("period,mine")
    write_results(tmp_path, plan, None)
    with pytest.raises(jaxcap.InputError, match=f"{file} is not from a result"):
        check_destination(tmp_path, regional.case)
    assert (tmp_path / file).read_text() == "period,mine"


@pytest.mark.parametrize(
    ("table", "column"), [("lines", "built_mw"), ("generation", "capacity_revenue")]
)
def test_a_table_with_an_edited_header_is_named(tmp_path, regional, table, column):
    write_results(tmp_path, regional, None)
    file = tmp_path / f"{table}.csv"
    file.write_text(file.read_text().replace(column, "mine"))
    with pytest.raises(jaxcap.InputError, match=f"{table}.csv lacks the column {column}"):
        read_results(tmp_path)


def test_the_summary_keeps_its_released_keys(tmp_path, plan):
    write_results(tmp_path, plan, None)
    summary = read_results(tmp_path).summary
    assert summary.keys() >= read_results(STORED / "plan").summary.keys()
    assert summary["fleet_loss_of_load_days"] == plan.yearly["fleet_loss_of_load_days"].max()


def test_a_formula_stays_text_in_a_spreadsheet(tmp_path, plan):
    write_results(tmp_path, plan, None)
    assert ",'=1+1," in (tmp_path / "builds.csv").read_text()
    write_results(tmp_path / "results.xlsx", plan, None)
    cells = openpyxl.load_workbook(tmp_path / "results.xlsx")["builds"]["B"]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


@pytest.mark.parametrize("name", ["plan", "plan.xlsx"])
def test_results_stored_in_format_1_still_open(name):
    stored = read_results(STORED / name)
    assert stored.summary["format"] == 1
    assert stored.tables["builds"]["built_mw"].item() == pytest.approx(116.4485, abs=1e-4)
    assert stored.tables["zones"][["period", "zone", "hours"]].iloc[0].tolist() == [2030, "day", 24]


def test_a_case_stored_in_format_1_has_its_old_optimum_with_units_of_0(tmp_path):
    folder = shutil.copytree(STORED / "case", tmp_path / "case")
    assert jaxcap.read_case(folder).units.assumed_size.any()
    pd.read_csv(folder / "outages.csv").assign(unit_mw=0).to_csv(
        folder / "outages.csv", index=False
    )
    # The figure is from HiGHS, under tangent cuts of a quadrature of its own.
    plan = jaxcap.plan(jaxcap.read_case(folder))
    assert plan.total_cost == pytest.approx(5_059_232_463, rel=1e-6)


def test_results_of_a_later_format_are_refused(tmp_path):
    shutil.copytree(STORED / "plan", tmp_path, dirs_exist_ok=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"format": 2}))
    with pytest.raises(jaxcap.InputError, match="Upgrade"):
        read_results(tmp_path)


@pytest.mark.parametrize(("file", "out"), [("builds.csv", "."), ("a.xlsx", "a.xlsx"), ("b", "b/c")])
def test_results_replace_no_file_of_the_users(tmp_path, file, out):
    (tmp_path / file).write_text("mine")
    with pytest.raises(jaxcap.InputError):
        check_destination(tmp_path / out)


@pytest.mark.parametrize("move", range(6))
@pytest.mark.parametrize("stop", [PermissionError, KeyboardInterrupt])
def test_a_write_that_stops_at_any_point_leaves_the_earlier_files(
    tmp_path, monkeypatch, move, stop
):
    folder, killed = tmp_path / "results", tmp_path / "killed"
    write_files(folder, OLD | {"notes": b"mine"})
    before, moves, replace = contents(folder), iter(range(99)), Path.replace

    def replace_or_stop(source, target):
        if next(moves) == move:
            shutil.copytree(folder, killed)
            raise stop
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_or_stop)
    with pytest.raises((jaxcap.InputError, KeyboardInterrupt)):
        write_files(folder, NEW)
    assert contents(folder) == before

    # A kill at that point would have left this, which the next use of the folder mends.
    assert check_destination(killed) is False
    assert contents(killed) == before
    write_files(killed, NEW)
    assert contents(killed) == {"notes": b"mine"} | {name: v for name, v in NEW.items() if v}


@pytest.mark.parametrize("move", range(8))
@pytest.mark.parametrize("mended", [False, True])
def test_a_killed_write_is_settled_by_a_reader_and_never_over_a_newer_file(
    tmp_path, monkeypatch, move, mended
):
    folder, killed = write(tmp_path / "case", RICH), tmp_path / "killed"
    before, moves, replace = contents(folder), iter(range(99)), Path.replace

    def replace_and_copy(source, target):
        if next(moves) == move:
            shutil.copytree(folder, killed)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_and_copy)
    names = "plants.csv", "hydro.csv", "fuels.csv", "case.toml"
    write_files(folder, {"lines.csv": b"new"} | dict.fromkeys(names, b"new"))
    if mended:  # by hand, from a backup
        before["plants.csv"] += b"\n# edited"
        for name, data in before.items():
            (killed / name).write_bytes(data)
    case = jaxcap.read_case(killed)
    assert {name: data for name, data in contents(killed).items() if data} == before
    assert any("backup-1" in text for text in case.warnings) == (mended and move > 3)
    assert not (killed / ".jaxcap-writing").exists()
