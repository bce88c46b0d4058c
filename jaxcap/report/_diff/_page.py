"""The tables of a diff, each with its largest changes first, and its page."""

import numpy as np
from markupsafe import Markup

from jaxcap.report._diff import _terms as terms
from jaxcap.report._diff._sentences import diff_facts, diff_notes, diff_sentences
from jaxcap.report._diff._terms import FLEET
from jaxcap.report._figures import fixed_figure, number_axis
from jaxcap.report._page import Fold, Grid, Opening, Part, Section, render_page
from jaxcap.report._style import INK, NARROW, PALETTE, WIDTH, styled, to_svg
from jaxcap.report._words import number, plain, with_unit
from jaxcap.studies import Change, Diff

_OF_A_FUTURE = ("total_cost", "co2_t", "loss_of_load_days")
_MOST_BARS, _MOST_ROWS = 10, 200
_MORE, _LESS = PALETTE[10], PALETTE[9]
_BUILDS = "Only what differs is listed, with the largest changes first. A change is B less A."
_COSTS = "The total adds up every year of every period, discounted as its case says."
_PRICES = (
    "The energy price is weighted by demand, and that of firm capacity is for a year. A carbon "
    "price is paid on each tonne, or is what one more tonne under a cap would save. Prices are "
    "undiscounted."
)


def diff_grids(diff: Diff) -> list[Grid]:
    """Return the tables that a terminal has room for."""
    if not diff.differs and diff.same_currency:
        return []
    grids = [*_fleet_grids(diff), *_cost_grids(diff), *_outcome_grids(diff), *_future_grids(diff)]
    if any(row.differs and row.of_whole for row in diff.rows):
        return grids
    return grids + _detail_grids(diff)


def _fleet_grids(diff: Diff) -> list[Grid]:
    shared, expected, own = terms.fleet_changes(diff)
    futures = [plan.futures.keys() for plan in diff.plans.values() if plan.futures]
    groups = {" in every future" * bool(futures): shared, ", by future": own}
    if expected and futures[0] != futures[-1]:  # some futures have no counterpart
        groups[", as expected over the futures"] = expected
    return [grid for which, rows in groups.items() for grid in _by_unit(diff, which, rows)]


def _standing_grids(diff: Diff) -> list[Grid]:
    """Return all that stands in the last period, changed or not."""
    rows = [row for row in diff.rows if row.of_fleet and FLEET[row.measure][0] == "has"]
    return _by_unit(diff, "", [r for r in rows if r.name and not r.future and r.period is None])


def _by_unit(diff: Diff, which: str, rows: list[Change]) -> list[Grid]:
    return [
        grid
        for unit, caption in (("MW", "Plants and lines"), ("MWh", "Stores' energy"))
        for grid in _grids(diff, caption + which, [row for row in rows if row.unit == unit])
    ]


def _cost_rows(diff: Diff) -> list[Change]:
    rows = [row for row in diff.rows if row.measure == "total_cost" and not row.future]
    return sorted(rows, key=lambda row: bool(row.name))


def _cost_grids(diff: Diff) -> list[Grid]:
    caption = "Expected cost" if diff.a.futures or diff.b.futures else "Cost"
    return _grids(diff, caption, _cost_rows(diff))


def _outcome_grids(diff: Diff) -> list[Grid]:
    rows = [row for row in _outcomes(diff) if not row.future and row.period is None]
    rows = [row for row in rows if not row.name or row.measure == "co2_policy_price"]
    # Over one horizon the cost of a year would only repeat the total.
    costs = ("total_cost", "yearly_cost") if diff.same_horizon else ("total_cost",)
    rows = [row for row in rows if row.measure not in costs]
    caption = "CO2, risk and prices of a year"
    return _grids(
        diff, caption + ": risk at worst, the rest on average" * terms.is_averaged(diff), rows
    )


def _future_grids(diff: Diff) -> list[Grid]:
    rows = [row for row in _outcomes(diff) if row.future and not row.name and row.period is None]
    rows = [row for row in rows if row.measure in _OF_A_FUTURE]
    rows.sort(key=lambda row: _OF_A_FUTURE.index(row.measure))
    return _grids(diff, "In each future", rows, alone=True)


def _detail_grids(diff: Diff) -> list[Grid]:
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
    if not (rows := [row for row in rows if (alone or row.in_both) and _largest(row)]):
        return []
    kinds = [row.unit if row.of_fleet else row.measure for row in rows]
    units = {}
    for kind in set(kinds):
        own = [row for row, each in zip(rows, kinds, strict=True) if each == kind]
        # Where rows share a unit, a smaller one keeps the least of them readable. Mt is usual.
        finer = 10 if len(own) > 1 and own[0].unit != "t" else 1
        units[kind] = terms.unit_of(diff, own[0].unit, max(map(_largest, own)) / finer)
    if len(units) == 1:
        caption = units[kinds[0]].title(caption)
    labels = _labels(rows, [units[kind].name * (len(units) > 1) for kind in kinds])
    sizes = np.array([units[kind].size for kind in kinds])
    a, b, change = np.array([(row.a, row.b, row.change) for row in rows]).T / sizes
    columns = {
        "A": [number(value) or "n/a" for value in a],
        "B": [number(value) or "n/a" for value in b],
        "Change": [("+" if value > 0 else "") + number(value, 3) or "n/a" for value in change],
        "Percent": [terms.share(row) for row in rows],
    }
    shown = {header: cells for header, cells in (labels | columns).items() if any(cells)}
    return [Grid(caption, shown, len(shown.keys() & labels.keys()))]


