"""Plan with 1 to 96 zones a day and with 104 weekly blocks, and judge by the finest data.

    python -m experiments.partitions [ERCO.csv] [--out FOLDER] [--resume]

Without ERCOT's history (docs/tutorial.md says where to get it) only the synthetic load is planned.
Each partition compiles in a process of its own and is saved when done; --resume reuses those saved.
It takes about four CPU minutes, and needs Linux or macOS.
"""

import argparse
import dataclasses
import json
import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np

import jaxcap

LEVEL = 0.95
# Blocks and zones, the quickest first.
PARTITIONS = [(4, 1), (4, 2), (4, 4), (104, 4), (4, 8), (4, 12), (4, 24), (4, 48), (4, 96)]


def without_correlation(case):
    apart = tuple(np.eye(len(matrix)) for matrix in case.demand.correlation)
    return dataclasses.replace(case, demand=dataclasses.replace(case.demand, correlation=apart))


def timed_plan(case):
    start = time.process_time()
    return jaxcap.plan(case, LEVEL), time.process_time() - start


def measure(cases):
    """Plan cases of one shape in a new process, where only the first call compiles."""
    easy = without_correlation(next(iter(cases.values())))
    compilation = timed_plan(easy)[1] - timed_plan(easy)[1]
    rows = []
    for (load, method), case in cases.items():
        plan, seconds = timed_plan(case)
        if plan.status != "optimal":
            failure = f"{plan.status} on {case}"
            rows.append({"load": load, "method": method, "failure": failure})
            continue
        workable = plan.zones["workable_mw"].to_numpy().reshape(len(plan.reliability), -1)
        rows.append(
            {
                "load": load,
                "method": method,
                "cost": plan.total_cost,
                "built_mw": plan.headline()["built_mw"],
                "iterations": plan.iterations,
                "seconds": seconds,
                "error": plan.reliability["error"].max(),
                "workable_mw": workable.tolist(),
            }
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return [row | {"compilation": compilation, "megabytes": megabytes} for row in rows]


def plan_partition(loads, blocks, zones):
    from experiments.partition_cases import fit_case

    cases = {}
    for load in loads:
        if zones > load.steps:
            continue
        cases[load.name, "peaks"] = peaks = fit_case(load.fitted, blocks, zones)
        if blocks == 4 and zones < load.steps:
            cases[load.name, "means"] = fit_case(load.fitted, blocks, zones, means=True)
        if blocks == 4 and zones in (4, 24, 96):
            cases[load.name, "independent"] = without_correlation(peaks)
    # A child of a fork server does not inherit this process's peak memory.
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(measure, [cases])


def main():
    # Imported here, to stay out of the memory that `measure` reports.
    from experiments.partition_cases import ercot_load, synthetic_load
    from experiments.partition_report import report

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("history", type=Path, nargs="?")
    parser.add_argument("--out", type=Path, default=Path("results/partitions"))
    parser.add_argument("--resume", action="store_true")
    arguments = parser.parse_args()
    try:
        loads = [ercot_load(arguments.history)] if arguments.history else []
    except jaxcap.InputError as error:
        parser.error(str(error))
    loads.append(synthetic_load())
    arguments.out.mkdir(parents=True, exist_ok=True)
    rows = []
    for blocks, zones in PARTITIONS:
        path = arguments.out / f"{'+'.join(load.name for load in loads)}-{blocks}x{zones}.json"
        if not (arguments.resume and path.exists()):
            print(f"Planning {blocks} blocks of {zones} zones", file=sys.stderr, flush=True)
            path.write_text(json.dumps(plan_partition(loads, blocks, zones)))
        rows += json.loads(path.read_text())
    report(loads, rows, LEVEL, arguments.out)


if __name__ == "__main__":
    main()
