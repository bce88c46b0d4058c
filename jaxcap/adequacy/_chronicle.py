"""One period's fleet against its days, as the arrays that the rule runs on."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy._days import Days
from jaxcap.adequacy._outages import MOST_STATES, Kinds
from jaxcap.adequacy._rates import DailyRates
from jaxcap.adequacy._timeline import Timeline
from jaxcap.adequacy._units import FleetUnits

# A shortage below this share of the peak is rounding, or a solver's tolerance.
MET_WITHIN = 1e-7
LEAD_DAYS, _MOST_LEAD_DAYS = 2, 120
_LONG_STORE_HOURS = 24  # at half its power, such a store outlasts the two days
_AGES = np.array([0, 1, 2, 3.5, 50])  # the edges of four classes of outages, in mean repair times
_DAILY_STATES = 2**13  # of each table, where many days have their own


class Schedule(NamedTuple):
    """What a plan with normal errors keeps ready, where that is not its whole fleet."""

    workable_mw: np.ndarray  # (P, N) with outages at their mean
    ready_mw: np.ndarray  # (P, B) the nameplate that can fail


class Leads(NamedTuple):
    """For how many days before its own a day's outages may have lasted, ascending."""

    days: np.ndarray
    chance: np.ndarray


class Laws(NamedTuple):
    """The sets of units that one track has, and which of them each day has."""

    kinds: list[Kinds]
    of_day: np.ndarray  # (D,)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Chronicle:
    timeline: Timeline
    days: Days
    units: FleetUnits
    daily: DailyRates
    tracks: list[list[int]]  # the plants of each, or a line as `units` counts it
    scale: np.ndarray  # (P, Q) the MW of its track for each MW of a plant

    @cached_property
    def peak_mw(self) -> float:
        return float(abs(self.timeline.load_mw).sum(axis=1).max()) or 1.0

    @property
    def met_within_mw(self) -> float:
        return MET_WITHIN * self.peak_mw

    def forced_on(self, day: int) -> np.ndarray:
        """(P,) the rates of forced outages, of plants that have units."""
        forced = self.units.forced[:, self.timeline.season[day]].copy()
        forced[self.daily.plants] = self.daily.rate[:, day] * (forced[self.daily.plants] > 0)
        return forced

    @cached_property
    def laws(self) -> list[Laws]:
        """The units that may be out, by track."""
        season, found = self.timeline.season, []
        for plants in self.tracks:
            rates = self.daily.rate[np.isin(self.daily.plants, plants) & self.varies]
            firsts, of_day = _alike(np.vstack([season, rates]))
            kinds = [
                self.units.kinds(plants, q, self.scale[plants, q], self.forced_on(day)[plants])
                for day, q in zip(firsts.tolist(), season[firsts].tolist(), strict=True)
            ]
            found.append(Laws(kinds, of_day))
        return found

    def regimes(self) -> Iterator[tuple[np.ndarray, list[Kinds]]]:
        """Yield days of one season that have the same units, and those by track."""
        firsts, of_day = _alike(np.vstack([self.timeline.season, *(w.of_day for w in self.laws)]))
        for regime, day in enumerate(firsts.tolist()):
            yield np.flatnonzero(of_day == regime), [w.kinds[w.of_day[day]] for w in self.laws]

    @cached_property
    def varies(self) -> np.ndarray:
        """(C,) which of the plants with daily rates have units that stand."""
        return np.asarray(self.units.fails[self.daily.plants])

    @property
    def most_states(self) -> int:
        return _DAILY_STATES if self.varies.any() else MOST_STATES

    @property
    def stocks(self) -> int:
        """The number of stores and of tracks with limited fuel."""
        return len(self.days.equipment.heat_rate)

    @cached_property
    def failing(self) -> np.ndarray:
        """The tracks in which some unit may be out."""
        return np.flatnonzero([self.units.fails[plants].any() for plants in self.tracks])

    @property
    def has_errors(self) -> bool:
        return bool(self.timeline.mixing.shape[1])

    @property
    def is_random(self) -> bool:
        return self.has_errors or bool(len(self.failing))

    @property
    def has_stocks(self) -> bool:
        """Whether what happens in one step bears on later ones."""
        return self.stocks > 0

    @cached_property
    def repair_hours(self) -> float:
        """The mean length of an outage, by the variance that each unit adds; 0 if none is given."""
        units = self.units
        variance = (units.count * units.size_mw**2 * units.rate * (1 - units.rate)).sum(axis=0)
        variance = variance * np.isfinite(units.repair_hours)
        return float(np.nansum(variance * units.repair_hours) / (variance.sum() or 1))

    @property
    def holds_outages(self) -> bool:
        """Whether the simulation too keeps a day's outages through the days that lead up to it.

        With no repair time it has no better account of how long an outage has lasted.
        """
        return bool(self.is_random and self.carries_over and not self.repair_hours)

    @property
    def carries_over(self) -> bool:
        """Whether what happens on one day bears on the next."""
        return bool(self.days.size_mwh.any() or len(self.days.refill_mj))

    @cached_property
    def leads(self) -> Leads:
        """Two days, but where repairs and stocks both last longer, as long as outages really do.

        No one length would do there: a stock that just outlasts it would never be found empty.
        """
        days, repair = self.days, self.repair_hours / 24
        mw = days.mean_mw[len(days.generator_region) :][: len(days.size_mwh)].max(axis=1)
        lasts = len(days.refill_mj) or (days.size_mwh > _LONG_STORE_HOURS * mw).any()
        if not (lasts and repair > LEAD_DAYS):
            return Leads(np.array([LEAD_DAYS * self.carries_over]), np.ones(1))
        # An outage's age is exponential. Each class stands at its own mean.
        chance = -np.diff(np.exp(-_AGES))
        age = -np.diff((1 + _AGES) * np.exp(-_AGES)) / chance
        return Leads(np.rint(repair * age).astype(int).clip(LEAD_DAYS, _MOST_LEAD_DAYS), chance)


def _alike(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of each kind of column, and each column's kind."""
    _, firsts, kind = np.unique(columns, axis=1, return_index=True, return_inverse=True)
    return firsts, kind.ravel()
