"""The region of each plant, and the lines between regions."""

from collections.abc import Mapping

import numpy as np

from jaxcap.io._case._faults import suggest
from jaxcap.io._case._fleet._outages import warn_of_idle_units, whole_units
from jaxcap.io._case._fleet._owned import check_status, read_owned, warn_if_free
from jaxcap.io._case._labels import Axis, fold
from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._schema import MAX_UNITS
from jaxcap.system import Calendar, Demand, Lines, Network


class RegionalRows:
    """The rows of plants.csv and lines.csv, placed in the regions that the load names."""

    def __init__(self, tables: Mapping[str, CaseTable], axes: Mapping[str, Axis]) -> None:
        """Check what needs no calendar."""
        self._axes, self._lines = axes, tables["lines"]
        self.plant_region = self._place_plants(tables["plants"])
        self._ends = np.stack([self._place(self._lines, "line", end) for end in ("from", "to")], 1)
        self._new = self._check_lines(self._lines)

    def network(self, grid: CaseGrid, calendar: Calendar, demand: Demand) -> Network | None:
        """Return the network of two or more regions with this demand."""
        table, regions = self._lines, self._axes["region"].names
        if len(regions) < 2:
            return None
        owned = read_owned(table, grid, calendar, self._new, "line")
        warn_if_free(table, owned, self._new[:, None], "line")
        if alone := [name for code, name in enumerate(regions) if code not in self._ends]:
            table.faults.warnings.append(
                f"{table.name} has no line to {', '.join(alone)}. A region without one must meet "
                "its load alone."
            )
        rate, size = table.at(owned.rows, "forced_outage_rate"), table.at(owned.rows, "unit_mw")
        whole_mw = whole_units(table, owned.rows, size, "a unit_mw")
        wanted = table.mask(owned.rows[whole_mw > 0])
        warn_of_idle_units(table, table["forced_outage_rate"] > 0, wanted)
        random = (size != 0) & (rate > 0) & (rate < 1)
        lines = Lines(
            names=self._axes["line"].names,
            ends=self._ends,
            new=self._new,
            power=owned.power,
            in_service=owned.in_service,
            lifetime_years=owned.lifetime_years,
            loss=table.at(owned.rows, "loss"),
            variable_cost=table.at(owned.rows, "variable_cost"),
            reverse_mw=table.at(owned.rows, "reverse_capacity_mw"),
            outage_rate=rate,
            unit_mw=np.where(random, np.nan_to_num(size, nan=np.inf), np.nan),
            repair_hours=np.where(random, table.at(owned.rows, "repair_hours"), np.nan),
            whole_mw=whole_mw,
        )
        return Network(regions=regions, plant_region=self.plant_region, lines=lines, demand=demand)

    def _place_plants(self, table: CaseTable) -> np.ndarray:
        regions, cells = self._axes["region"], table.cells("region")
        if len(regions):
            if len(regions) > 1 and len(table) and not table.has("region"):
                table.faults.errors.append(
                    f"{table.name}: the column region is missing. {regions.source} has "
                    f"{len(regions)} regions, so each plant needs one."
                )
            return self._place(table, "plant", "region")
        first = next(filter(None, cells), "")
        table.flag(
            np.array([bool(c) and fold(c) != fold(first) for c in cells], bool) & regions.complete,
            "region",
            lambda row: (
                f"{cells[row]!r} is a second region after {first!r}, but {regions.source} does "
                "not give its load by region."
            ),
        )
        return np.zeros(len(self._axes["plant"]), int)

    def _place(self, table: CaseTable, kind: str, column: str) -> np.ndarray:
        """Return the region that a column gives each plant or line, or -1."""
        regions, cells, given = self._axes["region"], table.cells(column), table.given(column)
        codes = np.array([-1 if (c := regions.code(cell)) is None else c for cell in cells], int)
        if table.has(column) and (kind == "line" or len(regions) > 1):
            table.flag(~given, column, "a region is needed.")
        table.flag(
            given & (codes < 0) & regions.complete,
            column,
            lambda row: (
                f"{cells[row]!r} is not a region in {regions.source}. "
                f"{suggest(cells[row], regions.names)} A region without load needs a load of 0."
            ),
        )
        rows = np.flatnonzero(table.placed & (codes >= 0))
        owners, starts = np.unique(table.codes[kind][rows], return_index=True)
        first = np.full(len(self._axes[kind]), -1)
        first[owners] = rows[starts]
        table.flag(
            table.mask(rows[codes[rows] != codes[first[table.codes[kind][rows]]]]),
            column,
            lambda row: (
                f"differs from row {table.rows[first[table.codes[kind][row]]]}. A {kind} cannot "
                "move: give each a name of its own."
            ),
        )
        return np.append(codes, -1)[first]

    def _check_lines(self, table: CaseTable) -> np.ndarray:
        new, existing = check_status(table, self._axes, "line")
        ends = zip(table.cells("from"), table.cells("to"), strict=True)
        loops = np.array([bool(start) and fold(start) == fold(end) for start, end in ends], bool)
        table.flag(loops, "to", "is also where the line starts. A line joins two regions.")
        table.flag(table["loss"] == 1, "loss", "must be below 1. Write one percent as 0.01 or 1%.")
        endless = existing & np.isinf(table["capacity_mw"]) & (table["fixed_cost"] > 0)
        table.flag(endless, "capacity_mw", "an existing line with a fixed_cost needs one.")
        back, size = table["reverse_capacity_mw"] > 0, table["capacity_mw"]
        text = "of a new line can only be 0, for one way. Blank is what is built, both ways."
        table.flag(back & ~existing, "reverse_capacity_mw", text)
        text = "needs a capacity_mw above 0. For one way only, swap from and to."
        table.flag(back & existing & (size == 0), "reverse_capacity_mw", text)
        tiny = existing & (table["unit_mw"] > 0) & (table["unit_mw"] * MAX_UNITS < size)
        text = f"makes more than {MAX_UNITS:,} units of this line. Give 0 for units so small."
        table.flag(tiny, "unit_mw", text)
        return new
