"""What a pattern with * adds up: of the columns that it matches, those of one kind."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import Remarks
from jaxcap.io._history._series import Series, listing, total_among

Role = Literal["load", "forecast", "profile"]


def of_one_kind(matches: list[Series], pattern: str, role: Role, remarks: Remarks) -> list[Series]:
    """Leave out what does not belong in the sum. If all columns are of a kind, that is meant."""
    kept = matches

    def leave(kind: str, test: Callable[[Series], object], sure: bool = True) -> None:
        nonlocal kept
        if (rest := [series for series in kept if not test(series)]) and len(rest) < len(kept):
            _tell(pattern, list(filter(test, kept)), kind, sure, remarks)
            kept = rest

    def is_marked(series: Series) -> bool:
        return bool(words.names_load(series.name) or words.unit_of(series.name))

    leave("identifiers", lambda s: s.is_identifier)
    leave("no power", lambda s: words.is_not_power(s.name), sure=False)
    if role == "forecast":
        leave("no forecasts", lambda s: not words.is_forecast(s.name))
        leave("bids", lambda s: words.is_traded(s.name))
    else:
        leave("forecasts", lambda s: words.is_forecast(s.name))
    if role != "profile":
        leave("no demand", lambda s: words.is_not_demand(s.name), sure=False)
        plain = [series for series in kept if not words.is_other_series(series.name)]
        # Where nothing is named after load, the sum of all generation may stand for it.
        if 2 * len(plain) > len(kept) or any(words.DEMAND(series.name) for series in plain):
            leave("no demand", lambda s: words.is_other_series(s.name), sure=False)
        leave("codes", lambda s: s.is_code and s.sample.any() and not is_marked(s), sure=False)
        if len({series.name for series in kept if is_marked(series)}) > 1:
            leave("not named like the others", lambda s: not is_marked(s), sure=False)
        elif any(words.DEMAND(s.name) for s in kept) and (
            odd := [s for s in kept if not is_marked(s)]
        ):
            remarks.doubts.append(f'"{pattern}" adds {listing(odd)} too. Is that load?')
        if pattern == "*" and all(words.is_not_demand(series.name) for series in kept):
            remarks.doubts.append(f'"*" adds {listing(kept)}, which is not named like demand.')
    return kept


def without_total(matches: list[Series], pattern: str, remarks: Remarks) -> list[Series]:
    """Leave out the column of one table that is the sum of its others."""
    sizes = [series.size for series in matches]
    largest = matches[int(np.argmax(sizes))]
    named = len(matches) > 1 and words.TOTAL(largest.name)
    # A total may hold losses, or a small area that has no column.
    if total_among(matches) or (named and abs(sum(sizes) - 2 * largest.size) < 0.1 * largest.size):
        _tell(pattern, [largest], "the sum of the others", True, remarks)
        return [series for series in matches if series is not largest]
    if named:
        remarks.doubts.append(f'"{pattern}" adds {largest.name!r} too. Is that a total already?')
    return matches


def _tell(pattern: str, left: Sequence[Series], kind: str, sure: bool, remarks: Remarks) -> None:
    text = (
        f'"{pattern}" leaves out, as {kind}: {listing(list({s.name: s for s in left}.values()))}.'
    )
    if sure:
        remarks.notes.append(text)
    else:
        remarks.doubts.append(f'{text} To add a column, name it: "{pattern}+{left[0].name}".')
