"""Time a sweep beside Ipopt and HiGHS called in a loop, and measure its peak memory.

    python -m experiments.sweep_benchmark [CASE] [--device gpu] [--ways] [--points N]
    python -m experiments.sweep_benchmark --ratios [--beside FOLDER] [--record CASE]

The default case is ../shared/cases/four_zones, or configs/paper where that is absent. The peers
need the `bench` extra, and get their problems ready made. A sweep's time includes making them, the
baselines, the store and the table, but not the compilation, which has a row of its own.

`--ratios` times two things in their place. One is a sweep of 64 levels of configs/paper, from an
empty cache and then warm, beside the jaxcap in another folder such as `git archive` makes. The
other is a sweep of 20 targets on a weather record, beside separate plans.
"""

import argparse
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from experiments.pages import print_table, short

ROOT = Path(__file__).resolve().parent.parent
LEVELS, PEER_POINTS = 50, 20
TARGETS = "2:0.05:20"
# It prints the wall and CPU seconds of each call, and the costs. Any release can run it.
SHORT_SWEEP = """
import json, sys, time
import jaxcap, pandas
case, sweep, took = jaxcap.read_case(sys.argv[1]), jaxcap.sweep, []
for _ in range(6):
    wall, cpu = time.perf_counter(), time.process_time()
    table = sweep(case, "0.5:0.9999:64")
    took.append([time.perf_counter() - wall, time.process_time() - cpu])
print(json.dumps([took, list(table["total_cost"])]))
"""


def study(points):
    """Cross 50 levels with seeded draws of growth, deviation and costs."""
    scenarios = {
        "demand_growth": "uniform(-0.02, 0.02)",
        "deviation": "uniform(0.8, 1.1)",
        "fuel_price": "lognormal(1, 0.2)",
        "investment_cost": "lognormal(1, 0.2)",
    }
    return {
        "reliability": f"0.5:0.9999:{LEVELS}",
        "scenarios": scenarios,
        "draws": points // LEVELS,
    }


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return time.perf_counter() - wall, time.process_time() - cpu, result


def swept(case, points, device):
    import jaxcap

    with tempfile.TemporaryDirectory() as folder:
        return jaxcap.sweep(case, **study(points), device=device, store=jaxcap.SweepFolder(folder))


def peak_memory(path, points, device):
    """Return the peak megabytes of this process and of its device, after one sweep."""
    import jax

    import jaxcap

    swept(jaxcap.read_case(path), points, device)
    host = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    held = max((d.memory_stats() or {}).get("peak_bytes_in_use", 0) for d in jax.local_devices())
    return host / (1e6 if sys.platform == "darwin" else 1e6 / 1024), held / 1e6


def memory(path, points, device):
    """Sweep in fresh processes. The first fills the cache, so no peak is the compiler's."""
    rows, peaks = [], []
    for label, count in ("compiling", points), ("cached", points), ("cached", 10 * points):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, _, (host, held) = timed(pool.submit(peak_memory, path, count, device).result)
        peaks.append(host)
        row = {"process": label, "points": f"{count:,}", "seconds": f"{seconds:.1f}"}
        rows.append(row | {"peak MB": f"{host:.0f}"} | ({"GPU MB": f"{held:.0f}"} if held else {}))
    print_table(f"Ten times the points take {peaks[2] / peaks[1]:.2f} times the memory.", rows)


def peer_rows(job, table):
    """Solve points spread evenly over the sweep, and compare costs with the table's."""
    from experiments import peers
    from jaxcap.studies._sweep._design import Point

    rows = np.linspace(0, len(table) - 1, PEER_POINTS).round().astype(int)
    models = list(job.models(Point(*divmod(row, LEVELS)) for row in rows))
    for label, peer in ("Ipopt", peers.ipopt), ("HiGHS with tangent cuts", peers.highs_cuts):
        try:
            peer(models[0].problem)  # compiles its CDF
        except ImportError as error:
            print(f"{label} needs {error.name}.", file=sys.stderr)
            continue
        wall, cpu, results = timed(lambda peer=peer: [peer(model.problem) for model in models])
        costs = [r.objective + model.constant for r, model in zip(results, models, strict=True)]
        apart = np.abs(costs / table["total_cost"].to_numpy()[rows] - 1).max()
        yield f"{label}, in a loop", len(models), wall, cpu, short(apart)


def other_ways(job, device):
    """Time what the sweep chooses between, on its first 256 points."""
    import jaxcap
    from jaxcap.studies._sweep import _batches, _local

    devices = _local.find_devices(device)
    runs = [run for run in job.runs(()) if run[0].target >= 0][:8]
    points = [point for run in runs for point in run]
    ways = {
        "single solves, one thread": lambda: [
            jaxcap.solve(model.problem, rule=job.design.case.rule) for model in job.models(points)
        ],
        "warm starts, one thread": lambda: [job.solve(r, devices[0]) for r in runs],
        "warm starts, threads": lambda: list(_local.solve_in_threads(job, runs, devices[0])),
        "`vmap` batches": lambda: list(_batches.solve_in_batches(job, runs, devices)),
    }
    for label, work in ways.items():
        work()
        yield label, len(points), *timed(work)[:2], ""


