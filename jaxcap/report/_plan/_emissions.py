"""What a plan emits, against its cap, and the carbon price."""

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._grids import cells, keyed_grid
from jaxcap.report._page import Legend, Part, Section
from jaxcap.report._plan._view import View
from jaxcap.report._style import ALERT, PALETTE
from jaxcap.report._words import period_name, price_span, with_unit

_COLOURS = {
    "emitted": "#6b7785",
    "price set by the case": PALETTE[1],
    "price of the cap": PALETTE[0],
}


def _counted(view: View) -> bool:
    return bool(view.case.fuels.co2_t_per_mj.any())


def _prices(view: View) -> np.ndarray:
    """(2, K) the price that the case sets, and the shadow price of its cap."""
    return np.array([view.case.co2_price, view.yearly["co2_limit_price"].round(2)])


def _price_text(view: View) -> str:
    """Say what a tonne costs and why, or nothing if it is free."""
    (paid, shadow), limits = _prices(view), columns_of(view.plan, "limits")
    by_policy = limits["price"][limits["limit"] == "co2_t_max"].round(2)
    money = f" {view.case.currency}".rstrip()

    def per_tonne(prices: np.ndarray) -> str:
        return f"{price_span(prices)}{money} per tonne"

    texts = []
    if paid.any() and shadow.any():
        parts = f"{price_span(paid)} set by the case, plus {price_span(shadow)} from the cap"
        texts.append(f"{per_tonne(paid + shadow)} ({parts})")
    elif paid.any() or shadow.any():
        source = "set by the case" if paid.any() else "the shadow price of the cap"
        texts.append(f"{per_tonne(paid + shadow)}, {source}")
    if by_policy.any():
        texts.append(f"{per_tonne(by_policy)} under the caps of policies")
    return ", and a further ".join(texts)


def emission_facts(view: View) -> dict[str, str]:
    if not _counted(view):
        return {"CO2": "not counted, as no fuel of the case has any"}
    capped = bool(np.isfinite(view.case.co2_limit_t).any())
    price = _price_text(view) or "0, as the cap does not bind" * capped
    return {"CO2": _yearly_text(view)} | ({"Carbon price": price} if price else {})


def _yearly_text(view: View) -> str:
    """Give the first and the last period, each with its cap."""
    texts: list[str] = []
    for year in dict.fromkeys((view.years[0], view.years[-1])):
        own = view.calendar.periods == year
        text = view.co2.span(view.yearly["co2_t"][own]) + " a year" * (not texts)
        text += f" in {period_name(year)}" * (len(view.years) > 1)
        caps = view.case.co2_limit_t[own]
        if (capped := np.isfinite(caps)).any():
            text += f" (cap {view.co2.span(caps[capped])}{' in some futures' * (not capped.all())})"
        texts.append(text)
    return ", and ".join(texts)


def emissions_sentences(view: View) -> str:
    if not _counted(view):
        return "No fuel of the case has any CO2, so none is counted."
    facts = emission_facts(view)
    text = f"The fleet emits {facts['CO2']}."
    return f"{text} The carbon price is {facts['Carbon price']}." if len(facts) > 1 else text


def emissions_sections(view: View) -> list[Section]:
    if not _counted(view):
        return []
    prices, co2, cap = _prices(view), view.co2, view.case.co2_limit_t
    capped, emitted = bool(np.isfinite(cap).any()), view.yearly["co2_t"]
    layers = np.vstack([emitted / co2.size, prices])
    is_price = np.array([[False], [True], [True]])
    panels = {f"CO2 ({co2.name} a year)": layers * ~is_price}
    columns = co2.column("CO2 a year", emitted) | (co2.column("Cap", cap) if capped else {})
    text = "A year's emissions are those of running the fleet with outages at their mean."
    if capped or prices.any():
        title = with_unit("Carbon price", view.case.currency, "t")
        panels |= {title: layers * is_price} if prices.any() else {}
        columns[title] = cells(prices.sum(axis=0))
        if prices.any(axis=1).all():
            columns |= {"Set by the case": cells(prices[0]), "From the cap": cells(prices[1])}
        text += (
            " The carbon price is what the case charges for a tonne, plus the shadow price of the "
            "cap, which is what a tonne more would save. Only the first is among the costs."
        )
        text += " Each future has its own, should it come true." * bool(view.futures)
    shown = zip(_COLOURS.items(), np.append(True, prices.any(axis=1)), strict=True)
    legend = Legend(
        dict(entry for entry, drawn in shown if drawn),
        {"cap": f"3px solid {ALERT}"} if capped else {},
    )
    figure = view.bars(panels, [*_COLOURS.values()], cap / co2.size)
    parts: list[Part] = [legend, figure, keyed_grid("", view.case, view.yearly, [], columns)]
    return [Section("CO2 and the carbon price", text, parts)]
