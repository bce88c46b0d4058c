"""Choose a history's actual and forecast columns."""

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import NO_FORECAST, Remarks, option
from jaxcap.io._history._series import Series, listing, total_among
from jaxcap.io._tables._read import Table, key


def named_just(text: str, found: list[Series]) -> list[Series]:
    return [s for s in found if s.name == text] or [s for s in found if key(s.name) == key(text)]


def named_in_part(text: str, found: list[Series]) -> list[Series]:
    """Return the series that have these words, less the forecasts and codes that share them."""
    matches = [s for s in found if f"_{words.fold(text)}_" in f"_{words.fold(s.name)}_"]
    matches = [s for s in matches if not s.is_identifier] or matches
    measured = [s for s in matches if not words.is_forecast(s.name)]
    return matches if words.is_forecast(text) else measured or matches


def find_actual(table: Table, found: list[Series], remarks: Remarks) -> list[Series]:
    measured = [s for s in found if not words.is_forecast(s.name)]
    if not measured:
        return []
    power = [s for s in measured if not (s.is_identifier or words.is_not_power(s.name))]
    possible = [s for s in power if not words.is_not_demand(s.name)]
    plausible = [s for s in possible if not words.is_other_series(s.name)]
    named = [s for s in plausible if words.names_load(s.name) and not s.is_code]
    certain = [s for s in named if words.ACTUAL(s.name) and words.DEMAND(s.name)]
    # A column whose name says nothing is a rival if it looks like the one whose name does.
    unnamed = [s for s in plausible if not words.names_load(s.name)]
    rivals = [s for s in unnamed if any(_is_rival(s, other) for other in named)]
    with_unit = [s for s in plausible if words.unit_of(s.name)]
    qualified = [s for s in possible if words.DEMAND(s.name)]
    candidates = _distinct(certain or named + rivals or with_unit or plausible or qualified)
    if len(candidates) == 1:
        if not named and (len(power) > 1 or not plausible):
            remarks.doubts.append(
                f"No column is plainly named as demand, and {candidates[0].name!r} was taken. If "
                f"that is not it, give {option('actual', 'COLUMN')}."
            )
        return candidates
    if not candidates:
        raise InputError(
            f"{table.name} has no demand: by their names, {listing(measured)} hold something "
            f"else. If one is demand all the same, give {option('actual', 'COLUMN')}."
        )
    total = total_among(candidates)
    advice = (
        f"{total!r} is the sum of the others; choose it with {option('actual', total)}."
        if total
        else f"Choose one with {option('actual', candidates[0].name)}, add some as "
        '"A+B", or add all as "*".'
    )
    raise InputError(
        f"{table.name}: several columns could be demand: {listing(candidates)}. {advice}"
    )


def _distinct(candidates: list[Series]) -> list[Series]:
    """There is nothing to choose between columns that hold the same."""
    first = candidates[:1]
    same = all(
        np.array_equal(s.sample, one.sample, equal_nan=True) and s.size == one.size
        for one in first
        for s in candidates
    )
    return first if same else candidates


def _is_rival(one: Series, other: Series) -> bool:
    """Say whether two series rise and fall together, are alike in size, and yet differ."""
    pairs = pd.DataFrame({"one": one.sample, "other": other.sample}).dropna()
    size = pairs.abs().mean()
    # Total supply is demand again, but for rounding.
    same = np.allclose(pairs["one"], pairs["other"], rtol=0.005 * words.TOTAL(one.name), atol=0)
    return bool(not same and size.max() < 2 * size.min() and pairs.corr().iloc[0, 1] > 0.9)


def find_forecast(
    table: Table, found: list[Series], actual: list[Series], remarks: Remarks
) -> list[Series]:
    offered = [s for s in found if words.is_forecast(s.name) and all(s is not a for a in actual)]
    candidates = [s for s in offered if _may_forecast_load(s)]
    traded = [s for s in offered if words.is_traded(s.name) and words.DEMAND(s.name)]
    if traded and not candidates:
        remarks.notes.append(
            f"No forecast: {listing(traded)} seems to be what a market cleared. To take it for "
            f"one, give {option('forecast', traded[0].name)}."
        )
    if actual and candidates:
        # A forecast of the whole is no forecast of one region.
        size = sum(series.size for series in actual)
        fitting = [s for s in candidates if 0.7 * size < s.size < size / 0.7]
        own = [forecast_of(series, found) for series in actual] if len(actual) > 1 else [None]
        if all(own) and all(any(s is part for part in own) for s in fitting):
            return list(filter(None, own))
        if not fitting:
            remarks.doubts.append(
                f"{table.name}: {listing(candidates)} is too far from the load in size to be its "
                f"forecast, and was left out. To read it, give {option('forecast', 'COLUMN')}."
            )
        candidates = fitting
    candidates = [s for s in candidates if words.DAY_AHEAD(s.name)] or candidates
    if actual and candidates:  # of several regions' forecasts, the one named like the load
        parts = set(key(actual[0].name).split("_"))
        shared = [len(parts.intersection(key(s.name).split("_"))) for s in candidates]
        candidates = [
            s for s, count in zip(candidates, shared, strict=True) if count == max(shared)
        ]
    if len(candidates) > 1:
        raise InputError(
            f"{table.name}: several columns could be the forecast: {listing(candidates)}. Choose "
            f"one with {option('forecast', candidates[0].name)}, or give {NO_FORECAST}."
        )
    if candidates and words.DAY_AHEAD(name := candidates[0].name) and not words.PREDICTED(name):
        remarks.doubts.append(
            f"{name!r} was taken as the forecast. If it is what a market cleared, give "
            f"{option('forecast', NO_FORECAST)}."
        )
    return candidates


def _may_forecast_load(series: Series) -> bool:
    name = series.name
    other = words.is_other_series(name) or words.is_traded(name) or series.is_identifier
    return words.is_forecast(name) and not other


def forecast_of(part: Series, found: list[Series]) -> Series | None:
    """Return the one forecast that is named after the same place as a part of the load."""
    place = [key(word) for word in words.place_in(part.name)]
    matches = [
        s
        for s in found
        if place and _may_forecast_load(s) and list(map(key, words.place_in(s.name))) == place
    ]
    matches = [s for s in matches if words.DAY_AHEAD(s.name)] or matches
    return matches[0] if len(matches) == 1 else None
