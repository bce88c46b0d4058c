import datetime as dt
import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcap import InputError
from jaxcap.io._tables._read import MAX_BYTES, key, parse_sheets, read_sheets
from jaxcap.io._tables._write import csv_bytes, workbook_bytes

KNOWN = {"plant", "capacity_mw", "cost"}


def table(data, known=KNOWN, **options):
    data = data.encode() if isinstance(data, str) else data
    return parse_sheets(data, "plants.csv", known, **options)[0].table(known)


def workbook(*rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "plant,capacity_mw,cost\nA,1200,0.5\nB,30,\n",
        "plant;capacity_mw;cost\r\nA;1.200;0,5\r\nB;30;\r\n",
        "plant\tcapacity_mw\tcost\t\rA\t1\u00a0200\t0,50\t\rB\t30\t\t\r",
        "sep=|\nplant|capacity_mw|cost\nA|1'200|5E-1\nB|+30\n",
        'Fleet, v2\n,,\n Plant ,Capacity (MW), COST\n\n A , "1,200",$0.5\n,,\nB,30,\n\nSource: us',
        ",plant,capacity_mw,cost\n,A,1200,.5\n,plant,capacity_mw,cost\n,B,30,\n,Total,1230,0.5\n",
        "plant,capacity_mw,cost\n# old\nA,1200,0.5\nB,30,\n\x1a",
        "plant   capacity_mw   cost\nA       1200          0.5\nB       30\n",
    ],
)
def test_a_file_as_people_save_it_is_the_clean_one(text):
    read = table(text)
    assert read.keys == ["plant", "capacity_mw", "cost"]
    assert list(read.columns[0]) == ["A", "B"]
    np.testing.assert_equal(
        [read.numbers(1), read.numbers(2)], [([1200, 30], {}), ([0.5, np.nan], {})]
    )


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[
            ("Köln 火力", e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ],
        *[(name, "cp1252") for name in ("Périmètre", "Müller", "l\u2019eau", "Åre €", "Peña")],
        *[(name, "cp932") for name in ("冬", "石炭火力", "ガス1号", "LNG火力")],
        *[(name, e) for name in ("Temp °C", "£/MWh", "São João") for e in ("utf-8", "cp1252")],
    ],
)
def test_the_encoding_is_found(name, encoding):
    read = table(f"plant,cost\r\n{name},1\r\n".encode(encoding))
    assert read.columns[0] == (name,)
    assert read.code_page == (encoding if encoding.startswith("cp") else None)


def test_a_named_encoding_settles_a_code_page():
    assert table("plant\nTřebíč".encode("cp1250"), encoding="cp1250").columns == [("Třebíč",)]
    # A table that jaxcap wrote into such a case is UTF-8 all the same.
    assert table("plant\nTřebíč".encode(), encoding="cp1250").columns == [("Třebíč",)]


@pytest.mark.parametrize(("name", "encoding"), [("Сургут", "cp1251"), ("负荷(万千瓦)", "gb18030")])
def test_another_script_needs_its_code_page_named(name, encoding):
    data = f"plant,cost\n{name},1\n".encode(encoding)
    with pytest.raises(InputError, match="name its encoding"):
        table(data)
    assert table(data, encoding=encoding).columns[0] == (name,)


def test_24_00_in_a_workbook_whose_dates_count_from_1904():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row, value in enumerate(["plant", 0.5, 1], 1):
        book.active.cell(row, 1, value).number_format = "h:mm"
    book.save(buffer)
    assert table(buffer.getvalue()).columns == [("12:00", "24:00")]


def test_rows_keep_the_numbers_that_an_editor_shows():
    read = table('Title\n\nplant,cost\n"two\nlines",1\n\nB,x\n')
    assert read.rows == [4, 7]
    assert read.where(1, 1) == "plants.csv, row 7, column cost"
    assert read.numbers(1)[1] == {1: "'x' is not a number"}


