"""Plants and lines as units that are in or out: by chance, or for maintenance."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy._outages import Kinds
from jaxcap.system import Case, line_sizes

_NEARLY_ALWAYS = 1 - 1e-12


class FleetUnits(NamedTuple):
    """The plants and then the lines, P in all, in Q seasons.

    Each has whole units, one that maintenance may take, and a rest.
    """

    size_mw: np.ndarray  # (3, P, Q)
    count: np.ndarray  # type: ignore[assignment]  # (3, P, Q)
    maintained: np.ndarray  # (3, P, Q) the share of the days that maintenance takes it
    forced: np.ndarray  # (P, Q) the season's mean rate of forced outages
    repair_hours: np.ndarray  # (P, Q) NaN where each day is drawn afresh
    mean_share: np.ndarray  # (P, Q) what the plant's share already holds of its units' outages

    @property
    def rate(self) -> np.ndarray:
        """(3, P, Q)"""
        return either(self.forced, self.maintained)

    @property
    def fails(self) -> np.ndarray:
        """(P,)"""
        return np.asarray((self.count * self.rate).any(axis=(0, 2)))

    def kinds(self, plants: list[int], season: int, scale: np.ndarray, forced: np.ndarray) -> Kinds:
        """Return the units of some plants that may be out, each times its plant's `scale`."""
        size, count, maintained = (values[:, plants, season] for values in self[:3])
        columns = np.stack([(size * scale).round(9), either(forced, maintained), count])
        columns = columns.reshape(3, -1)
        kinds: Counter[tuple[float, float]] = Counter()
        for mw, chance, number in columns.T[columns.all(axis=0)].tolist():
            kinds[mw, chance] += int(number)
        return tuple(sorted(kinds.items()))


def either(forced: np.ndarray, maintained: np.ndarray) -> np.ndarray:
    """Return the chance that a unit is out."""
    return np.asarray(forced + (1 - forced) * maintained).clip(max=_NEARLY_ALWAYS)


def fleet_units(case: Case, blocks: np.ndarray, mw: np.ndarray) -> FleetUnits:
    """Cut (P, Q) MW into as many whole units as fit, and one smaller.

    Maintenance takes as many whole units as its share fills, and one more on so many of the days
    that the share is met. Which days is not known, so that unit is simply out more often.
    """
    size, rate, repair = np.full((3, *mw.shape), np.nan)
    maintenance, plants = np.zeros(mw.shape), len(case.plants.names)
    if (units := case.units) is not None:
        given = units.size_mw, units.outage_rate, units.repair_hours
        size[:plants], rate[:plants], repair[:plants] = (values[:, blocks] for values in given)
        if units.maintenance_share is not None:
            maintenance[:plants] = units.maintenance_share[:, blocks]
    lines, period = case.lines, case.calendar.block_period[blocks]
    largest = np.maximum(line_sizes(case)[:, period], mw[plants:]).clip(1.0)
    size[plants:] = np.minimum(lines.unit_mw[:, period], largest)
    rate[plants:], repair[plants:] = lines.outage_rate[:, period], lines.repair_hours[:, period]

    sized = np.isfinite(size)
    size, rate = np.where(sized, size, 1.0), np.where(sized, rate, 0.0)
    maintenance = maintenance * sized
    whole = np.floor(mw / size + 1e-9) * sized
    rest = np.where(mw - whole * size > 1e-9 * size, mw - whole * size, 0.0)
    away = np.minimum(np.floor(maintenance * mw / size + 1e-9), whole)
    part, any_left = maintenance * mw - away * size, away < whole
    part = np.where(part > 1e-9 * size, part, 0.0)
    return FleetUnits(
        size_mw=np.stack([size, size, rest]),
        count=np.stack([whole - away - any_left, any_left, rest > 0]).astype(int),
        maintained=np.stack([0 * part, part / size, ~any_left * part / rest.clip(1e-300)]),
        forced=rate,
        repair_hours=repair,
        mean_share=(1 - rate) * (1 - maintenance),
    )
