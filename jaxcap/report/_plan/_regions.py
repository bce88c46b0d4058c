"""What is shown of regions and lines."""

import numpy as np

from jaxcap.report._figures import duration_curves, stacked_bars
from jaxcap.report._grids import SHORTAGES_KEY, cells, shortages_grid
from jaxcap.report._page import Grid, Legend, Part, Section
from jaxcap.report._plan._view import View
from jaxcap.report._style import PALETTE, Pen
from jaxcap.report._words import number, rounded, with_unit


def regions_grid(view: View, brief: bool = False) -> Grid:
    table, money = view.plan.regions, view.case.currency
    columns = view.power.column("Built", view.sizeable(table["built_mw"].to_numpy()))
    if not brief:
        columns |= view.power.column("Standing", table["capacity_mw"])
        columns |= view.energy.column("Demand", table["demand_mwh"])
    columns |= {
        **view.energy.column("Net import", table["net_import_mwh"]),
        with_unit("Energy price", money, "MWh"): cells(table["energy_price"].round(2)),
        with_unit("Firm price", money, "kW"): cells(table["firm_price_per_kw"].round(2)),
        "Days short": cells(table["loss_of_load_days"], rounded),
    }
    return view.grid("A year of each region", table, ["region"], columns)


def shared_lines_grid(view: View) -> Grid:
    table = view.choices(view.plan.lines, view.plan.lines["built_mw"] > view.residue_mw, True)
    columns = view.power.column("Built", table["built_mw"])
    return view.grid("Lines built in every future", table, ["line", "from", "to"], columns)


def lines_grid(view: View, brief: bool = False) -> Grid:
    power, energy = view.power, view.energy
    lines, stands = view.case.lines, view.plan.lines["capacity_mw"] > view.residue_mw
    table = view.plan.lines[stands]
    unlimited = (np.isinf(lines.power.size) & ~lines.new[:, None]).T.ravel()[stands]
    both_ways = unlimited & np.isnan(lines.reverse_mw).T.ravel()[stands]
    columns = power.column("Built", view.sizeable(table["built_mw"].to_numpy()))
    sizes = {"Standing": (table["capacity_mw"], unlimited)}
    if not np.isnan(lines.reverse_mw).all():
        sizes["Back"] = table["reverse_capacity_mw"], both_ways
    for title, (mw, free) in sizes.items():
        texts = np.where(free, "no limit", cells(mw, power.figure))
        columns[power.title(title)] = texts.tolist()
    columns |= energy.column("Sent", table["forward_mwh"])
    columns |= energy.column("Sent back", table["backward_mwh"])
    if not brief and table["lost_mwh"].any():
        columns |= energy.column("Lost", table["lost_mwh"])
    sums = {"Congestion rent": table["congestion_rent"]}
    if not brief:
        columns["Hours full"] = cells(table["full_hours"].round())
        sums["Cost"] = table["cost"]
    columns |= view.money(sums)
    return view.grid("A year of each line", table, ["line", "from", "to"], columns)


def regions_section(view: View) -> Section:
    case, network, power = view.case, view.case.network, view.power
    assert network is not None
    prices = view.outcome.energy_price
    sizes = case.regional_mw.sum(axis=1)

    def draw(future: int) -> list[Part]:
        periods = view.periods_of(future)
        built = view.of("builds", "built_mw")[:, periods].sum(axis=1)
        standing = view.of("builds", "capacity_mw")[:, periods[-1]]
        panels = {
            power.title(title): view.by_group((case.located * mw).T / power.size)
            for title, mw in (
                ("Built", built),
                (f"Standing{view.in_year(view.years[-1])}", standing),
            )
        }
        parts = stacked_bars(network.regions, panels, view.colours, "region")
        if abs(prices).max() >= 0.01:
            title = with_unit("Energy price", case.currency, "MWh")
            parts += _curves(view, future, network.regions, prices, sizes, title)
        return parts

    tables = regions_grid(view), shortages_grid(case, view.plan.shortages), SHORTAGES_KEY
    text = (
        "A region's energy price is weighted by its demand, and its firm price is what a kW of "
        "perfectly firm capacity there saves in a year. A day short can count for several regions."
    )
    return Section("Regions", text, [*view.in_futures(draw), *tables])


def lines_section(view: View) -> Section:
    outcome = view.outcome
    names = view.case.lines.names
    flows = (outcome.flows.forward - outcome.flows.backward) / view.power.size
    sizes = abs(flows).max(axis=1)
    title = view.power.title("Flow")
    parts = []
    if sizes.max() * view.power.size >= 0.01:
        parts = view.in_futures(lambda future: _curves(view, future, names, flows, sizes, title))
    if view.futures and (shared := shared_lines_grid(view)).rows:
        parts.append(shared)
    text = (
        "Flows have outages at their mean, and count as negative when sent back. Congestion rent "
        "is what arrives at that end's energy price, less what is sent at the other's. A line "
        "that is built to share risk may then carry little, and earn less than it costs."
    )
    return Section("Lines", text, [*parts, lines_grid(view)])


def _curves(
    view: View,
    future: int,
    names: tuple[str, ...],
    values: np.ndarray,
    size: np.ndarray,
    title: str,
) -> list[Part]:
    """Draw the rows (n, X) of most `size` from highest to lowest, in the first and last period."""
    outcome = view.outcome
    periods = view.periods_of(future)
    rows = np.sort(np.argsort(-size, kind="stable")[: len(PALETTE)])
    rows = rows[values[rows].any(axis=1)]
    panels = {}
    for period in periods[0], periods[-1]:
        snapshots = outcome.period == period
        name = title + view.in_year(view.calendar.periods[period])
        panels[name] = outcome.line.weight[snapshots], values[rows][:, snapshots]
    legend = Legend({}, {names[r]: Pen(c, 3) for r, c in zip(rows, PALETTE, strict=False)})
    parts: list[Part] = [legend, duration_curves(panels)]
    if np.count_nonzero(values.any(axis=1)) > len(rows):
        parts.append(f"The largest {number(len(rows))} are drawn. The tables have them all.")
    return parts
