"""What plants.csv and lines.csv share: status, size, costs of owning, and years in service."""

import numpy as np

from jaxcap.io._case._labels import fold
from jaxcap.io._case._rows import CaseTable
from jaxcap.system import Asset, Calendar


def with_status(table: CaseTable, status: str) -> np.ndarray:
    """Say which rows have this status."""
    return np.array([fold(cell) == status for cell in table.cells("status")], bool)


def is_new(table: CaseTable) -> np.ndarray:
    """Say which plants or lines are candidates."""
    return table.lists(with_status(table, "new"))


def check_owned(table: CaseTable) -> None:
    """Check what needs no calendar."""
    kind = table.kind
    existing = with_status(table, "existing")
    neither = ~existing & ~with_status(table, "new") & table.has("status")
    for row, report in table.each(neither, "status"):
        report(f"must be existing or new, got {table.cells('status')[row]!r}.")
    text = f"this {kind} is new in another row. Give the existing {kind} a name of its own."
    table.flag(existing & table.rows_about(is_new(table)), "status", text)
    for column in ("investment_cost", "overnight_cost", "lifetime_years", "max_build_mw"):
        ignored = existing & table.given(column) & (table[column] != 0)
        table.flag(ignored, column, f"is ignored for an existing {kind}.", warn=True)
    early = table["retirement_year"] <= table["first_year"]
    table.flag(early, "retirement_year", "must come after first_year.")
    for column in ("first_year", "retirement_year") if table.axes["period"].implied else ():
        table.flag(table.given(column), column, "needs a case whose periods have years.")


def read_service(table: CaseTable, calendar: Calendar) -> np.ndarray:
    """Return the periods in which each is in service. It stands through all of one, or none."""
    retires = table.at("retirement_year")
    in_service = ~(calendar.periods < table.at("first_year")) & ~(calendar.periods >= retires)
    last = calendar.periods + calendar.years - 1
    late = in_service & (retires <= last)
    for row, report in table.each(table.rows_at(late), "retirement_year", warn=True):
        owner, period = np.argwhere(late & (table.in_force == row))[-1]
        report(
            f"{table.names[owner]} retires in {retires[owner, period]:.0f}, but serves until "
            f"{last[period]}, the end of period {calendar.periods[period]}. Start a period in the "
            "year of its retirement, or retire it earlier."
        )
    return in_service


def read_power(table: CaseTable, calendar: Calendar) -> Asset:
    return Asset(
        size=table.at("capacity_mw"),
        max_build=table.at("max_build_mw"),
        investment_cost=read_investment(table, "{}", table, calendar),
        fixed_cost=table.at("fixed_cost"),
    )


def warn_if_free(table: CaseTable, power: Asset, among: np.ndarray | bool = True) -> None:
    free = among & is_new(table)[:, None] & np.isinf(power.size) & np.isinf(power.max_build)
    free &= power.investment_cost + power.fixed_cost == 0
    text = f"this {table.kind} is free and unlimited, so the size that is built is arbitrary."
    table.flag(table.rows_at(free), "investment_cost", text, warn=True)


def read_investment(
    table: CaseTable, pattern: str, owners: CaseTable, calendar: Calendar
) -> np.ndarray:
    """Return the yearly cost of a build, with the lifetime and interest rate of its `owners`.

    `pattern` makes the columns' names of the plain ones.
    """
    yearly, overnight = map(pattern.format, ("investment_cost", "overnight_cost"))
    for row, report in table.each((table[yearly] > 0) & (table[overnight] > 0), overnight):
        report(f"give it or {table.spelled[yearly][row]}, not both.")
    rate = np.nan_to_num(owners.at("interest_rate"), nan=calendar.discount_rate)
    annuity = _annuity(rate, owners.at("lifetime_years"))
    unpaid = is_new(owners)[:, None] & (table.at(overnight) > 0) & (annuity == 0)
    table.flag(table.rows_at(unpaid), overnight, "needs a lifetime_years or an interest_rate.")
    return table.at(yearly) + annuity * table.at(overnight)


def _annuity(rate: np.ndarray, lifetime: np.ndarray) -> np.ndarray:
    """Return the yearly payment that repays 1 over the lifetime."""
    positive = np.where(rate > 0, rate, 1.0)
    return np.where(rate > 0, rate / -np.expm1(-lifetime * np.log1p(positive)), 1 / lifetime)
