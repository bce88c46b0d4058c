"""Check a GPU's answers against the CPU's, and time each job on both.

    python -m experiments.gpu_check [CASES] [--jobs NAME ...]

CASES holds `four_zones`, `large`, `britain` and `new_england`. Each job has a process for each
device. They all compile at once, and are then timed one at a time. The exit status is 1 if any
answers differ by more than their job allows.
"""

import argparse
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from experiments.judge_benchmark import fleet_near_target
from experiments.pages import print_table, short
from experiments.sweep_benchmark import study

_prepared = []  # the work of this process


def _boxes(count, size):
    random = np.random.default_rng(0)
    factors = random.normal(size=(count, size, 2 * size))
    cov = factors @ factors.swapaxes(1, 2) / (2 * size)
    return random.uniform(0.5, 3, (count, size)), cov


def cdf(count, size, _):
    import jaxcap

    return partial(jaxcap.mvn_cdf, *_boxes(count, size))


def gradient(count, size, _):
    import jax

    import jaxcap

    jax.config.update("jax_enable_x64", True)
    slopes = jax.jit(jax.grad(lambda upper, cov: jaxcap.mvn_logcdf(upper, cov).sum()))
    return partial(slopes, *_boxes(count, size))


def plan(name, cases):
    import jaxcap

    case = jaxcap.read_case(cases / name)
    return lambda: jaxcap.plan(case).total_cost


def sweep(points, cases):
    import jaxcap

    case = jaxcap.read_case(cases / "four_zones")
    return lambda: jaxcap.sweep(case, **study(points))["total_cost"]


def weeks(name, cases):
    import jax

    import jaxcap
    from jaxcap.planning._record._draft import Draft, draft_model
    from jaxcap.planning._record._every_step import EveryStep
    from jaxcap.planning._record._weeks import run_weeks
    from jaxcap.planning._rounds import Rounds

    case = jaxcap.read_case(cases / name)
    segments = EveryStep(case, rounds := Rounds(case), None).segments({})
    model = draft_model(case, segments, None, np.zeros(len(segments)), None)
    # Prices need not be unique, so the weeks of both devices take them from one.
    with jax.default_device("cpu"):
        draft = Draft(model, rounds.solve(model, tol=1e-4), segments)
    fleet, shed_mw = draft.system.fleet_with(draft.chosen), np.zeros(case.recorded_mw[0].size)

    def cost():
        run = run_weeks(draft, fleet, 0, shed_mw)
        return draft.cost + run.excess * case.calendar.weight[0] if run.solved else np.nan

    return cost


def judge(name, cases):
    import jaxcap
    from jaxcap.adequacy import Judgement

    case = jaxcap.read_case(cases / name)
    fleet, period = fleet_near_target(case, name)
    return lambda: Judgement(case, fleet).periods[period].losses.by_season[:, 0].sum()


# Each makes its work, and has the most that the devices may differ by, over the largest answer.
JOBS = {
    "CDF, 100,000 boxes in 4 dimensions": (partial(cdf, 100_000, 4), 1e-10),
    "CDF, 200 boxes in 12 dimensions": (partial(cdf, 200, 12), 1e-4),
    "gradient of log F, 100,000 boxes in 4 dimensions": (partial(gradient, 100_000, 4), 1e-10),
    "plan, `four_zones`": (partial(plan, "four_zones"), 1e-8),
    "plan, `large`": (partial(plan, "large"), 1e-8),
    "plan, `britain`": (partial(plan, "britain"), 1e-3),
    "sweep, 2,000 plans of `four_zones`": (partial(sweep, 2_000), 1e-8),
    "weeks, `britain`": (partial(weeks, "britain"), 1e-6),
    "weeks, `new_england`": (partial(weeks, "new_england"), 1e-6),
    "judge, `britain`": (partial(judge, "britain"), 1e-6),
    "judge, `new_england`": (partial(judge, "new_england"), 1e-6),
}


def prepare(make, cases, platforms):
    # Otherwise the first process would take most of the GPU's memory.
    os.environ.update(JAX_PLATFORMS=platforms, XLA_PYTHON_CLIENT_PREALLOCATE="false")
    _prepared.append(make(cases))
    return run()


def run():
    start = time.perf_counter()
    answer = np.asarray(_prepared[0]())
    return answer, time.perf_counter() - start


def best_of_two():
    return min(run(), run(), key=lambda result: result[1])


def card():
    import jax

    return f"{jax.devices()[0].device_kind}, JAX {jax.__version__}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    cases = Path(__file__).parents[2] / "shared/cases"
    parser.add_argument("cases", nargs="?", type=Path, default=cases)
    parser.add_argument("--jobs", nargs="+", default=[""], help="words from the jobs' names")
    given = parser.parse_args()
    names = [name for name in JOBS if any(word in name for word in given.jobs)]
    spawn, devices = multiprocessing.get_context("spawn"), ("cpu", "cuda,cpu")
    pools = {(name, own): ProcessPoolExecutor(1, spawn) for name in names for own in devices}
    first = [
        pool.submit(prepare, JOBS[name][0], given.cases, own) for (name, own), pool in pools.items()
    ]
    for future in first:
        future.result()
    rows, agree = [], True
    for name in names:
        (expected, cpu), (found, gpu) = (
            pools[name, own].submit(best_of_two).result() for own in devices
        )
        apart = np.abs(found - expected).max() / np.abs(expected).max()
        agree &= apart <= JOBS[name][1]
        times = {"CPU, s": f"{cpu:.3g}", "GPU, s": f"{gpu:.3g}", "CPU over GPU": f"{cpu / gpu:.2g}"}
        rows.append({"job": name} | times | {"answers differ by": short(apart)})
    title = pools[names[0], devices[1]].submit(card).result()
    print_table(f"{title}: the answers {'agree' if agree else 'DIFFER'}.", rows)
    sys.exit(not agree)


if __name__ == "__main__":
    main()
