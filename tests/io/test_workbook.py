"""A workbook's errors and uncomputed formulas are neither blank nor 0."""

import io
import struct
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt
from openpyxl.worksheet.formula import ArrayFormula

from jaxcap import InputError, read_case
from jaxcap.io import write_example
from jaxcap.io._tables._workbook import Valueless, workbook_rows

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def cells(data):
    """Return the first sheet's cells by row and column, those without a value in brackets."""
    rows = next(iter(workbook_rows(data, "book").values()))
    return {
        (row, column): f"[{cell}]" if isinstance(cell, Valueless) else cell
        for row, texts in rows.items()
        for column, cell in enumerate(texts, 1)
        if cell
    }


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def link(target):
    return (
        f'<Relationships><Relationship Id="r" Type="{LINKS}/worksheet" Target="{target}"/>'
        "</Relationships>"
    )


def package(book):
    return {"_rels/.rels": link(book).replace("/worksheet", "/officeDocument")}


def xlsx(rows):
    sheets = '<sheets><sheet name="s" sheetId="1" r:id="r"/></sheets>'
    return zipped(
        package("xl/workbook.xml")
        | {
            "xl/workbook.xml": f'<workbook xmlns="{MAIN}" xmlns:r="{LINKS}">{sheets}</workbook>',
            "xl/_rels/workbook.xml.rels": link("worksheets/s.xml"),
            "xl/worksheets/s.xml": (
                f'<worksheet xmlns="{MAIN}" xmlns:x="{MAIN}"><sheetData>{rows}</sheetData>'
                "</worksheet>"
            ),
        }
    )


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="s">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


@pytest.mark.parametrize(
    ("cell", "read"),
    [
        ('<c r="B1"><f>1+1</f><v>2</v></c>', "2"),
        ('<c r="B1"><f>1-1</f><v>0</v></c>', "0"),
        ('<c r="B1" t="str"><f>""</f><v></v></c>', None),
        ('<c r="B1" t="str"><f>1+1</f></c>', "[=1+1]"),
        ("<c s='0' r='B1'>\n <f ca='1'>1&lt;2</f>\n <v/>\n</c>", "[=1<2]"),
        ("<x:c><x:f>1+1</x:f></x:c>", "[=1+1]"),
        ('<c t="e" r="B1"><f>1/0</f><v>#DIV/0!</v></c>', "[#DIV/0!]"),
        ('<c t="e"><v>#N/A</v></c>', "[#N/A]"),
    ],
)
def test_a_cell_of_xlsx_however_it_is_written(cell, read):
    assert cells(xlsx(f'<row><c r="A1"><v>1</v></c>{cell}</row>')).get((1, 2)) == read


def test_a_shared_formula_counts_in_each_of_its_cells():
    row = '<c><f t="shared" si="0" ref="A1:C1">1+1</f></c><c><f t="shared" si="0"/></c>'
    read = cells(xlsx(f'<row r="1">{row}<c r="C1"><v>5</v></c></row>'))
    assert read == {(1, 1): "[=1+1]", (1, 2): "[=1+1]", (1, 3): "5"}


def test_the_zeros_that_xlsxwriter_stores_are_no_values():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [0, "=25000*2"])
        sheet.write_formula("C1", "=2*3", value=6)
        sheet.write_array_formula("A2:B2", "{=A1:B1}")
    expected = ["0", "[=25000*2]", "6", "[=A1:B1]", "[=A1:B1]"]
    assert list(cells(buffer.getvalue()).values()) == expected


def test_an_array_formula_counts_in_cells_that_the_file_leaves_out():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["B2"] = ArrayFormula("B2:B3", "=C2:C3")
    book.save(buffer)
    assert cells(buffer.getvalue()) == {(2, 2): "[=C2:C3]", (3, 2): "[=C2:C3]"}


