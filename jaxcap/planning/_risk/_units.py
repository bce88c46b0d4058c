"""Units as the chance constraints count them: each loses the most that it gives in a block."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy import NO_OUTAGES, OutageTable, convolve, daily_rates, in_classes
from jaxcap.planning._risk._events import Events
from jaxcap.system import Case

# A first large unit may carry almost nothing. Counted so, it would be built without measure.
_LEAST_CREDIT = 0.1
_NODES = 8  # each way, up to the largest unit, at which a loss is worked out
_MANY_SETS, _STATES = 64, 2**12
_CLASSES = 16  # of days, by their rates. A day's mean outage is in its margin, and so is exact.


class Regimes(NamedTuple):
    """X parts of the year, each with its own rates of outage."""

    block: np.ndarray  # (X,)
    rates: np.ndarray  # (P, X)


def block_regimes(case: Case) -> Regimes:
    blocks = np.arange(len(case.calendar.days))
    none = np.zeros((len(case.plants.names), len(blocks)))
    return Regimes(blocks, none if case.units is None else case.units.outage_rate)


def day_regimes(case: Case, period: int) -> tuple[Regimes, np.ndarray]:
    """Return the regimes of a record's period, and that of each day."""
    assert case.record is not None
    block = case.calendar.blocks(period).start + case.record.season
    daily, rates = daily_rates(case, period, len(block)), block_regimes(case).rates
    classed = in_classes(daily.rate, np.ones(len(daily.plants)), np.ones(len(block)), _CLASSES)
    _, firsts, regime = np.unique([block, *classed], axis=1, return_index=True, return_inverse=True)
    rates = rates[:, block[firsts]]
    rates[daily.plants] = classed[:, firsts].clip(max=1 - 1e-9)
    return Regimes(block[firsts], rates), regime.ravel()


def in_detail(sets: np.ndarray) -> np.ndarray:
    """(n,) which sets of regions get an exact law: among very many, single regions and pairs."""
    return np.asarray((sets.sum(axis=1) <= 2) | (len(sets) <= _MANY_SETS))


def running_share(case: Case) -> np.ndarray:
    """(P, B) the share of its size that a unit gives while it runs; 0 where no table holds it.

    What a unit with a profile gives changes by the hour, so such a plant counts by its mean.
    """
    plants, calendar, units = case.plants, case.calendar, case.units
    if units is None:
        return np.zeros((len(plants.names), len(calendar.days)))
    fails = np.isfinite(units.size_mw) & (units.outage_rate > 0) & (units.outage_rate < 1)
    fails &= ~plants.variable[:, None]
    share = np.maximum.reduceat(plants.output_share, calendar.block_starts[:-1], axis=1)
    return np.where(fails, share / np.where(fails, 1 - units.outage_rate, 1.0), 0.0)


class SetOutages:
    """The outages of some sets of regions, where `ready_mw` (P, B) of each plant can fail.

    Among very many sets, the larger ones have a normal law in the place of a table.
    """

    def __init__(
        self, case: Case, ready_mw: np.ndarray, regions: np.ndarray, regimes: Regimes | None = None
    ) -> None:
        """By default each block is a regime."""
        self.regimes = regimes or block_regimes(case)
        self._kinds = _kinds(case, ready_mw)[..., self.regimes.block]
        self._kinds[1] = self.regimes.rates
        self._plants = regions[:, case.plant_region]
        self._tabled = in_detail(regions)
        size, rate, count = self._kinds
        # (sets, regimes)
        self.variance = self._plants @ (count * size**2 * rate * (1 - rate)).sum(axis=0)

    def laws(
        self, cut: np.ndarray, regime: np.ndarray
    ) -> tuple[list[OutageTable], np.ndarray, np.ndarray]:
        """Return some tables, the place among them of each event's, and the variance left over."""
        count, tabled = self.variance.shape[1], self._tabled[cut]
        pairs, law = np.unique(np.where(tabled, cut * count + regime, -1), return_inverse=True)
        tables = [NO_OUTAGES if pair < 0 else self._table(*divmod(pair, count)) for pair in pairs]
        return tables, law, self.variance[cut, regime] * ~tabled

    def _table(self, cut: int, regime: int) -> OutageTable:
        kinds: Counter[tuple[float, float]] = Counter()
        units = self._kinds[:, :, self._plants[cut], regime].reshape(3, -1)
        for size, rate, count in units.T[units.all(axis=0)].tolist():
            kinds[size, rate] += int(count)
        return convolve(tuple(sorted(kinds.items())), _STATES)


def _kinds(case: Case, ready_mw: np.ndarray) -> np.ndarray:
    """(3, 2, P, B) the size, rate and count of each plant's whole units, and of a smaller one."""
    if case.units is None:
        return np.zeros((3, 2, *ready_mw.shape))
    share, size = running_share(case), np.nan_to_num(case.units.size_mw, nan=1.0)
    whole = np.floor(ready_mw / size + 1e-9)
    sizes = np.stack([size, (ready_mw - whole * size).clip(0)]) * share
    return np.stack([sizes, [case.units.outage_rate] * 2, [whole, sizes[1] > 1e-6 * size]])


def unit_credits(case: Case, events: Events, shift: np.ndarray | float) -> np.ndarray:
    """(P, E) what a whole unit more carries in each event, over its size less the mean outage.

    A unit of u MW that is out with probability q carries the load L at which
    q loss(-L) + (1 - q) loss(u - L) = loss(0). That is its ELCC. The loss is that of all events of
    the same regions, since a unit that is small beside the system may be most of an island.
    """
    size = _unit_sizes(case)
    if case.units is None or not size.any():
        return np.ones((len(size), len(events)))
    step, near = size.max() / _NODES, events.near(shift)
    shifts = step * np.arange(-_NODES, _NODES + 1)
    lost = [(events.weight * events.values(events.what, near + mw)).sum(axis=1) for mw in shifts]
    pairs, pair = np.unique([events.bits, events.block, events.regime], axis=1, return_inverse=True)
    logs = np.log(
        np.clip([np.bincount(events.bits, each)[pairs[0]] for each in lost], 1e-300, None)
    )
    logs, own = (logs - logs[_NODES]).clip(max=50), np.arange(pairs.shape[1])

    def loss(mw: np.ndarray) -> np.ndarray:
        node = (mw // step + _NODES).astype(int).clip(0, 2 * _NODES - 1)
        below, above = logs[node, own], logs[node + 1, own]
        return np.asarray(np.exp(below + (above - below) * (mw - shifts[node]) / step))

    size, rate = size[:, pairs[1]], events.rates[:, pairs[2]]
    low, high = np.zeros_like(size), size
    for _ in range(30):
        load = (low + high) / 2
        worse = rate * loss(-load) + (1 - rate) * loss(size - load) > 1
        low, high = np.where(worse, low, load), np.where(worse, load, high)
    credit = (high / (size * (1 - rate)).clip(1e-300)).clip(_LEAST_CREDIT, 1)
    return np.where(size > 0, credit, 1.0)[:, pair]


def _unit_sizes(case: Case) -> np.ndarray:
    """(P, B) the MW that one whole unit more would lose on outage; 0 without units."""
    share = running_share(case)
    if case.units is None:
        return share
    most = case.plants.power.size[:, case.calendar.block_period]
    return np.where(share > 0, np.minimum(case.units.size_mw, most) * share, 0.0)