def test_an_unfinished_last_row_and_a_plant_named_total_are_data():
    assert table("plant,cost\nA,1\nB\n").columns[0] == ("A", "B")
    assert table("plant,status,cost\nA,new,1\nTotal,new,2\n").columns[0] == ("A", "Total")


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_a_mark_that_nothing_settles_is_refused(cell):
    read = table(f"plant;cost\nA;{cell}\nB;7\n")
    assert "ambiguous" in read.numbers(1)[1][0]
    assert read.numbers(1, decimal=cell[1])[0][0] == 1.234
    assert read.numbers(1, decimal="," if cell[1] == "." else ".")[0][0] == 1234


def test_a_column_with_both_decimal_marks_is_at_fault():
    assert list(table("plant;cost\nA;1,5\nB;2,5\nC;3.5\n").numbers(1)[1]) == [2]


@pytest.mark.parametrize("cell", ["nan", "inf", "1_000", "1-2", "12,34,5", "5%", "1.2.3", "-"])
def test_what_python_would_take_for_a_number_is_not_one(cell):
    assert list(table(f"plant;cost\nA;{cell}\n").numbers(1)[1]) == [0]


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_survives_any_pair_of_marks(value, marks):
    cell = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert table(f"plant;cost\nA;{cell}\n").numbers(1)[0][0] == round(value, 2)


def test_workbook_cells_come_as_the_text_that_was_typed():
    times = [dt.time(6), dt.timedelta(hours=24), dt.datetime(2030, 1, 2, 0, 59, 59, 997_000)]
    read = table(workbook(["Title"], [], ["plant", "cost"], *[[t, 1.234] for t in times], [2030.0]))
    assert read.columns[0] == ("06:00", "24:00", "2030-01-02 01:00:00", "2030")
    assert read.rows == [4, 5, 6, 7]
    assert read.numbers(1, decimal=",")[0][0] == 1.234


def test_errors_and_uncomputed_formulas_are_not_blank():
    read = table(workbook(["plant", "cost"], ["A", "#DIV/0!"], ["B", "=B2*2"]))
    assert read.columns[1] == ("#DIV/0!", "=B2*2")


@pytest.mark.parametrize("write", [csv_bytes, lambda frame: workbook_bytes({"plants": frame})])
def test_text_stays_text_and_numbers_keep_their_digits(write):
    names = ["=1+1", "'=1+1", "+x", "-y", "@z", 'a "b", c', "火力", "#N/A", "<r>&</r>", "{=A1}"]
    costs = [-1.234, 0.1, 1e-300, math.nan, 2.5e12, 0, 1, 2, 3, 4]
    read = table(write(pd.DataFrame({"plant": names, "cost": costs})))
    assert list(read.columns[0]) == names
    np.testing.assert_equal(read.numbers(1)[0], costs)


def test_a_spreadsheet_sees_no_formula():
    frame = pd.DataFrame({"=a": ["=1+1"]})
    assert csv_bytes(frame) == b"'=a\n'=1+1\n"
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes({"s": frame}))).active
    assert [cell.data_type for (cell,) in sheet] == ["s", "s"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b'plant,cost\nA,1\n"B,2\nC,3\n', "row 3: a quotation mark"),
        (b"\x89PNG\r\n\x00\x01" + bytes(range(1, 200)), "neither a workbook nor text"),
        (b"plant,cost\nA,1\nB\x00,2\n", "line 3 has a NUL byte"),
        (b"plant,cost\rA,1\r\x00B,2\r", "line 3 has a NUL byte"),
        (workbook(["plant"])[:-99], "cannot be opened as a workbook"),
        (b"\xd0\xcf\x11\xe0" + b"x" * 600, "cannot be opened as a workbook"),
    ],
)
def test_a_broken_file_is_named(data, message):
    with pytest.raises(InputError, match=f"plants.csv.*{message}"):
        table(data)


def test_what_is_too_large_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 200 MB"):
        read_sheets(tmp_path / "big.csv")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="stray value"):
        read_sheets(tmp_path / "wide.xlsx")


def test_keys_fold_case_width_and_punctuation():
    assert key(" Mean (MW)") == key("\uff2d\uff25\uff21\uff2e-mw") == "mean_mw"