@pytest.mark.parametrize(
    ("attributes", "shown", "read"),
    [
        ("", None, "[=55*2]"),
        ('office:value-type="float" office:value="0"', None, "[=55*2]"),
        ('office:value-type="float" office:value="110"', None, "110"),
        ('office:value-type="float" office:value="0"', "0", "0"),
        ("", "", None),
        ('office:value-type="string" office:string-value=""', "#DIV/0!", "[#DIV/0!]"),
        ('office:value-type="float" office:value="0"', "Err:502", "[Err:502]"),
        ('office:value-type="string" calcext:value-type="error"', "#SAKNAS", "[#SAKNAS]"),
    ],
)
def test_a_formula_of_ods_after_repeated_rows_and_columns(attributes, shown, read):
    gap = '<table:table-cell table:number-columns-repeated="3"/>'
    text = "" if shown is None else f"<text:p>{shown}</text:p>"
    cell = f'<table:table-cell table:formula="of:=55*2" {attributes}>{text}</table:table-cell>'
    rows = f'<table:table-row table:number-rows-repeated="2">{gap}</table:table-row>'
    assert cells(ods(f"{rows}<table:table-row>{gap}{cell}</table:table-row>")).get((3, 4)) == read


def test_an_ods_sheet_that_repeats_itself_beyond_the_limit_is_refused():
    cell = 'table:number-columns-repeated="1000" office:value-type="float" office:value="1"'
    row = f'<table:table-row table:number-rows-repeated="1000000"><table:table-cell {cell}/>'
    with pytest.raises(InputError, match="spans more than"):
        cells(ods(row + "</table:table-row>"))


def test_an_error_in_xls():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("s")
    sheet.write(0, 0, 7)
    sheet.row(1).set_cell_error(2, "#REF!")
    book.save(buffer)
    assert cells(buffer.getvalue()) == {(1, 1): "7", (2, 3): "[#REF!]"}


def test_an_error_in_xlsb():
    def record(kind, content=b""):
        start = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*start, len(content)]) + content

    names = b"".join(struct.pack("<I", 1) + name.encode("utf-16-le") for name in "rs")
    sheet = [
        record(148, struct.pack("<4I", 1, 1, 0, 2)),
        record(145),
        record(0, struct.pack("<I13x", 1)),
        record(5, struct.pack("<I4xd", 0, 7)),
        record(3, struct.pack("<I4xB", 2, 0x07)),
        record(146),
        record(130),
    ]
    parts = {
        "xl/workbook.bin": record(156, bytes(8) + names) + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": link("worksheets/s.bin"),
        "xl/worksheets/s.bin": b"".join(sheet),
    }
    assert cells(zipped(package("xl/workbook.bin") | parts)) == {(2, 1): "7", (2, 3): "[#DIV/0!]"}


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "fault"),
    [
        ("plants", "C2", "=55*2", r"plants, row 2, column \w+: the formula =55\*2 has no stored"),
        ("plants", "A2", "#REF!", "plants, row 2, column plant: the cell holds the error #REF!"),
        ("case", "B3", "=A1", r"case, row 3, key \w+: the formula =A1 has no stored"),
    ],
)
def test_a_case_names_the_cell(tmp_path, sheet, cell, value, fault):
    write_example("paper", tmp_path / "case.xlsx")
    book = openpyxl.load_workbook(tmp_path / "case.xlsx")
    book[sheet][cell] = value
    book.save(tmp_path / "case.xlsx")
    with pytest.raises(InputError, match=fault):
        read_case(tmp_path / "case.xlsx")


@pytest.mark.parametrize(
    "name", ["xlsxwriter_formula.xlsx", "array_formula.xlsx", "formula.ods", "error.ods"]
)
def test_the_workbooks_that_were_once_misread(shared, name):
    with pytest.raises(InputError, match=r"sheet plants, row 2, column \w+: the (formula|cell)"):
        read_case(shared / "faults" / "cases" / name)
