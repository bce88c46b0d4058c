"""The region of each plant, and the lines between regions."""

import numpy as np

from jaxcap.io._case._faults import suggest
from jaxcap.io._case._fleet import _outages, _owned
from jaxcap.io._case._labels import fold
from jaxcap.io._case._rows import CaseTable, Tables
from jaxcap.io._case._schema import MAX_UNITS
from jaxcap.system import Calendar, Demand, Lines, Network


def check_regions(tables: Tables) -> None:
    """Check what needs no calendar."""
    plants, lines = tables["plants"], tables["lines"]
    regions = plants.axes["region"]
    if len(regions) > 1 and len(plants) and not plants.has("region"):
        plants.faults.add(
            f"{plants.name}: the column region is missing. {regions.source} has {len(regions)} "
            "regions, so each plant needs one."
        )
    if len(regions):
        _check_places(plants, "region", needed=len(regions) > 1)
    elif regions.complete:
        _check_one_region(plants)
    for end in ("from", "to"):
        _check_places(lines, end, needed=True)
    _check_lines(lines)


def regions_of(table: CaseTable, column: str) -> np.ndarray:
    """Return the region that a column gives each plant or line, or -1 where it is at fault."""
    if len(table.axes["region"]) < 2:
        return np.zeros(len(table.names), int)
    codes = _codes(table, column)
    return np.append(codes, -1)[table.first_rows(table.placed & (codes >= 0))]


def read_network(tables: Tables, calendar: Calendar, demand: Demand) -> Network | None:
    """Return the network of two or more regions with this demand."""
    table = tables["lines"]
    regions = table.axes["region"].names
    if len(regions) < 2:
        return None
    in_service = _owned.read_service(table, calendar)
    power = _owned.read_power(table, calendar)
    _owned.warn_if_free(table, power)
    ends = np.stack([regions_of(table, "from"), regions_of(table, "to")], axis=1)
    if alone := ", ".join(name for code, name in enumerate(regions) if code not in ends):
        text = "A region without one must meet its load alone."
        table.faults.add(f"{table.name} has no line to {alone}. {text}", warn=True)
    rate, size = table.at(_outages.RATE), table.at("unit_mw")
    whole_mw = _outages.whole_units(table, size, "a unit_mw")
    _outages.warn_of_idle_units(table, table.rows_at(whole_mw > 0))
    random = (size != 0) & (rate > 0) & (rate < 1)
    lines = Lines(
        names=table.names,
        ends=ends,
        new=_owned.is_new(table),
        power=power,
        in_service=in_service,
        lifetime_years=table.at("lifetime_years"),
        loss=table.at("loss"),
        variable_cost=table.at("variable_cost"),
        reverse_mw=table.at("reverse_capacity_mw"),
        outage_rate=rate,
        unit_mw=np.where(random, np.nan_to_num(size, nan=np.inf), np.nan),
        repair_hours=np.where(random, table.at("repair_hours"), np.nan),
        whole_mw=whole_mw,
    )
    plant_region = regions_of(tables["plants"], "region")
    return Network(regions=regions, plant_region=plant_region, lines=lines, demand=demand)


def _codes(table: CaseTable, column: str) -> np.ndarray:
    codes = map(table.axes["region"].code, table.cells(column))
    return np.array([-1 if code is None else code for code in codes], int)


def _check_one_region(plants: CaseTable) -> None:
    cells = plants.cells("region")
    first = next(filter(None, cells), "")
    others = np.array([bool(cell) and fold(cell) != fold(first) for cell in cells], bool)
    for row, report in plants.each(others, "region"):
        report(
            f"{cells[row]!r} is a second region after {first!r}, but "
            f"{plants.axes['region'].source} does not give its load by region."
        )


def _check_places(table: CaseTable, column: str, needed: bool) -> None:
    regions = table.axes["region"]
    cells, given, codes = table.cells(column), table.given(column), _codes(table, column)
    table.flag(~given & (needed and table.has(column)), column, "a region is needed.")
    for row, report in table.each(given & (codes < 0) & regions.complete, column):
        report(
            f"{cells[row]!r} is not a region in {regions.source}. "
            f"{suggest(cells[row], regions.names)} A region without load needs a load of 0."
        )
    located = table.placed & (codes >= 0)
    first = table.first_of_its_name(located)
    for row, report in table.each(located & (codes != codes[first]), column):
        advice = f"A {table.kind} cannot move: give each a name of its own."
        report(f"differs from row {table.rows[first[row]]}. {advice}")


def _check_lines(table: CaseTable) -> None:
    _owned.check_owned(table)
    existing = _owned.with_status(table, "existing")
    size, unit = table["capacity_mw"], table["unit_mw"]
    ends = zip(table.cells("from"), table.cells("to"), strict=True)
    loops = np.array([bool(start) and fold(start) == fold(end) for start, end in ends], bool)
    table.flag(loops, "to", "is also where the line starts. A line joins two regions.")
    table.flag(table["loss"] == 1, "loss", "must be below 1. Write one percent as 0.01 or 1%.")
    endless = existing & np.isinf(size) & (table["fixed_cost"] > 0)
    table.flag(endless, "capacity_mw", "an existing line with a fixed_cost needs one.")
    back = table["reverse_capacity_mw"] > 0
    text = "of a new line can only be 0, for one way. Blank is what is built, both ways."
    table.flag(back & ~existing, "reverse_capacity_mw", text)
    text = "needs a capacity_mw above 0. For one way only, swap from and to."
    table.flag(back & existing & (size == 0), "reverse_capacity_mw", text)
    _outages.refuse_tiny_units(table, existing & (unit > 0) & (unit * MAX_UNITS < size))
