"""The events of a record: a day and a set of regions, with the load that the set could still take.

That margin is found by the judge's own rule. The load is added as chance would add it: to each
region as the variance of its outages is, from the days before on, and as an error on the day.
"""

import dataclasses
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcap.adequacy import LEAD_DAYS, SHORTFALL, TAIL, Judgement
from jaxcap.planning._model._snapshots import record_steps
from jaxcap.planning._record._segments import net_load
from jaxcap.planning._risk._contingencies import contingencies
from jaxcap.planning._risk._events import Events
from jaxcap.planning._risk._targets import Measure, targets_of
from jaxcap.planning._risk._units import SetOutages, day_regimes
from jaxcap.system import cuts_of, peak_mw

# Margins are sought within so many peaks, and more finely within this share of one.
_WIDEST, _NEAR = 4.0, 0.005
_ROUGHLY, _EXACTLY = 9, 21  # halvings
_LISTED = 0.01  # the share of the days short from which the judge's set of regions gets events
_EVEN_VARIANCE = 1e-6  # of the squared peak; where nothing fails, load is added as the peaks are


class Push(NamedTuple):
    """How one MW of each of E events is added."""

    outage: np.ndarray  # (regions, E) MW in every step
    error: np.ndarray  # (E,) as a share of the load of its own day
    out_mw: np.ndarray  # (tracks, E) of lines, beyond the mean, whatever is added


