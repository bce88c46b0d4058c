"""The names of a table's columns, from the rows above its data."""

import itertools
import re
from collections.abc import Sequence

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._time import _dates

FIGURE = re.compile(r"[-+]?[\d.,: ]+")
_HEADER_ROWS = 4
_RULE = re.compile(r"[-=_+*| ]*")


def header_of(above: Sequence[list[str]], first: list[str]) -> tuple[list[str], int, list[str]]:
    """Return the column names, the number of titles, and the lines between names and data.

    Names are joined over several rows where one does not name them all.
    """
    top = len(above)
    while top and _is_subheading(above[top - 1]):
        top -= 1
    if top < len(above) and (
        not top or 2 * sum(map(bool, above[top - 1])) <= sum(map(bool, first))
    ):
        top = len(above)  # there are only titles
    header, titles = [""] * len(first), top
    for row in reversed(above[:top][-_HEADER_ROWS:]):
        if not any(row[1:]):  # a title
            break
        names = [name for name, cell in zip(header, first, strict=False) if cell]
        if titles < top and _are_names(names) and not _names_load_better(row, header):
            break
        if titles < top:
            # A merged cell stands over the blanks to its right.
            row = [next(filter(None, row[i::-1]), "") for i in range(len(row))]
        pairs = itertools.zip_longest(row, header, fillvalue="")
        header, titles = [f"{upper} {lower}".strip() for upper, lower in pairs], titles - 1
    return header, titles, [" ".join(filter(None, row)) for row in above[top:]]


def _is_subheading(row: list[str]) -> bool:
    """Tell a date, a remark, a rule or the totals from a row of names or units."""
    first, *others = filter(None, row)
    if not others:
        return bool(row[0]) or _dates.date_within(first) is not None
    totals = words.SUMMARY(first) and all(FIGURE.fullmatch(cell) for cell in others)
    dated = len(others) == 1 and any(map(_dates.is_stamp, row))
    return totals or dated or all(_RULE.fullmatch(cell) for cell in row)


def _are_names(names: list[str]) -> bool:
    only_units = any(len(n) < 8 and (words.unit_of(n) or words.scale_of(n)) for n in names)
    return all(names[1:]) and len(set(names)) == len(names) and not only_units


def _names_load_better(upper: list[str], lower: list[str]) -> bool:
    """Say whether the names are in the upper row, over a row of codes or of remarks."""
    fits = [bool(cell) for cell in upper] == [bool(cell) for cell in lower]
    return (
        fits
        and words.TIME(upper[0])
        and any(map(words.names_load, upper[1:]))
        and not any(map(words.names_load, lower))
        and not any(map(_dates.is_stamp, upper))
    )
