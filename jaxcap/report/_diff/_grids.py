"""The tables of a diff, each with its largest changes first."""

from jaxcap.report._diff._terms import (
    FLEET,
    figure,
    fleet_changes,
    is_averaged,
    largest,
    multiple,
    share,
    title,
)
from jaxcap.report._page import Grid
from jaxcap.report._words import with_unit
from jaxcap.studies import Change, Diff

_OF_A_FUTURE = ("total_cost", "co2_t", "loss_of_load_days")


def diff_grids(diff: Diff) -> list[Grid]:
    """Return the tables that a terminal has room for."""
    if not diff.differs and diff.same_currency:
        return []
    grids = [*fleet_grids(diff), *cost_grids(diff), *outcome_grids(diff), *future_grids(diff)]
    if any(row.differs and row.of_whole for row in diff.rows):
        return grids
    return grids + detail_grids(diff)


def fleet_grids(diff: Diff) -> list[Grid]:
    shared, expected, own = fleet_changes(diff)
    futures = [plan.futures.keys() for plan in diff.plans.values() if plan.futures]
    groups = {" in every future" * bool(futures): shared, ", by future": own}
    if expected and futures[0] != futures[-1]:  # some futures have no counterpart
        groups[", as expected over the futures"] = expected
    return [grid for which, rows in groups.items() for grid in _by_unit(diff, which, rows)]


def standing_grids(diff: Diff) -> list[Grid]:
    """Return all that stands in the last period, changed or not."""
    rows = [row for row in diff.rows if row.of_fleet and FLEET[row.measure][0] == "has"]
    return _by_unit(diff, "", [r for r in rows if r.name and not r.future and r.period is None])


def _by_unit(diff: Diff, which: str, rows: list[Change]) -> list[Grid]:
    return [
        grid
        for unit, caption in (("MW", "Plants and lines"), ("MWh", "Stores' energy"))
        for grid in _grids(diff, caption + which, [row for row in rows if row.unit == unit])
    ]


def cost_rows(diff: Diff) -> list[Change]:
    rows = [row for row in diff.rows if row.measure == "total_cost" and not row.future]
    return sorted(rows, key=lambda row: bool(row.name))


def cost_grids(diff: Diff) -> list[Grid]:
    caption = "Expected cost" if diff.a.futures or diff.b.futures else "Cost"
    return _grids(diff, caption, cost_rows(diff))


def outcome_grids(diff: Diff) -> list[Grid]:
    rows = [row for row in _outcomes(diff) if not row.future and row.period is None]
    rows = [row for row in rows if not row.name or row.measure == "co2_policy_price"]
    # Over one horizon the cost of a year would only repeat the total.
    costs = ("total_cost", "yearly_cost") if diff.same_horizon else ("total_cost",)
    rows = [row for row in rows if row.measure not in costs]
    caption = "CO2, risk and prices of a year"
    return _grids(diff, caption + ": risk at worst, the rest on average" * is_averaged(diff), rows)


def future_grids(diff: Diff) -> list[Grid]:
    rows = [row for row in _outcomes(diff) if row.future and not row.name and row.period is None]
    rows = [row for row in rows if row.measure in _OF_A_FUTURE]
    rows.sort(key=lambda row: _OF_A_FUTURE.index(row.measure))
    return _grids(diff, "In each future", rows, alone=True)


def detail_grids(diff: Diff) -> list[Grid]:
    """Return what differs in single periods, futures, regions and policies."""
    several = len(diff.periods) > 1
    rows = [row for row in _outcomes(diff) if row.differs and row.measure != "total_cost"]
    rows = [row for row in rows if (row.period is not None) == several]
    groups = {
        "By period": [row for row in rows if several and not (row.name or row.future)],
        "By region or policy": [row for row in rows if row.name and not row.future],
        "By future, in full": [row for row in rows if row.future],
    }
    return [grid for caption, group in groups.items() for grid in _grids(diff, caption, group)]


def _outcomes(diff: Diff) -> list[Change]:
    return sorted((row for row in diff.rows if not row.of_fleet), key=lambda row: -row.relative)


def _grids(diff: Diff, caption: str, rows: list[Change], alone: bool = False) -> list[Grid]:
    """Return a table, or none if it has no row. With `alone`, a row may lack one of the plans."""
    if not (rows := [row for row in rows if (alone or row.in_both) and largest([row])]):
        return []
    kinds = [row.unit if row.of_fleet else row.measure for row in rows]
    scales = {}
    for kind in set(kinds):
        own = [row for row, each in zip(rows, kinds, strict=True) if each == kind]
        # Where rows share a unit, a smaller one keeps the least of them readable. Mt is usual.
        finer = 10 if len(own) > 1 and own[0].unit != "t" else 1
        scales[kind] = multiple(diff, own[0].unit, largest(own) / finer)
    if len(scales) == 1:
        caption = with_unit(caption, scales[kinds[0]][1])
    labels = _labels(rows, [scales[kind][1] * (len(scales) > 1) for kind in kinds])
    sized = [(row, scales[kind][0]) for row, kind in zip(rows, kinds, strict=True)]
    columns = {
        "A": [figure(row.a / size) for row, size in sized],
        "B": [figure(row.b / size) for row, size in sized],
        "Change": [figure(row.change / size, 3, row.differs) for row, size in sized],
        "Percent": [share(row) for row in rows],
    }
    shown = {header: cells for header, cells in (labels | columns).items() if any(cells)}
    return [Grid(caption, shown, len(shown.keys() & labels.keys()))]


def _labels(rows: list[Change], units: list[str]) -> dict[str, list[str]]:
    names = [row.name * (row.measure != "total_cost") for row in rows]
    if rows[0].of_fleet:
        labels = {"Name": names, "What": [FLEET[row.measure][1] for row in rows]}
    else:
        titles = [with_unit(title(row), unit) for row, unit in zip(rows, units, strict=True)]
        labels = {"Figure": titles, "Of": names}
    periods = ["" if row.period is None else str(row.period) for row in rows]
    return labels | {"Period": periods, "Future": [row.future for row in rows]}
