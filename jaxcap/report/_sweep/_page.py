"""The page that reports a sweep."""

import numpy as np

from jaxcap.report._case_words import describe_risk, omissions, scope
from jaxcap.report._page import Fold, Legend, Part, Section, render_page
from jaxcap.report._style import ALERT, PALETTE, Pen, colours_for, grouped, styled
from jaxcap.report._sweep import _figures as figures
from jaxcap.report._sweep._view import SweepView
from jaxcap.report._words import number
from jaxcap.studies import BUILT

_MOST_ROWS = 400


def sweep_page(view: SweepView, value_of_lost_load: float | None) -> str:
    """Return a sweep as one HTML page."""
    sections = []
    if view.optimal.any():
        with styled():
            sections.append(_frontier(view))
            if value_of_lost_load is not None:
                sections.append(_lost_load(view, value_of_lost_load))
            sections += [_builds(view), _margins(view)]
            if view.scenarios > 1:
                sections.append(_inputs(view))
    text = "sweep.csv has every point, with all its digits."
    if view.case.record is None:
        text += " Days short are those of the capacity that a plan keeps ready."
    sections.append(Section("Table", text, [view.grid(_MOST_ROWS)]))
    warnings = [f"Warning: {text}" for text in view.case.warnings]
    sections.append(Section("Notes", describe_risk(view.case), warnings))
    subtitle = f"The cost of reliability for {scope(view.case)}."
    cautions = [*view.caveats(), *omissions(view.case)]
    return render_page(view.case.name, subtitle, view.facts(), sections, cautions)


def _legend(view: SweepView) -> Legend:
    marks = {"least cost with lost load": ALERT} if view.priced else {}
    if view.scenarios > figures.MOST_LINES:
        band = {"5% to 95% of the scenarios with a plan": figures.BAND}
        return Legend(band | marks, {"median": Pen(PALETTE[0])})
    names = view.scenario_names() if view.scenarios > 1 else []
    return Legend(marks, {name: Pen(PALETTE[k], 3) for k, name in enumerate(names)})


def _frontier(view: SweepView) -> Section:
    baseline = "The baseline is the same scenario without chance constraints."
    if view.case.record is not None:
        baseline = (
            "The baseline is the same scenario without a target. It serves every step of the "
            "record, so a loose target may cost less than it."
        )
    text = (
        f"{baseline} On the right, cost and {view.words.risk} are logarithmic, so each tenfold cut "
        "in risk is one equal step."
    )
    return Section("Frontier", text, [_legend(view), figures.frontier(view)])


def _lost_load(view: SweepView, value: float) -> Section:
    price = f"{number(value)} {view.case.currency}".rstrip()
    text = f"Each MWh of expected unserved energy adds {price} to the total, discounted alike."
    if view.best is not None:
        mean = "mean over the scenarios" if view.scenarios > 1 else "sum"
        text += f" The {mean} is least at {view.target_words(view.best)}."
    return Section("Choosing a target", text, [_legend(view), figures.lost_load(view)])


def _builds(view: SweepView) -> Section:
    groups = _groups(view)
    if not groups:
        return Section("Builds", "No plan builds any plant.", [])
    colours = colours_for(groups)
    pens = {"least cost with lost load": Pen(ALERT, style="dashed")}
    legend = Legend(colours, pens if view.priced else {})
    built, solved = np.array(list(groups.values())), view.optimal.any(axis=1)
    text = "New capacity, summed over the periods."
    text += " It is the expected value over the futures." * bool(view.case.calendar.futures)
    text += " Lines are not drawn." * bool(view.case.network)

    def mix(values: np.ndarray, best: int | None) -> Part:
        return figures.build_mix(view, values, list(colours.values()), best)

    parts: list[Part] = [legend, mix(built[:, solved].mean(axis=1), view.best)]
    if view.scenarios > 1:
        text += " This is the mean of the scenarios, at the targets that all of them can meet."
    if 1 < view.scenarios <= figures.MOST_LINES:
        names = view.scenario_names()
        for k in np.flatnonzero(solved):
            best = int(view["least_cost"][k].argmax()) if view.priced else None
            parts.append(Fold(names[k], [legend, mix(built[:, k], best)]))
    return Section("Builds", text, parts)


def _groups(view: SweepView) -> dict[str, np.ndarray]:
    """Return the MW of what is ever built: by plant, or by technology if plants are too many."""
    plants = view.case.plants
    built = np.zeros((len(plants.names), *view.optimal.shape))
    for plant in np.flatnonzero(plants.new):
        built[plant] = view[BUILT + plants.names[plant]]
    at_points = built[:, view.optimal]
    ever = at_points.max(axis=1) > 1e-5 * np.nanmax(view["built_mw"])

    def lateness(members: np.ndarray) -> float:
        """What is built first goes to the bottom of the stack."""
        mw = at_points[members].sum(axis=0)
        return float(mw.max() / mw.mean())

    groups = grouped(at_points.mean(axis=1) * ever, plants.names, plants.technologies, lateness)
    return {name: built[members & ever].sum(axis=0) for name, members in groups.items()}


def _margins(view: SweepView) -> Section:
    return Section(
        "At the margin",
        f"The cost of {view.words.step} is the slope of the total cost, where every year is held "
        f"to that much less risk{'' if view.yearly else ' by raising the level of all seasons'}. "
        "Unserved energy is that of the worst period.",
        [_legend(view), figures.margins(view)],
    )


def _inputs(view: SweepView) -> Section:
    counts = view.optimal.sum(axis=0)
    fullest = np.flatnonzero(counts == counts.max())
    place = int(fullest[len(fullest) // 2]) if view.best is None else view.best
    text = f"Each dot is a scenario, at {view.target_words(place)}."
    return Section("What moves the cost", text, [figures.sensitivity(view, place)])
