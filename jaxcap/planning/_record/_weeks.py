"""Run a fleet through every step of a period, a week at a time.

Each week starts at the draft's levels and is drawn to them at its end, and output pays the prices
of the limits on it. So the weeks do not touch. They have one shape, and are solved as a batch.
"""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxcap._stages import checkpoint
from jaxcap.planning._model._operation import Flows, Operation, fixed_sizes
from jaxcap.planning._model._program import Linear, Program, gather
from jaxcap.planning._model._snapshots import record_steps
from jaxcap.planning._record._draft import Draft, shed_price
from jaxcap.planning._record._segments import week_steps
from jaxcap.solver import Solution, solve_batch
from jaxcap.system import Fleet

# A store that ends its week low pays so much more than the water value, and one that ends it high
# earns so much less. A plant pays a little for burning more or less than in the draft, which only
# settles ties between fuels.
_OFF_LEVEL, _OFF_BURN = 0.1, 0.01
# An interior point ends in the middle of all optima. Where energy is free, that has a store charge
# and discharge at once. This share of the mean price, on all flows, breaks the tie.
IDLE_CHARGE = 1e-4
_LOST_LOAD = 3  # times the week's highest price
_STEPS_AT_ONCE = 12_000
TOLERANCE = 1e-8


class Run(NamedTuple):
    """The steps of one period. Stores may jump between weeks, and load may be lost."""

    flows: Flows
    opening: np.ndarray  # (P, X) the level that each step starts from
    price: np.ndarray  # (regions, X)
    excess: float  # what it costs in a year beyond the draft, at the draft's prices
    solved: bool


def is_solved(solution: Solution, tol: float) -> bool:
    """A problem that leaves little room can stall just short of its tolerance."""
    return bool(solution.success or solution.kkt_residual <= min(10 * tol, 1e-6))


def drafted_run(draft: Draft, period: int) -> Run:
    """Return the draft's own operation, where it has merged no steps."""
    span = draft.span(period)
    flows, price = Flows._make(mw[:, span] for mw in draft.flows), draft.energy_price[:, span]
    return Run(flows, np.roll(flows.stored, 1, axis=1), price, 0.0, True)


