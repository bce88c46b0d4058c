"""Files that continue each other, as one table.

A day's file shows too little: the order of its dates, its clock or its step may be plain only from
the others. Read as one table, a series gives the same result wherever it was cut.
"""

import bisect
import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from jaxcap.io._history import _vocabulary as words
from jaxcap.io._history._options import HistoryOptions
from jaxcap.io._history._time import _dates
from jaxcap.io._history._time._stamps import date_cells, hour_columns
from jaxcap.io._tables._read import Table, spread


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
    options: HistoryOptions
    habits: dict[str, object]
    tables: list[Table]


def stretches(
    tables: Sequence[tuple[Table, HistoryOptions]], apart: Callable[[Table], Hashable]
) -> list[tuple[Table, HistoryOptions]]:
    """Join the tables that are written alike, unless `apart` differs."""
    chains: dict[Hashable, list[_Chain]] = {}
    for table, options in tables:
        alike = chains.setdefault((tuple(table.keys), apart(table)), [])
        habits = _habits(table, options) if len(tables) > 1 else {}
        # Of two values for one time the later holds, so only the last chain may grow.
        if not (alike and alike[-1].habits | habits == habits | alike[-1].habits):
            alike.append(_Chain(options, {}, []))
        alike[-1].habits |= habits
        alike[-1].tables.append(table)
    return [(_joined(c), _with_order(c, alike)) for alike in chains.values() for c in alike]


def _habits(table: Table, options: HistoryOptions) -> dict[str, object]:
    """Return how a table is written, as far as it shows."""
    cells, used, taken = date_cells(table, options)
    parts = list(filter(None, map(_dates.split_stamp, spread(cells, 100))))
    time = _dates.parse_time(parts[0][1]) if parts else None
    last = [column[-1] for column in table.columns if len(column[-1]) < 16]
    habits: dict[str, object] = {
        "separator": table.separator,
        "decimal": table.decimal,
        "units": tuple(filter(None, map(words.unit_of, [*last, *table.titles, *table.footers]))),
        "ending": words.says_hour_ending(table.titles),
        "each row dated": all(cells),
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
    """Leave out the rows that an earlier table has, to the last cell."""
    if len(tables := chain.tables) == 1:
        return tables[0]
    seen, rows, starts, whole = set[tuple[str, ...]](), list[tuple[int, tuple[str, ...]]](), [], []
    for table in tables:
        own = zip(table.rows, zip(*table.columns, strict=True), strict=True)
        fresh = [(number, cells) for number, cells in own if cells not in seen]
        starts.append(len(rows))
        rows += fresh
        seen.update(cells for _, cells in fresh if chain.habits["each row dated"])
        whole += [(starts[-1], len(rows))] * (len(fresh) == len(table.rows))
    first: dict[str, Any] = {f.name: getattr(tables[0], f.name) for f in dataclasses.fields(Table)}
    first |= {
        "name": f"{tables[0].name} to {tables[-1].name}",
        "columns": list(zip(*(cells for _, cells in rows), strict=True)),
        "rows": [number for number, _ in rows],
        "code_page": next((table.code_page for table in tables if table.code_page), None),
    }
    return Stretch(**first, files=[table.name for table in tables], starts=starts, whole=whole)


def _with_order(chain: _Chain, chains: list[_Chain]) -> HistoryOptions:
    """Take an order of dates that is left open from the other tables with these columns."""
    orders = {other.habits.get("order") for other in chains} - {None}
    if chain.options.dayfirst is None and "order" not in chain.habits and len(orders) == 1:
        dayfirst = {"dmy": True, "mdy": False}.get(str(orders.pop()))
        return dataclasses.replace(chain.options, dayfirst=dayfirst)
    return chain.options
