"""An assessment as text, and as a page."""

import numpy as np

from jaxcap.adequacy import MEASURES
from jaxcap.report import _grids
from jaxcap.report._case_words import describe_case, describe_risk, omissions, sampling_error, scope
from jaxcap.report._elcc import elcc_grid, elcc_remarks, elcc_section
from jaxcap.report._figures import day_map, hour_bars, month_map
from jaxcap.report._grids import Frame, cells, intervals, keyed_grid
from jaxcap.report._page import Fold, Grid, Legend, Part, Section, render_page
from jaxcap.report._style import INK, SHORT, Pen, styled
from jaxcap.report._words import counted, listing, number, rounded
from jaxcap.studies import Assessment
from jaxcap.system import Case, in_future

_TITLES = dict(zip(MEASURES, ("Days short", "Hours short", "Unserved MWh"), strict=True))
_BRIEF_DAYS = 5
_CHANGES = {
    "removed": ("Left out", "in the plan, but not in the case"),
    "added": ("Also counted", "existing in the case, but not in the plan"),
    "unbuilt": ("Not built", "new in the case, and not in the plan"),
}
_REPAIRS = (
    "LOLE takes an outage to last through its day. With repair times, the simulation's units also "
    "fail and return within a day, which makes more days short by definition."
)
_WITHOUT_STORES = "Compare the hours and the energy, which mean the same in both."
_WITH_STORES = (
    "Compare the hours and the energy. With stores or dams those differ too: an outage that is "
    "repaired drains them less, and several in a row drain a long store more."
)


def fleet_name(found: Assessment) -> str:
    changed = ", as the case changes it" * any(found.unmatched.values())
    return f"the plan's fleet{changed}" if found.planned else "the existing fleet"


def _of_worst(found: Assessment, words: str) -> str:
    """Name the worst period and future after some words, if there are others."""
    calendar = found.case.calendar
    names = [f"period {found.period}"] * (calendar.period_count > 1)
    names += [f"future {found.future}"] * (len(calendar.futures) > 1)
    return words + ", ".join(names) if names else ""


def _in_worst(found: Assessment, table: Frame, all_periods: bool = False) -> Frame:
    rows = table if all_periods else table[table["period"] == found.period]
    return rows if found.future is None else rows[rows["future"] == found.future]


def _changes(found: Assessment) -> dict[str, str]:
    """Say which plants and lines only the plan or only the case has."""
    changes = {}
    for change, (title, why) in _CHANGES.items():
        lists = {kind: found.unmatched[f"{change}_{kind}s"] for kind in ("plant", "line")}
        parts = [f"{k}{'s' * (len(own) > 1)} {listing(own, 5)}" for k, own in lists.items() if own]
        if parts:
            changes[title] = f"the {'; the '.join(parts)} ({why})"
    return changes


def assessment_facts(found: Assessment) -> dict[str, str]:
    case, fleet, simulated = found.case, found.fleet, found.simulated
    mw, mwh = (size[:, found.worst].sum() for size in (fleet.capacity_mw, fleet.capacity_mwh))
    facts = _changes(found)
    if case.calendar.period_count > 1:
        facts["Worst period"] = str(found.period)
    if found.future is not None:
        facts["Worst future"] = found.future
    share = found.unserved_mwh / (found.demand_mwh[found.worst] or 1)
    passes = f" in {simulated.samples:,} passes of the record" * (case.record is not None)
    runs = f"{simulated.years:,.0f} years{passes}, seed {found.seed}"
    facts["Capacity"] = f"{number(mw)} MW" + f", with {number(mwh)} MWh of storage" * bool(mwh)
    if case.network is not None:
        lines = counted(int(np.count_nonzero(fleet.line_mw[:, found.worst])), "line")
        facts["Regions"] = f"{len(case.network.regions)}, with {lines} standing"
    facts |= {
        "Target": describe_case(case)["Target"],
        "Loss of load": f"{rounded(found.loss_of_load_days)} days and "
        f"{rounded(found.loss_of_load_hours)} hours a year (LOLE and LOLH)",
        "Unserved energy": f"{rounded(found.unserved_mwh)} MWh a year"
        + f", {number(100 * share, 2)}% of demand" * bool(share > 1e-12)
        + " (EUE)",
    }
    if _method(found) == "sampled":
        facts["Sampling error"] = sampling_error(found.judged, found.worst)
    return facts | {"Simulated": runs if simulated.samples > 1 else "once, since nothing is random"}


def _method(found: Assessment) -> str:
    return "sampled" if found.judged.periods[found.worst].losses.sampled else "exact"


def assessment_grids(found: Assessment) -> list[Grid]:
    """Return the tables that a terminal has room for."""
    case, grids = found.case, [_headline(found)]
    if len(case.calendar.periods) > 1:
        grids.append(_beside("A year of each period", case, found.yearly, [], brief=True))
    if len(case.calendar.seasons) > 1:
        seasons = _in_worst(found, found.seasons)
        grids.append(_beside("Seasons", case, seasons, ["season"], brief=True))
    if case.network is not None:
        grids.append(_grids.shortages_grid(case, _in_worst(found, found.shortages)))
    if case.record is not None:
        days = _in_worst(found, found.worst_days)
        grids.append(_grids.worst_days_grid(case, days[:_BRIEF_DAYS], brief=True))
    if found.elccs is not None:
        rows = _in_worst(found, found.elcc, all_periods=True)
        grids.append(elcc_grid(found, rows, "ELCC of each technology"))
    return grids


