"""Run each period in batches of samples, until there are enough."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxcap._errors import InputError
from jaxcap._precision import plain_call
from jaxcap.adequacy._assembly import chronicle_of
from jaxcap.adequacy._chronicle import Chronicle
from jaxcap.adequacy._judge import Judgement
from jaxcap.adequacy._runner import Runner
from jaxcap.adequacy._simulation._failures import unit_list
from jaxcap.adequacy._simulation._intervals import CONFIDENCE, Interval, Tally
from jaxcap.adequacy._simulation._run import LEAST_BATCH, Run

Progress = Callable[[int, int], None]

# The default number of samples goes by a count of the work, not by the clock, so that a seed
# gives the same figures everywhere.
_WORK, _MOST_SAMPLES = 4e9, 100_000
_PRECISE_ENOUGH = 0.01


@dataclasses.dataclass(frozen=True, eq=False)
class Simulated:
    """One period. Figures are for a year, in the order days, hours and MWh short."""

    chronicle: Chronicle
    tally: Tally  # (seasons + 1, 3); the last is the whole year
    by_day: np.ndarray  # (D,) the samples in which the day was short
    by_step: np.ndarray  # (D, 2, T) hours and MWh, over all samples

    def interval(self, tail: float = (1 - CONFIDENCE) / 2) -> Interval:
        found = self.tally.interval(tail)
        if self.chronicle.is_random:
            return found
        return Interval(found.mean, found.mean, found.mean)


def simulate(
    judged: Judgement, samples: int | None, seed: int, progress: Progress | None
) -> list[Simulated]:
    """Simulate the fleet of a judgement. A sample is one pass through all the days of a period.

    By default a period takes samples until its days short are known to 1%, or the work is spent.
    `progress` is told the samples that are done and the most that there will be.
    """
    for name, value, least in ("samples", 2 if samples is None else samples, 2), ("seed", seed, 0):
        whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
        if not (whole and least <= value):
            raise InputError(f"{name} must be a whole number from {least} up, got {value!r}.")
    runners = [period.runner for period in judged.periods]
    for period, runner in enumerate(runners):
        # A unit with a repair time can fail within a zone.
        if runner.chronicle.repair_hours and judged.case.record is None:
            hourly = chronicle_of(judged.case, judged.fleet, period, judged.schedule, hourly=True)
            runners[period] = Runner(hourly)
    units = [unit_list(runner.chronicle) for runner in runners]
    most = max(len(own.track) for own in units)
    runs = [Run(runner, own, most) for runner, own in zip(runners, units, strict=True)]
    batch = min(run.batch for run in runs)
    affordable = int(np.clip(_WORK / sum(run.work for run in runs), LEAST_BATCH, _MOST_SAMPLES))
    wanted = samples or int(float(f"{affordable:.2g}"))
    batch = min(batch, max(1 << (int(wanted) - 1).bit_length(), LEAST_BATCH))
    results = []
    with plain_call():
        for period, run in enumerate(runs):
            result, count = _blank(run), wanted if run.chronicle.is_random else 1
            for done in range(0, count, batch):
                if progress is not None:
                    progress(period * wanted + done, len(runs) * wanted)
                key = np.random.SeedSequence([seed, period, done]).generate_state(2)
                counted = np.arange(batch) < count - done
                seasons = run.batch_totals(key, counted, result.by_day, result.by_step)[
                    ..., counted
                ]
                result.tally.add(np.concatenate([seasons, seasons.sum(axis=0, keepdims=True)]))
                mean, low, high = (figures[-1, 0] for figures in result.interval())
                if samples is None and high - low < 2 * _PRECISE_ENOUGH * mean:
                    break
            results.append(result)
    if progress is not None:
        progress(len(runs) * wanted, len(runs) * wanted)
    return results


def _blank(run: Run) -> Simulated:
    days, _, steps = run.chronicle.timeline.load_mw.shape
    tally = Tally(np.vstack([run.outlier, run.outlier.max(axis=0)]))
    return Simulated(run.chronicle, tally, np.zeros(days), np.zeros((days, 2, steps)))
