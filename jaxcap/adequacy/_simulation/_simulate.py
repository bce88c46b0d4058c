"""Run each period in batches of samples, until there are enough."""

from collections.abc import Callable

import numpy as np

from jaxcap._errors import InputError
from jaxcap._precision import plain_call
from jaxcap.adequacy._assembly import chronicle_of
from jaxcap.adequacy._judge import Judgement
from jaxcap.adequacy._runner import Runner
from jaxcap.adequacy._simulation._failures import unit_list
from jaxcap.adequacy._simulation._run import LEAST_BATCH, Simulated

Progress = Callable[[int, int], None]

# The default number of samples goes by a count of the work, not by the clock, so that a seed
# gives the same figures everywhere.
_WORK, _MOST_SAMPLES = 4e9, 100_000
_PRECISE_ENOUGH = 0.01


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
    runs = [Simulated(runner, own, most) for runner, own in zip(runners, units, strict=True)]
    batch = min(run.batch for run in runs)
    affordable = int(np.clip(_WORK / sum(run.work for run in runs), LEAST_BATCH, _MOST_SAMPLES))
    wanted = samples or int(float(f"{affordable:.2g}"))
    batch = min(batch, max(1 << (int(wanted) - 1).bit_length(), LEAST_BATCH))
    with plain_call():
        for period, run in enumerate(runs):
            count = wanted if run.chronicle.is_random else 1
            for done in range(0, count, batch):
                if progress is not None:
                    progress(period * wanted + done, len(runs) * wanted)
                key = np.random.SeedSequence([seed, period, done]).generate_state(2)
                run.add_batch(key, counted=np.arange(batch) < count - done)
                mean, low, high = (figures[-1, 0] for figures in run.interval())
                if samples is None and high - low < 2 * _PRECISE_ENOUGH * mean:
                    break
    if progress is not None:
        progress(len(runs) * wanted, len(runs) * wanted)
    return runs
