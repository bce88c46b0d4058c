"""The columns that a user names: by a name, some words of one, a sum, or a pattern with *.

They may lie in files that hold different things, such as load here and wind there.
"""

import fnmatch
import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._series import Series, listing, total_among
from jaxcap.io._history._sources import Column, DatedTable, is_file
from jaxcap.io._tables._read import key
from jaxcap.studies import Findings

_Role = Literal["load", "forecast", "profile"]
_Tables = Sequence[DatedTable]


def find_columns(
    wanted: str | Sequence[str],
    tables: _Tables,
    role: _Role,
    said: Findings,
    whose: str = "",
    besides: Sequence[Column] = (),
) -> list[Column]:
    """Return the columns that a text or a list adds up. `whose` starts the message of a fault.

    A part is a name, some words of one or a pattern with *, after `FILE:` if need be. A pattern
    passes over the columns `besides`.
    """
    found: list[Column] = []
    for text in map(str, wanted if isinstance(wanted, list | tuple) else [wanted]):
        for part in [text] if is_a_name(text.strip(), tables) else re.split("[+,]", text):
            if not (columns := _term(part.strip(), tables, role, said, besides)):
                layouts = {listing(d.series): d.table.name for d in reversed(tables)}
                offers = [f"{name} has {names}" for names, name in reversed(layouts.items())]
                raise InputError(
                    f"{whose}{part.strip()!r} names no column of numbers. {'; '.join(offers[:4])}."
                )
            found += columns
    # A column that two terms name counts once.
    return list({tuple(id(s) for own in c.values() for s in own): c for c in found}.values())


def is_a_name(text: str, tables: _Tables) -> bool:
    """Say whether a column is called just this, whatever signs the name holds."""
    names = {series.name.casefold() for dated in tables for series in dated.series}
    return bool({text.casefold(), text.partition(":")[2].casefold()} & names)


def _term(
    text: str, tables: _Tables, role: _Role, said: Findings, besides: Sequence[Column]
) -> list[Column]:
    file, colon, rest = text.partition(":")
    if colon and (chosen := [dated for dated in tables if is_file(file, dated.table)]):
        return _term(rest.strip(), chosen, role, said, besides)
    if "*" in text:
        return _pattern(text, tables, role, said, besides)
    if not key(text):
        return []
    column: Column = {}
    for find in (_named_just, _named_in_part):
        # A loose match serves only for the dates that no exact one has.
        rest_of_time = [dated for dated in tables if not any(map(dated.overlaps, column))]
        for dated in rest_of_time:
            if dated not in column and (matches := find(text, dated.series)):
                if len(matches) > 1:
                    raise InputError(
                        f"{dated.table.name}: {text!r} names several columns. Choose from "
                        f'{listing(matches)}, or add them all with "*{text}*".'
                    )
                column[dated] = matches
    return [column] if column else []


def _named_just(text: str, found: list[Series]) -> list[Series]:
    return [s for s in found if s.name == text] or [s for s in found if key(s.name) == key(text)]


def _named_in_part(text: str, found: list[Series]) -> list[Series]:
    """Return the series that have these words, less the forecasts and codes that share them."""
    matches = [s for s in found if f"_{words.fold(text)}_" in f"_{words.fold(s.name)}_"]
    matches = [s for s in matches if not s.is_identifier] or matches
    measured = [s for s in matches if not words.is_forecast(s.name)]
    return matches if words.is_forecast(text) else measured or matches


def _pattern(
    text: str, tables: _Tables, role: _Role, said: Findings, besides: Sequence[Column]
) -> list[Column]:
    """Add the matches of each table. Tables of the same dates add too, unless they are copies."""
    offered = [series for dated in tables for series in dated.without(besides)]
    every = [s for s in offered if fnmatch.fnmatch(s.name.casefold(), text.casefold())]
    wanted = set(map(id, _of_one_kind(every, text, role, said)))
    columns: list[Column] = []
    for dated in tables:
        if not (matches := [series for series in dated.series if id(series) in wanted]):
            continue
        matches = _without_total(matches, text, said)
        names = {key(series.name) for series in matches}
        same = (c for c in columns if any(key(s.name) in names for own in c.values() for s in own))
        apart = (c for c in columns if not any(map(dated.overlaps, c)))
        if (column := next(same, None) or next(apart, None)) is None:
            columns.append({dated: matches})
        else:
            column[dated] = matches
    return columns


def _of_one_kind(matches: list[Series], pattern: str, role: _Role, said: Findings) -> list[Series]:
    """Leave out what does not belong in the sum. If all columns are of a kind, that is meant."""
    kept = matches

    def leave(kind: str, test: Callable[[Series], object], sure: bool = True) -> None:
        nonlocal kept
        if (rest := [series for series in kept if not test(series)]) and len(rest) < len(kept):
            _tell(pattern, list(filter(test, kept)), kind, sure, said)
            kept = rest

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
        marked = {series.name for series in kept if words.names_power(series.name)}
        leave("codes", lambda s: s.is_code and s.sample.any() and s.name not in marked, sure=False)
        odd = [series for series in kept if series.name not in marked]
        if len(marked) > 1:
            leave("not named like the others", lambda s: s.name not in marked, sure=False)
        elif odd and any(words.DEMAND(series.name) for series in kept):
            said.warnings.append(f'"{pattern}" adds {listing(odd)} too. Is that load?')
        if pattern == "*" and all(words.is_not_demand(series.name) for series in kept):
            said.warnings.append(f'"*" adds {listing(kept)}, which is not named like demand.')
    return kept


def _without_total(matches: list[Series], pattern: str, said: Findings) -> list[Series]:
    """Leave out the column of one table that is the sum of its others."""
    sizes = [series.size for series in matches]
    largest = matches[int(np.argmax(sizes))]
    named = len(matches) > 1 and words.TOTAL(largest.name)
    # A total may hold losses, or a small area that has no column.
    if total_among(matches) or (named and abs(sum(sizes) - 2 * largest.size) < 0.1 * largest.size):
        _tell(pattern, [largest], "the sum of the others", True, said)
        return [series for series in matches if series is not largest]
    if named:
        said.warnings.append(f'"{pattern}" adds {largest.name!r} too. Is that a total already?')
    return matches


def _tell(pattern: str, left: Sequence[Series], kind: str, sure: bool, said: Findings) -> None:
    distinct = list({series.name: series for series in left}.values())
    text = f'"{pattern}" leaves out, as {kind}: {listing(distinct)}.'
    if sure:
        said.notes.append(text)
    else:
        said.warnings.append(f'{text} To add a column, name it: "{pattern}+{left[0].name}".')
