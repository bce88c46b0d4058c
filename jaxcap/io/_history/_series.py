"""Choose a history's actual and forecast columns."""

import dataclasses
import fnmatch
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions, Remarks, option
from jaxcap.io._tables._read import Table, key

_SAMPLE = 400
_NO_FORECAST = "none"


@dataclasses.dataclass(frozen=True)
class Series:
    """A candidate for demand: a column of numbers, or its rows that carry one label."""

    name: str
    column: int
    rows: np.ndarray  # positions in the table, one for each interval; -1 where it has none
    sample: np.ndarray  # values at the same few intervals for every series


def find_series(
    table: Table, taken: set[int], rows: dict[str, np.ndarray], percent: bool = False
) -> list[Series]:
    """List the columns of numbers, once for each label in `rows`."""
    found: list[Series] = []
    for column, header in enumerate(table.header):
        counter = words.CALENDAR(header) or words.MINUTE(header) or words.HOUR(header)
        if column in taken or (counter and not _is_named(header) and not words.unit_of(header)):
            continue
        for label, positions in rows.items():
            cells = [
                table.columns[column][i] if i >= 0 else ""
                for i in positions[:: -(-len(positions) // _SAMPLE) | 1]
            ]
            few = dataclasses.replace(table, header=[header], columns=[cells])
            sample, faults = few.numbers(0, decimal=".", percent=percent)
            if np.isfinite(sample).sum() <= sum(bool(re.search(r"\d", cells[i])) for i in faults):
                continue
            name = f"{label} {header}".strip() or f"column {column + 1}"
            twins = [series for series in found if series.name == name]
            if not any(np.array_equal(s.sample, sample, equal_nan=True) for s in twins):
                name += f" (column {column + 1})" if twins else ""
                found.append(Series(name, column, positions, sample))
    if not found:
        raise InputError(f"{table.name} has times but no column of numbers.")
    return found


def _is_named(name: str) -> bool:
    return words.DEMAND(name) or words.ACTUAL(name) or words.FORECAST(name)


def choose(
    table: Table, found: list[Series], options: HistoryOptions, remarks: Remarks
) -> dict[str, list[Series]]:
    """Return the series that add up to `actual_mw` and to `forecast_mw`, for those there are."""
    forecast = None
    if options.forecast is not None:
        none = options.forecast == _NO_FORECAST
        forecast = [] if none else _named(table, found, options.forecast)
    if options.actual is not None:
        actual = _named(table, found, options.actual)
        if total := total_among(actual):
            remarks.doubts.append(f"{total!r} is the sum of the other columns, and counts twice.")
    else:
        actual = find_actual(table, [s for s in found if all(s is not f for f in forecast or [])])
    if forecast is None:
        forecast = _forecast(table, found, actual, remarks)
    chosen = {"actual_mw": actual, "forecast_mw": forecast}
    return {role: series for role, series in chosen.items() if series}


def listing(found: Sequence[Series]) -> str:
    names = [repr(series.name) for series in found]
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")


def _named(table: Table, found: list[Series], wanted: str | Sequence[str]) -> list[Series]:
    """Resolve a name, a part of one, a pattern with *, or several of these to be added."""
    if isinstance(wanted, list | tuple):
        picked = {s.name: s for name in wanted for s in _named(table, found, name)}
        return list(picked.values())
    text = str(wanted)
    matches = [s for s in found if fnmatch.fnmatch(s.name.casefold(), text.casefold())]
    if "*" in text and matches:
        return matches
    part = f"_{words.fold(text)}_"
    matches = (
        [s for s in found if s.name == text]
        or [s for s in found if key(s.name) == key(text)]
        or [s for s in found if part in f"_{words.fold(s.name)}_"]
    )
    if len(matches) > 1 and not words.FORECAST(text):
        matches = [s for s in matches if not words.FORECAST(s.name)] or matches
    if len(matches) == 1:
        return matches
    if not matches and len(names := re.split("[+,]", text)) > 1:
        return _named(table, found, names)
    raise InputError(
        f"{table.name}: {text!r} names {'several columns' if matches else 'no column of numbers'}. "
        f"Choose from {listing(matches or found)}."
    )


def find_actual(table: Table, found: list[Series]) -> list[Series]:
    measured = [s for s in found if not words.FORECAST(s.name)]
    if not measured:
        return []
    plausible = [s for s in measured if not words.OTHER_SERIES(s.name)]
    plausible = plausible or [s for s in measured if words.DEMAND(s.name)]
    named = [s for s in plausible if _is_named(s.name) and not _is_code(s)]
    certain = [s for s in named if words.ACTUAL(s.name) and words.DEMAND(s.name)]
    # A column whose name says nothing is a rival if it looks like the one whose name does.
    rivals = [s for s in plausible if not _is_named(s.name) and any(_alike(s, b, 2) for b in named)]
    with_unit = [s for s in plausible if words.unit_of(s.name)]
    candidates = certain or named + rivals or with_unit or plausible
    if len(candidates) == 1:
        return candidates
    cause = "several columns could be" if candidates else "no column is named like"
    candidates = candidates or measured
    total = total_among(candidates)
    advice = (
        f"{total!r} is the sum of the others; choose it with {option('actual', total)}."
        if total
        else f"Choose one with {option('actual', candidates[0].name)}, add some as "
        '"A+B", or add all as "*".'
    )
    raise InputError(f"{table.name}: {cause} demand: {listing(candidates)}. {advice}")


def _is_code(series: Series) -> bool:
    return np.nanmin(series.sample) == np.nanmax(series.sample) and not words.unit_of(series.name)


def total_among(found: list[Series]) -> str | None:
    samples = np.nan_to_num([series.sample for series in found])
    largest = samples.sum(axis=1).argmax()
    agree = np.isclose(2 * samples[largest], samples.sum(axis=0), rtol=0.002)
    return found[largest].name if len(found) > 2 and agree.mean() > 0.9 else None


def _alike(one: Series, other: Series, factor: float) -> bool:
    """Say whether two series rise and fall together and are within a factor in size."""
    pairs = pd.DataFrame({"one": one.sample, "other": other.sample}).dropna()
    size = pairs.abs().mean()
    return bool(size.max() < factor * size.min() and pairs.corr().iloc[0, 1] > 0.9)


def _forecast(
    table: Table, found: list[Series], actual: list[Series], remarks: Remarks
) -> list[Series]:
    offered = [s for s in found if words.FORECAST(s.name) and all(s is not a for a in actual)]
    candidates = [s for s in offered if not words.OTHER_SERIES(s.name)]
    if actual and candidates:
        # A forecast of the whole is no forecast of one region.
        size = sum(_size(series) for series in actual)
        fitting = [s for s in candidates if 0.7 * size < _size(s) < size / 0.7]
        if not fitting:
            remarks.doubts.append(
                f"{table.name}: {listing(candidates)} is too far from the load in size to be its "
                f"forecast, and was left out. To read it, give {option('forecast', 'COLUMN')}."
            )
        candidates = fitting
    candidates = [s for s in candidates if words.DAY_AHEAD(s.name)] or candidates
    if actual and candidates:  # of several regions' forecasts, the one named like the load
        own = set(key(actual[0].name).split("_"))
        shared = [len(own.intersection(key(s.name).split("_"))) for s in candidates]
        candidates = [
            s for s, count in zip(candidates, shared, strict=True) if count == max(shared)
        ]
    if len(candidates) > 1:
        raise InputError(
            f"{table.name}: several columns could be the forecast: {listing(candidates)}. Choose "
            f"one with {option('forecast', candidates[0].name)}, or give {_NO_FORECAST}."
        )
    return candidates


def _size(series: Series) -> float:
    unit = words.unit_of(series.name)
    return float(np.nanmedian(series.sample)) * (unit[0] if unit else 1)
