"""Files that continue each other, as one table.

A day's file shows too little: the order of its dates, its clock or its step may be plain only from
the others. Read as one table, a series gives the same result wherever it was cut.
"""

import bisect
import dataclasses
import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions
from jaxcap.io._history._time import _dates
from jaxcap.io._history._time._hours import hour_columns
from jaxcap.io._history._time._stamps import date_cells
from jaxcap.io._tables._read import Table

_SAMPLE = 100
_AMPLE_ROWS, _AMPLE_DAYS = 8000, 20


@dataclasses.dataclass(frozen=True)
class Stretch(Table):
    """The rows of several tables with one header."""

    files: list[str]
    starts: list[int]  # the position of each one's first row
    whole: list[tuple[int, int]]  # the spans of those that lost no row to another

    def where(self, position: int, column: int) -> str:
        file = self.files[bisect.bisect_right(self.starts, position) - 1]
        return file + super().where(position, column).removeprefix(self.name)


@dataclasses.dataclass
class _Chain:
    kind: Hashable
    options: HistoryOptions
    habits: dict[str, object] = dataclasses.field(default_factory=dict)
    # Each table with the positions of its rows that copy earlier ones.
    parts: list[tuple[Table, set[int]]] = dataclasses.field(default_factory=list)
    times: dict[str, list[int]] = dataclasses.field(default_factory=dict)  # the parts with each

    def has(self, table: Table, cells: Sequence[str], positions: set[int]) -> bool:
        """Say whether some rows of a table are all here already, to the last cell."""
        holders = {part for i in positions for part in self.times[cells[i]]}
        rows = {row for part in holders for row in zip(*self.parts[part][0].columns, strict=True)}
        return all(tuple(column[i] for column in table.columns) in rows for i in positions)


def stretches(
    tables: Sequence[tuple[Table, HistoryOptions]], apart: Callable[[Table], Hashable] = bool
) -> list[tuple[Table, HistoryOptions]]:
    """Join tables that are written alike and hold different times, unless `apart` differs."""
    unlike = len({tuple(table.keys) for table, _ in tables}) == len(tables)
    if unlike or all(_is_ample(*pair) for pair in tables):
        return list(tables)
    chains: list[_Chain] = []
    for table, options in tables:
        cells, used, taken = date_cells(table, options)
        kind = (tuple(table.keys), apart(table))
        habits, home, copies = _habits(table, cells, used, taken), None, set[int]()
        # Of two values for one time the later holds, so none may pass a chain that has its times.
        for chain in reversed([chain for chain in chains if chain.kind == kind]):
            shared = {i for i, cell in enumerate(cells) if cell in chain.times}
            if not chain.has(table, cells, shared):
                break
            if all(chain.habits.get(name, habit) == habit for name, habit in habits.items()):
                home, copies = chain, shared
            if shared:
                break
        if home is None:
            chains.append(home := _Chain(kind, options))
        home.habits |= habits
        for cell in set(cells) - {""}:
            home.times.setdefault(cell, []).append(len(home.parts))
        home.parts.append((table, copies))
    return [(_joined(chain), _with_order(chain, chains)) for chain in chains]


def _is_ample(table: Table, options: HistoryOptions) -> bool:
    """Say whether a table shows enough by itself. Such tables are quicker to read one by one."""
    if len(table.rows) < _AMPLE_ROWS:
        return False
    return len({date for date, _ in _sample(date_cells(table, options)[0])}) >= _AMPLE_DAYS


def _sample(cells: Sequence[str]) -> list[tuple[str, str]]:
    """Return the dates and times of some stamps from all along a table."""
    return list(filter(None, map(_dates.split_stamp, cells[:: -(-len(cells) // _SAMPLE) | 1])))


def _habits(
    table: Table, cells: Sequence[str], used: list[int], taken: set[int]
) -> dict[str, object]:
    """Return how a table is written, as far as it shows."""
    parts = _sample(cells)
    time = _dates.parse_time(parts[0][1]) if parts else None
    last = [column[-1] for column in table.columns if len(column[-1]) < 16]
    habits: dict[str, object] = {
        "separator": table.separator,
        "decimal": table.decimal,
        "units": tuple(filter(None, map(words.unit_of, [*last, *table.titles, *table.footers]))),
        "ending": words.says_hour_ending(table.titles),
        "dates": _dates.is_stamp(table.columns[used[0]][0]),
        "zone and range": time and (bool(time[1]), time[2]),
        "order": _dates.evident_order({date for date, _ in parts}),
    }
    if len({tail for _, tail in parts}) > 1:
        habits["time"] = tuple(used)
    elif hours := hour_columns(table, taken):
        written = set(table.columns[hours[0]])
        habits["time"] = (*used, hours[0], any(":" in cell for cell in written))
        habits["from 0"] = True if written & {"0", "00"} else False if "24" in written else None
    return {name: habit for name, habit in habits.items() if habit is not None}


def _joined(chain: _Chain) -> Table:
    (first, _), (last, _) = chain.parts[0], chain.parts[-1]
    if len(chain.parts) == 1:
        return first

    def along(pieces: Sequence[Sequence[Any]]) -> list[Any]:
        cells: list[Any] = []
        for piece, (_, copies) in zip(pieces, chain.parts, strict=True):
            cells += [c for i, c in enumerate(piece) if i not in copies] if copies else piece
        return cells

    edges = [0, *itertools.accumulate(len(t.rows) - len(copies) for t, copies in chain.parts)]
    spans = zip(chain.parts, itertools.pairwise(edges), strict=True)
    return Stretch(
        name=f"{first.name} to {last.name}",
        header=first.header,
        columns=[
            along(pieces) for pieces in zip(*(t.columns for t, _ in chain.parts), strict=True)
        ],
        rows=along([table.rows for table, _ in chain.parts]),
        titles=first.titles,
        footers=first.footers,
        separator=first.separator,
        code_page=next((table.code_page for table, _ in chain.parts if table.code_page), None),
        files=[table.name for table, _ in chain.parts],
        starts=edges[:-1],
        whole=[span for (_, copies), span in spans if not copies],
    )


def _with_order(chain: _Chain, chains: list[_Chain]) -> HistoryOptions:
    """Take an order of dates that is left open from the other tables with these columns."""
    orders = {other.habits.get("order") for other in chains if other.kind == chain.kind} - {None}
    if chain.options.dayfirst is None and "order" not in chain.habits and len(orders) == 1:
        dayfirst = {"dmy": True, "mdy": False}.get(str(orders.pop()))
        return dataclasses.replace(chain.options, dayfirst=dayfirst)
    return chain.options
