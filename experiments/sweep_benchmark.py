"""Time a sweep beside Ipopt and HiGHS called in a loop, and measure its peak memory.

    python -m experiments.sweep_benchmark [CASE] [--device gpu] [--ways] [--points N]

The default case is ../shared/cases/four_zones, or configs/paper where that is absent. The peers
need the `bench` extra, and get their problems ready made. A sweep's time includes making them, the
baselines, the store and the table, but not the compilation, which has a row of its own.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from experiments.pages import print_table, short

ROOT = Path(__file__).resolve().parent.parent
LEVELS, PEER_POINTS = 50, 20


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


def main():
    reference = ROOT.parent / "shared" / "cases" / "four_zones"
    default = reference if reference.is_dir() else ROOT / "configs" / "paper"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", type=Path, default=default)
    parser.add_argument("--device", help="as for jaxcap sweep; by default a GPU if there is one")
    parser.add_argument("--points", type=int, default=1000, help="a multiple of 50")
    parser.add_argument("--ways", action="store_true", help="also time the other ways of solving")
    parser.add_argument("--no-memory", action="store_true", help="skip the sweep of ten times more")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", cache)
        # First, as a child's peak memory starts from that of its parent.
        if not given.no_memory:
            memory(given.case, given.points, given.device)
        speed(given.case, given.points, given.device, given.ways)


if __name__ == "__main__":
    main()
