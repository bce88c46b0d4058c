"""The futures of futures.csv: their probabilities, and the inputs in which they differ."""

import math

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._cells import NO_LIMIT, Column
from jaxcap.io._case._faults import Faults, listing
from jaxcap.io._case._rows import BLANK, CaseTable
from jaxcap.io._case._schema import Number
from jaxcap.io._case._settings import Settings
from jaxcap.system import Case, Input, find_input, in_order, with_futures

# Thirds and the like may be rounded to three places.
_ROUNDING, _MOST_ROUNDING = 0.0005, 0.005
_USUAL_DEMAND = (0.25, 4.0)


def read_futures(table: CaseTable, settings: Settings, case: Case) -> Case:
    """Return the case in all its futures, if it has any and they are without fault."""
    faults = table.faults
    if not len(table):
        if settings.decided_until is not None and table.intact:
            faults.warnings.append(
                f"{settings.file}, key decided_until: is ignored, as {table.name} gives no futures."
            )
        return case
    decided_until = _decided_until(settings, case, faults)
    probability = _probabilities(table)
    inputs = _inputs(table, case)
    if faults.errors:
        return case
    varied = with_futures(case, table.names, probability, decided_until)
    try:
        for each in in_order(list(inputs)):
            # Its periods are now those of all futures.
            varied = find_input(varied, each.name).apply(varied, _by_period(table, inputs[each]))
    except InputError as error:
        faults.add(f"{table.name}: {error}")
    return varied


def _decided_until(settings: Settings, case: Case, faults: Faults) -> int:
    periods = sorted(case.calendar.periods.tolist())
    if settings.decided_until is None:
        return int(periods[0])
    if settings.decided_until not in periods:
        faults.errors.append(
            f"{settings.file}, key decided_until: {settings.decided_until:g} is no period of the "
            f"case. Its periods are {listing(periods)}."
        )
    return int(settings.decided_until)


def _probabilities(table: CaseTable) -> np.ndarray:
    """One row of each future gives its probability. Its other rows may repeat that."""
    known = len(table.faults.errors)
    stated, given = table["probability"], table.given("probability")
    lacking = table.mask(table.first_rows()[table.first_rows(given) < 0])
    text = "a number is needed, in one row of each future."
    table.flag(lacking & table.has("probability"), "probability", text)
    first = table.first_of_its_name(~np.isnan(stated))
    for row, report in table.each((first >= 0) & (abs(stated - stated[first]) > 0), "probability"):
        report(f"differs from row {table.rows[first[row]]}, of the same future.")
    probability = np.append(stated, np.nan)[table.first_rows(~np.isnan(stated))]
    total = probability.sum()
    allowed = min(_ROUNDING * len(probability), _MOST_ROUNDING)
    if table.intact and len(table.faults.errors) == known and abs(total - 1) >= allowed:
        terms = listing(f"{name} {p:g}" for name, p in zip(table.names, probability, strict=True))
        table.faults.add(
            f"{table.name}, column probability: the futures add up to {total:.6g}, not 1 ({terms})."
        )
    return np.asarray(probability / total)


def _inputs(table: CaseTable, case: Case) -> dict[Input, np.ndarray]:
    """Return each input's value in each row, and NaN where it is blank."""
    inputs: dict[Input, np.ndarray] = {}
    for column in table.others:
        if not column.header:
            column.refuse_unnamed()
            continue
        try:
            found = find_input(case, column.header, "future")
            if found.name in (other.name for other in inputs):
                raise InputError("appears twice.")
            inputs[found] = _values(table, column, found)
        except InputError as error:
            column.fault(str(error).removeprefix(f"{column.header}: "))
    return inputs


def _values(table: CaseTable, column: Column, found: Input) -> np.ndarray:
    low, high = found.limits
    any_number = Number(high, -math.inf, math.inf, percent=not found.by_period)
    values, wrong, why = column.numbers(any_number)
    none = np.array([math.isinf(high) and cell.lower() == "none" for cell in column.cells], bool)
    values[none] = math.inf
    for row, report in table.each(wrong & ~none, column.header):
        report(why(row).removesuffix(NO_LIMIT))
    outside = (values < low) | (values > high)
    for row, report in table.each(outside, column.header):
        report(f"must be {found.allowed}, got {column.cells[row]}.")
    if found.by_period:
        period = table.codes["period"]
        elsewhere = (period >= 0) & ~found.chosen[period.clip(0)] & ~np.isnan(values)
        table.flag(elsewhere, column.header, "is for another period than its row.")
    if found.kind == "demand":
        odd = ~outside & ((values < _USUAL_DEMAND[0]) | (values > _USUAL_DEMAND[1]))
        text = "is a factor on the load, so a tenth more is 1.1."
        table.flag(odd, column.header, text, warn=True)
    return values


def _by_period(table: CaseTable, values: np.ndarray) -> np.ndarray:
    """(F * K,) a cell holds for all periods of its future, unless a period's own row has one."""
    laid = np.full((len(table.names), len(table.axes["period"])), np.nan)
    future, period = table.codes["future"], table.codes["period"]
    for_all = period == BLANK
    own = (period >= 0) & ~np.isnan(values)
    laid[future[for_all]] = values[for_all, None]
    laid[future[own], period[own]] = values[own]
    return laid.ravel()
