"""The futures of futures.csv: their probabilities, and the inputs in which they differ."""

import dataclasses
import math

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._cells import NO_LIMIT, checked, unnamed
from jaxcap.io._case._faults import Faults, listing
from jaxcap.io._case._rows import BLANK, CaseTable
from jaxcap.io._case._schema import FUTURES, SCHEMAS, Number
from jaxcap.io._case._settings import Settings
from jaxcap.io._case._source import Source
from jaxcap.io._case._units._spellings import name_of
from jaxcap.io._tables._read import Table
from jaxcap.system import Case, Input, find_input, in_order, with_futures

# Thirds and the like may be rounded to three places.
_ROUNDING, _MOST_ROUNDING = 0.0005, 0.005
_USUAL_DEMAND = (0.25, 4.0)


def without_inputs(table: Table) -> Table:
    """Return the columns that every table of futures has. The others need the case to be read."""
    own = sorted(set(range(len(table.header))).difference(_input_columns(table)))
    header, columns = [table.header[c] for c in own], [table.columns[c] for c in own]
    return dataclasses.replace(table, header=header, columns=columns)


def _input_columns(table: Table) -> list[int]:
    schema = SCHEMAS[FUTURES]
    names = (name_of(header, schema) for header in table.header)
    return [column for column, name in enumerate(names) if name not in schema.columns]


def read_futures(
    source: Source, rows: CaseTable, names: tuple[str, ...], settings: Settings, case: Case
) -> Case:
    """Return the case in all its futures, if it has any and they are without fault."""
    faults, table = rows.faults, source.tables.get(FUTURES)
    if table is None or not len(rows):
        if settings.decided_until is not None and rows.intact:
            faults.warnings.append(
                f"{settings.file}, key decided_until: is ignored, as {rows.name} gives no futures."
            )
        return case
    decided_until = _decided_until(settings, case, faults)
    probability = _probabilities(rows, names)
    inputs = _inputs(table, source.decimal_of(table), rows, case)
    if faults.errors:
        return case
    varied = with_futures(case, names, probability, decided_until)
    try:
        for each in in_order(list(inputs)):
            # Its periods are now those of all futures.
            values = _by_period(rows, inputs[each], len(names), len(case.calendar.periods))
            varied = find_input(varied, each.name).apply(varied, values.ravel())
    except InputError as error:
        faults.errors.append(f"{rows.name}: {error}")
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


def _probabilities(rows: CaseTable, names: tuple[str, ...]) -> np.ndarray:
    """One row of each future gives its probability. Its other rows may repeat that."""
    future, given = rows.codes["future"], rows["probability"]
    known = len(rows.faults.errors)
    first, probability = np.zeros(len(names), int), np.full(len(names), np.nan)
    for row in np.flatnonzero(future >= 0)[::-1]:
        if rows.given("probability")[row] or np.isnan(probability[future[row]]):
            first[future[row]], probability[future[row]] = row, given[row]
    rows.flag(
        rows.mask(first) & ~rows.given("probability") & rows.has("probability"),
        "probability",
        "a number is needed, in one row of each future.",
    )
    rows.flag(
        abs(given - np.append(probability, np.nan)[future.clip(-1)]) > 0,
        "probability",
        lambda row: f"differs from row {rows.rows[first[future[row]]]}, of the same future.",
    )
    total, allowed = probability.sum(), min(_ROUNDING * len(names), _MOST_ROUNDING)
    if rows.intact and len(rows.faults.errors) == known and abs(total - 1) >= allowed:
        terms = listing(f"{name} {p:g}" for name, p in zip(names, probability, strict=True))
        rows.faults.errors.append(
            f"{rows.name}, column probability: the futures add up to {total:.6g}, not 1 ({terms})."
        )
    return np.asarray(probability / total)


def _inputs(
    table: Table, decimal: str | None, rows: CaseTable, case: Case
) -> dict[Input, np.ndarray]:
    """Return each input's value in each row, and NaN where it is blank."""
    inputs: dict[Input, np.ndarray] = {}
    for column in _input_columns(table):
        header = table.header[column]
        if not header:
            rows.faults.errors.append(unnamed(table, column))
            continue
        try:
            found = find_input(case, header, "future")
            if found.name in (other.name for other in inputs):
                raise InputError("appears twice.")
        except InputError as error:
            text = str(error).removeprefix(f"{header}: ")
            rows.faults.errors.append(f"{table.name}, column {header}: {text}")
            continue
        inputs[found] = _values(table, column, decimal, found, rows)
    return inputs


def _values(
    table: Table, column: int, decimal: str | None, found: Input, rows: CaseTable
) -> np.ndarray:
    (low, high), cells, header = found.limits, table.columns[column], table.header[column]
    is_limit = math.isinf(high)
    values, wrong, describe = checked(
        table, column, Number(high, -math.inf, math.inf, percent=not found.by_period), decimal
    )
    none = np.array([is_limit and cell.lower() == "none" for cell in cells], bool)
    values[none] = math.inf
    rows.flag(wrong & ~none, header, lambda row: describe(row).removesuffix(NO_LIMIT))
    outside = (values < low) | (values > high)
    rows.flag(outside, header, lambda row: f"must be {found.allowed}, got {cells[row]}.")
    if found.by_period:
        period = rows.codes["period"]
        elsewhere = (period >= 0) & ~found.chosen[period.clip(0)] & ~np.isnan(values)
        rows.flag(elsewhere, header, "is for another period than its row.")
    if found.kind == "demand":
        odd = ~outside & ((values < _USUAL_DEMAND[0]) | (values > _USUAL_DEMAND[1]))
        rows.flag(odd, header, "is a factor on the load, so a tenth more is 1.1.", warn=True)
    return values


def _by_period(rows: CaseTable, values: np.ndarray, futures: int, periods: int) -> np.ndarray:
    """(F, K) a cell holds for all periods of its future, unless a period's own row has one."""
    laid = np.full((futures, periods), np.nan)
    future, period = rows.codes["future"], rows.codes["period"]
    for_all, own = period == BLANK, (period >= 0) & ~np.isnan(values)
    laid[future[for_all]] = values[for_all, None]
    laid[future[own], period[own]] = values[own]
    return laid
