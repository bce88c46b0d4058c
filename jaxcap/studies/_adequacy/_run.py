"""One chronicle, cut into stretches of days so that memory stays bounded."""

from itertools import pairwise

import jax
import numpy as np

from jaxcap._compiled import Haste
from jaxcap.studies._adequacy._chronicle import Chronicle
from jaxcap.studies._adequacy._dispatch import HALVINGS
from jaxcap.studies._adequacy._failures import Chains, chains_for
from jaxcap.studies._adequacy._flows import Corridors
from jaxcap.studies._adequacy._stretch import DayStretch, Samples, Setting, run_stretch

# A shortage below this share of the peak is rounding, or a solver's tolerance.
MET_WITHIN = 1e-7
LEAST_BATCH, _BATCH, _LONGEST_STRETCH, _NUMBERS_AT_ONCE = 16, 256, 366, 4_000_000
_WORK_OF_A_DRAW, _WORK_OF_A_LINE = 6, 4


class Run:
    """Padding to `units` lets all periods share compiled code."""

    def __init__(self, chronicle: Chronicle, units: int) -> None:
        self.chronicle, self._units = chronicle, units
        days, steps = chronicle.days, len(chronicle.days.hours)
        width = max(chronicle.failing_tracks, 1)
        widest = max(units, steps * max(chronicle.located.size, len(chronicle.line_mw), 1))
        fit = min(_NUMBERS_AT_ONCE // widest, _NUMBERS_AT_ONCE // (width * steps * 30))
        self.batch = int(np.clip(1 << max(fit.bit_length() - 1, 0), LEAST_BATCH, _BATCH))
        most = int(np.clip(_NUMBERS_AT_ONCE // (self.batch * width * steps), 1, _LONGEST_STRETCH))

        table = np.nan_to_num(np.hstack(chronicle.units[1:]), nan=-1)
        regime = (table[:, None] == table).all(axis=2).argmax(axis=1)[days.season]
        starts = np.flatnonzero(days.after_gap | (np.diff(regime, prepend=-1) != 0))
        edges = np.append(starts, len(regime))
        # Lengths of 2 ** n or `most` alone, so that seasons of 90 and 92 days compile once.
        self._length = min(most, 1 << int(np.diff(edges).max() - 1).bit_length())
        self._stretches = [
            part
            for first, end in pairwise(edges)
            for part in np.array_split(np.arange(first, end), -((first - end) // self._length))
        ]
        tolerance = np.array(MET_WITHIN * days.peak_mw)
        lines = Corridors(chronicle.line_ends, chronicle.line_mw, np.array(tolerance / 1_000))
        self._setting = Setting(
            days.hours, days.mixing, tolerance, chronicle.located, lines, *chronicle.reservoirs
        )

    @property
    def work(self) -> float:
        """The cost of one sample, in steps without storage. Each takes some 2 ns."""
        chronicle, days = self.chronicle, self.chronicle.days
        held = len(chronicle.reservoirs.capacity_mw)
        step = 1 + chronicle.failing_tracks + (held * HALVINGS / 2 if held > 1 else 2 * held)
        step += _WORK_OF_A_LINE * len(chronicle.line_mw) * (1 + bool(held))
        draws = 2.0 * len(days.mixing) * len(days.season)
        # Every unit draws for as long as the busiest does, in the busiest sample.
        chains = [self._chains(season, None) for season in range(len(days.blocks))]
        hazard = [(c.in_hazard / c.tick.clip(1)).max(initial=0) for c in chains]
        for part in self._stretches:
            outages = min(hazard[days.season[part[0]]], 0.5) * len(part) * len(days.hours)
            draws += 2 * self._units * (outages + 3 * np.sqrt(outages) + 2)
        return float(step * chronicle.spare_mw[:, 0].size + _WORK_OF_A_DRAW * draws)

    def _chains(self, season: int, before: int | None) -> Chains:
        chronicle = self.chronicle
        return chains_for(chronicle.units, season, before, chronicle.days.hours, self._units)

    def batch_totals(
        self, key: np.ndarray, counted: np.ndarray, by_day: np.ndarray, by_step: np.ndarray
    ) -> np.ndarray:
        """Return (Q, 3, S) yearly figures of one batch, and add to the sums by day and step."""
        chronicle, days, size = self.chronicle, self.chronicle.days, len(counted)
        start = (
            counted,
            np.zeros((self._units * bool(chronicle.failing_tracks), size), bool),
            np.zeros((len(self._setting.capacity_mw), size)),
            np.zeros((len(days.blocks), 3, size)),
        )
        samples = Samples(*jax.device_put(start))
        for number, part in enumerate(self._stretches):
            first, padded = part[0], np.resize(part, self._length)
            before = None if days.after_gap[first] else days.season[first - 1]
            stretch = DayStretch(
                days=np.array(len(part), np.int32),
                after_gap=np.array(before is None),
                chains=self._chains(days.season[first], before),
                season=days.season[padded],
                spare_mw=chronicle.spare_mw[padded],
                error_scale=days.error_scale[padded],
                shares=chronicle.shares(padded),
            )
            given = key, number, samples, stretch, self._setting, chronicle.failing_tracks
            samples, *sums = run_stretch(*given, haste=Haste.NEVER)
            by_day[part] += np.asarray(sums[0])[: len(part)]
            by_step[part] += np.asarray(sums[1])[: len(part)]
        return np.asarray(samples.totals) / days.years
