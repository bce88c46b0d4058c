"""Two stored plans side by side, figure by figure."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

_DUST = 1e-6  # the solver's tolerance, as a share of a figure and of the size of its system
_ENDLESS_LINE = 10  # peaks, which results store for a line without a limit


class Measure(NamedTuple):
    unit: str
    over_periods: str  # sum, mean (by years), last or worst
    owner: str = ""  # what its names are, if a plan that lacks one of them has 0 of it


DIFF_MEASURES = {
    "built_mw": Measure("MW", "sum", "plant"),
    "retired_mw": Measure("MW", "sum", "plant"),
    "capacity_mw": Measure("MW", "last", "plant"),
    "built_charge_mw": Measure("MW", "sum", "plant"),
    "built_mwh": Measure("MWh", "sum", "plant"),
    "capacity_mwh": Measure("MWh", "last", "plant"),
    "line_built_mw": Measure("MW", "sum", "line"),
    "line_capacity_mw": Measure("MW", "last", "line"),
    "total_cost": Measure("money", "sum"),
    "yearly_cost": Measure("money", "mean"),
    "demand_mwh": Measure("MWh", "mean"),
    "co2_t": Measure("t", "mean"),
    "loss_of_load_days": Measure("days", "worst"),
    "loss_of_load_hours": Measure("hours", "worst"),
    "unserved_mwh": Measure("MWh", "worst"),
    "energy_price": Measure("money per MWh", "mean"),
    "firm_price_per_kw": Measure("money per kW", "mean"),
    "co2_price": Measure("money per t", "mean"),
    "co2_limit_price": Measure("money per t", "mean"),
    "co2_policy_price": Measure("money per t", "mean", "policy"),
}
Key = tuple[str, str, str, int | None]  # measure, name, future, period; a blank stands for all


@dataclasses.dataclass(frozen=True, kw_only=True)
class StoredPlan:
    """What a diff needs of stored results. A figure that they lack is absent, or NaN."""

    label: str  # enough of its path to tell it from the other
    summary: Mapping[str, Any]
    figures: Mapping[Key, float]
    names: Mapping[str, Sequence[str]]  # of each plant, line, region and policy, where known
    years: Mapping[int, float]  # of each period, in order
    weight: float  # the discounted years of all periods
    futures: Mapping[str, float]  # probabilities
    levels: Sequence[float]  # of reliability, where that is the target
    on_record: bool
    peak_mw: float

    @property
    def currency(self) -> str:
        return str(self.summary.get("currency") or "")

    @property
    def horizon(self) -> float:
        return sum(self.years.values())

    def is_endless(self, line_mw: float) -> bool:
        return line_mw >= _ENDLESS_LINE * self.peak_mw

    @cached_property
    def measures(self) -> set[str]:
        """Those that were stored. A plan that is known to have no line has 0 MW of lines."""
        stored = {key[0] for key, value in self.figures.items() if not math.isnan(value)}
        none = [owner for owner, names in self.names.items() if not names]
        return stored | {name for name, measure in DIFF_MEASURES.items() if measure.owner in none}

    @cached_property
    def dust(self) -> dict[str, float]:
        """The least that counts, in each unit."""
        cost = abs(self.summary["total_cost"])
        mwh = 8760 * self.peak_mw
        yearly = cost / np.fmax(self.weight, 1)
        sizes = {"MW": self.peak_mw, "MWh": self.peak_mw, "t": mwh, "days": 1, "hours": 1}
        sizes |= {"money": yearly, "money per kW": yearly / (1e3 * self.peak_mw)}
        sizes |= {"money per MWh": yearly / mwh, "money per t": yearly / mwh}
        return {unit: _DUST * size for unit, size in sizes.items()}


class Change(NamedTuple):
    """A figure of both plans. NaN is what a plan lacks, or a change that would mean nothing."""

    measure: str
    name: str
    future: str
    period: int | None
    a: float
    b: float
    change: float

    @property
    def unit(self) -> str:
        return DIFF_MEASURES[self.measure].unit

    @property
    def of_fleet(self) -> bool:
        return DIFF_MEASURES[self.measure].owner in ("plant", "line")

    @property
    def of_whole(self) -> bool:
        """Whether it is for the whole system, over all periods and futures."""
        return not (self.name or self.future) and self.period is None

    @property
    def relative(self) -> float:
        """A size by which changes of different units can be ranked."""
        return abs(self.change) / max(abs(self.a), abs(self.b)) if self.differs else 0.0

    @property
    def differs(self) -> bool:
        return abs(self.change) > 0

    @property
    def in_both(self) -> bool:
        return not math.isnan(self.a + self.b)


class Diff:
    """Plan B against plan A. A plan without futures stands beside each future of the other."""

    def __init__(self, a: StoredPlan, b: StoredPlan) -> None:
        self.a, self.b = a, b
        self.plans = {"A": a, "B": b}
        self.periods = [period for period in a.years if period in b.years]
        self.same_currency = a.currency.casefold() == b.currency.casefold()
        spans = np.array([[plan.horizon, plan.weight] for plan in (a, b)])
        unknown = np.isnan(spans).any()
        self.same_horizon = list(a.years) == list(b.years) if unknown else np.allclose(*spans)
        self._figures = [_with_totals(plan, self.periods or list(plan.years)) for plan in (a, b)]
        keys = dict.fromkeys([*self._figures[0], *self._figures[1]])
        self.rows = _largest_first(_without_repeats({key: self.row(*key) for key in keys}, self))

    def row(
        self, measure: str, name: str = "", future: str = "", period: int | None = None
    ) -> Change:
        a, b = (
            _value(plan, figures, (measure, name, future if plan.futures else "", period))
            for plan, figures in zip((self.a, self.b), self._figures, strict=True)
        )
        unit = DIFF_MEASURES[measure].unit
        dust = max(self.a.dust[unit], self.b.dust[unit]) + _DUST * max(abs(a), abs(b))
        change = 0.0 if abs(b - a) <= dust else b - a
        if measure == "line_capacity_mw" and self.a.is_endless(a) and self.b.is_endless(b):
            change = 0.0
        if "money" in unit and not self.same_currency:
            change = math.nan
        if measure == "total_cost" and not self.same_horizon:
            change = math.nan
        return Change(measure, name, future, period, a, b, change)

    @property
    def differs(self) -> bool:
        return any(row.differs for row in self.rows)


def _value(plan: StoredPlan, figures: Mapping[Key, float], key: Key) -> float:
    measure, name, future, period = key
    unit, _, owner = DIFF_MEASURES[measure]
    if key in figures:
        return 0.0 if abs(figures[key]) <= plan.dust[unit] else figures[key]
    covered = period in (None, *plan.years) and future in ("", *plan.futures)
    absent = owner in plan.names and name not in plan.names[owner]
    return 0.0 if covered and absent and measure in plan.measures else math.nan


def _with_totals(plan: StoredPlan, periods: Sequence[int]) -> dict[Key, float]:
    """Add the figures of all plants or lines, of these periods together, and of all futures."""
    figures = dict(plan.figures)
    for (measure, _, future, period), value in plan.figures.items():
        if DIFF_MEASURES[measure].owner in ("plant", "line"):
            total = (measure, "", future, period)
            figures[total] = figures.get(total, 0.0) + value
    years = [plan.years[period] for period in periods]
    for measure, name, future in dict.fromkeys(key[:3] for key in figures):
        values = [figures.get((measure, name, future, period), math.nan) for period in periods]
        how = DIFF_MEASURES[measure].over_periods
        figures.setdefault((measure, name, future, None), _fold(values, years, how))
    for measure, name, period in dict.fromkeys((*key[:2], key[3]) for key in figures if key[2]):
        values = [figures.get((measure, name, future, period), math.nan) for future in plan.futures]
        how = "worst" if DIFF_MEASURES[measure].over_periods == "worst" else "mean"
        figures.setdefault((measure, name, "", period), _fold(values, plan.futures.values(), how))
    return figures


def _fold(values: list[float], weights: Iterable[float], how: str) -> float:
    if how == "sum":
        return sum(values)
    if how == "last" or len(set(values)) == 1:
        return values[-1]
    return float(np.max(values) if how == "worst" else np.average(values, weights=list(weights)))


def _without_repeats(rows: Mapping[Key, Change], diff: Diff) -> Iterable[Change]:
    """Leave out what neither plan has, and the parts of a fleet that another row states."""
    varies = set()
    for (measure, name, future, period), row in rows.items():
        if future and row.of_fleet:
            mean = rows[measure, name, "", period]
            if abs(row.a - mean.a) > diff.a.dust[row.unit]:
                varies.add((measure, name, period))
            if abs(row.b - mean.b) > diff.b.dust[row.unit]:
                varies.add((measure, name, period))
    for (measure, name, future, period), row in rows.items():
        known = [value for value in (row.a, row.b) if not math.isnan(value)]
        if not known or (future and row.of_fleet and (measure, name, period) not in varies):
            continue
        if measure == "built_charge_mw":
            # Most stores draw what they can give.
            power = diff.row("built_mw", name, future, period)
            if not name or not np.any(abs(np.subtract((row.a, row.b), (power.a, power.b))) > 0):
                continue
        if any(known) or future or not (row.of_fleet and name):
            yield row


def _largest_first(rows: Iterable[Change]) -> list[Change]:
    """Keep the figures of a unit together, as only they can be ranked."""
    groups = [(measure.unit, bool(measure.owner)) for measure in DIFF_MEASURES.values()]

    def rank(row: Change) -> tuple[int, float]:
        group = groups.index((row.unit, bool(DIFF_MEASURES[row.measure].owner)))
        return group, -abs(row.change) if row.differs else 0.0

    return sorted(rows, key=rank)