def speed(path, points, device, ways):
    import jaxcap
    from jaxcap.studies._sweep._design import design
    from jaxcap.studies._sweep._job import Job

    case, given = jaxcap.read_case(path), study(points)
    swept(case, points, device)
    *took, table = timed(lambda: swept(case, points, device))
    job = Job(design(case, **given), 200, None)
    peers = list(peer_rows(job, table))
    others = other_ways(job, device) if ways else ()
    best = min((row[2] / row[1] for row in peers), default=np.nan)
    rows = [
        {
            "warm": label,
            "points": f"{count:,}",
            "seconds": f"{wall:.1f}",
            "ms a point": f"{1e3 * wall / count:.1f}",
            "CPU ms a point": f"{1e3 * cpu / count:.1f}",
            "rate over the faster peer's": f"{best * count / wall:.1f}",
            "cost differs by": apart,
        }
        for label, count, wall, cpu, apart in [("`sweep`", len(table), *took, ""), *peers, *others]
    ]
    print_table(f"{(table['status'] == 'optimal').sum():,} points are optimal.", rows)


def short_sweep(folder):
    """Run the jaxcap of a folder in a new process, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"PYTHONPATH": str(folder), "JAXCAP_CACHE_DIR": cache}
        variables.pop("JAX_COMPILATION_CACHE_DIR", None)
        line = [sys.executable, "-P", "-c", SHORT_SWEEP, str(ROOT / "configs" / "paper")]
        printed = subprocess.check_output(line, env=variables)
    return tuple(map(np.array, json.loads(printed)))


def short_sweeps(beside):
    """Take turns between this code and the other, twice, and keep the least time of each call."""
    folders = [ROOT, *([beside.resolve()] if beside else [])]
    turns = [[short_sweep(folder) for folder in folders] for _ in range(2)]
    took = np.min([[seconds for seconds, _ in turn] for turn in turns], axis=0)
    calls = {"first": took[:, 0], "second": took[:, 1], "later": np.median(took[:, 2:], axis=1)}
    rows = []
    for call, (own, *other) in calls.items():
        rows.append({"call": call, "seconds": f"{own[0]:.2f}", "CPU seconds": f"{own[1]:.2f}"})
        for wall, cpu in other / own if other else ():
            rows[-1] |= {"rate over the other's": f"{wall:.2f}", "the same by CPU": f"{cpu:.2f}"}
    apart = np.abs(turns[0][0][1] / turns[0][-1][1] - 1).max()
    print_table("A sweep of 64 levels." + f" Costs differ by {short(apart)}." * bool(beside), rows)


def record_sweep(path, targets, every):
    """Time a sweep beside separate plans of some of its targets, each after a run that compiles."""
    import jaxcap

    case = jaxcap.read_case(path)

    def together():
        return jaxcap.sweep(case, loss_of_load_days=targets)

    some = together()[every // 2 :: every]

    def separately():
        days = some["target_loss_of_load_days"]
        return [jaxcap.plan(case, loss_of_load_days=target).total_cost for target in days]

    separately()
    *own, table = timed(together)
    *other, costs = timed(separately)
    ways = {"`sweep`, with its baseline": (len(table), *own), "separate": (len(some), *other)}
    rows = [
        {
            "way": label,
            "plans": count,
            "seconds a plan": f"{wall / count:.2f}",
            "CPU seconds a plan": f"{cpu / count:.2f}",
            "rate over separate plans'": f"{other[0] / len(some) * count / wall:.2f}",
            "the same by CPU": f"{other[1] / len(some) * count / cpu:.2f}",
        }
        for label, (count, wall, cpu) in ways.items()
    ]
    apart = np.abs(table["total_cost"][some.index] / costs - 1).max(skipna=False)
    optimal = (table["status"] == "optimal").sum()
    print_table(
        f"{optimal} targets are optimal. Costs differ by {short(apart)}; the gap is {case.gap}.",
        rows,
    )


def main():
    reference = ROOT.parent / "shared" / "cases" / "four_zones"
    default = reference if reference.is_dir() else ROOT / "configs" / "paper"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", type=Path, default=default)
    parser.add_argument("--device", help="as for jaxcap sweep; by default a GPU if there is one")
    parser.add_argument("--points", type=int, default=1000, help="a multiple of 50")
    parser.add_argument("--ways", action="store_true", help="also time the other ways of solving")
    parser.add_argument("--no-memory", action="store_true", help="skip the sweep of ten times more")
    parser.add_argument("--ratios", action="store_true", help="time a short sweep, and a record's")
    parser.add_argument("--beside", type=Path, help="a folder that holds another jaxcap")
    parser.add_argument("--record", type=Path, default=ROOT / "configs" / "weather")
    parser.add_argument("--targets", default=TARGETS, help="loss-of-load days on the record")
    parser.add_argument("--every", type=int, default=4, help="plan every Nth target separately")
    given = parser.parse_args()
    if given.ratios:
        short_sweeps(given.beside)
        record_sweep(given.record, given.targets, given.every)
        return
    with tempfile.TemporaryDirectory() as cache:
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", cache)
        # First, as a child's peak memory starts from that of its parent.
        if not given.no_memory:
            memory(given.case, given.points, given.device)
        speed(given.case, given.points, given.device, given.ways)


if __name__ == "__main__":
    main()
