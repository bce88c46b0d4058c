"""The power system under construction: what its pieces share, and what results are read from."""

import dataclasses
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcap.planning._model._operation import Operation, Sizes, Stock
from jaxcap.planning._model._program import Linear, Numbers, Program, gather
from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.system import Case, Lines, Plants

COST_KINDS = ("investment", "fixed", "variable", "reserve", "fuel", "co2")

Owners = Plants | Lines


class Cost(NamedTuple):
    """Yearly costs of one kind, and the period in which each entry is paid."""

    kind: str
    period: np.ndarray
    yearly: Linear
    owners: Owners | None = None  # who pays, along the first axis


@dataclasses.dataclass(frozen=True, eq=False)
class Limit:
    """Limits from one column of the case, by name (first axis) and by period or block."""

    names: tuple[str, ...]
    by: Literal["period", "block"]
    value: np.ndarray
    used: Linear
    held_by: Literal["upper", "ub"]  # bounds or rows
    index: np.ndarray
    unit: Numbers = 1.0  # of the column, in one unit of the bound or row
    times: Numbers = 1.0  # that the limit applies in a year
    line: Snapshots | None = None  # where `used` and `index` run by snapshot

    def saving(self, multipliers: Any) -> np.ndarray:
        """Return the fall in the objective for one more unit of each limit."""
        return self._total(-gather(getattr(multipliers, self.held_by), self.index) / self.unit)

    def use(self, x: np.ndarray) -> np.ndarray:
        return self._total(self.used.value(x))

    def _total(self, values: np.ndarray) -> np.ndarray:
        return values if self.line is None else self.line.by_block(values, self.value.shape[1])


class Builds(NamedTuple):
    """What may be built of one size of plants or lines. Each is (P, K) unless marked."""

    built: Linear
    stock: Stock
    stands: np.ndarray  # (P, K, K) bool: what is built in the last period stands in the first
    most_built: np.ndarray  # 0 where nothing may be
    most: np.ndarray  # that may stand

    def standing(self, built: np.ndarray) -> np.ndarray:
        return np.asarray(self.stock.size.constant + np.einsum("pkj,pj->pk", self.stands, built))


class System:
    """The variables, rows and costs of a case on some snapshots. Expressions are (P, X)."""

    builds: list[Builds]  # in the order of `Sizes`
    operation: Operation
    burn_mj: Linear  # (M, B) a year
    emissions_t: Linear  # (M, B) a year

    def __init__(self, case: Case, line: Snapshots, shed_mw: np.ndarray | None = None) -> None:
        """`shed_mw` (regions, X) is the most that may go unserved."""
        self.case, self.line, self.shed_mw = case, line, shed_mw
        self.program = Program()
        self.costs: list[Cost] = []
        self.limits: dict[str, Limit] = {}
        self.fuel_choice = Linear()  # (P, M, B) the heat of plants that have a choice
        # With normal errors: what counts against them, and what is ready and so can fail.
        self.workable, self.exposed = Linear(), Linear()

    @property
    def sizes(self) -> Sizes:
        return Sizes._make(builds.stock for builds in self.builds)

    @property
    def discounted_hours(self) -> np.ndarray:
        """(X,) what a price for each MWh counts for in the objective."""
        return np.asarray(self.line.weight * self.case.calendar.weight[self.operation.period])

    def pay_hourly(self, kind: str, amount: Linear, price: np.ndarray, owners: Owners) -> None:
        """Charge a (P, K) price for each MW and hour."""
        yearly = amount * (self.operation.spread(price) * self.line.weight)
        self.costs.append(Cost(kind, self.operation.period, yearly, owners))

    def yearly_costs(self, x: np.ndarray) -> np.ndarray:
        """(kinds, K)"""
        costs = np.zeros((len(COST_KINDS), len(self.case.calendar.periods)))
        for kind, period, yearly, _ in self.costs:
            values, periods = np.broadcast_arrays(yearly.value(x), period)
            costs[COST_KINDS.index(kind)] += np.bincount(
                periods.ravel(), values.ravel(), costs.shape[1]
            )
        return costs

    def limit_price(self, column: str, multipliers: Any) -> np.ndarray:
        """Return what one more unit of each limit would save in a year."""
        limit, calendar = self.limits[column], self.case.calendar
        weight = calendar.weight[calendar.block_period] if limit.by == "block" else calendar.weight
        price = limit.saving(multipliers) / (weight * limit.times)
        return np.where(np.isfinite(limit.value), price, 0.0) + 0.0
