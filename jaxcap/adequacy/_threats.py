"""The ways in which each day could fall short, and so where to draw its states.

A threat is a set of regions in one step of a day. It tilts the outages in that set, and the error
of load, each by what it takes from the step. The rule then says how far they must be tilted for
the day to be short, so losses and stores need no formula here. A poor threat costs draws, but
cannot bias a figure.
"""

from typing import NamedTuple

import numpy as np

from jaxcap.adequacy._runner import Outcomes, Runner
from jaxcap.adequacy._tilts import RATIO, RUNGS, ladder, tilted
from jaxcap.system import connected_sets

_MOST_THREATS, _NUMBERS_AT_ONCE = 3_000, 4_000_000  # beyond those that every day has
# A unit that gives nothing in the step may still matter to the stores, or to another step.
_LEAST_SHARE = 0.05
# A threat is not looked into once it is exp(-this) times as likely as its season's likeliest.
_SLIGHT = 12.0


class Threats(NamedTuple):
    day: np.ndarray  # (n,)
    rung: np.ndarray  # (n,) of the ladder of tilts
    lower: np.ndarray  # (n, J) by how many rungs each of the J failing tracks lies below that
    direction: np.ndarray  # (n, normals) the MW that each standard normal takes from the step

    def take(self, rows: np.ndarray) -> "Threats":
        return Threats(*(values[rows] for values in self))


class Law(NamedTuple):
    """The tilted law of each of n threats. Its log density, over the true one, is linear."""

    rungs: np.ndarray  # (n, J)
    slope: np.ndarray  # (n, J + normals) by MW out and by normal; for a normal, also its mean
    cumulant: np.ndarray  # (n,)
    mean: np.ndarray  # (n, J + normals)

    @property
    def rarity(self) -> np.ndarray:
        """Minus the logarithm of Chernoff's bound on reaching the law's mean."""
        return ((self.slope * self.mean).sum(axis=1) - self.cumulant).clip(0)


class Chance:
    """All that is random in a chronicle. A state lists the MW out of J tracks, then the normals."""

    def __init__(self, runner: Runner) -> None:
        self.runner, chronicle = runner, runner.chronicle
        self.timeline, self.tracks = chronicle.timeline, chronicle.failing
        self.tables = [
            [tilted(kinds[k], chronicle.peak_mw) for k in self.tracks] for kinds in chronicle.kinds
        ]
        self._ladder = ladder(chronicle.peak_mw)
        shape = len(self.tables), len(self.tracks), RUNGS
        self._cumulant = np.reshape([[t.cumulant for t in row] for row in self.tables], shape)
        self._mean = np.reshape([[t.mean_mw for t in row] for row in self.tables], shape)

    def law(self, threats: Threats) -> Law:
        rungs = (threats.rung[:, None] - threats.lower).clip(0)
        cells = self.timeline.season[threats.day, None], np.arange(len(self.tracks)), rungs
        shift = self._ladder[threats.rung, None] * threats.direction
        return Law(
            rungs,
            np.hstack([self._ladder[rungs], shift]),
            self._cumulant[cells].sum(axis=1) + (shift**2).sum(axis=1) / 2,
            np.hstack([self._mean[cells], shift]),
        )

    def run(self, day: np.ndarray, lead_days: np.ndarray, states: np.ndarray) -> Outcomes:
        mixing, season = self.timeline.mixing, self.timeline.season[day]
        out = np.zeros((len(self.runner.chronicle.tracks), len(day)))
        out[self.tracks] = states[:, : len(self.tracks)].T
        error = np.zeros((len(day), *mixing.shape[2:]))
        for own in np.unique(season).tolist():
            normals = states[season == own, len(self.tracks) :]
            error[season == own] = np.tensordot(normals, mixing[own], 1)
        return self.runner.run(day, lead_days, out, error.T)


