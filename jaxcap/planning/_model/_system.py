"""The power system under construction: what its pieces share, and what results are read from."""

import dataclasses
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcap.planning._model._operation import Operation, Sizes, Stock
from jaxcap.planning._model._program import Linear, Numbers, Program, gather
from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.system import Case, Fleet, Lines, Plants, peak_mw

COST_KINDS = ("investment", "fixed", "variable", "reserve", "fuel", "co2")

_DUST = 2e-6  # of the peak; another plan's choices keep the limits on sizes only so closely
_ALL_BUT = 1e-6  # of what is closed; a smaller rest is the solver's tolerance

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
    sign: int = 1  # -1 for the least that is allowed
    on_size: bool = False  # it limits what is built or stands, and not how that runs
    can_fail: bool = False  # even if all load is shed

    def saving(self, multipliers: Any) -> np.ndarray:
        """Return the fall in the objective as each limit is eased by one unit."""
        return self._total(-gather(getattr(multipliers, self.held_by), self.index) / self.unit)

    def use(self, x: np.ndarray) -> np.ndarray:
        return self._total(self.used.value(x))

    def _total(self, values: np.ndarray) -> np.ndarray:
        return values if self.line is None else self.line.by_block(values, self.value.shape[1])


class Builds(NamedTuple):
    """What a plan chooses of one size of plants or lines.

    Choices are (P, 2K): what is built in each period, and then minus what is closed in each. So
    more of any choice is more capacity. A choice that futures share stands once, in the period that
    decides it. All else is (P, K) unless marked.
    """

    chosen: Linear
    stock: Stock
    there: np.ndarray  # what stands of existing plants, before any closes
    stands: np.ndarray  # (P, K, 2K) bool: the choice counts in the period
    highest: np.ndarray  # (P, 2K) 0 where nothing may be built
    most: np.ndarray  # that may stand
    unit: np.ndarray  # (P,) of which choices are multiples; 0 for any amount
    committed: np.ndarray | float = np.nan  # (P, 2K) choices that are already made; else NaN

    @property
    def open(self) -> np.ndarray:
        """(P, 2K) the choices that are still to be made."""
        return np.asarray((self.chosen.index >= 0) & np.isnan(self.committed))

    @property
    def built(self) -> Linear:
        return self.chosen[:, : self.there.shape[1]]

    @property
    def closed(self) -> Linear:
        return self.chosen[:, self.there.shape[1] :] * -1.0

    def standing(self, chosen: np.ndarray) -> np.ndarray:
        mw = self.there + np.einsum("pkj,pj->pk", self.stands, chosen)
        closes = slice(mw.shape[1], None)
        closed = -np.einsum("pkj,pj->pk", self.stands[:, :, closes], chosen[:, closes])
        return np.asarray(np.where(mw > _ALL_BUT * closed, mw, 0.0))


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
    def peaks(self) -> np.ndarray:
        """The scale of each of the sizes: the peak load, and for stores' MWh a day of it."""
        return peak_mw(self.case) * np.array([1, 24, 1, 1])

    def fleet_with(self, chosen: Fleet) -> Fleet:
        """Return what stands after these choices."""
        pairs = zip(self.builds, chosen, strict=True)
        return Fleet._make(builds.standing(np.asarray(mw)) for builds, mw in pairs)

    def keep_within(self, least: Fleet, most: Fleet) -> None:
        for builds, low, high in zip(self.builds, least, most, strict=True):
            self.program.bound(builds.chosen.index, np.asarray(high))
            self.program.floor(builds.chosen.index, np.asarray(low))

    def keep_commitments(self, growth: float) -> None:
        """Hold the choices that are made, but for a `growth` by this share of each."""
        for builds, peak in zip(self.builds, self.peaks, strict=True):
            made, mw = np.where(builds.open, -1, builds.chosen.index), np.asarray(builds.committed)
            divisible = builds.unit[:, None] == 0
            self.program.bound(made, mw + divisible * (_DUST * peak + growth * abs(mw)))
            self.program.floor(made, mw - divisible * _DUST * peak)

    def add_range(
        self,
        column: str,
        names: tuple[str, ...],
        used: Linear,
        value: np.ndarray,
        *,
        sign: int,
        unit: Numbers = 1.0,
        on_size: bool,
    ) -> None:
        """Hold (n, K) sums to a value of a `Limit`, wherever that is finite."""
        calendar, held = self.case.calendar, np.isfinite(value)
        held &= calendar.decides | (not on_size)
        rows = self.program.ub.new(held, used * sign, sign * value / unit)
        rows = rows[:, calendar.decider] if on_size else rows
        self.limits[column] = Limit(
            names,
            "period",
            value,
            used * unit,
            "ub",
            rows,
            unit,
            sign=sign,
            on_size=on_size,
            can_fail=True,
        )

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
        """Return what easing each limit by one unit would save in a year."""
        limit, calendar = self.limits[column], self.case.calendar
        weight = calendar.weight[calendar.block_period] if limit.by == "block" else calendar.weight
        weight = calendar.pooled(weight) if limit.on_size else weight
        price = limit.saving(multipliers) / (weight * limit.times)
        return np.where(np.isfinite(limit.value), price, 0.0) + 0.0
