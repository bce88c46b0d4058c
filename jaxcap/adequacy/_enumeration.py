"""The exact sum over the states of the outage tables, where they are few enough.

A row is a day, a lead-in, and a state of all tracks but the one with the longest table. Along that
table a row only loses more. So it is halved until the trials at the ends of a run of states agree,
and then they answer for the states between them.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy._chronicle import Chronicle
from jaxcap.adequacy._losses import Losses
from jaxcap.adequacy._outages import NO_OUTAGES, Kinds, OutageTable, convolve
from jaxcap.adequacy._runner import Outcomes, Runner

_MOST_ROWS = 20_000  # beyond one for each day
# A run of states is done when it could move its season's figures by less than this share. Until
# those are known, the runs that could move them most go first.
_SLIGHT, _FIRST = 1e-9, 1e-4


def can_enumerate(chronicle: Chronicle) -> bool:
    if chronicle.has_errors or 2 ** (len(chronicle.failing) - 1) > _MOST_ROWS:
        return False
    rows = 0
    for days, kinds in chronicle.regimes():
        tables, longest = _tables(chronicle, kinds)
        rows += len(days) * (math.prod(len(t.mw) for k, t in tables.items() if k != longest) - 1)
        if rows * len(chronicle.leads.days) > _MOST_ROWS:
            return False
    return True


def _tables(chronicle: Chronicle, kinds: list[Kinds]) -> tuple[dict[int, OutageTable], int | None]:
    """Return the tables by track, and the longest. Not a store's: its outage can save energy."""
    tables = {k: convolve(kinds[k], chronicle.most_states) for k in chronicle.failing.tolist()}
    generators = [k for k in tables if k < len(chronicle.days.generator_region)]
    return tables, max(generators, key=lambda k: len(tables[k].mw), default=None)


class _Runs(NamedTuple):
    """Runs of states, with the trials at both ends."""

    row: np.ndarray  # (n,)
    ends: np.ndarray  # (n, 2) states
    unserved_mwh: np.ndarray  # (n, 2, T)
    lacking: np.ndarray  # (n, 2)
    bend: np.ndarray  # (n,) how far the yearly MWh may be from a straight line between the ends

    def take(self, runs: np.ndarray) -> "_Runs":
        return _Runs(*(values[runs] for values in self))


class _Rows:
    """The rows of all days, and their longest tables one after another."""

    def __init__(self, runner: Runner) -> None:
        self._runner, chronicle = runner, runner.chronicle
        parts, long_tables, states = [], [], 0
        for days, kinds in chronicle.regimes():
            tables, longest = _tables(chronicle, kinds)
            leads, chance = chronicle.leads
            out = np.zeros((len(leads), len(chronicle.tracks)))
            for track in tables.keys() - {longest}:
                out = out.repeat(len(tables[track].mw), axis=0)
                out[:, track] = np.tile(tables[track].mw, len(chance))
                chance = np.outer(chance, tables[track].probability).ravel()
            table = NO_OUTAGES if longest is None else tables[longest]
            day, state = np.divmod(np.arange(len(days) * len(chance)), len(chance))
            along = np.tile(np.arange(out.shape[1]) == longest, (len(day), 1))
            ends = np.tile([states, states + len(table.mw) - 1], (len(day), 1))
            lead = leads.repeat(len(chance) // len(leads))[state]
            parts.append((days[day], lead, out[state], chance[state], along, ends))
            long_tables.append(table)
            states += len(table.mw)
        columns = map(np.concatenate, zip(*parts, strict=True))
        self.day, self._lead, self._out, self.chance, self._along, self.ends = columns
        self.mw = np.concatenate([table.mw for table in long_tables])
        self.probability = np.concatenate([table.probability for table in long_tables])
        self._tails = np.concatenate([table.tails() for table in long_tables], axis=1)

    def run(self, row: np.ndarray, state: np.ndarray, losses: Losses) -> Outcomes:
        """Run single states, and count them."""
        out = self._out[row] + self._along[row] * self.mw[state, None]
        found = self._runner.run(self.day[row], self._lead[row], out.T)
        losses.add(self.day[row], self.chance[row] * self.probability[state], found)
        return found

    def between(self, runs: _Runs) -> tuple[np.ndarray, np.ndarray]:
        """Return the chance of the states within each run, and where between its ends they lie."""
        low, high = runs.ends.T
        chance, moment = (self._tails[:, low + 1] - self._tails[:, high]).reshape(2, -1)
        place = (moment / chance.clip(1e-300) - self.mw[low]) / (self.mw[high] - self.mw[low])
        return chance.clip(0) * self.chance[runs.row], place.clip(0, 1)


def enumerated(runner: Runner) -> Losses:
    rows, timeline = _Rows(runner), runner.chronicle.timeline
    losses, every = Losses(timeline), np.arange(len(rows.day))
    high = rows.run(every, rows.ends[:, 1], losses)
    wide = np.flatnonzero(high.unserved_mwh.any(axis=1) & (rows.ends[:, 1] > rows.ends[:, 0]))
    if not len(wide):
        return losses
    low = rows.run(wide, rows.ends[wide, 0], losses)
    pairs = (np.stack([first, last[wide]], axis=1) for first, last in zip(low, high, strict=True))
    runs = _Runs(wide, rows.ends[wide], *pairs, np.full(len(wide), np.inf))  # type: ignore[call-arg]
    while len((runs := runs.take(np.diff(runs.ends)[:, 0] > 1)).row):
        day, (chance, place) = rows.day[runs.row], rows.between(runs)
        less, more = (losses.figures(day, runs.unserved_mwh[:, end]) for end in (0, 1))
        doubt = abs(more - less)
        doubt[:, 2] = np.minimum(doubt[:, 2], runs.bend)
        doubt[:, 0] += timeline.weight[day] * (np.diff(runs.lacking)[:, 0] != 0) * (less[:, 0] > 0)
        known = losses.by_season[timeline.season[day]]
        doubt *= chance[:, None]
        done = (doubt <= _SLIGHT * known).all(axis=1)
        for end, share in enumerate([1 - place, place]):
            found = Outcomes(runs.unserved_mwh[done, end], runs.lacking[done, end])
            losses.add(day[done], (chance * share)[done], found)
        largest = np.zeros((len(timeline.blocks), 3))
        np.maximum.at(largest, timeline.season[day], doubt)
        halved = ~done & (doubt > _FIRST * largest[timeline.season[day]]).any(axis=1)
        parts = [runs.take(~done & ~halved)]
        parts += _halves(runs.take(halved), rows, losses) if halved.any() else ()
        runs = _Runs(*map(np.concatenate, zip(*parts, strict=True)))
    return losses


def _halves(runs: _Runs, rows: _Rows, losses: Losses) -> list[_Runs]:
    middle, (low, high) = runs.ends.sum(axis=1) // 2, rows.mw[runs.ends.T]
    found = rows.run(runs.row, middle, losses)
    place = ((rows.mw[middle] - low) / (high - low))[:, None]
    straight = (1 - place) * runs.unserved_mwh[:, 0] + place * runs.unserved_mwh[:, 1]
    # A kink near one end of the run shows only faintly at a middle that lies near the other.
    off = abs(found.unserved_mwh - straight) / np.minimum(place, 1 - place)
    bend, halves = losses.figures(rows.day[runs.row], off)[:, 2], []
    for end in 1, 0:
        half = runs._replace(bend=bend).take(np.arange(len(bend)))
        half.ends[:, end], half.unserved_mwh[:, end], half.lacking[:, end] = middle, *found
        halves.append(half)
    return halves
