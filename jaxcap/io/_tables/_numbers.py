"""Numbers as people write them: either decimal mark, thousands marks, signs and symbols."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np


class Exact(str):
    """A workbook's numeric cell as text. Its point is a decimal point whatever the locale."""

    __slots__ = ()


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are India's lakh and crore.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{2,3}})*[{thousands} ']\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = re.compile(r"[0-9.eE+\-\n]*")
_PLAIN_WITH_COMMAS = re.compile(r"[0-9,\-\n]*")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+?\d\d?")
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u2212\u2013\uff0d", "-")
    | dict.fromkeys("$€£¥￥₹", "")
    | {"\u2019": "'", "\uff0e": ".", "\uff0c": ",", "\uff05": "%"}
)


def _bare(cell: str) -> str:
    text = cell if cell.isascii() and "$" not in cell else cell.translate(_SPELLINGS).strip()
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def decimal_marks(cells: Iterable[str]) -> dict[str, int]:
    """Count the cells that are numbers under one decimal mark only."""
    votes = {".": 0, ",": 0}
    for cell in {cell for cell in cells if not isinstance(cell, Exact)}:
        if "." in cell or "," in cell:
            text = _bare(cell).rstrip("% ")
            marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
            if len(marks) == 1:
                votes[marks[0]] += 1
    return {mark: count for mark, count in votes.items() if count}


def plain_numbers(cells: Sequence[str]) -> np.ndarray | None:
    """Convert in one pass a column that holds only blanks and numbers with one decimal mark."""
    text = "\n".join(cells)
    mark = "," if "," in text else "."
    if not (_PLAIN_WITH_COMMAS if mark == "," else _PLAIN).fullmatch(text):
        return None
    if mark in text and all(_TWO_WAYS.fullmatch(cell) for cell in cells if mark in cell):
        return None
    if mark == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        return np.array([cell or "nan" for cell in cells], float)
    except ValueError:
        return None


def in_digits(cell: str) -> str:
    """Spell out a whole number such as 1.0E+01, which may count hours or name a zone."""
    value = float(cell.replace(",", ".")) if _SCIENTIFIC.fullmatch(cell) else math.nan
    return f"{value:.0f}" if value.is_integer() else cell


def is_ambiguous(cell: str) -> bool:
    """Say whether the cell, like 1,234, is a number under both decimal marks, but not the same."""
    return not isinstance(cell, Exact) and bool(_TWO_WAYS.fullmatch(_bare(cell).rstrip("% ")))


def parse_number(cell: str, decimal: str, *, percent: bool = False) -> float | None:
    """Return the value of a cell, or None if it is not a number under this decimal mark."""
    if isinstance(cell, Exact):
        return float(cell)
    text, shift = _bare(cell), 0
    if percent and text.endswith("%"):
        text, shift = text[:-1].rstrip(), 2
    if not _GRAMMARS[decimal].fullmatch(text):
        return None
    digits = text.replace("," if decimal == "." else ".", "").replace(" ", "").replace("'", "")
    # The digits are shifted, as 99.9 / 100 is not quite 0.999.
    digits, _, power = digits.replace(",", ".").lower().partition("e")
    return float(f"{digits}e{int(power[:9] or 0) - shift}")