def run_weeks(
    draft: Draft, fleet: Fleet, period: int, shed_mw: np.ndarray, tol: float = TOLERANCE
) -> Run:
    """`shed_mw` is the most that each step may leave unserved at the low price of the draft."""
    length, count = week_steps(draft.case), len(shed_mw)
    firsts, parts = np.arange(0, count, length), []
    for some in np.array_split(firsts, min(-(-count // _STEPS_AT_ONCE), len(firsts))):
        checkpoint()
        parts.append(_Weeks(draft, fleet, period, some, shed_mw).run(tol))

    def joined(each: Iterable[np.ndarray]) -> np.ndarray:
        return np.hstack(list(each))[:, :count]

    return Run(
        flows=Flows._make(map(joined, zip(*(part.flows for part in parts), strict=True))),
        opening=joined(part.opening for part in parts),
        price=joined(part.price for part in parts),
        excess=sum(part.excess for part in parts),
        solved=all(part.solved for part in parts),
    )


class _Weeks:
    def __init__(
        self, draft: Draft, fleet: Fleet, period: int, firsts: np.ndarray, shed_mw: np.ndarray
    ) -> None:
        case, self._length = draft.case, week_steps(draft.case)
        self._draft, self._period, self._count = draft, period, len(firsts)
        index = (firsts[:, None] + np.arange(self._length)).ravel()
        # Steps of no length fill the last week up.
        real, index = index < len(shed_mw), index.clip(max=len(shed_mw) - 1)
        steps, self._week = record_steps(case, period, index), np.arange(len(index)) // self._length
        opens = np.arange(len(index)) % self._length == 0
        emptied = "hours", "weight", "load_mw", "share", "inflow_mwh", "spill_mw"
        changes: dict[str, Any] = {
            name: np.where(real, getattr(steps, name), 0.0) for name in emptied
        }
        # A week is only drawn to its last level, which it may not be able to reach.
        changes["most_mwh"] = np.where(case.plants.storage[:, None], np.inf, steps.most_mwh)
        line = dataclasses.replace(steps, before=np.where(opens, -1, steps.before), **changes)
        span, starts = draft.span(period), draft.periods[period].starts
        self._segment = span.start + np.searchsorted(starts, index, side="right") - 1
        last = self._segment[self._length - 1 :: self._length]
        before = draft.system.line.before[self._segment[opens]]
        after = np.where(last + 1 < span.stop, last + 1, span.start)
        size = fleet.capacity_mwh[:, [period]]
        self._start, self._end = (draft.flows.stored[:, at].clip(0, size) for at in (before, last))
        self._value = draft.water_value[:, after] * (draft.system.line.most_mwh[:, last] > 0)

        self._program = Program()
        sizes = fixed_sizes(draft.system.sizes, fleet)
        self._allowed = (shed_mw[index] * real) if case.constrained.any() else None
        self._operation = Operation(self._program, case, sizes, line).add(
            start=Linear(constant=self._start[:, self._week]),
            shed_mw=None if self._allowed is None else np.minimum(line.load_mw, self._allowed),
        )

    def _by_week(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), self._count, self._length)

    def _running(self, flows: Flows) -> list[Any]:
        """Return what expressions or numbers cost, at the draft's prices."""
        case, line, k = self._draft.case, self._operation.line, self._period
        cost = self._draft.running_costs[0][:, line.block] * line.hours
        sent = (flows.forward + flows.backward) * (case.lines.variable_cost[:, [k]] * line.hours)
        shed = flows.shed * (shed_price(case)[k] * line.hours)
        drawn = flows.charge * (-self._draft.policy_charges[0][:, [k]] * line.hours)
        return [(flows.generation + flows.discharge) * cost, sent, shed, drawn]

    def _pulls(self) -> list[Linear]:
        """Draw each week's last levels, and what its plants burn, to the draft's."""
        program, line, flows = self._program, self._operation.line, self._operation.flows
        least = 10 * IDLE_CHARGE * self._draft.mean_price
        ends = flows.stored[:, self._length - 1 :: self._length]
        low, high = (program.variables(ends.index >= 0) for _ in range(2))
        program.eq.new(ends.index >= 0, ends + low - high, self._end)
        pulls = [(low - high) * self._value, (low + high) * (_OFF_LEVEL * abs(self._value) + least)]

        case, opens = self._draft.case, slice(None, None, self._length)
        limited = np.isfinite(case.fuels.limit_mj).any() or np.isfinite(case.co2_limit_t).any()
        burns = case.plants.burns[:, :, self._period].any(axis=1, keepdims=True) & limited
        if case.policies is not None:
            counted = case.policies.plants[case.policies.measures != "capacity_mw"]
            burns |= counted.any(axis=(0, 2))[:, None]
        burns = burns & (flows.generation.index[:, opens] >= 0)
        drafted = self._draft.flows.generation[:, self._segment] * line.hours
        less, more = (program.variables(burns) for _ in range(2))
        rows = program.eq.new(burns, less - more, self._by_week(drafted).sum(axis=2))
        program.eq.add(rows[:, self._week], flows.generation * line.hours)
        part = abs(self._draft.running_costs[1][:, line.block[opens]])
        return [*pulls, (less + more) * (_OFF_BURN * part + least / 10)]

    def run(self, tol: float) -> Run:
        draft, program, operation = self._draft, self._program, self._operation
        line, flows, drafted = operation.line, operation.flows, draft.energy_price[:, self._segment]
        highest = self._by_week(np.vstack([drafted, draft.water_value[:, self._segment]]))
        highest = highest.max(axis=(0, 2)).clip(draft.dearest[self._period])
        lost = program.variables(np.ones(line.load_mw.shape, bool))
        program.bound(lost.index, line.load_mw)
        program.eq.add(operation.balance, lost)
        if self._allowed is not None:
            program.ub.add(program.ub.new(line.hours >= 0, side=self._allowed), flows.shed)
        costs = [*self._running(flows), *self._pulls()]
        costs.append(lost * (_LOST_LOAD * highest[self._week] * line.hours))
        charge = IDLE_CHARGE * draft.mean_price * line.hours
        idle = [
            mw * charge for mw in (flows.charge, flows.discharge, flows.forward, flows.backward)
        ]

        # The solver's gap is relative, and a week of free energy costs nothing. So each has a fee.
        fee = program.variables(np.ones(self._count, bool), 1.0)
        program.bound(fee.index, 1.0)
        fee *= draft.mean_price * self._length * line.hours[0] * line.load_mw.sum(axis=0).max()

        parts = program.split([*costs, *idle, fee], self._count)
        solutions = solve_batch(parts.problems, tol=tol / 10)
        x, slopes = np.zeros(program.size), np.zeros(program.eq.count)
        x[parts.variables] = np.nan_to_num([solution.x for solution in solutions])
        slopes[parts.equalities] = np.nan_to_num([each.multipliers.eq for each in solutions])

        found = operation.values(x)
        opening = np.roll(found.stored, 1, axis=1)
        opening[:, :: self._length] = self._start
        price = gather(slopes, operation.balance) / line.hours.clip(1e-300)
        excess = sum(cost.value(x).sum() for cost in costs)
        excess -= sum(
            map(np.sum, self._running(Flows._make(mw[:, self._segment] for mw in draft.flows)))
        )
        assert draft.case.record is not None
        return Run(
            flows=found._replace(shed=found.shed + lost.value(x)),
            opening=opening,
            price=price,
            excess=float(excess) / draft.case.record.years,
            solved=all(is_solved(solution, tol) for solution in solutions),
        )