def threats_of(chance: Chance) -> Threats:
    """Return the threats by day, each tilted until its mean state is just short.

    A day that is served even with all its units out, after the longest lead-in, has none.
    """
    threats, season = _candidates(chance), chance.timeline.season
    leads = chance.runner.chronicle.leads
    safe, short = np.full(len(threats.day), -1), np.full(len(threats.day), RUNGS)
    rarity, likeliest = np.zeros(len(safe)), np.full(season.max() + 1, np.inf)
    while True:
        matters = rarity < likeliest[season[threats.day]] + _SLIGHT
        if not len(rows := np.flatnonzero((short - safe > 1) & matters)):
            break
        tried = threats.take(rows)._replace(rung=(safe[rows] + short[rows]) // 2)
        law = chance.law(tried)
        lead = np.where(tried.rung < RUNGS - 1, round(leads.days @ leads.chance), leads.days[-1])
        fails = chance.run(tried.day, lead, law.mean).unserved_mwh.any(axis=1)
        short[rows[fails]], safe[rows[~fails]] = tried.rung[fails], tried.rung[~fails]
        rarity[rows[~fails]] = law.rarity[~fails]
        np.minimum.at(likeliest, season[tried.day[fails]], law.rarity[fails])
    return threats._replace(rung=safe + 1).take(safe + 1 < RUNGS)


def _candidates(chance: Chance) -> Threats:
    chronicle, timeline = chance.runner.chronicle, chance.timeline
    days, (count, regions, steps) = chronicle.days, timeline.load_mw.shape
    arcs, equipment = days.equipment.arcs, days.equipment
    here = np.broadcast_to(np.arange(regions), arcs.to.shape)
    sets = connected_sets(
        regions, tuple(zip(here.ravel().tolist(), arcs.to.ravel().tolist(), strict=True))
    )
    border = ((sets[:, here] & ~sets[:, arcs.to]) * arcs.capacity * arcs.keeps).sum(axis=(1, 2))
    region = np.concatenate(
        [days.generator_region, equipment.store_region, equipment.burner_region]
    )
    inside, share = sets[:, region], days.share.transpose(2, 0, 1)
    is_store = np.isin(
        np.arange(len(region)), len(days.generator_region) + np.arange(len(days.size_mwh))
    )
    std = np.reshape(
        [[t.table.std for t in row] for row in chance.tables], (len(timeline.blocks), -1)
    )
    mixing = np.broadcast_to(timeline.mixing, (*timeline.mixing.shape[:2], regions, steps))
    # Steps differ in what threatens them only where errors or failing plants have a shape.
    alike = timeline.mixing.shape[1] <= 1 and not np.ptp(share[:, :, chance.tracks], axis=1).any()

    places, scores = [], []
    for part in np.array_split(np.arange(count), -(-count * steps * len(sets) // _NUMBERS_AT_ONCE)):
        season, mw = timeline.season[part], share[part] * days.mean_mw.T[part, None]
        margin = days.spare_mw[..., part].transpose(2, 0, 1) @ sets.T + border
        margin += mw @ (inside & ~is_store).T
        variance = (share[part][..., chance.tracks] * std[season, None]) ** 2 @ inside.T[
            chance.tracks
        ]
        scale = timeline.error_scale[part]
        for normal in mixing.swapaxes(0, 1):
            variance += ((normal[season] * scale).swapaxes(1, 2) @ sets.T) ** 2
        # The stores give something between nothing and their whole power.
        both = np.stack([margin, margin + mw @ (inside & is_store).T]) / np.sqrt(variance + 1e-18)
        both = np.where(timeline.hours[season][..., None] > 0, both, np.inf)
        tightest = both[0].argmin(axis=1)[:, None] == np.arange(steps)[:, None]
        # Every day keeps each whole island, and its tightest set.
        kept = tightest & (
            (border == 0) | (both[0].min(axis=1) == both[0].min(axis=(1, 2))[:, None])[:, None]
        )
        both = np.where(kept, -np.inf, np.where(tightest | (not alike), both, np.inf)).reshape(
            2, -1
        )
        best = _best(both, int(kept.sum()) + _MOST_THREATS)
        places.append(best + part[0] * steps * len(sets))
        scores.append(both[:, best])
    score = np.hstack(scores)
    chosen = np.concatenate(places)[_best(score, np.isneginf(score[0]).sum() + _MOST_THREATS)]
    day, step, cut = np.unravel_index(chosen, (count, steps, len(sets)))
    takes = share[day, step][:, chance.tracks].clip(_LEAST_SHARE, 1)
    lower = np.where(inside[cut][:, chance.tracks], np.rint(-np.log(takes) / np.log(RATIO)), RUNGS)
    loads = timeline.error_scale[day, :, step] * sets[cut]
    direction = np.einsum("nzr,nr->nz", mixing[timeline.season[day], :, :, step], loads)
    threats = Threats(day, 0 * day, lower.astype(int), direction)
    # A store that lacks energy loses nothing with some of its power, so both cases are drawn.
    stores = is_store[chance.tracks] & (lower < RUNGS)
    again = np.flatnonzero(stores.any(axis=1))
    both = threats.take(np.concatenate([np.arange(len(day)), again]))
    both.lower[len(day) :][stores[again]] = RUNGS
    return both.take(np.argsort(both.day, kind="stable"))


def _best(scores: np.ndarray, count: int) -> np.ndarray:
    """Return, ascending, the places that are among the lowest by either of two rows of scores."""
    lowest = [np.argpartition(row, min(count, len(row)) - 1)[:count] for row in scores]
    places = np.union1d(*lowest)
    return places[scores[0, places] < np.inf]
