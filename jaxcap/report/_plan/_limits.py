"""What is shown of CO2, of policies, and of the other limits that bind."""

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._grids import cells
from jaxcap.report._page import Grid, Part, Section
from jaxcap.report._plan._view import View, rows_of
from jaxcap.report._style import PALETTE
from jaxcap.report._words import number, percent, price_span, unit_for, with_unit

_COLOURS = {
    "emitted": "#6b7785",
    "price set by the case": PALETTE[1],
    "price of the cap": PALETTE[0],
}
# What each limit is called, its unit in the case, and what its price is for.
_MEASURES = {
    "energy_share": ("Share of demand", "", "MWh"),
    "capacity_mw": ("Capacity", "MW", "kW and year"),
    "co2_t": ("CO2 a year", "t", "t"),
}
_LIMITS = {
    "capacity_mw": ("Most that may stand", "MW", "kW and year"),
    "min_capacity_mw": ("Least that must stand", "MW", "kW and year"),
    "max_build_mw": ("Most that may be built", "MW", "kW and year"),
    "energy_mwh": ("Most storage", "MWh", "kWh and year"),
    "charge_mw": ("Most charging", "MW", "kW and year"),
    "line_capacity_mw": ("Most of the line that may stand", "MW", "kW and year"),
    "line_max_build_mw": ("Most of the line that may be built", "MW", "kW and year"),
    "energy_mwh_per_day": ("Water for a day", "MWh", "MWh"),
    "stress_mwh_per_day": ("Water for a day of stress", "MWh", "MWh"),
    "limit_mj": ("Fuel for the season", "MJ", "GJ"),
}
_SIDES = {"min": "at least", "max": "at most"}
_POLICIES = [f"{measure}_{side}" for measure in _MEASURES for side in _SIDES]


def counts_co2(view: View) -> bool:
    return bool(view.case.fuels.co2_t_per_mj.any())


def _carbon_prices(view: View) -> np.ndarray:
    """(2, K) the price that the case sets, and the shadow price of its cap."""
    return np.array([view.case.co2_price, view.yearly["co2_limit_price"].round(2)])


def _price_text(view: View) -> str:
    """Say what a tonne costs and why, or nothing if it is free."""
    (paid, shadow), limits = _carbon_prices(view), columns_of(view.plan, "limits")
    by_policy = limits["price"][limits["limit"] == "co2_t_max"].round(2)

    def per_tonne(prices: np.ndarray) -> str:
        return f"{price_span(prices, view.case.currency)} per tonne"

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
    if not counts_co2(view):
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
        text += view.in_year(year)
        caps = view.case.co2_limit_t[own]
        if (capped := np.isfinite(caps)).any():
            text += f" (cap {view.co2.span(caps[capped])}{' in some futures' * (not capped.all())})"
        texts.append(text)
    return ", and ".join(texts)


def emissions_section(view: View) -> Section:
    prices, co2, cap = _carbon_prices(view), view.co2, view.case.co2_limit_t
    capped, emitted = bool(np.isfinite(cap).any()), view.yearly["co2_t"]
    panels = {f"CO2 ({co2.name} a year)": {"emitted": emitted / co2.size}}
    columns = co2.column("CO2 a year", emitted) | (co2.column("Cap", cap) if capped else {})
    text = "A year's emissions are those of running the fleet with outages at their mean."
    if capped or prices.any():
        title = with_unit("Carbon price", view.case.currency, "t")
        if prices.any():
            panels[title] = {"price set by the case": prices[0], "price of the cap": prices[1]}
        columns[title] = cells(prices.sum(axis=0))
        if prices.any(axis=1).all():
            columns |= {"Set by the case": cells(prices[0]), "From the cap": cells(prices[1])}
        text += (
            " The carbon price is what the case charges for a tonne, plus the shadow price of the "
            "cap, which is what a tonne more would save. Only the first is among the costs."
        )
        text += " Each future has its own, should it come true." * bool(view.futures)
    parts = [*view.bars(panels, _COLOURS, cap / co2.size), view.grid("", view.yearly, [], columns)]
    return Section("CO2 and the carbon price", text, parts)


def _size(view: View, value: float, unit: str) -> str:
    if not unit:
        return percent(value)
    shared = {"MW": view.power, "MWh": view.stored, "t": view.co2}
    return (shared.get(unit) or unit_for(value, unit)).text(value)


def _price(price: float, each: str) -> str:
    size = {"kW and year": 1e-3, "kWh and year": 1e-3, "GJ": 1e3}.get(each, 1.0)
    return f"{number(round(price * size, 4), 3)} per {each}"


def policies_grid(view: View) -> Grid:
    case, table = view.case, columns_of(view.plan, "limits")
    assert case.policies is not None
    table = rows_of(table, np.isin(table["limit"], _POLICIES))
    table = rows_of(table, np.argsort(view.places(table), kind="stable"))
    demand_mwh, rows = case.policy_demand_mwh, []
    for row, period in enumerate(view.places(table)):
        measure, side = table["limit"][row].rsplit("_", 1)
        title, unit, each = _MEASURES[measure]
        value, used = (_size(view, table[name][row], unit) for name in ("value", "used"))
        price = table["price"][row]
        if measure == "energy_share":
            price /= demand_mwh[case.policies.names.index(table["name"][row]), period]
        rows.append((title, f"{_SIDES[side]} {value}", used, _price(price, each)))
    measures, *texts = np.array(rows, object).reshape(-1, 4).T
    titles = "Limit", "In the plan", with_unit("Price", case.currency)
    columns = {title: list(column) for title, column in zip(titles, texts, strict=True)}
    keys = table | {"policy": table["name"], "of": measures}
    return view.grid("Policies", keys, ["policy", "of"], columns)


def policies_section(view: View) -> Section:
    text = (
        "A policy's price is what easing it by one unit would save in that year, and is 0 where it "
        "does not bind. For a share of demand it is the price of a certificate for one MWh, and "
        "for CO2 it is a carbon price. The plants' revenues and costs below leave these prices out."
    )
    return Section("Policies", text, [policies_grid(view)._replace(caption="")])


def binding_limits(view: View) -> Part:
    """Leave out policies and the cap on CO2, which have sections of their own."""
    table = view.plan.limits
    reached = (table["used"] - table["value"]).abs() <= 1e-6 * table["value"].abs().clip(lower=1)
    table = table[reached & (table["price"] > 0) & table["limit"].isin(_LIMITS)]
    if table.empty:
        return "No limit on a plant, a line or a fuel binds."
    table = table.iloc[np.argsort(view.places(table), kind="stable")]
    if view.futures:
        # A limit on a size that all futures share has one price, which is an expectation.
        places, on_size = view.places(table), table["season"].isna()
        shared = on_size & view.calendar.decided[places]
        table = table.assign(future=table["future"].mask(shared, "every future"))
        table = table[~on_size | view.calendar.decides[places]]
    titles, units, each = zip(*(_LIMITS[limit] for limit in table["limit"]), strict=True)
    prices = list(map(_price, table["price"], each))
    columns = {
        "Value": [_size(view, *pair) for pair in zip(table["value"], units, strict=True)],
        with_unit("Easing it saves", view.case.currency): prices,
    }
    labels = ["season"] * bool(table["season"].notna().any()) + ["name", "limit"]
    keys = table.assign(limit=titles, season=table["season"].fillna(""))
    return view.grid("Limits that bind", keys, labels, columns)
