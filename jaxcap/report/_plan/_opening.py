"""The first page of a plan: a few sentences and one figure, for those who decide on it."""

import unicodedata

import numpy as np

from jaxcap.report._case_words import describe_risk, horizon
from jaxcap.report._figures import stacked_bars
from jaxcap.report._page import Opening, Part
from jaxcap.report._plan._limits import counts_co2, emission_facts
from jaxcap.report._plan._reliability import reliability_sentences
from jaxcap.report._plan._view import Changes, View
from jaxcap.report._style import NARROW, grouped
from jaxcap.report._words import amount, listing, period_name, plain, price_span

_MOST_NAMED, _MOST_BARS = 4, 9
_BUILD = "#004488", "#6699cc", "#c3d6ea"  # first, later in every future, and later in some
_RETIRE = "#994455", "#ee99aa", "#f8d6dd"


def opening(view: View, checked: str | None) -> Opening:
    points = {"Commit to now." if view.futures else "What to do first.": _first(view)}
    if not view.first.all():
        points["What can wait." if view.futures else "Later."] = _later(view)
    basis = [describe_risk(view.case)]
    if view.case.policies is not None:
        policies = listing([_named(name) for name in view.case.policies.names])
        basis.append(f"The plan keeps to the case's policies: {policies}.")
    points |= {
        "Cost.": _cost(view),
        "CO2.": _co2(view),
        "Reliability.": reliability_sentences(view),
        "What this rests on.": " ".join(filter(None, [*basis, checked])),
    }
    return Opening(points, _figure(view))


def _named(name: str) -> str:
    """Keep a name short, and one that runs from the right from drawing its neighbours in."""
    name = plain(name, 48)
    from_the_right = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name)
    return f"\u2068{name}\u2069" if from_the_right else name


def _items(view: View, changes: Changes, kind: str, stores: dict[int, str]) -> str:
    """List the largest first changes, with what `stores` add, and add up the MW of the others."""
    mw = changes.first
    texts = []
    rows = sorted({*np.flatnonzero(mw), *stores}, key=lambda row: (-mw[row], row))
    for row in rows:
        name = _named(changes.names[row])
        text = f"{view.power.text(mw[row])} of {name}"
        if row in stores:
            text = f"{text} (with {stores[row]})" if mw[row] else f"{stores[row]} for {name}"
        texts.append(text)
    if len(rest := rows[_MOST_NAMED:]) > 1:
        texts[_MOST_NAMED:] = [f"{view.power.text(mw[rest].sum())} of {len(rest)} other {kind}"]
    return listing(texts, _MOST_NAMED) if texts else ""


def _stores(view: View) -> dict[int, str]:
    """Say what storage and charging is built first, by plant."""
    plants = view.case.plants
    texts = {}
    mwh = view.changes(view.sizeable_mwh(view.of("builds", "built_mwh")), plants.names).first
    charging = view.of("builds", "built_charge_mw")
    drawn = view.changes(charging, plants.names).first * plants.charges_apart
    for plant in np.flatnonzero(mwh + drawn).tolist():
        sizes = [f"{view.stored.text(mwh[plant])} of storage"] * bool(mwh[plant])
        sizes += [f"{view.power.text(drawn[plant])} of charging"] * bool(drawn[plant])
        texts[plant] = listing(sizes)
    return texts


def _by_when(view: View) -> str:
    """Say for when the first changes are, unless the case has one period."""
    years = np.unique(view.calendar.periods[view.first])
    if len(view.years) == 1:
        return ""
    return f"{'by' if view.futures and len(years) > 1 else 'for'} {period_name(years[-1])}"


def _first(view: View) -> str:
    deeds = {
        "build": _items(view, view.built, "plants", _stores(view)),
        "add lines:": _items(view, view.lines_built, "lines", {}),
        "retire": _items(view, view.retired, "plants", {}),
    }
    texts = [f"{verb} {items}." for verb, items in deeds.items() if items]
    when = _by_when(view)
    if not texts:
        return f"Build and retire nothing {when if view.futures else ''}".rstrip() + "."
    if lead := ", ".join(filter(None, (when, "in every future" * bool(view.futures)))):
        texts[0] = f"{lead}, {texts[0]}"
    return " ".join(text[0].upper() + text[1:] for text in texts)


