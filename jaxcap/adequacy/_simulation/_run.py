"""One period's days, cut into stretches so that memory stays bounded."""

from itertools import pairwise

import jax
import numpy as np

from jaxcap._compiled import Haste
from jaxcap.adequacy._rule import Stocks
from jaxcap.adequacy._runner import Runner
from jaxcap.adequacy._simulation._failures import Chains, UnitList, chains_for
from jaxcap.adequacy._simulation._intervals import EACH_TAIL, Interval, Tally
from jaxcap.adequacy._simulation._stretch import DayStretch, Samples, Setting, run_stretch

LEAST_BATCH, _BATCH, _LONGEST_STRETCH, _NUMBERS_AT_ONCE = 16, 256, 366, 4_000_000
_WORK_OF_A_DRAW, _WORK_OF_AN_ARC, _WORK_OF_A_CALL = 6, 4, 200_000


class Simulated:
    """One period's samples so far. Figures are for a year, in the order days, hours and MWh."""

    def __init__(self, runner: Runner, units: UnitList, most_units: int) -> None:
        """Padding to `most_units` lets all periods share compiled code."""
        chronicle = self.chronicle = runner.chronicle
        self._units, self._most_units, timeline = units, most_units, chronicle.timeline
        days, regions, steps = timeline.load_mw.shape
        width, arcs = max(len(chronicle.failing), 1), chronicle.days.equipment.arcs.to.size
        widest = max(most_units, steps * max(len(chronicle.tracks), regions, arcs))
        fit = min(_NUMBERS_AT_ONCE // widest, _NUMBERS_AT_ONCE // (width * steps * 30))
        self.batch = int(np.clip(1 << max(fit.bit_length() - 1, 0), LEAST_BATCH, _BATCH))
        most = int(np.clip(_NUMBERS_AT_ONCE // (self.batch * width * steps), 1, _LONGEST_STRETCH))
        most = 1 if chronicle.varies.any() else most

        # A day that follows itself is run as often as it comes in a year.
        self._repeats = np.rint(timeline.weight).astype(int).clip(1) if timeline.repeats else 1
        self.day = np.arange(days).repeat(self._repeats)
        season, forced = timeline.season[self.day], chronicle.units.forced[units.plant].T
        table = np.hstack([units.size_mw, forced, units.maintained, units.repair_hours])
        table = np.nan_to_num(table, nan=-1)
        regime = season if timeline.repeats else (table[:, None] == table).all(2).argmax(1)[season]
        edges = np.append(np.flatnonzero(np.diff(regime, prepend=-1)), len(regime))
        # Lengths of 2 ** n or `most` alone, so that seasons of 90 and 92 days compile once.
        self._length = min(most, 1 << int(np.diff(edges).max() - 1).bit_length())
        self._stretches = [
            part
            for first, end in pairwise(edges)
            for part in np.array_split(self.day[first:end], -((first - end) // self._length))
        ]
        place = np.full(len(chronicle.tracks), len(chronicle.failing))
        place[chronicle.failing] = np.arange(len(chronicle.failing))
        lead_days, met_within_mw = int(chronicle.leads.days[0]), chronicle.met_within_mw
        self._setting = Setting(runner.days, place, runner.midnights, lead_days, met_within_mw)
        self.tally = Tally(self._outlier())  # (Q + 1, 3); the last is the whole year
        self.by_day = np.zeros(days)  # the samples in which the day was short
        self.by_step = np.zeros((days, 2, steps))  # hours and MWh, over all samples

    def interval(self, tail: float = EACH_TAIL) -> Interval:
        found = self.tally.interval(tail)
        return found if self.chronicle.is_random else Interval(found.mean, found.mean, found.mean)

    @property
    def work(self) -> float:
        """The cost of one sample, in steps without storage. Each takes some 2 ns."""
        chronicle, timeline = self.chronicle, self.chronicle.timeline
        stocks = chronicle.stocks
        step = 1 + len(chronicle.failing) + 2 * stocks**2
        step += _WORK_OF_AN_ARC * chronicle.days.equipment.arcs.to.size * (1 + 4 * bool(stocks))
        step *= 1 + chronicle.leads.days[0] * chronicle.holds_outages
        draws, steps = 2.0 * timeline.mixing.shape[1] * len(self.day), timeline.hours.shape[1]
        # Every unit draws for as long as the busiest does, in the busiest sample.
        firsts = np.unique(timeline.season, return_index=True)[1]
        chains = [self._chains(day, None) for day in firsts.tolist()]
        hazard = [(c.in_hazard / c.tick.clip(1)).max(initial=0) for c in chains]
        for part in self._stretches:
            outages = min(hazard[timeline.season[part[0]]], 0.5) * len(part) * steps
            draws += 2 * self._most_units * (outages + 3 * np.sqrt(outages) + 2)
        calls = len(self.day) * chronicle.varies.any() * _WORK_OF_A_CALL / self.batch
        return float(step * steps * len(self.day) + _WORK_OF_A_DRAW * draws + calls)

    def _outlier(self) -> np.ndarray:
        """Return a blackout that lasts for a day and the longest mean repair."""
        timeline = self.chronicle.timeline
        repair = np.nan_to_num(self._units.repair_hours).max(axis=1, initial=0)
        share = np.minimum((1 + repair / 24) / np.bincount(timeline.season[self.day]), 1)
        days = share * np.bincount(timeline.season, timeline.weight)
        hours = days * timeline.hours.sum(axis=1)
        seasons = np.column_stack([days, hours, hours * self.chronicle.peak_mw])
        return np.vstack([seasons, seasons.max(axis=0)])

    def _chains(self, day: int, before: int | None) -> Chains:
        return chains_for(self._units, self.chronicle, day, before, self._most_units)

    def add_batch(self, key: np.ndarray, counted: np.ndarray) -> None:
        """Run n more samples, of which (n,) some are `counted`."""
        chronicle, timeline, units = self.chronicle, self.chronicle.timeline, self._units
        size, tracks = len(counted), len(chronicle.failing)
        out = np.zeros((self._most_units * bool(tracks), size), bool)
        totals, before = np.zeros((len(timeline.blocks), 3, size)), None
        share = np.ones(len(self.by_day)) / self._repeats
        midnights = jax.device_get(self._setting.midnights)
        for number, part in enumerate(self._stretches):
            season, padded = timeline.season[part[0]], np.resize(part, self._length)
            if before is None or (timeline.repeats and part[0] != before):
                stocks = Stocks(*(v[..., part[:1]].repeat(size, axis=-1) for v in midnights))
            out_mw = units.size_mw[season] * units.rate_on(chronicle, part[0])
            mean_out = np.bincount(units.track, out_mw, tracks)
            stretch = DayStretch(
                length=np.array(len(part), np.int32),
                day=padded,
                weight=(timeline.weight * share)[padded],
                chains=self._chains(part[0], before),
                mean_out_mw=mean_out[:, None] + 0.0,
                mixing=timeline.mixing[season],
            )
            given = key, number, Samples(counted, out, stocks, totals), stretch, self._setting
            (_, out, stocks, totals), *sums = run_stretch(
                *given, chronicle.holds_outages, haste=Haste.NEVER
            )
            for total, found in zip((self.by_day, self.by_step), sums, strict=True):
                np.add.at(total, part, (np.asarray(found)[: len(part)].T * share[part]).T)
            before = part[0]
        seasons = np.asarray(totals)[..., counted]
        self.tally.add(np.concatenate([seasons, seasons.sum(axis=0, keepdims=True)]))
