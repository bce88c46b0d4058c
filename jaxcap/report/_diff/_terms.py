"""A diff's figures as text: their titles, and the units in which they read best."""

import math
from typing import NamedTuple

import numpy as np

from jaxcap.report._grids import kind_name
from jaxcap.report._words import Unit, number, period_name, unit_for
from jaxcap.studies import Change, Diff

# Of a fleet: what a plan does with it, and its label in a table.
FLEET = {
    "built_mw": ("builds", "Built"),
    "retired_mw": ("retires", "Retired"),
    "capacity_mw": ("has", "Standing"),
    "built_charge_mw": ("builds", "Charging built"),
    "built_mwh": ("builds", "Built"),
    "capacity_mwh": ("has", "Standing"),
    "line_built_mw": ("builds", "Line built"),
    "line_capacity_mw": ("has", "Line standing"),
}
_STANDING = {
    "capacity_mw": {"built_mw": 1, "retired_mw": -1},
    "capacity_mwh": {"built_mwh": 1},
    "line_capacity_mw": {"line_built_mw": 1},
}
TITLES = {
    "total_cost": "Total cost",
    "yearly_cost": "Cost of a year",
    "demand_mwh": "Demand",
    "co2_t": "CO2",
    "loss_of_load_days": "Days short, LOLE",
    "loss_of_load_hours": "Hours short, LOLH",
    "unserved_mwh": "Unserved energy, EUE",
    "energy_price": "Energy price",
    "firm_price_per_kw": "Price of firm capacity",
    "co2_price": "Carbon price paid",
    "co2_limit_price": "Carbon price of the cap",
    "co2_policy_price": "Carbon price of a policy",
}


def title(row: Change) -> str:
    if row.measure == "total_cost" and row.name:
        return kind_name(row.name)
    return TITLES[row.measure]


def unit_of(diff: Diff, base: str, largest: float) -> Unit:
    currencies = [diff.a.currency, "" if diff.same_currency else diff.b.currency]
    return unit_for(largest, base, " or ".join(filter(None, currencies)), alone=True)


def quantity(diff: Diff, value: float, base: str, digits: int = 4) -> str:
    unit = unit_of(diff, base, value)
    return f"{number(value / unit.size, digits)} {unit.name}".rstrip()


def size_of(diff: Diff, row: Change) -> str:
    return quantity(diff, abs(row.change), row.unit, 3)


def share(row: Change) -> str:
    """Show a change as a share of A's figure, where that is above 0."""
    if not (row.differs and row.a > 0):
        return ""
    percent = 100 * row.change / row.a
    # Only what is gone has fallen by 100%.
    digits = 2 if percent > -99 or row.b <= 0 else -math.floor(math.log10(row.b / row.a))
    return f"{'+' * (percent > 0)}{number(percent, digits)}%"


def when(row: Change) -> str:
    return "" if row.period is None else f" in {period_name(row.period)}"


def is_averaged(diff: Diff) -> bool:
    """Say whether a figure of the whole plan stands for several periods or futures."""
    plans = diff.plans.values()
    return any(len(plan.futures) > 1 or len(diff.periods or plan.years) > 1 for plan in plans)


class FleetChanges(NamedTuple):
    """What differs in each plant or line, by period where the plans share several."""

    shared: list[Change]  # the same in all futures
    expected: list[Change]  # of the others, over all futures
    by_future: list[Change]


def fleet_changes(diff: Diff) -> FleetChanges:
    by_period = bool(diff.periods) and max(len(diff.a.years), len(diff.b.years)) > 1
    rows = [row for row in diff.rows if row.of_fleet and row.name]
    varying = {(row.measure, row.name, row.period) for row in rows if row.future}
    found = FleetChanges([], [], [])
    for row in rows:
        if row.differs and (row.period is not None) == by_period and not _follows(diff, row):
            varies = (row.measure, row.name, row.period) in varying
            group = found.expected if varies else found.shared
            (found.by_future if row.future else group).append(row)
    return found


def _follows(diff: Diff, row: Change) -> bool:
    """Say whether a change in what stands is that of the period before, and of builds since."""
    if row.measure not in _STANDING:
        return False
    changes = [
        sign * diff.row(measure, row.name, row.future, row.period).change
        for measure, sign in _STANDING[row.measure].items()
    ]
    if earlier := [period for period in diff.periods if period < (row.period or -math.inf)]:
        changes.append(diff.row(row.measure, row.name, row.future, earlier[-1]).change)
    return math.isclose(np.nansum(changes), row.change, rel_tol=1e-3)
