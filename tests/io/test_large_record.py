"""A large record is packed into an array, and gives the same case and the same faults."""

import dataclasses

import numpy as np
import pytest

from jaxcap import InputError, read_case
from jaxcap.io._case import _source
from jaxcap.io._tables import _read, _text
from tests.io.records import FLEET, read, weather, with_cell
from tests.planning.cases import write

RECORD = weather(40, "1h").eval("load_mw = load_mw + 900.5")
PLAIN = RECORD.to_csv(index=False, lineterminator="\n")
LINES = PLAIN.splitlines(keepends=True)


def changed(*cell):
    return with_cell(RECORD, *cell).to_csv(index=False)


def inserted(text):
    return "".join([*LINES[:500], text, *LINES[500:]])


SAME = {
    "plain": PLAIN,
    "no last line end": PLAIN.rstrip(),
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "code page": ("Année synthétique\n" + PLAIN).encode("cp1252"),
    "decimal commas": "sep=;\n" + RECORD.to_csv(index=False, sep=";", decimal=","),
    "quoted": RECORD.to_csv(index=False, quoting=1),
    "spaces": PLAIN.replace(",", " , "),
    "thousands": RECORD.assign(load_mw=RECORD["load_mw"].map("{:,}".format)).to_csv(index=False),
    "percent": RECORD.assign(wind=RECORD["wind"].map("{:.1%}".format)).to_csv(index=False),
    "day numbers": RECORD.assign(time=44197 + RECORD.index / 24).to_csv(index=False),
    "line break in a note": RECORD.assign(notes="calm\ncold", x="").to_csv(index=False),
    "index": RECORD.to_csv(),
    "notes": RECORD.assign(notes="calm, cold").to_csv(index=False),
    "empty columns": PLAIN.replace("\n", ",,\n"),
    "title and footer": "A synthetic record\n\n" + PLAIN + "\nSource: none\n",
    "other rows": inserted("\n,,\n# joined here\n" + LINES[0]),
}
FAULTY = {
    "text": changed(700, "load_mw", "lots"),
    "nan": changed(700, "load_mw", "nan"),
    "truth": RECORD.assign(wind=True).to_csv(index=False),
    "blank": changed(700, "wind", ""),
    "above 1": "Title\n\n" + changed(700, "wind", 1.5),
    "time": changed(700, "time", "soon"),
    "short row": PLAIN + "2021-02-10 00:00:00,5\n" + LINES[1],
    "long row": inserted("2022-01-01,1,0,5\n"),
    "open quote": inserted('"2022-01-01,1,0\n'),
    "ambiguous": RECORD.assign(load_mw="1.234", wind=0).to_csv(index=False, sep=";"),
}


def pack_every_table(monkeypatch):
    monkeypatch.setattr(_text, "_PACKED_CELLS", 0)


def save(folder, data):
    write(folder, FLEET)
    (folder / "weather.csv").write_bytes(data if isinstance(data, bytes) else data.encode())


@pytest.mark.parametrize("form", SAME)
def test_the_same_case(tmp_path, monkeypatch, form):
    save(tmp_path, SAME[form])
    usual = read_case(tmp_path)
    pack_every_table(monkeypatch)
    case = read_case(tmp_path)
    assert case.record.load_mw.ravel().tolist() == RECORD["load_mw"].tolist()
    np.testing.assert_equal(dataclasses.asdict(case), dataclasses.asdict(usual))


@pytest.mark.parametrize("form", FAULTY)
def test_the_same_faults(tmp_path, monkeypatch, form):
    save(tmp_path, FAULTY[form])
    with pytest.raises(InputError, match=r"weather\.csv, row \d+") as usual:
        read_case(tmp_path)
    pack_every_table(monkeypatch)
    with pytest.raises(InputError) as large:
        read_case(tmp_path)
    assert str(large.value) == str(usual.value)


@pytest.mark.parametrize(
    ("module", "limit", "fault"),
    [
        (_read, "MAX_LONG_BYTES", "is larger than the limit"),
        (_source, "MAX_STEPS", "has more than the limit of 900 rows"),
        (_text, "MAX_TEXT_CELLS", "has more than 900 cells"),
    ],
)
def test_limits(tmp_path, monkeypatch, module, limit, fault):
    monkeypatch.setattr(module, limit, 900)
    with pytest.raises(InputError, match=f"weather.csv {fault}"):
        read(tmp_path, RECORD)
