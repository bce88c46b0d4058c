"""Warnings of costs that are about a thousand times off the case's other costs.

Set against what is typical in dollars, each column of money says how much a dollar is in the
case's currency. They agree to within a factor of ten or so, unless one is in another unit. Only
their disagreement raises a warning. The currency itself just helps to say which is at fault.
"""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from jaxcap.io._case._cells import Cells
from jaxcap.io._case._units._notation import parse_unit
from jaxcap.io._case._units._physics import advice
from jaxcap.io._case._units._spellings import Spelling, spellings_of

# Dollars in each column's own unit, to the order of magnitude. Stores and lines are set low, as
# caverns and short lines cost a hundredth of batteries and long ones.
_TYPICAL: dict[str, dict[str, float]] = {
    "fuels": {"price_per_mj": 0.005},
    "plants": {"fixed_cost": 2e4, "investment_cost": 8e4, "overnight_cost": 1e6},
    "lines": {"fixed_cost": 1e3, "investment_cost": 8e3, "overnight_cost": 1e5},
    "storage": {
        "fixed_cost_per_mwh": 500,
        "investment_cost_per_mwh": 4e3,
        "overnight_cost_per_mwh": 4e4,
    },
    "periods": {"co2_price": 50},
}
_UPKEEP, _RUNNING = 4, 100  # for each MWh: beside fuel, and with fuel in it
# All sizes from here on are powers of ten.
_A_DOLLAR = {
    code: size
    for size, codes in enumerate(
        [
            "USD EUR GBP CHF CAD AUD NZD SGD",
            "CNY SEK NOK DKK PLN BRL MXN ZAR HKD CZK",
            "JPY INR PHP PKR KES HUF",
            "KRW CLP COP NGN",
            "IDR VND",
        ]
    )
    for code in codes.split()
}
_DOLLARS = np.arange(-12, 12, 0.05)
_SLIP = 2.9  # the least change of unit that stands out from real differences in cost
_FAR, _NEAR = 2.0, 1.4
# In squared powers of ten. Two columns are thus blamed once they are a hundred times apart.
_COST_OF_A_SLIP, _MOST_COST = 1.5, 6.0


@dataclasses.dataclass(frozen=True, eq=False)
class _Costs:
    """The positive cells under one spelling, and the size of a dollar that each implies."""

    table: Cells
    spelling: Spelling
    rows: np.ndarray
    dollar: np.ndarray
    at_least: bool = False  # the costs may be as small as they like

    @property
    def slips(self) -> dict[Spelling, float]:
        """The units that the cells may be in instead, and how each would move `dollar`."""
        others = spellings_of(self.spelling.column)
        moves = {one: float(np.log10(one.factor / self.spelling.factor)) for one in others}
        return {one: move for one, move in moves.items() if abs(move) >= _SLIP}

    def misfit(self, move: float = 0.0) -> np.ndarray:
        """For each of `_DOLLARS`."""
        if self.at_least:
            return (np.quantile(self.dollar, 0.5, method="lower") + move - _DOLLARS).clip(0) ** 2
        return (np.median(self.dollar) + move - _DOLLARS) ** 2


def warn_of_costs(tables: Mapping[str, Cells], currency: str) -> None:
    columns = list(_columns(tables))
    if all(costs.at_least for costs in columns):
        return
    plain = np.array([costs.misfit().clip(max=_MOST_COST) for costs in columns])
    slipped = _COST_OF_A_SLIP + np.array(
        [
            np.min([_DOLLARS + np.inf, *map(costs.misfit, costs.slips.values())], axis=0)
            for costs in columns
        ]
    )
    total = np.minimum(plain, slipped).sum(axis=0)
    best = total.argmin()
    spread = np.ptp([np.median(costs.dollar) for costs in columns if not costs.at_least])
    if spread > _FAR or (slipped < plain)[:, best].any():
        best = (total + _surprise(currency)).argmin()
    blamed = (slipped < plain)[:, best]
    for costs, whole in zip(columns, blamed, strict=True):
        sound = [c for c, bad in zip(columns, blamed, strict=True) if not bad and c is not costs]
        _warn(costs, _DOLLARS[best], whole, sound)


def _columns(tables: Mapping[str, Cells]) -> Iterator[_Costs]:
    for name, typical in _TYPICAL.items():
        for column, dollars in typical.items():
            yield from _by_spelling(tables[name], column, dollars, True)
    plants = tables["plants"]
    fuelled = plants.given("fuels")
    yield from _by_spelling(plants, "variable_cost", _UPKEEP, fuelled)
    # A lone cost of running, with none of owning, may be the value of lost load.
    owned = np.any([plants[column] > 0 for column in _TYPICAL["plants"]], axis=0)
    several = np.count_nonzero(~fuelled & (plants["variable_cost"] > 0)) > 2
    for costs in _by_spelling(plants, "variable_cost", _RUNNING, ~fuelled & (owned | several)):
        yield dataclasses.replace(costs, at_least=True)


def _by_spelling(
    table: Cells, column: str, typical: float, chosen: np.ndarray | bool
) -> Iterator[_Costs]:
    for one in spellings_of(column):
        rows = np.flatnonzero(chosen & (table[column] > 0) & (table.spelled[column] == one.name))
        if len(rows):
            yield _Costs(table, one, rows, np.log10(table[column][rows]) - np.log10(typical))


def _surprise(currency: str) -> np.ndarray:
    """How unlikely each size of a dollar is. No currency is worth much more than one."""
    unit = parse_unit(f"{currency}/MW")
    dollars = _DOLLARS + np.log10(unit.size if unit else 1)  # as for "million EUR"
    if unit and unit.currency in _A_DOLLAR:
        return 2 * (abs(dollars - _A_DOLLAR[unit.currency]) - 0.5).clip(0) ** 2
    return 2 * (-0.5 - dollars).clip(0) ** 2 + 0.05 * dollars**2


def _warn(costs: _Costs, dollar: float, whole: bool, sound: list[_Costs]) -> None:
    """Warn of the cells that another unit would mend. If `whole`, the column is at fault."""
    column, slips, off = costs.spelling.column, costs.slips, costs.dollar - dollar
    if not slips or (column == "variable_cost" and not whole):
        return  # single costs of running are often tokens, or penalties
    left = abs(off[:, None] + np.array(list(slips.values())))
    wrong = left.min(axis=1) < abs(off) if whole else (abs(off) > _FAR) & (left.min(axis=1) < _NEAR)
    if costs.at_least:
        wrong = off > _NEAR
    other = next((c for c in sound if not c.at_least), sound[0] if sound else None)
    beside = f", such as {other.spelling.name} in {other.table.name}" if other else ""
    for row, report in costs.table.each(costs.table.mask(costs.rows[wrong]), column, warn=True):
        place = np.searchsorted(costs.rows, row)
        near = left[place] < left[place].min() + 0.6
        report(
            f"{costs.table.cells(column)[row]} is far too {'high' if off[place] > 0 else 'low'} "
            f"for the case's other costs{beside}. "
            + advice([one for one, close in zip(slips, near, strict=True) if close])
        )