class PeriodEvents:
    def __init__(self, judged: Judgement, period: int, known: set[int]) -> None:
        """Beside single regions and the whole, the sets with the `known` bits have events."""
        self.case, self.period, self.judged = judged.case, period, judged.periods[period]
        self.fleet, self._known = judged.fleet, known
        assert self.case.record is not None
        self._record, self._peak_mw = self.case.record, peak_mw(self.case)
        self._regimes, self._regime = day_regimes(self.case, period)

    @cached_property
    def _sets(self) -> np.ndarray:
        cuts, count = cuts_of(self.case).regions, len(self.case.regional_mw)
        plain = cuts[np.isin(cuts.sum(axis=1), (1, cuts.sum(axis=1).max()))]
        bits = sorted(self._known | set((plain @ (1 << np.arange(count))).tolist()))
        return np.asarray(np.array(bits)[:, None] >> np.arange(count) & 1 > 0)

    @cached_property
    def _outages(self) -> SetOutages:
        ready = self.fleet.capacity_mw[:, self.case.calendar.block_period]
        singles = np.eye(self._sets.shape[1], dtype=bool)
        return SetOutages(self.case, ready, np.vstack([self._sets, singles]), self._regimes)

    @cached_property
    def _loads(self) -> tuple[np.ndarray, np.ndarray]:
        """(regions, D, T) the load, and the net load."""
        shape = self.case.recorded_mw.shape
        steps = record_steps(self.case, self.period, np.arange(self._record.load_mw.size))
        net = net_load(self.case, steps, self.fleet.capacity_mw[:, self.period])
        return steps.load_mw.reshape(shape), net.reshape(shape)

    def _steps(self, day: np.ndarray, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(E, T) each set's load and net load in its day's steps, the tightest first."""
        load, net = (np.einsum("er,ret->et", regions, mw[:, day]) for mw in self._loads)
        order = np.argsort(-net, axis=1, kind="stable")
        return np.take_along_axis(load, order, 1), np.take_along_axis(net, order, 1)

    def push(self, day: np.ndarray, regions: np.ndarray, running: np.ndarray, short: Any) -> Push:
        """A day that is `short` already is helped in all regions, as any may be to blame."""
        peaks = self._loads[0].max(axis=(1, 2)).clip(1e-3 * self._peak_mw)[:, None]
        even = _EVEN_VARIANCE * self._peak_mw * peaks
        outage = (self._outages.variance[len(self._sets) :, self._regime[day]] + even) * regions.T
        load, error = self._steps(day, regions)[0][:, 0], self._record.load_error[self.period]
        whole = outage.sum(axis=0) + (error * load) ** 2
        everywhere = outage.sum(axis=0) * peaks / (regions @ peaks).T
        out_mw = self.judged.lines_out_mw(running.T)
        return Push(np.where(short, everywhere, outage) / whole, error**2 * load / whole, out_mw)

    def unserved_mwh(self, day: np.ndarray, push: Push, added_mw: np.ndarray) -> np.ndarray:
        """(E, T) on each day, with so much load added."""
        lead = np.full(len(day), LEAD_DAYS * self.judged.chronicle.carries_over)
        error = (push.error * added_mw)[None, None]
        found = self.judged.runner.run(day, lead, push.out_mw, error, -push.outage * added_mw)
        return np.asarray(found.unserved_mwh)

    def margins(
        self, day: np.ndarray, regions: np.ndarray, running: np.ndarray, halvings: int = _EXACTLY
    ) -> np.ndarray:
        """Return the most load with which each day is served, with (E, L) shares of the lines."""
        scale, served = _NEAR * self._peak_mw, np.zeros(len(day))
        short = self.unserved_mwh(day, self.push(day, regions, running, False), served).any(axis=1)
        push, width = self.push(day, regions, running, short), np.arcsinh(_WIDEST / _NEAR)
        served -= width * short
        for _ in range(halvings):
            width /= 2
            added = scale * np.sinh(served + width)
            served += width * ~self.unserved_mwh(day, push, added).any(axis=1)
        return np.asarray(scale * np.sinh(served + (halvings < _EXACTLY) * width / 2))

    @cached_property
    def _by_step(self) -> Events:
        """Each step is a term, as far from short as its net load is below the tightest's."""
        record, count = self._record, len(self._record.dates)
        states = contingencies(self.case, self.fleet.line_mw, self.period, self._sets)
        pair, day = np.indices((len(states.cut), count)).reshape(2, -1)
        cut, state, running, chance = states.take(pair)
        regions, regime = self._sets[cut], self._regime[day]
        block = self.case.calendar.blocks(self.period).start + record.season[day]
        (load, net), peaks = self._steps(day, regions), self._loads[0].max(axis=(1, 2))
        laws, law, variance = self._outages.laws(cut, regime)
        margin = self.margins(day, regions, running, _ROUGHLY)
        gain = (regions @ peaks / (peaks.sum() or 1)).clip(1e-3)
        # Where little is random, the risk is a count of days, which has no slope without this.
        spacing = self._spacing((margin / gain)[state == 0], day[state == 0])
        spread = (spacing * gain) ** 2 - self._outages.variance[cut, regime]
        error = (record.load_error[self.period] * load) ** 2 + variance[:, None]
        return Events(
            what=TAIL,
            peak_mw=self._peak_mw,
            laws=laws,
            law=law,
            block=block,
            when=day,
            regions=regions,
            state=state,
            running=running,
            rates=self._regimes.rates,
            regime=regime,
            gain=gain,
            margin=margin[:, None] + net[:, :1] - net,
            std=np.sqrt(np.maximum(error, spread[:, None])),
            weight=np.full(net.shape, record.step_hours / record.years) * chance[:, None],
        )

    def _spacing(self, margin: np.ndarray, day: np.ndarray) -> float:
        """Return how far apart the margins are of the days that the loosest target just allows."""
        record, tightest = self._record, np.full(len(self._record.dates), np.inf)
        np.minimum.at(tightest, day, margin)
        for_a_day = {"days": 1.0, "hours": max(record.step_hours, 6.0), "mwh": np.inf}
        own = [t for t in targets_of(self.case) if t.period == self.period]
        allowed = max((t.limit * record.years / for_a_day[t.measure] for t in own), default=0.0)
        places = np.clip(allowed + np.sqrt(allowed) * np.array([-1, 1]), 0, len(tightest) - 1)
        return float(np.ptp(np.sort(tightest)[places.astype(int)]) / 2)

    def events(self, measure: Measure) -> Events:
        steps = self._by_step
        if measure != "days":
            return dataclasses.replace(steps, what=SHORTFALL if measure == "mwh" else TAIL)
        weight = steps.weight[:, :1] / self._record.step_hours
        return dataclasses.replace(
            steps, margin=steps.margin[:, :1], std=steps.std[:, :1], weight=weight
        )


def sets_short(judged: Judgement, period: int) -> set[int]:
    """Return, as bits, the sets of regions that the judge finds short."""
    days = judged.periods[period].losses.by_set
    return set((np.flatnonzero(days[1:] > _LISTED * days.sum()) + 1).tolist())
