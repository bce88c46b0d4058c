"""The page that reports a plan, and the tables of it that a terminal has room for."""

from typing import TYPE_CHECKING

from jaxcap.planning import Plan
from jaxcap.report import _grids
from jaxcap.report._case_words import describe_risk, omissions, scope
from jaxcap.report._day_figures import day_map
from jaxcap.report._page import Grid, Part, Section, render_page
from jaxcap.report._plan import _fleet, _money, _policies, _record, _regions
from jaxcap.report._plan._facts import caveat, check_line, plan_facts, solver_line
from jaxcap.report._plan._groups import PlantGroups
from jaxcap.report._plan._operation import operation_section
from jaxcap.report._plan._steps import step_sections
from jaxcap.report._style import styled

if TYPE_CHECKING:
    import pandas as pd


def plan_page(plan: Plan, verification: "pd.DataFrame | None" = None) -> str:
    """Return a plan as one HTML page."""
    case, groups = plan.case, PlantGroups(plan)
    with styled():
        sections = [_fleet.builds_section(plan, groups), _fleet.generation_section(plan, groups)]
        sections += [_policies.policies_section(plan)] if case.policies else []
        if case.network is not None:
            sections.append(_regions.regions_section(plan, groups))
            sections += [_regions.lines_section(plan)] if case.network.lines.names else []
        sections += step_sections(plan, groups) if case.record else []
        sections += [operation_section(plan, groups), _risk(plan, verification)]
        if case.record is not None:
            sections += [_record.worst_days_section(plan), _record.years_section(plan)]
        sections += [
            _money.costs_section(plan),
            _money.prices_section(plan),
            _money.revenue_section(plan),
            _notes(plan),
        ]
    missed = caveat(plan)
    checked = None if missed else check_line(plan)
    which = "The least-cost plan" if plan.status == "optimal" else "A plan"
    subtitle = " ".join(filter(None, (f"{which} for {scope(case)}.", checked)))
    cautions = [*filter(None, [missed]), *plan.warnings, *omissions(case)]
    return render_page(case.name, subtitle, plan_facts(plan), sections, cautions)


def brief_grids(plan: Plan, verification: "pd.DataFrame | None") -> list[Grid]:
    grids = [_grids.builds_grid(plan)]
    if plan.case.plants.can_retire.any():
        grids.append(_grids.retirements_grid(plan, by_choice=True))
    grids += [_policies.policies_grid(plan)] if plan.case.policies else []
    if plan.case.network is not None:
        grids += [
            _regions.lines_grid(plan, brief=True),
            _regions.regions_grid(plan, brief=True),
            _grids.shortages_grid(plan.case, plan.shortages),
        ]
    grids += [_grids.reliability_grid(plan), _grids.costs_grid(plan)]
    return grids if verification is None else grids + _grids.verification_grids(plan, verification)


def _risk(plan: Plan, verification: "pd.DataFrame | None") -> Section:
    case = plan.case
    if case.record is None:
        risk, title = plan.zones["risk"].to_numpy(), "Probability that the zone is short"
        parts: list[Part] = [day_map(case.calendar, risk, title, "OrRd")]
        key = (
            "Days short are those of the capacity that the plan pays to keep ready; the whole "
            "fleet could do better. Margins are that capacity over the highest forecast, which is "
            "the peak of a season's mean day. Over the year's highest load they would be smaller."
        )
    else:
        parts = _record.month_figure(plan)
        key = (
            "Margins are installed capacity over the median of the record's yearly peaks. Wind "
            "and sun count by their output in the hours of highest load, and stores by what they "
            "can keep up for four hours."
        )
    parts += [_grids.reliability_grid(plan), _grids.yearly_grid(plan), key]
    if verification is not None:
        parts += _grids.verification_grids(plan, verification)
    text = (
        f"Reliability is the probability that every {'hour' if case.record else 'zone'} of a day "
        f"is covered{' in every region' * bool(case.network)}. Days short are those expected in a "
        'year, and "a day fewer" is the yearly cost of one fewer, at the margin.'
    )
    return Section("Risk", text, parts)


def _notes(plan: Plan) -> Section:
    return Section(
        "Notes",
        describe_risk(plan.case),
        [f"Solved in {solver_line(plan)}.", *(f"Warning: {text}" for text in plan.case.warnings)],
    )
