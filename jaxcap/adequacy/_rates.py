"""Outage rates that differ by day, and classes of days that can share one outage table."""

from typing import NamedTuple

import numpy as np

from jaxcap.system import Case


class DailyRates(NamedTuple):
    """The C plants whose forced outages follow the temperature, in one period."""

    plants: np.ndarray  # (C,)
    rate: np.ndarray  # (C, D)
    usual: np.ndarray  # (C, D) the season's mean, which the plants' shares hold


def daily_rates(case: Case, period: int, days: int) -> DailyRates:
    if case.record is None or (outages := case.record.outages) is None:
        return DailyRates(np.zeros(0, int), *np.zeros((2, 0, days)))
    blocks = case.calendar.blocks(period).start + case.record.season
    return DailyRates(outages.plants, outages.rate[:, period], outages.mean_rate[:, blocks])


def in_classes(rate: np.ndarray, mw: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """Return (C, D) rates that take only `count` values, each the weighted mean of some days.

    The class whose days are furthest from its mean is halved, again and again. So days that weigh
    much keep their own rates, and what the others gain and lose cancels to first order.
    """
    if np.unique(rate, axis=1).shape[1] <= count:
        return rate
    # The root of a rate is what a binomial's tail responds to evenly.
    place = np.sqrt(rate * mw[:, None])

    def scatter(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the days' distances from their mean, and each plant's weighted squares."""
        own = place[:, days] - place[:, days[:1]]
        own -= np.average(own, axis=1, weights=weight[days])[:, None]
        return own, own**2 @ weight[days]

    classes, spreads = [np.arange(rate.shape[1])], [np.inf]
    while len(classes) < count and max(spreads) > 0:
        widest = int(np.argmax(spreads))
        days, _ = classes.pop(widest), spreads.pop(widest)
        distance, squares = scatter(days)
        above = distance[squares.argmax()] > 0
        halves = [half for half in (days[above], days[~above]) if len(half)]
        classes += halves
        spreads += [scatter(half)[1].sum() * (len(halves) - 1) for half in halves]
    shared = np.empty(rate.shape)
    for days in classes:
        shared[:, days] = np.average(rate[:, days], axis=1, weights=weight[days])[:, None]
    return shared