def _largest(row: Change) -> float:
    return float(np.fmax(abs(row.a), abs(row.b)))


def _labels(rows: list[Change], units: list[str]) -> dict[str, list[str]]:
    names = [row.name * (row.measure != "total_cost") for row in rows]
    if rows[0].of_fleet:
        labels = {"Name": names, "What": [FLEET[row.measure][1] for row in rows]}
    else:
        titles = [with_unit(terms.title(row), unit) for row, unit in zip(rows, units, strict=True)]
        labels = {"Figure": titles, "Of": names}
    periods = ["" if row.period is None else str(row.period) for row in rows]
    return labels | {"Period": periods, "Future": [row.future for row in rows]}


def diff_page(diff: Diff) -> str:
    fleet = _cut(_fleet_grids(diff)) or ["Nothing differs."]
    when = ", as expected over the futures" * bool(diff.a.futures or diff.b.futures)
    standing = Fold(f"All that stands in the last period{when}", _cut(_standing_grids(diff)))
    outcomes = _outcome_grids(diff) + _future_grids(diff) + _detail_grids(diff)
    sections = [
        Section("Builds", _BUILDS, [*fleet, standing]),
        Section("Cost", _COSTS, [*_cost_figure(diff, WIDTH), *_cost_grids(diff)]),
        Section("CO2, risk and prices", _PRICES, _cut(outcomes)),
    ]
    heading = f"{plain(diff.b.label, 40)} against {plain(diff.a.label, 40)}"
    which = " ".join(f"Plan {letter} is {text}." for letter, text in diff_facts(diff).items())
    opening = Opening(diff_sentences(diff), _fleet_figure(diff) or _cost_figure(diff, NARROW))
    return render_page(heading, which, {}, sections, diff_notes(diff), opening)


def _fleet_figure(diff: Diff) -> list[Markup]:
    shared, expected, _ = terms.fleet_changes(diff)
    rows = sorted(shared + expected, key=lambda row: (row.unit, -abs(row.change)))
    rows = [row for row in rows if row.unit == rows[0].unit]  # MW, unless only MWh differ
    labels = []
    for row in rows[:_MOST_BARS]:
        when = terms.when(row) + " (expected)" * (row in expected)
        labels.append(f"{plain(row.name, 20)}, {FLEET[row.measure][1].lower()}{when}")
    heading = f"The {_MOST_BARS} largest changes" if len(rows) > _MOST_BARS else "Changes"
    return _bars(diff, f"{heading} of the fleet, B less A", labels, rows[:_MOST_BARS], NARROW)


def _cost_figure(diff: Diff, inches: float) -> list[Markup]:
    rows = [row for row in _cost_rows(diff) if row.differs]
    return _bars(diff, "Changes of cost, B less A", list(map(terms.title, rows)), rows, inches)


@styled()
def _bars(
    diff: Diff, heading: str, labels: list[str], rows: list[Change], inches: float
) -> list[Markup]:
    """Draw a bar for each change, under its label, so that long names take none of its room."""
    if not rows:
        return []
    unit = terms.unit_of(diff, rows[0].unit, max(abs(row.change) for row in rows))
    values = [row.change / unit.size for row in rows]
    figure, [axes] = fixed_figure([0.42 * len(rows)], left=0.2, bottom=0.35, width=inches)
    axes.barh(range(len(rows)), values, 0.4, color=[_MORE if v > 0 else _LESS for v in values])
    for place, (label, row) in enumerate(zip(labels, rows, strict=True)):
        text = f"{'+' if row.change > 0 else '-'}{plain(terms.size_of(diff, row))}: {label}"
        axes.text(0, place - 0.3, text, transform=axes.get_yaxis_transform())
        axes.vlines(0, place - 0.25, place + 0.25, INK, linewidth=0.8)
    axes.set(yticks=[], ylim=(len(rows) - 0.6, -0.7))
    axes.spines["left"].set_visible(False)
    number_axis(axes.xaxis, 5)
    heading = with_unit(heading, plain(unit.name))
    axes.set_title(heading)
    return [to_svg(figure, heading)]


def _cut(grids: list[Grid]) -> list[Part]:
    """Keep the page small where there are many plants and futures."""
    parts: list[Part] = []
    for grid in grids:
        columns = {header: cells[:_MOST_ROWS] for header, cells in grid.columns.items()}
        rest = grid.rows - _MOST_ROWS
        note = f"The other {rest:,} rows are in diff.csv." * (rest > 0)
        parts.append(grid._replace(columns=columns, note=note))
    return parts
