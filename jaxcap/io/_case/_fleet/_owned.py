"""What plants.csv and lines.csv share: status, size, costs of owning, and years in service.

`kind` is "plant" or "line".
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcap.io._case._labels import Axis, fold
from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.system import Asset, Calendar


class Owned(NamedTuple):
    """Each plant or line in each period."""

    rows: np.ndarray
    power: Asset
    in_service: np.ndarray
    lifetime_years: np.ndarray
    annuity: np.ndarray


def check_status(
    table: CaseTable, axes: Mapping[str, Axis], kind: str
) -> tuple[np.ndarray, np.ndarray]:
    """Check what needs no calendar. Return which names are new, and which rows are existing."""
    cells = table.cells("status")
    status = np.array([fold(cell) for cell in cells], dtype=object)
    is_new, existing = status == "new", status == "existing"
    if table.has("status"):
        fault = "must be existing or new, got {!r}."
        table.flag(~is_new & ~existing, "status", lambda row: fault.format(cells[row]))
    new = np.isin(np.arange(len(axes[kind])), table.codes[kind][table.placed & is_new])
    table.flag(
        existing & np.append(new, [False, False])[table.codes[kind]],
        "status",
        f"this {kind} is new in another row. Give the existing {kind} a name of its own.",
    )
    for column in ("investment_cost", "overnight_cost", "lifetime_years", "max_build_mw"):
        ignored = existing & table.given(column) & (table[column] != 0)
        table.flag(ignored, column, f"is ignored for an existing {kind}.", warn=True)
    early = table["retirement_year"] <= table["first_year"]
    table.flag(early, "retirement_year", "must come after first_year.")
    for column in ("first_year", "retirement_year") if axes["period"].implied else ():
        table.flag(table.given(column), column, "needs a case whose periods have years.")
    return new, existing


def read_owned(
    table: CaseTable, grid: CaseGrid, calendar: Calendar, new: np.ndarray, kind: str
) -> Owned:
    rows = grid.rows_of(table, kind, grid.periods, complete=True)
    in_service = ~(calendar.periods < table.at(rows, "first_year"))
    in_service &= ~(calendar.periods >= table.at(rows, "retirement_year"))
    _warn_of_late_retirements(table, rows, grid, calendar, in_service, kind)
    lifetime, rate = table.at(rows, "lifetime_years"), table.at(rows, "interest_rate")
    annuity = _annuity(np.where(np.isnan(rate), calendar.discount_rate, rate), lifetime)
    power = Asset(
        size=table.at(rows, "capacity_mw"),
        max_build=table.at(rows, "max_build_mw"),
        investment_cost=investment(table, rows, "{}", annuity, new),
        fixed_cost=table.at(rows, "fixed_cost"),
    )
    return Owned(rows, power, in_service, lifetime, annuity)


def warn_if_free(table: CaseTable, owned: Owned, new: np.ndarray, kind: str) -> None:
    power = owned.power
    free = new & np.isinf(power.size) & np.isinf(power.max_build)
    free &= power.investment_cost + power.fixed_cost == 0
    text = f"this {kind} is free and unlimited, so the size that is built is arbitrary."
    table.flag(table.mask(owned.rows[free]), "investment_cost", text, warn=True)


def _annuity(rate: np.ndarray, lifetime: np.ndarray) -> np.ndarray:
    """Return the yearly payment that repays 1 over the lifetime."""
    positive = np.where(rate > 0, rate, 1.0)
    return np.where(rate > 0, rate / -np.expm1(-lifetime * np.log1p(positive)), 1 / lifetime)


def investment(
    table: CaseTable, rows: np.ndarray, pattern: str, annuity: np.ndarray, new: np.ndarray
) -> np.ndarray:
    """Return the yearly cost of a build. `pattern` makes the columns' names of the plain ones."""
    yearly, overnight = map(pattern.format, ("investment_cost", "overnight_cost"))
    both = (table[yearly] > 0) & (table[overnight] > 0)
    table.flag(both, overnight, lambda row: f"give it or {table.spelled(yearly)[row]}, not both.")
    unpaid = new[:, None] & (table.at(rows, overnight) > 0) & (annuity == 0)
    table.flag(table.mask(rows[unpaid]), overnight, "needs a lifetime_years or an interest_rate.")
    return table.at(rows, yearly) + annuity * table.at(rows, overnight)


def _warn_of_late_retirements(
    table: CaseTable,
    rows: np.ndarray,
    grid: CaseGrid,
    calendar: Calendar,
    in_service: np.ndarray,
    kind: str,
) -> None:
    """A plant or line stands through a whole period or not at all."""
    retires, last = table.at(rows, "retirement_year"), calendar.periods + calendar.years - 1
    owners, periods = np.nonzero(in_service & (retires <= last))
    found = dict(
        zip(rows[owners, periods].tolist(), zip(owners, periods, strict=True), strict=True)
    )

    def describe(row: int) -> str:
        owner, period = found[row]
        return (
            f"{grid.axes[kind].names[owner]} retires in {retires[owner, period]:.0f}, but "
            f"serves until {last[period]}, the end of period {calendar.periods[period]}. Start a "
            "period in the year of its retirement, or retire it earlier."
        )

    table.flag(table.mask(list(found)), "retirement_year", describe, warn=True)
