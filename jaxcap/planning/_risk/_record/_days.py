"""The record's days as one period sees them, and what a fleet lacks on each.

A plant is steady, if its share is the same all day; limited, if it stores energy or has only so
much water; or else it varies by the hour. A day's need is the least steady capacity with which
none of its steps is short.
"""

import math
from functools import cached_property

import numpy as np

from jaxcap.planning._risk._record._dispatch import Reservoirs, dispatch, least_firm
from jaxcap.system import Case

# Stores are full this long before a day. Against a simulation, one day is too little for stores of
# 8 hours and two are enough. A longer store looks back for several times its duration.
LEAD_DAYS, _LEAD_DURATIONS, _MOST_LEAD_DAYS = 2, 4, 28
_NEGLIGIBLE = 1e-10  # a shortage, as a share of the peak


class PeriodDays:
    """Arrays are by day (D), step (T) and plant (P)."""

    def __init__(self, case: Case, period: int) -> None:
        record, plants, seasons = case.record, case.plants, len(case.calendar.seasons)
        assert record is not None
        self.case, self.record, self.period = case, record, period
        self.blocks = range(period * seasons, (period + 1) * seasons)
        self.block = record.season + self.blocks.start
        self.load = record.load_mw * record.load_scale[period]
        self.load_error = float(record.load_error[period])
        self.limited = plants.storage | np.isfinite(plants.stress_mwh).any(axis=1)
        level = ~np.ptp(record.share, axis=2).any(axis=1)
        self.steady = level & ~plants.variable & ~self.limited
        self.varying = ~self.steady & ~self.limited

    @cached_property
    def days_before(self) -> np.ndarray:
        """How many days lead up to each one without a gap."""
        places = np.arange(len(self.block))
        follows = np.diff(self.record.dates, prepend=-np.inf) == 1
        return places - np.maximum.accumulate(np.where(follows, 0, places))

    def shares(self, plants: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Return the share of capacity that each plant can give, shape (plants, *days, T)."""
        shares = self.record.share[plants][:, self.block[days]]
        for row, profile in enumerate(self.record.plant_profile[plants, self.period].tolist()):
            if profile >= 0:
                shares[row] *= self.record.profiles[profile, days]
        return shares

    def steady_mw(self, capacity_mw: np.ndarray) -> np.ndarray:
        return ((capacity_mw * self.steady) @ self.record.share[:, :, 0])[self.block]

    def net_load(self, capacity_mw: np.ndarray) -> np.ndarray:
        """Return the load less what the varying plants give."""
        record, net, counted = self.record, self.load.copy(), self.varying & (capacity_mw > 0)
        followed = record.plant_profile[:, self.period]
        for profile in np.unique(followed[counted]).tolist():
            plants = counted & (followed == profile)
            offered = np.tensordot(capacity_mw[plants], record.share[plants][:, self.blocks], 1)
            net -= offered[record.season] * (record.profiles[profile] if profile >= 0 else 1.0)
        return net


class DailyNeeds:
    """What one period's fleet needs of steady capacity. `error` is a share of a day's load."""

    def __init__(self, days: PeriodDays, capacity_mw: np.ndarray, capacity_mwh: np.ndarray) -> None:
        self.days, self.capacity_mw, self.capacity_mwh = days, capacity_mw, capacity_mwh
        self.steady_mw, self.net_load = days.steady_mw(capacity_mw), days.net_load(capacity_mw)
        self.stands = days.limited & (capacity_mw > 0)
        self.stands &= ~days.case.plants.storage | (capacity_mwh > 0)
        stores = self.stands & days.case.plants.storage
        hours = capacity_mwh[stores].sum() / max(capacity_mw[stores].sum(), 1e-300)
        self.lead_days = min(
            max(math.ceil(_LEAD_DURATIONS * hours / 24 - 1e-6), LEAD_DAYS), _MOST_LEAD_DAYS
        )

    @cached_property
    def _reservoirs(self) -> Reservoirs:
        days, plants, hours = self.days, self.days.case.plants, self.days.record.step_hours
        limited, stores = np.flatnonzero(days.limited), plants.storage[days.limited]
        shares = days.shares(limited, np.arange(len(days.block))).transpose(1, 2, 0)
        power = shares * self.capacity_mw[limited] * hours
        later = power[:, ::-1].cumsum(axis=1)[:, ::-1]
        water = np.minimum(plants.stress_mwh[limited].T[days.block], later[:, 0])
        return Reservoirs(
            net=self.net_load * hours,
            load=days.load * hours,
            power=power,
            full=np.where(stores, self.capacity_mwh[limited], water),
            useful=np.where(stores, np.inf, later - power),
            efficiency=plants.efficiency[limited, days.period],
            stores=stores,
            # Without a store, nothing carries over from one day to the next.
            lead_days=days.days_before.clip(max=self.lead_days * stores.any()),
            negligible=np.float64(_NEGLIGIBLE * hours * days.load.max()),
        )

    def of_days(self, days: np.ndarray, error: np.ndarray) -> np.ndarray:
        """(n,)"""
        if not self.stands.any():
            return self.of_steps(days, error).max(axis=1)
        every = np.ones(self.net_load[days].shape, bool)
        return least_firm(self._reservoirs, days, error, every) / self.days.record.step_hours

    def of_steps(self, days: np.ndarray, error: np.ndarray) -> np.ndarray:
        """(n, T) the least with which each step is served, whatever befalls the others."""
        if not self.stands.any():
            return self.net_load[days] + error[:, None] * self.days.load[days]
        steps = self.net_load.shape[1]
        watched = np.tile(np.eye(steps, dtype=bool), (len(days), 1))
        firm = least_firm(self._reservoirs, days.repeat(steps), error.repeat(steps), watched)
        return firm.reshape(-1, steps) / self.days.record.step_hours

    def unserved_mwh(
        self, days: np.ndarray, error: np.ndarray, steady_mw: np.ndarray
    ) -> np.ndarray:
        """(n, G, T) at each of a day's G steady capacities."""
        count, firm = steady_mw.shape[1], steady_mw.ravel() * self.days.record.step_hours
        found = dispatch(self._reservoirs, days.repeat(count), error.repeat(count), firm)
        return np.asarray(found.unserved).reshape(*steady_mw.shape, -1)

    def lead_in(
        self, days: np.ndarray, error: np.ndarray, most_days: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return how many earlier steps bear on each day's need, and the energy (n, S) before them.

        A shortage on an earlier day drains the stores, and what came before it no longer counts.
        """
        firm = self.of_days(days, error) * self.days.record.step_hours
        found = dispatch(self._reservoirs, days, error, firm, most_days * self.net_load.shape[1])
        return found.steps_back, found.energy
