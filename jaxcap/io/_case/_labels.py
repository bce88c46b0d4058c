"""Labels that match however they were typed, or whatever a spreadsheet made of them."""

import re
import unicodedata
from collections.abc import Iterable

from jaxcap.io._case._faults import suggest
from jaxcap.io._tables._numbers import in_digits

_TIME = re.compile(
    r"(?P<day>(?:1899|190[04])-\d\d-\d\d[ T]|\d\d?[./]\d\d?[./](?:1899|190[04]) )?"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::00(?:[.,]0+)?)?\s?(?P<half>[ap]\.?m\.?)?",
    re.IGNORECASE,
)
_DAY_ONE = ("1900-01-01 ", "1904-01-02 ")  # in a spreadsheet's two systems of dates
_WHOLE = re.compile(r"0*(\d+)(?:[.,]0+)?")


def tidy(label: str) -> str:
    """Return a label as results show it: single spaces, and a time of day as HH:MM."""
    label = " ".join(unicodedata.normalize("NFC", label).split())
    if time := _TIME.fullmatch(label):
        hour = int(time["hour"])
        if time["half"]:
            hour = hour % 12 + (12 if time["half"][0] in "pP" else 0)
        elif time["day"] in _DAY_ONE and not hour and time["minute"] == "00":
            hour = 24
        return f"{hour:02}:{time['minute']}"
    return label


def fold(label: str) -> str:
    """Return what two spellings of one label have in common."""
    folded = tidy(unicodedata.normalize("NFKC", label)).casefold()
    return whole[1] if (whole := _WHOLE.fullmatch(in_digits(folded))) else folded


class Axis:
    """The distinct labels of one kind, in the order in which they first appear."""

    def __init__(
        self, cells: Iterable[str], source: str, *, complete: bool, implied: bool = False
    ) -> None:
        self.source = source
        self.complete = complete  # if not, its table is at fault and no label is unknown
        self.implied = implied  # the case names none, and has one all the same
        spellings: dict[str, str] = {}
        for cell in dict.fromkeys(cells):
            if cell:
                spellings.setdefault(fold(cell), tidy(cell))
        self.names = tuple(spellings.values())
        self._codes = {folded: code for code, folded in enumerate(spellings)}

    def __len__(self) -> int:
        return len(self.names)

    def code(self, label: str) -> int | None:
        code = self._codes.get(fold(label))
        if code is None and re.fullmatch(r"0([.,]\d+)?", label):
            # A time whose cell lost its format is a fraction of a day.
            minutes = round(float(label.replace(",", ".")) * 1440)
            return self._codes.get(f"{minutes // 60:02}:{minutes % 60:02}")
        return code

    def unknown(self, label: str) -> str:
        return f"{label!r} is not in {self.source}. {suggest(label, self.names)}"