def _later(view: View) -> str:
    plants, lines, closed = view.built.later, view.lines_built.later, view.retired.later
    kinds = ("builds {} of plants", plants), ("adds {} of lines", lines), ("retires {}", closed)
    texts = [words.format(view.power.span(mw.sum(axis=0))) for words, mw in kinds if mw.any()]
    first = period_name(view.calendar.periods[~view.first].min())
    if not texts:
        return f"From {first} on, no plant or line is added or retired."
    text = f"From {first} on, the plan {listing(texts)}"
    verb, name, mw = max(view.waiting(), key=lambda change: np.ptp(change[2]))
    if np.ptp(mw) <= view.residue_mw:
        return text + " in every future" * bool(view.futures) + "."
    return (
        f"{text}, as the future turns out. The widest choice is to {verb.removesuffix(' line')} "
        f"{view.power.span(mw)} of {_named(name)}."
    )


def _cost(view: View) -> str:
    case, per_mwh = view.case, view.yearly["cost_per_mwh"]
    text = f"{amount(view.plan.total_cost, case.currency)} {horizon(case)}"
    if view.futures:
        costs = view.outcome.future_costs
        ends = costs.argmin(), costs.argmax()
        low, high = (amount(costs[future], case.currency) for future in ends)
        best, worst = (_named(view.futures[future]) for future in ends)
        text = f"The expected cost is {text}."
        text += f" It runs from {low} in “{best}” to {high} in “{worst}”." * (low != high)
    elif np.isnan(per_mwh).any():
        text = f"The plan costs {text}."
    else:
        price = price_span(per_mwh, case.currency)
        text = f"The plan costs {text}, which is {price} per MWh of demand."
    return text + " Past investment is left out." * (not case.plants.new.all())


def _co2(view: View) -> str:
    if not counts_co2(view):
        return "No fuel of the case has any CO2, so none is counted."
    facts = emission_facts(view)
    text = f"The fleet emits {facts['CO2']}."
    return f"{text} The carbon price is {facts['Carbon price']}." if len(facts) > 1 else text


def _figure(view: View) -> list[Part]:
    """Draw builds to the right and retirements to the left, or else the fleet that stays."""
    plants, lines = view.case.plants, view.case.lines
    # A row for each plant and line: what comes first, and then what comes later in each future.
    added = np.vstack([np.c_[each.first, each.later] for each in (view.built, view.lines_built)])
    closed = np.pad(np.c_[view.retired.first, view.retired.later], ((0, len(lines.names)), (0, 0)))
    size = (added + closed).max(axis=1)
    if stays := not size.any():
        standing = view.of("builds", "capacity_mw")[:, view.order[0]]
        size = np.pad(view.sizeable(standing), (0, len(lines.names)))
    names = (*plants.names, *(f"line {name}" for name in lines.names))
    kinds = (*plants.technologies, *["lines"] * len(lines.names))
    if not (bars := grouped(size, names, kinds, lambda rows: -size[rows].sum(), _MOST_BARS)):
        return []
    members = np.array([*bars.values()])
    stages = _by_when(view), "later", ""
    if view.futures:
        stages = "now", "later in every future", "later in some"
    layers = {"": members @ size * stays}
    colours = {}
    for verb, sign, mw, shades in ("build", 1, added, _BUILD), ("retire", -1, closed, _RETIRE):
        later = members @ mw[:, 1:]
        parts = members @ mw[:, 0], later.min(axis=1), view.sizeable(np.ptp(later, axis=1))
        for stage, layer, shade in zip(stages, parts, shades, strict=True):
            if layer.any():
                name = f"{verb} {stage}".rstrip()
                layers[name] = sign * layer
                colours[name] = shade
    title = "What stands" if stays else "Retired and built" if closed.any() else "Built"
    panel = {view.power.title(title): {name: mw / view.power.size for name, mw in layers.items()}}
    legend, figure = stacked_bars(list(bars), panel, colours, "plant", inches=NARROW)
    return [figure, legend] if stages[0] or closed.any() else [figure]
