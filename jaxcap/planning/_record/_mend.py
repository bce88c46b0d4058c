"""Make one operation of the weeks: stores that never jump, no lost load, and caps that hold.

This is the model on segments once more. But now each flow moves by the same amount in all steps of
a segment, from what it was in the weeks, and only as far as every one of those steps allows. So
unlike the draft it is a restriction, and its plan holds in every step. It never builds less.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxcap.planning._model._build import Model, finish
from jaxcap.planning._model._choices import at_least
from jaxcap.planning._model._operation import Flows, backward_room
from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.planning._record._draft import Draft, Piece, shed_penalty, system_on
from jaxcap.planning._record._segments import Segments, fixed_cuts, merge
from jaxcap.planning._record._weeks import IDLE_CHARGE, Run
from jaxcap.system import Case, Fleet, peak_mw

# The weeks hold only to the solver's tolerance. Numbers below this share of the peak count as 0,
# and all other limits are eased by it, or many would leave no room at all.
_DUST = 3e-8
_GROWTH = 0.1  # of a build, and half as much of the peak, where that is bounded


class Mending:
    """One period. `shed_mw` is the most that each step may leave unserved."""

    def __init__(
        self,
        case: Case,
        period: int,
        steps: Snapshots,
        run: Run,
        shed_mw: np.ndarray,
        features: np.ndarray,
        count: int,
    ) -> None:
        self._case, self._period, self._run, self._shed_mw = case, period, run, shed_mw
        self._dust = dust = _DUST * peak_mw(case)
        # What one step must undo, or may leave unserved, cannot be spread over others.
        alone = run.flows.shed.sum(axis=0) + shed_mw > dust
        jumps = (abs(run.opening - np.roll(run.flows.stored, 1, axis=1)) > dust).any(axis=0)
        alone |= jumps | np.roll(jumps, -1)
        cuts = fixed_cuts(case, steps) | alone | np.roll(alone, 1)
        self._segments = segments = Segments(steps, merge(features, count, cuts))
        self._merged = segments.lengths > 1
        self._base = Flows._make(map(segments.mean, run.flows))

    def _eased(self, limit: np.ndarray, sign: float = 1.0) -> np.ndarray:
        return np.where(abs(limit) > self._dust, limit + sign * self._dust * self._merged, 0.0)

    def _most(self, amount: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Return the highest mean of a flow with which it keeps within its limit in every step."""
        segments = self._segments
        most = segments.mean(amount) + segments.least(limit - amount).clip(0)
        return np.where(self._merged, most, segments.least(limit + 0 * amount))

    def _kept(self, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what is left after so many steps: of a level, and of a steady flow on average."""
        loss = self._case.plants.standing_loss[:, [self._period]]
        step = np.log1p(-loss) * self._segments.steps.hours[0] - 1e-300
        return np.exp(step * count), np.expm1(step * count) / np.expm1(step) / count

    def _gain(self, flows: Flows) -> np.ndarray:
        efficiency = self._case.plants.efficiency[:, [self._period]]
        return np.asarray(efficiency * flows.charge - flows.discharge - flows.spill)

    def snapshots(self, fleet: Fleet) -> Snapshots:
        case, segments, steps, flows = (
            self._case,
            self._segments,
            self._segments.steps,
            self._run.flows,
        )
        mw, _, line_mw, charge_mw = (np.asarray(size)[:, [self._period]] for size in fleet)
        line = segments.relaxed(case.plants.standing_loss[:, self._period])
        share, apart = segments.least(steps.share), case.plants.charges_apart[:, None]
        powers = {
            "generation": (flows.generation, mw),
            "discharge": (flows.discharge + flows.charge * ~apart, mw),
            "charge": (flows.charge * apart, charge_mw),
        }
        room = {
            name: self._most(amount, size * steps.share) - size * share
            for name, (amount, size) in powers.items()
        }
        sent = flows.forward + flows.backward * backward_room(case)[:, [self._period]]
        room["forward"] = self._most(sent, line_mw * steps.line_share) - line_mw * line.line_share
        floor = {
            name: (mean - segments.least(flow)).clip(0)
            for name, flow, mean in zip(Flows._fields, flows, self._base, strict=True)
        }

        # Within a segment, the change of a level lies between the changes at its two ends.
        level, opening = flows.stored[:, segments.lasts], self._run.opening[:, segments.starts]
        inside = ~np.isin(np.arange(len(steps)), segments.lasts)
        for sign, limits in (1, floor), (-1, room):
            lowest = segments.least(np.where(inside, sign * flows.stored, np.inf))
            ends = sign * level - lowest, np.roll(sign * opening - lowest, -1, axis=1)
            limits["stored"] = sign * np.maximum(*ends).clip(0)
        kept, steady = self._kept(segments.lengths)
        inflow = level - kept * opening - steady * line.hours * self._gain(self._base)
        inflow = self._eased(inflow, 0.0)
        return dataclasses.replace(
            line,
            share=share,
            inflow_mwh=np.where(self._merged & ~line.dammed, inflow, line.inflow_mwh),
            spill_mw=self._eased(self._most(flows.spill, steps.spill_mw)),
            kept_in=steady,
            kept_out=steady,
            floor={name: self._eased(least, -1.0) for name, least in floor.items()},
            room={name: self._eased(more) for name, more in room.items()},
        )

    def most_against(self, name: str, opposite: str) -> np.ndarray:
        """Where some step of a segment has the opposite flow, a flow may not grow."""
        against = self._segments.least(-getattr(self._run.flows, opposite)) < -10 * self._dust
        return np.where(against & self._merged, self._eased(getattr(self._base, name)), np.inf)

    def most_shed(self) -> tuple[np.ndarray, np.ndarray]:
        """Return that of each region, and of all together."""
        shed, load = self._run.flows.shed, self._segments.steps.load_mw
        each = self._most(shed, np.minimum(load, self._shed_mw))
        return self._eased(each), self._eased(self._most(shed.sum(axis=0), self._shed_mw))

    def every_step(self, mended: Flows) -> Flows:
        segments, steps = self._segments, self._segments.steps
        moved = Flows._make(
            segments.each_step(new - old) for new, old in zip(mended, self._base, strict=True)
        )
        since = np.arange(len(steps)) - segments.each_step(segments.starts) + 1
        kept, steady = self._kept(since)
        opening = np.roll(mended.stored, 1, axis=1) - self._run.opening[:, segments.starts]
        level = kept * segments.each_step(opening) + steady * since * steps.hours * self._gain(
            moved
        )
        pairs = zip(self._run.flows, moved._replace(stored=level), strict=True)
        flows = Flows._make((old + change).clip(0) for old, change in pairs)
        flows.stored[:, segments.lasts] = mended.stored
        return flows


def mend_model(
    draft: Draft, chosen: Fleet, periods: Sequence[Mending], piece: Piece | None, bounded: bool
) -> Model:
    case, fleet = draft.case, draft.system.fleet_with(chosen)
    line = Snapshots.joined([own.snapshots(fleet) for own in periods])
    each, together = map(np.hstack, zip(*(own.most_shed() for own in periods), strict=True))
    system = system_on(case, line, each, piece)
    program, flows = system.program, system.operation.flows
    if len(each) > 1 and case.constrained.any():
        program.ub.add(program.ub.new(together > 0, side=together), flows.shed)
    for pair in ("charge", "discharge"), ("forward", "backward"):
        for name, opposite in pair, pair[::-1]:
            most = np.hstack([own.most_against(name, opposite) for own in periods])
            program.bound(getattr(flows, name).index, most)
    system.keep_within(*at_least(system, chosen))
    sizes = zip(system.builds, chosen, draft.chosen, system.peaks, strict=True)
    for builds, mw, drafted, peak in sizes:
        most = np.maximum(np.asarray(mw), np.asarray(drafted))
        most += _GROWTH * (abs(most) + peak / 2)
        program.bound(builds.chosen.index, most if bounded else np.inf)
    charge = IDLE_CHARGE * draft.mean_price * system.discounted_hours
    idle = [mw * charge for mw in (flows.charge, flows.discharge, flows.forward, flows.backward)]
    # A fleet that has been put on target is to grow only where the operation cannot do without.
    owning = [cost for cost in system.costs if cost.kind == "investment" and case.constrained.any()]
    growth = [cost.yearly * case.calendar.weight[cost.period] for cost in owning]
    return finish(
        system, None, [shed_penalty(system), *idle, *growth], growth=case.gap * (not bounded)
    )
