"""The ways in which each day could fall short, and so where to draw its states.

A threat is a set of regions in one step of a day. It tilts the outages in that set, and the error
of load, each by what it takes from the step. The rule then says how far they must be tilted for
the day to be short, so losses and stores need no formula here. A poor threat costs draws, but
cannot bias a figure.
"""

from typing import NamedTuple

import numpy as np

from jaxcap.adequacy._runner import Runner
from jaxcap.adequacy._tilts import RATIO, RUNGS, ladder, tilted
from jaxcap.system import connected_sets

_MOST_THREATS = 3_000  # beyond those that every day has
_NUMBERS_AT_ONCE = 4_000_000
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
        laws = [chronicle.laws[k] for k in self.tracks]
        self.tables = [tilted(kinds, chronicle.peak_mw) for law in laws for kinds in law.kinds]
        firsts = np.cumsum([0, *(len(law.kinds) for law in laws)])[:-1]
        of_day = np.array([law.of_day for law in laws], int).reshape(-1, len(self.timeline.season))
        self.table_of = of_day.T + firsts  # (D, J) a place in `tables`
        self._ladder = ladder(chronicle.peak_mw)
        self._cumulant = np.reshape([table.cumulant for table in self.tables], (-1, RUNGS))
        self._mean = np.reshape([table.mean_mw for table in self.tables], (-1, RUNGS))

    def law(self, threats: Threats) -> Law:
        rungs = (threats.rung[:, None] - threats.lower).clip(0)
        cells = self.table_of[threats.day], rungs
        shift = self._ladder[threats.rung, None] * threats.direction
        return Law(
            rungs,
            np.hstack([self._ladder[rungs], shift]),
            self._cumulant[cells].sum(axis=1) + (shift**2).sum(axis=1) / 2,
            np.hstack([self._mean[cells], shift]),
        )

    def befalls(self, day: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the MW out of every track, and the errors of load, as the runner takes them."""
        mixing, season = self.timeline.mixing, self.timeline.season[day]
        out = np.zeros((len(self.runner.chronicle.tracks), len(day)))
        out[self.tracks] = states[:, : len(self.tracks)].T
        error = np.zeros((len(day), *mixing.shape[2:]))
        for own in np.unique(season).tolist():
            normals = states[season == own, len(self.tracks) :]
            error[season == own] = np.tensordot(normals, mixing[own], 1)
        return out, error.T


def threats_of(chance: Chance) -> Threats:
    """Return the threats by day, each tilted until its mean state is just short.

    That is after the longest lead-in, so that no day seems safer than it is. A day that is served
    even with all its units out has none.
    """
    threats, season = _candidates(chance), chance.timeline.season
    safe, short = np.full(len(threats.day), -1), np.full(len(threats.day), RUNGS)
    rarity, likeliest = np.zeros(len(safe)), np.full(season.max() + 1, np.inf)
    while True:
        matters = rarity < likeliest[season[threats.day]] + _SLIGHT
        if not len(rows := np.flatnonzero((short - safe > 1) & matters)):
            break
        tried = threats.take(rows)._replace(rung=(safe[rows] + short[rows]) // 2)
        law = chance.law(tried)
        fails = chance.runner.is_short(tried.day, *chance.befalls(tried.day, law.mean))
        short[rows[fails]], safe[rows[~fails]] = tried.rung[fails], tried.rung[~fails]
        rarity[rows[~fails]] = law.rarity[~fails]
        np.minimum.at(likeliest, season[tried.day[fails]], law.rarity[fails])
    return threats._replace(rung=safe + 1).take(safe + 1 < RUNGS)


class _Sets:
    """The connected sets of regions, and how near each is to a shortage if the law were normal."""

    def __init__(self, chance: Chance) -> None:
        self._chance, self._days = chance, chance.runner.chronicle.days
        days, (_, regions, steps) = self._days, chance.timeline.load_mw.shape
        arcs, equipment = days.equipment.arcs, days.equipment
        here = np.broadcast_to(np.arange(regions), arcs.to.shape)
        ends = zip(here.ravel().tolist(), arcs.to.ravel().tolist(), strict=True)
        self.regions = connected_sets(regions, tuple(ends))
        inward = (~self.regions[:, here] & self.regions[:, arcs.to]) * arcs.keeps
        self.border_mw = (inward * arcs.capacity).sum(axis=(1, 2))
        lines = np.einsum("sar,arl->sl", inward, equipment.line_arcs)
        self.is_island = (self.border_mw == 0) & ~lines.any(axis=1)
        sites = days.generator_region, equipment.store_region, equipment.burner_region
        # (sets, K) what a running MW of each track gives the set
        self.tracks = np.hstack([self.regions[:, np.concatenate(sites)], lines])
        self.is_store = np.repeat([False, True, False, False], [*map(len, sites), lines.shape[1]])
        mixing = chance.timeline.mixing
        self.mixing = np.broadcast_to(mixing, (*mixing.shape[:2], regions, steps))

    def scores(self, day: np.ndarray) -> np.ndarray:
        """(2, days, T, sets) margins in deviations: without stores, and with their whole power."""
        days, chance, timeline = self._days, self._chance, self._chance.timeline
        season, share = timeline.season[day], days.share[..., day].transpose(2, 0, 1)
        mw = share * days.mean_mw.T[day, None]
        margin = days.spare_mw[..., day].transpose(2, 0, 1) @ self.regions.T + self.border_mw
        margin += mw @ (self.tracks * ~self.is_store).T
        relieved = margin + mw @ (self.tracks * self.is_store).T
        std = np.array([law.table.std for law in chance.tables])[chance.table_of[day]]
        lost = share[..., chance.tracks] * std[:, None]
        variance, scale = lost**2 @ self.tracks.T[chance.tracks] ** 2, timeline.error_scale[day]
        for normal in self.mixing.swapaxes(0, 1):
            variance += ((normal[season] * scale).swapaxes(1, 2) @ self.regions.T) ** 2
        scores = np.stack([margin, relieved]) / np.sqrt(variance + 1e-18)
        return np.where(timeline.hours[season][..., None] > 0, scores, np.inf)


def _candidates(chance: Chance) -> Threats:
    """Return the threats that may matter, by day and with no tilt."""
    sets, timeline, failing = _Sets(chance), chance.timeline, chance.tracks
    share = chance.runner.chronicle.days.share[:, failing]
    day, step, cut = _nearest(sets, share, timeline.mixing.shape[1])
    reaches = sets.tracks[cut][:, failing]
    takes = (share[step, :, day] * reaches).clip(_LEAST_SHARE, 1)
    lower = np.rint(-np.log(takes) / np.log(RATIO)).astype(int)
    lower[reaches == 0] = RUNGS
    loads = timeline.error_scale[day, :, step] * sets.regions[cut]
    direction = np.einsum("nzr,nr->nz", sets.mixing[timeline.season[day], :, :, step], loads)
    # A store that lacks energy loses nothing with some of its power, so both cases are drawn.
    stores = sets.is_store[failing] & (lower < RUNGS)
    again = np.flatnonzero(stores.any(axis=1))
    both = Threats(day, 0 * day, lower, direction).take(np.append(np.arange(len(day)), again))
    both.lower[len(day) :][stores[again]] = RUNGS
    return both.take(np.argsort(both.day, kind="stable"))


def _nearest(sets: _Sets, share: np.ndarray, normals: int) -> tuple[np.ndarray, ...]:
    """Return the days, steps and sets of the lowest scores. `share` is of the tracks that fail."""
    (steps, _, days), count = share.shape, len(sets.regions)
    # Steps differ in what threatens them only where errors or failing plants have a shape.
    differ = normals > 1 or np.ptp(share, axis=0).any()
    at_once = max(_NUMBERS_AT_ONCE // (steps * count), 1)
    places, lowest = [], []
    for part in np.array_split(np.arange(days), -(-days // at_once)):
        scores = sets.scores(part)
        tightest = scores[0].argmin(axis=1)[:, None] == np.arange(steps)[:, None]
        # Every day keeps each whole island, and its tightest set.
        by_set = scores[0].min(axis=1, keepdims=True)
        worst = by_set.argmin(axis=2, keepdims=True) == np.arange(count)
        kept = tightest & (sets.is_island | worst)
        scores = np.where(kept, -np.inf, np.where(tightest | differ, scores, np.inf)).reshape(2, -1)
        best = _best(scores)
        places.append(best + part[0] * steps * count)
        lowest.append(scores[:, best])
    return np.unravel_index(np.concatenate(places)[_best(np.hstack(lowest))], (days, steps, count))


def _best(scores: np.ndarray) -> np.ndarray:
    """Return, ascending, the places that are among the lowest by either of two rows of scores."""
    count = int(np.isneginf(scores[0]).sum()) + _MOST_THREATS
    lowest = [np.argpartition(row, min(count, len(row)) - 1)[:count] for row in scores]
    places = np.union1d(*lowest)
    return places[scores[0, places] < np.inf]
