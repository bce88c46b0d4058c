"""The seasons of a weather record: the labels that the tables name, read as parts of the year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxcap.io._case._faults import Faults
from jaxcap.io._case._labels import Axis, fold, tidy
from jaxcap.io._case._rows import CaseTable
from jaxcap.studies import seasons_named

_YEAR, _REST = "year", "rest of the year"
# Years enough to meet each date as a weekday and in a weekend.
_ANY_DAY = pd.date_range("2001-01-01", "2007-12-31")


def read_seasons(
    tables: Mapping[str, CaseTable], dates: np.ndarray | None, record: str, faults: Faults
) -> tuple[Axis, np.ndarray]:
    """Return the seasons, and the place among them of each of the record's dates."""
    named = _first_mentions(tables)
    rest = named.pop(_REST, None)
    stamps = pd.to_datetime([] if dates is None else dates, unit="D")
    labels: list[str] = []
    owner, season = np.full(len(_ANY_DAY), -1), np.full(len(stamps), -1)
    known = len(faults.errors)
    for label, where in named.values():
        # A label on its own would pass for the whole year, whatever it says.
        *read, _ = seasons_named([label, _YEAR])
        if not read:
            faults.errors.append(
                f"{where}: {label!r} names no part of the year, as a season must with a weather "
                "record. Write it as Q1, July, Nov-Mar, week 12 or Q3 weekend."
            )
            continue
        claimed, days = (read[0].distance(index) == 0 for index in (_ANY_DAY, stamps))
        if (rival := owner[claimed].max()) >= 0:
            faults.errors.append(
                f"{where}: {label!r} overlaps the season {labels[rival]!r}. All tables must "
                "divide the year in the same way. A blank season holds for all."
            )
            continue
        if dates is not None and not days.any():
            faults.errors.append(f"{where}: {record} has no whole day in {label!r}.")
        owner[claimed] = season[days] = len(labels)
        labels.append(label)
    if rest and dates is not None and (season >= 0).all():
        faults.errors.append(f"{rest[1]}: the other seasons leave no day of {record} for it.")
    if rest or not labels or (season < 0).any():
        season[season < 0] = len(labels)
        labels.append(_REST if labels or rest else _YEAR)
    return Axis(labels, "The case", complete=len(faults.errors) == known), season


def _first_mentions(tables: Mapping[str, CaseTable]) -> dict[str, tuple[str, str]]:
    """Return each season's label and where it first stands, beginning with seasons.csv."""
    named: dict[str, tuple[str, str]] = {}
    for table in ({"seasons": tables["seasons"]} | dict(tables)).values():
        cells = table.cells("season")
        for cell in filter(None, dict.fromkeys(cells)):
            if fold(cell) not in named:
                where = f"{table.name}, row {table.rows[cells.index(cell)]}, column season"
                named[fold(cell)] = tidy(cell), where
    return named
