"""The first page of a plan: a few sentences and one figure, for those who decide on it."""

import unicodedata

import numpy as np

from jaxcap.report._case_words import describe_risk, horizon
from jaxcap.report._page import Opening
from jaxcap.report._plan._changes import (
    built,
    by_when,
    changes_of,
    first_periods,
    lines_built,
    retired,
)
from jaxcap.report._plan._changes_figure import changes_figure
from jaxcap.report._plan._emissions import emissions_sentences
from jaxcap.report._plan._reliability import reliability_sentences
from jaxcap.report._plan._view import View
from jaxcap.report._style import plain
from jaxcap.report._words import amount, listing, period_name, price_span

_MOST_NAMED = 4


def opening(view: View, checked: str | None) -> Opening:
    points = {"Commit to now." if view.futures else "What to do first.": _first(view)}
    if not first_periods(view).all():
        points["What can wait." if view.futures else "Later."] = _later(view)
    basis = [describe_risk(view.case)]
    if view.case.policies is not None:
        policies = listing([_named(name) for name in view.case.policies.names])
        basis.append(f"The plan keeps to the case's policies: {policies}.")
    points |= {
        "Cost.": _cost(view),
        "CO2.": emissions_sentences(view),
        "Reliability.": reliability_sentences(view),
        "What this rests on.": " ".join(filter(None, [*basis, checked])),
    }
    return Opening(points, changes_figure(view))


def _named(name: str) -> str:
    """Keep a name short, and one that runs from the right from drawing its neighbours in."""
    name = plain(name, 48)
    from_the_right = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name)
    return f"\u2068{name}\u2069" if from_the_right else name


def _items(view: View, mw: np.ndarray, texts: dict[int, str], kind: str) -> str:
    """List the largest of some texts about plants or lines, and add up the MW of the others."""
    rows = sorted(texts, key=lambda row: -mw[row])
    if len(rows) <= _MOST_NAMED + 1:
        return listing([texts[row] for row in rows], _MOST_NAMED)
    rest = f"{view.power.text(mw[rows[_MOST_NAMED:]].sum())} of {len(rows) - _MOST_NAMED} other"
    return listing([*(texts[row] for row in rows[:_MOST_NAMED]), f"{rest} {kind}"], _MOST_NAMED)


def _sized(view: View, mw: np.ndarray, names: tuple[str, ...]) -> dict[int, str]:
    rows = np.flatnonzero(mw).tolist()
    return {row: f"{view.power.text(mw[row])} of {_named(names[row])}" for row in rows}


def _plants_built(view: View) -> str:
    plants, mw = view.case.plants, built(view).first
    mwh = changes_of(view, view.sizeable_mwh(view.of("builds", "built_mwh"))).first
    drawn = changes_of(view, view.of("builds", "built_charge_mw")).first * plants.charges_apart
    texts = _sized(view, mw, plants.names)
    for plant in np.flatnonzero(mwh + drawn).tolist():
        sizes = [f"{view.stored.text(mwh[plant])} of storage"] * bool(mwh[plant])
        sizes += [f"{view.power.text(drawn[plant])} of charging"] * bool(drawn[plant])
        if plant in texts:
            texts[plant] += f" (with {listing(sizes)})"
        else:
            texts[plant] = f"{listing(sizes)} for {_named(plants.names[plant])}"
    return _items(view, mw, texts, "plants") if texts else ""


def _first(view: View) -> str:
    lines, closed, when = lines_built(view).first, retired(view).first, by_when(view)
    texts = []
    if plants := _plants_built(view):
        texts.append(f"build {plants}.")
    if lines.any():
        sized = _sized(view, lines, view.case.lines.names)
        texts.append(f"add lines: {_items(view, lines, sized, 'lines')}.")
    if closed.any():
        sized = _sized(view, closed, view.case.plants.names)
        texts.append(f"retire {_items(view, closed, sized, 'plants')}.")
    if not texts:
        return f"Build and retire nothing {when if view.futures else ''}".rstrip() + "."
    if lead := ", ".join(filter(None, (when, "in every future" * bool(view.futures)))):
        texts[0] = f"{lead}, {texts[0]}"
    return " ".join(text[0].upper() + text[1:] for text in texts)


def _later(view: View) -> str:
    plants, lines, closed = (part(view).later for part in (built, lines_built, retired))
    kinds = ("builds {} of plants", plants), ("adds {} of lines", lines), ("retires {}", closed)
    texts = [words.format(view.power.span(mw.sum(axis=0))) for words, mw in kinds if mw.any()]
    first = period_name(view.calendar.periods[~first_periods(view)].min())
    if not texts:
        return f"From {first} on, no plant or line is added or retired."
    text = f"From {first} on, the plan {listing(texts)}"
    open_mw = np.ptp(np.vstack([plants, lines, closed]), axis=1)
    if not view.sizeable(open_mw).any():
        return text + " in every future" * bool(view.futures) + "."
    row = int(open_mw.argmax())
    names = [*view.case.plants.names, *view.case.lines.names, *view.case.plants.names]
    verb = "build" if row < len(plants) + len(lines) else "retire"
    sizes = view.power.span(np.vstack([plants, lines, closed])[row])
    return (
        f"{text}, as the future turns out. The widest choice is to {verb} {sizes} of "
        f"{_named(names[row])}."
    )


def _cost(view: View) -> str:
    case, per_mwh = view.case, view.yearly["cost_per_mwh"]
    text = f"{amount(view.plan.total_cost, case.currency)} {horizon(case)}"
    if view.futures:
        ends = view.total_costs.argmin(), view.total_costs.argmax()
        low, high = (amount(view.total_costs[future], case.currency) for future in ends)
        best, worst = (_named(view.futures[future]) for future in ends)
        text = f"The expected cost is {text}."
        text += f" It runs from {low} in “{best}” to {high} in “{worst}”." * (low != high)
    elif np.isnan(per_mwh).any():
        text = f"The plan costs {text}."
    else:
        price = f"{price_span(per_mwh)} {case.currency}".rstrip()
        text = f"The plan costs {text}, which is {price} per MWh of demand."
    return text + " Past investment is left out." * (not case.plants.new.all())