def assessment_remarks(found: Assessment) -> list[str]:
    """Return what a terminal shows below the tables."""
    if found.elccs is None:
        return _differences(found)
    rows = _in_worst(found, found.elcc, all_periods=True)
    return [*elcc_remarks(found, rows), *_differences(found)]


def _differences(found: Assessment) -> list[str]:
    """Say why the two sets of figures may differ."""
    repaired = [p.chronicle for p in found.judged.periods if p.chronicle.repair_hours]
    compare = (
        _WITH_STORES if any(chronicle.has_stocks for chronicle in repaired) else _WITHOUT_STORES
    )
    remarks = [f"{_REPAIRS} {compare}"] if repaired else []
    if not found.simulated.loss_of_load_days and found.simulated.samples > 1:
        remarks.append("No shortage was simulated, so the intervals give only upper limits.")
    return remarks


def _headline(found: Assessment) -> Grid:
    simulated = found.simulated
    ends = np.array([getattr(simulated, f"{name}_interval") for name in MEASURES])
    columns = {
        "In a year": ["Days short (LOLE)", "Hours short (LOLH)", "Unserved MWh (EUE)"],
        _method(found).capitalize(): [rounded(getattr(found, name), 4) for name in MEASURES],
        "Simulated": [rounded(getattr(simulated, name), 4) for name in MEASURES],
        "99.9% interval": intervals(*ends.T),
    }
    return Grid("Adequacy" + _of_worst(found, " in "), columns)


def _beside(caption: str, case: Case, table: Frame, labels: list[str], brief: bool = False) -> Grid:
    columns = {}
    for name, title in _TITLES.items():
        columns[title] = cells(table[name], rounded)
        if not brief or name == MEASURES[0]:
            unit = "MWh" if name == MEASURES[2] else title.split()[0].lower()
            columns[f"Simulated {unit}"] = cells(table[f"simulated_{name}"], rounded)
        if not brief and name == MEASURES[0]:
            ends = (table[f"simulated_{name}_{end}"] for end in ("low", "high"))
            columns["99.9% interval"] = intervals(*ends)
    return keyed_grid(caption, case, table, labels, columns)


def assessment_page(found: Assessment) -> str:
    """Return an assessment as one HTML page."""
    case = found.case
    tables: list[Part] = [_headline(found), *_differences(found)]
    if len(case.calendar.periods) > 1:
        tables.append(_beside("A year of each period", case, found.yearly, []))
    text = "A day is short if, at some time in it, the whole fleet cannot meet the load"
    text += " of every region within the lines' limits." if case.network else "."
    if case.network is not None:
        tables += [_grids.shortages_grid(case, found.shortages), _grids.SHORTAGES_KEY]
    with styled():
        sections = [Section("Risk", text, tables), _when(found)]
        if found.elccs is not None:
            worst = _in_worst(found, found.elcc)
            sections.insert(1, elcc_section(found, worst, _of_worst(found, " in ")))
    if case.record is not None:
        grid = _grids.worst_days_grid(case, found.worst_days, "")
        sections.append(Section("Worst days", _grids.WORST_DAYS_KEY, [grid]))
    warnings = [f"Warning: {text}" for text in case.warnings]
    sections.append(Section("Notes", describe_risk(case), [_fleet(found), *warnings]))
    subtitle = f"The adequacy of {fleet_name(found)}, for {scope(case)}."
    return render_page(case.name, subtitle, assessment_facts(found), sections, omissions(case))


def _when(found: Assessment) -> Section:
    day = in_future(found.case, found.case.calendar.future[found.worst]).calendar
    table = _in_worst(found, found.hourly, all_periods=True)
    judged, simulated = (table[start + MEASURES[1]].to_numpy() for start in ("", "simulated_"))
    worst = table["period"].to_numpy() == found.period
    of_future = f" of future {found.future}" * (found.future is not None)
    of_period = _of_worst(found, " of ")
    parts: list[Part] = []
    hours = np.split(day.hours[worst], np.flatnonzero(np.diff(day.snapshot_block[worst])) + 1)
    if all(np.array_equal(hours[0], other) for other in hours):
        bars, dots = (row[worst].reshape(len(hours), -1).sum(axis=0) for row in (judged, simulated))
        parts += [
            Legend({_method(found): SHORT}, {"simulated": Pen(INK, 4, "dotted")}),
            hour_bars(hours[0], bars, dots, f"Hours short in a year{of_period}"),
        ]
    if len(day.days) > 1:
        parts.append(day_map(day, judged, f"Hours short in a year{of_future}, by season", "OrRd"))
    if found.case.record is not None and simulated[worst].any():
        title = f"Hours short in a year{of_period}, by month: simulated"
        parts.append(month_map(found.hours_by_month(), title))
    if len(day.seasons) > 1:
        parts.append(_beside("Seasons", found.case, found.seasons, ["season"]))
    return Section("Season and hour", "", parts)


def _fleet(found: Assessment) -> Fold:
    mw, mwh = (size[:, found.worst] for size in (found.fleet.capacity_mw, found.fleet.capacity_mwh))
    rows = np.flatnonzero(mw)
    columns = {
        "Plant": [found.case.plants.names[p] for p in rows],
        "MW": cells(mw[rows]),
    }
    if mwh.any():
        columns["MWh"] = [number(size) if size else "" for size in mwh[rows]]
    return Fold("The fleet", [Grid("Plants" + _of_worst(found, " in "), columns)])
