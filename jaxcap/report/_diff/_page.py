"""The page of a diff."""

from markupsafe import Markup

from jaxcap.report._diff import _grids
from jaxcap.report._diff._notes import diff_facts, diff_notes
from jaxcap.report._diff._sentences import diff_sentences
from jaxcap.report._diff._terms import FLEET, fleet_changes, multiple, size_of, title
from jaxcap.report._figures import RIGHT, blank_figure, number_axis, placed_axes
from jaxcap.report._page import Fold, Grid, Opening, Part, Section, render_page
from jaxcap.report._style import INK, NARROW, PALETTE, WIDTH, plain, styled, to_svg
from jaxcap.report._words import period_name, with_unit
from jaxcap.studies import Change, Diff

_MOST_BARS, _MOST_ROWS = 10, 200
_MORE, _LESS = PALETTE[10], PALETTE[9]
_BUILDS = "Only what differs is listed, with the largest changes first. A change is B less A."
_COSTS = "The total adds up every year of every period, discounted as its case says."
_PRICES = (
    "The energy price is weighted by demand, and that of firm capacity is for a year. A carbon "
    "price is paid on each tonne, or is what one more tonne under a cap would save. Prices are "
    "undiscounted."
)


def diff_page(diff: Diff) -> str:
    with styled():
        first = _fleet_figure(diff) or _cost_figure(diff, NARROW)
        costs = _cost_figure(diff, WIDTH)
    fleet = _cut(_grids.fleet_grids(diff)) or ["Nothing differs."]
    when = ", as expected over the futures" * bool(diff.a.futures or diff.b.futures)
    standing = Fold(f"All that stands in the last period{when}", _cut(_grids.standing_grids(diff)))
    outcomes = _grids.outcome_grids(diff) + _grids.future_grids(diff) + _grids.detail_grids(diff)
    sections = [
        Section("Builds", _BUILDS, [*fleet, standing]),
        Section("Cost", _COSTS, [*costs, *_grids.cost_grids(diff)]),
        Section("CO2, risk and prices", _PRICES, _cut(outcomes)),
    ]
    heading = f"{plain(diff.b.label, 40)} against {plain(diff.a.label, 40)}"
    which = " ".join(f"Plan {letter} is {text}." for letter, text in diff_facts(diff).items())
    opening = Opening(diff_sentences(diff), first)
    return render_page(heading, which, {}, sections, diff_notes(diff), opening)


def _fleet_figure(diff: Diff) -> list[Markup]:
    shared, expected, _ = fleet_changes(diff)
    rows = sorted(shared + expected, key=lambda row: (row.unit, -abs(row.change)))
    rows = [row for row in rows if row.unit == rows[0].unit]  # MW, unless only MWh differ
    labels = []
    for row in rows[:_MOST_BARS]:
        when = "" if row.period is None else f" in {period_name(row.period)}"
        when += " (expected)" * (row in expected)
        labels.append(f"{plain(row.name, 20)}, {FLEET[row.measure][1].lower()}{when}")
    heading = f"The {_MOST_BARS} largest changes" if len(rows) > _MOST_BARS else "Changes"
    return _bars(diff, f"{heading} of the fleet, B less A", labels, rows[:_MOST_BARS], NARROW)


def _cost_figure(diff: Diff, inches: float) -> list[Markup]:
    rows = [row for row in _grids.cost_rows(diff) if row.differs]
    return _bars(diff, "Changes of cost, B less A", [title(row) for row in rows], rows, inches)


def _bars(
    diff: Diff, heading: str, labels: list[str], rows: list[Change], inches: float
) -> list[Markup]:
    """Draw a bar for each change, under its label, so that long names take none of its room."""
    if not rows:
        return []
    size, unit = multiple(diff, rows[0].unit, max(abs(row.change) for row in rows))
    values = [row.change / size for row in rows]
    height = 0.42 * len(rows)
    figure = blank_figure(height + 0.7, inches)
    axes = placed_axes(figure, RIGHT, 0.35, inches - 2 * RIGHT, height)
    axes.barh(range(len(rows)), values, 0.4, color=[_MORE if v > 0 else _LESS for v in values])
    for place, (label, row) in enumerate(zip(labels, rows, strict=True)):
        text = f"{'+' if row.change > 0 else '-'}{plain(size_of(diff, row))}: {label}"
        axes.text(0, place - 0.3, text, transform=axes.get_yaxis_transform())
        axes.vlines(0, place - 0.25, place + 0.25, INK, linewidth=0.8)
    axes.set(yticks=[], ylim=(len(rows) - 0.6, -0.7))
    axes.spines["left"].set_visible(False)
    number_axis(axes.xaxis, 5)
    heading = with_unit(heading, plain(unit))
    axes.set_title(heading, y=1)
    return [to_svg(figure, heading)]


def _cut(grids: list[Grid]) -> list[Part]:
    """Keep the page small where there are many plants and futures."""
    parts: list[Part] = []
    for grid in grids:
        columns = {header: cells[:_MOST_ROWS] for header, cells in grid.columns.items()}
        rest = grid.rows - _MOST_ROWS
        note = f"The other {rest:,} rows are in diff.csv." * (rest > 0)
        parts.append(Grid(grid.caption, columns, grid.labels, note))
    return parts
