"""Run chronicles in batches of samples, until there are enough."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from jaxcap._errors import InputError
from jaxcap._precision import plain_call
from jaxcap.studies._adequacy._chronicle import Chronicle
from jaxcap.studies._adequacy._intervals import CONFIDENCE, Interval, Tally
from jaxcap.studies._adequacy._run import LEAST_BATCH, Run

Progress = Callable[[int, int], None]

# The default number of samples goes by a count of the work, not by the clock, so that a seed
# gives the same figures everywhere.
_WORK, _MOST_SAMPLES = 4e9, 100_000
_PRECISE_ENOUGH = 0.01


@dataclasses.dataclass(frozen=True, eq=False)
class Simulated:
    """One period. Figures are for a year, in the order days, hours and MWh short."""

    chronicles: Sequence[Chronicle]
    tally: Tally  # (seasons + 1, 3); the last is the whole year
    by_day: list[np.ndarray]  # for each chronicle, (D,) samples that were short
    by_step: list[np.ndarray]  # for each chronicle, (D, 2, T) hours and MWh, over all samples

    def interval(self, tail: float = (1 - CONFIDENCE) / 2) -> Interval:
        found = self.tally.interval(tail)
        if any(chronicle.is_random for chronicle in self.chronicles):
            return found
        return Interval(found.mean, found.mean, found.mean)


def simulate(
    chronicles: Sequence[Chronicle], samples: int | None, seed: int, progress: Progress | None
) -> list[Simulated]:
    """Return each period's figures. A sample is one pass through all the days of a period.

    By default a period takes samples until its days short are known to 1%, or the work is spent.
    `progress` is told the samples that are done and the most that there will be.
    """
    for name, value, least in ("samples", 2 if samples is None else samples, 2), ("seed", seed, 0):
        whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
        if not (whole and least <= value):
            raise InputError(f"{name} must be a whole number from {least} up, got {value!r}.")
    units = max(len(chronicle.units.track) for chronicle in chronicles)
    runs = [Run(chronicle, units) for chronicle in chronicles]
    batch = min(run.batch for run in runs)
    affordable = int(np.clip(_WORK / sum(run.work for run in runs), LEAST_BATCH, _MOST_SAMPLES))
    wanted = samples or int(float(f"{affordable:.2g}"))
    batch = min(batch, max(1 << (int(wanted) - 1).bit_length(), LEAST_BATCH))
    periods = sorted({chronicle.days.period for chronicle in chronicles})
    results = []
    with plain_call():
        for place, period in enumerate(periods):
            own = [run for run in runs if run.chronicle.days.period == period]
            result = _blank([run.chronicle for run in own])
            count = wanted if any(run.chronicle.is_random for run in own) else 1
            for done in range(0, count, batch):
                if progress is not None:
                    progress(place * wanted + done, len(periods) * wanted)
                key = np.random.SeedSequence([seed, period, done]).generate_state(2 * len(own))
                _add_batch(result, own, key.reshape(-1, 2), np.arange(batch) < count - done)
                mean, low, high = (figures[-1, 0] for figures in result.interval())
                if samples is None and high - low < 2 * _PRECISE_ENOUGH * mean:
                    break
            results.append(result)
    if progress is not None:
        progress(len(periods) * wanted, len(periods) * wanted)
    return results


def _blank(chronicles: list[Chronicle]) -> Simulated:
    outliers = np.concatenate([_outlier(chronicle) for chronicle in chronicles])
    shapes = [chronicle.spare_mw[:, 0].shape for chronicle in chronicles]
    return Simulated(
        chronicles,
        Tally(np.vstack([outliers, outliers.max(axis=0)])),
        [np.zeros(days) for days, _ in shapes],
        [np.zeros((days, 2, steps)) for days, steps in shapes],
    )


def _outlier(chronicle: Chronicle) -> np.ndarray:
    """(Q, 3) a blackout that lasts for a day and the longest mean repair."""
    days, day_hours = chronicle.days, chronicle.days.hours.sum()
    repair = np.nan_to_num(chronicle.units.repair_hours).max(axis=1, initial=0)
    length = np.minimum(1 + repair / 24, np.bincount(days.season, minlength=len(repair)))
    return np.outer(length, [1, day_hours, day_hours * days.peak_mw]) / days.years


def _add_batch(result: Simulated, runs: list[Run], keys: np.ndarray, counted: np.ndarray) -> None:
    each = zip(runs, keys, result.by_day, result.by_step, strict=True)
    seasons = np.concatenate([run.batch_totals(key, counted, *sums) for run, key, *sums in each])
    result.tally.add(np.concatenate([seasons, seasons.sum(axis=0, keepdims=True)])[:, :, counted])
