"""The power system under construction: what its pieces share, and what results are read from."""

import dataclasses
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcap.planning._model._program import Linear, Numbers, Program, gather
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
    starts: np.ndarray | None = None  # of the runs of `used` that count against one limit
    index_starts: np.ndarray | None = None  # of the runs of `index` that hold one limit

    def saving(self, multipliers: Any) -> np.ndarray:
        """Return the fall in the objective for one more unit of each limit."""
        slopes = gather(getattr(multipliers, self.held_by), self.index)
        if self.index_starts is not None:
            slopes = np.add.reduceat(slopes, self.index_starts, axis=1)
        return -slopes / self.unit


class Stock(NamedTuple):
    """The builds of an `Asset`, and all that stands. Each is (P, K)."""

    built: Linear
    size: Linear
    exists: np.ndarray


class System:
    """The variables, rows and costs of a case. Expressions are (P, N) unless marked."""

    power: Stock
    energy: Stock
    lines: Stock  # (L, K), where there are regions
    balance: np.ndarray  # (regions, N) rows
    burn_mj: Linear  # (M, B) a year
    emissions_t: Linear  # (M, B) a year

    def __init__(self, case: Case) -> None:
        self.case = case
        self.program = Program()
        self.costs: list[Cost] = []
        self.limits: dict[str, Limit] = {}
        self.generation = Linear()  # what burns fuel
        self.output = Linear()  # net of charging
        self.workable = Linear()
        self.stored, self.charge, self.discharge = Linear(), Linear(), Linear()
        self.forward, self.backward = Linear(), Linear()  # (L, N) as sent
        self.fuel_choice = Linear()  # (P, M, B) the heat of plants that have a choice
        self.exposed = Linear()  # what is ready, and so can fail
        # A record brings stress days of its own, on which everything that stands is ready.
        self.all_ready = case.record is not None
        # (N,) the slots that are dispatched a second time, as a stress day
        self.stressed = case.constrained[case.calendar.slot_block] & (not self.all_ready)

    def by_slot(self, values: Any) -> Any:
        """Spread (P, K) numbers or expressions over the slots."""
        return values[:, self.case.calendar.slot_period]

    def pay_hourly(self, kind: str, amount: Linear, price: np.ndarray) -> None:
        """Charge a (P, K) price for each MW and hour."""
        calendar = self.case.calendar
        yearly = amount * (self.by_slot(price) * calendar.yearly_hours)
        self.costs.append(Cost(kind, calendar.slot_period, yearly, self.case.plants))
