"""The page that reports a plan, and the tables of it that a terminal has room for."""

from jaxcap.planning import Plan
from jaxcap.report._case_words import omissions, scope
from jaxcap.report._grids import Frame, shortages_grid
from jaxcap.report._page import Fold, Grid, Part, Section, render_page
from jaxcap.report._plan import _fleet, _limits, _money, _operation, _regions, _risk
from jaxcap.report._plan._facts import caveat, closeness, plan_facts, solver_line
from jaxcap.report._plan._opening import opening
from jaxcap.report._plan._view import View
from jaxcap.report._style import styled

_LONG = 24  # rows, beyond which a table opens with a click


def plan_page(plan: Plan, verification: "Frame | None" = None) -> str:
    """Return a plan as one HTML page."""
    view = View(plan)
    missed = caveat(plan)
    with styled():
        first = opening(View(plan, digits=3), None if missed else closeness(plan))
        sections = _annex(view, verification)
    sections = [s._replace(parts=list(map(_folded, s.parts))) for s in sections]
    which = "The least-cost plan" if plan.status == "optimal" else "A plan"
    subtitle = f"{which} for {scope(plan.case)}."
    cautions = [*filter(None, [missed]), *plan.warnings, *omissions(plan.case)]
    if verification is not None and not verification["agrees"].all():
        cautions.insert(0, "The Monte Carlo check disagrees with the plan's reliability.")
    return render_page(plan.case.name, subtitle, plan_facts(plan), sections, cautions, first)


def _annex(view: View, verification: "Frame | None") -> list[Section]:
    case = view.case
    sections = [_fleet.futures_section(view)] if view.futures else []
    sections += [_fleet.builds_section(view), _fleet.generation_section(view)]
    sections += [_limits.emissions_section(view)] if _limits.counts_co2(view) else []
    sections += [_limits.policies_section(view)] if case.policies else []
    if case.network is not None:
        sections.append(_regions.regions_section(view))
        sections += [_regions.lines_section(view)] if case.network.lines.names else []
    sections += _operation.step_sections(view) if case.record else []
    sections += [_operation.load_curves_section(view), _risk.risk_section(view, verification)]
    if case.record is not None:
        sections += [_risk.worst_days_section(view), _risk.years_section(view)]
    warnings = [f"Warning: {text}" for text in case.warnings]
    return [
        *sections,
        _money.costs_section(view),
        _money.prices_section(view),
        _money.revenue_section(view),
        Section("Notes", f"Solved in {solver_line(view.plan)}.", warnings),
    ]


def _folded(part: Part) -> Part:
    if not isinstance(part, Grid) or part.rows <= _LONG:
        return part
    title = f"{part.caption or 'The table'}: {part.rows:,} rows"
    return Fold(title, [part._replace(caption="")])


def brief_grids(plan: Plan, verification: "Frame | None") -> list[Grid]:
    view, case = View(plan), plan.case
    grids = [_fleet.builds_grid(view), _fleet.retirements_grid(view, by_choice=True)]
    if view.futures:
        grids += [_regions.shared_lines_grid(view)] if case.network else []
        grids += [_fleet.waiting_grid(view), _fleet.futures_grid(view, brief=True)]
        return grids + _risk.verification_grids(view, verification)
    grids += [_limits.policies_grid(view)] if case.policies else []
    if case.network is not None:
        grids += [
            _regions.lines_grid(view, brief=True),
            _regions.regions_grid(view, brief=True),
            shortages_grid(case, plan.shortages),
        ]
    seasonal = len(view.calendar.seasons) > 1
    grids.append(_risk.seasons_grid(view) if seasonal else _risk.years_grid(view, brief=True))
    return [*grids, _money.costs_grid(view), *_risk.verification_grids(view, verification)]
