"""The risk by importance sampling, from fixed draws, where the states are too many to sum.

States come from a mixture of the threats' tilted laws, and each counts by its true probability
over the mixture's. A first batch only tells the mixture where the risk lies. Several scrambled
Sobol' sequences then run side by side, and their scatter gives the error.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcap.adequacy._losses import Losses, sums_by
from jaxcap.adequacy._runner import Outcomes, Runner
from jaxcap.adequacy._threats import Chance, Threats, threats_of

ERROR, ERROR_CONFIDENCE = 0.01, 0.95
_NO_RISK = 1e-6  # days a year, a hundredth of the least target. Less need not be known so well.
_SEQUENCES, _SOBOL_DIMENSIONS = 16, 64
_FIRST_DRAWS, _POINTS = 8_192, 512  # of the first batch, and of each sequence in later ones
# The draws number at least and at most so many, whatever the error then is. A step of a region is
# the unit of work: little work buys more than the least, and much allows less than the most.
_LEAST_DRAWS, _CHEAP_DRAWS, _MOST_DRAWS = 2**15, 2**17, 2**21
_LITTLE_WORK, _MOST_WORK, _NUMBERS_AT_ONCE = 2e6, 4e8, 4_000_000
# Each threat is also drawn at about half its tilt, and each day at none. That bounds the weight of
# a shortage that no threat foresaw.
_HALF_TILT, _SHARES = 6, (0.87, 0.1, 0.03)  # rungs lower, and the shares of the three
# The first batch decides at most this share of the draws, and less as it has fewer for each law.
_TRUST, _DRAWS_FOR_A_LAW = 0.8, 16
_SPREAD = 0.05  # the share that goes to all seasons alike, and far into their safer days


class _Draws(NamedTuple):
    day: np.ndarray  # (n,)
    lead: np.ndarray  # (n,) a place among the chronicle's
    states: np.ndarray  # (n, J + normals)

    def take(self, rows: np.ndarray) -> "_Draws":
        return _Draws(*(values[rows] for values in self))


class _Mixture:
    def __init__(self, chance: Chance, threats: Threats, allowed: np.ndarray) -> None:
        self._chance, self._allowed = chance, allowed
        self._leads = chance.runner.chronicle.leads
        self._lead_shares = self._leads.chance
        rarity, timeline = chance.law(threats).rarity, chance.timeline
        # Chernoff's bound, with the factor by which it exceeds a normal tail.
        likely = timeline.weight[threats.day] * np.exp(-rarity.clip(max=600))
        likely /= 1 + np.sqrt(4 * np.pi * rarity)
        days, first = np.unique(threats.day, return_index=True)
        every = np.arange(len(rarity))
        rows = np.concatenate([every, every, first])
        rung = np.concatenate([threats.rung, (threats.rung - _HALF_TILT).clip(0), 0 * days])
        parts = likely, likely, np.add.reduceat(likely, first)
        kind = np.arange(len(parts)).repeat(list(map(len, parts)))
        by_day = np.argsort(threats.day[rows], kind="stable")
        likely = (np.concatenate(parts) * np.array(_SHARES)[kind])[by_day]
        each = threats.take(rows[by_day])._replace(rung=rung[by_day])
        self._day, self._season = each.day, timeline.season[each.day]
        self._law, self._mirror = chance.law(each), _mirrors(each.direction)
        # Neighbours in this order lose alike, which lets evenly spread numbers cancel out.
        self._order = np.lexsort((rarity[rows[by_day]], kind[by_day]))
        in_season, widely = (
            odds / np.bincount(self._season, odds)[self._season] for odds in (likely, likely**0.5)
        )
        self.shares = _whole(likely) + in_season * np.isfinite(allowed)[self._season]
        self.shares = (1 - _SPREAD) * _whole(self.shares) + _SPREAD * _whole(widely)

    def draw(self, uniforms: np.ndarray) -> _Draws:
        """Turn (n, 1 + J + normals + 1) uniform numbers into draws."""
        chance, law = self._chance, self._law
        place = np.searchsorted(self.shares[self._order].cumsum(), uniforms[:, 0])
        which = self._order[place.clip(max=len(self._order) - 1)]
        tracks = len(chance.tracks)
        states = law.mean[which]
        normals = special.ndtri(uniforms[:, 1 + tracks : -1].clip(1e-12, 1 - 1e-12))
        mirror = self._mirror[which]
        states[:, tracks:] += normals - mirror * np.einsum("nz,nz->n", mirror, normals)[:, None]
        for k, places in enumerate(chance.table_of[self._day[which]].T):
            for own in np.unique(places).tolist():
                rows, table = np.flatnonzero(places == own), chance.tables[own]
                states[rows, k] = table.draw(law.rungs[which[rows], k], uniforms[rows, 1 + k])
        lead = np.searchsorted(self._lead_shares.cumsum()[:-1], uniforms[:, -1])
        return _Draws(self._day[which], lead, states)

    def run(self, draws: _Draws) -> Outcomes:
        out_mw, error = self._chance.befalls(draws.day, draws.states)
        return self._chance.runner.run(draws.day, self._leads.days[draws.lead], out_mw, error)

    def weigh(
        self, draws: _Draws, worth: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the draws' weights, and each law's part of their `worth` by its density."""
        day, lead, states = draws
        weight, parts = np.zeros(len(day)), np.zeros(len(self._day))
        order = np.argsort(day, kind="stable")
        days, firsts = np.unique(day[order], return_index=True)
        own = np.searchsorted(self._day, [days, days + 1]).T
        for (first, end), (low, high) in zip(pairwise([*firsts, len(day)]), own, strict=True):
            laws, most = slice(low, high), max(_NUMBERS_AT_ONCE // (high - low), 1)
            for rows in (order[at : min(at + most, end)] for at in range(first, end, most)):
                logs = states[rows] @ self._law.slope[laws].T - self._law.cumulant[laws]
                density = np.exp(logs.clip(-700, 700, out=logs), out=logs)
                weight[rows] = 1 / (density @ self.shares[laws])
                if worth is not None:
                    parts[laws] += (worth[rows] * weight[rows]) @ density * self.shares[laws]
        return weight * (self._leads.chance / self._lead_shares)[lead], parts

    def learn(self, draws: _Draws, figures: np.ndarray) -> None:
        """Move the shares towards those with the least variance, given some short trials."""
        season = self._chance.timeline.season[draws.day]
        lost = figures * self.weigh(draws)[0][:, None]
        enough = np.maximum(
            np.bincount(season, lost[:, 0])[season], _FIRST_DRAWS * self._allowed[season]
        )
        worth = ((lost / lost.sum(axis=0)) ** 2).mean(axis=1) + (lost[:, 0] / enough) ** 2
        wanted = np.sqrt(self.shares * self.weigh(draws, worth)[1])
        laws = np.exp(special.entr(self.shares).sum())
        trust = _TRUST * _FIRST_DRAWS / (_FIRST_DRAWS + _DRAWS_FOR_A_LAW * laws)
        self.shares = trust * _whole(wanted) + (1 - trust) * self.shares
        wanted = np.sqrt(self._lead_shares * np.bincount(draws.lead, worth, len(self._lead_shares)))
        self._lead_shares = _TRUST * _whole(wanted) + (1 - _TRUST) * self._lead_shares


def _mirrors(direction: np.ndarray) -> np.ndarray:
    """Return the reflections I - m m' that turn the first normal into each direction.

    The law stays as it is, and one evenly spread number then decides how far the error goes.
    """
    unit = direction / np.linalg.norm(direction, axis=1, keepdims=True).clip(1e-300)
    mirror = np.eye(1, direction.shape[1]) - unit
    length = np.linalg.norm(mirror, axis=1, keepdims=True)
    return np.asarray(np.sqrt(2) * mirror / np.where(length > 1e-9, length, np.inf))


def _whole(shares: np.ndarray) -> np.ndarray:
    return np.asarray(shares / shares.sum())


class _Sequence:
    """Uniform numbers that are the same in every run. The first dimensions are Sobol's."""

    def __init__(self, dimensions: int, number: int) -> None:
        from scipy.stats import qmc

        self._plain, self._rest = np.random.default_rng(number), dimensions - _SOBOL_DIMENSIONS
        self._sobol = qmc.Sobol(min(dimensions, _SOBOL_DIMENSIONS), seed=self._plain)

    def take(self, count: int) -> np.ndarray:
        rest = self._plain.random((count, max(self._rest, 0)))
        return np.hstack([self._sobol.random(count), rest])


def sampled(runner: Runner, allowed: np.ndarray, roughly: bool = False) -> Losses:
    """Draw until the year's figures are known well, and each season's days beside its level.

    `allowed` (Q,) are the days short that the levels allow; inf for a season without one.
    """
    chance, timeline = Chance(runner), runner.chronicle.timeline
    losses, threats = Losses(timeline), threats_of(chance)
    if not len(threats.day):
        return losses
    mixture, seasons = _Mixture(chance, threats, allowed), len(allowed)
    dimensions = 2 + len(chance.tracks) + timeline.mixing.shape[1]
    trial, *sequences = (_Sequence(dimensions, number) for number in range(_SEQUENCES + 1))
    draws = mixture.draw(trial.take(_FIRST_DRAWS))
    figures = losses.figures(draws.day, mixture.run(draws).unserved_mwh)
    if (short := figures[:, 0] > 0).any():
        mixture.learn(draws.take(short), figures[short])

    steps = timeline.load_mw[0].size * (1 + int(np.dot(*runner.chronicle.leads)))
    least = np.clip(_LITTLE_WORK / steps, _LEAST_DRAWS, _CHEAP_DRAWS) / _SEQUENCES
    most = min(_MOST_DRAWS, _MOST_WORK / steps) / _SEQUENCES
    largest = 1 << (_NUMBERS_AT_ONCE // (_SEQUENCES * (dimensions + steps)) or 1).bit_length()
    sums, done = np.zeros((_SEQUENCES, seasons, 3)), 0
    while True:
        # Batches of a power of two keep a sequence even. They grow as the total does.
        count = min(max(_POINTS, 1 << (done // 4 or 1).bit_length() - 1), largest)
        draws = mixture.draw(np.vstack([sequence.take(count) for sequence in sequences]))
        day, found = draws.day, mixture.run(draws)
        rows, weight = np.flatnonzero(found.unserved_mwh.any(axis=1)), np.zeros(len(day))
        weight[rows] = mixture.weigh(draws.take(rows))[0]
        losses.add(day, weight, found)
        lost = losses.figures(day[rows], found.unserved_mwh[rows]) * weight[rows, None]
        group = rows // count * seasons + timeline.season[day[rows]]
        sums += sums_by(group, lost, _SEQUENCES * seasons).reshape(sums.shape)
        done += count
        each = np.concatenate([sums, sums.sum(axis=1, keepdims=True)], axis=1) / done
        spread = each.std(axis=0, ddof=1) / np.sqrt(_SEQUENCES)
        losses.error = special.stdtrit(_SEQUENCES - 1, (1 + ERROR_CONFIDENCE) / 2) * spread
        mean = each.mean(axis=0)
        year = (losses.error[-1] <= ERROR * mean[-1]).all() or each[:, -1, 0].max() < _NO_RISK
        levels = (losses.error[:-1, 0] <= ERROR * np.maximum(mean[:-1, 0], allowed)).all()
        if roughly or done >= most or (done >= least and year and levels):
            losses.sampled = True
            return losses.divided(done * _SEQUENCES)
