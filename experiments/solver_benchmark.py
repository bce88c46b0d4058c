"""Time jaxcap's solver beside Ipopt, HiGHS with cuts, and cuts with SciPy's CDF.

    python -m experiments.solver_benchmark CASE... [--cap 30] [--solvers jaxcap,ipopt]
    python -m experiments.solver_benchmark CASE --growth

Each solver gets a process of its own for each case. Cold is its first solve, compilation included;
warm is the best of the next ones; memory is the process's peak. The peers need the `bench` extra.
"""

import argparse
import concurrent.futures
import dataclasses
import multiprocessing
import os
import resource
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcap
from experiments import peers
from jaxcap.planning import build_model


def ours(problem, seconds):
    solution = jaxcap.solve(problem)
    return peers.Result(str(solution.status), solution.objective, solution.iterations)


SOLVERS = {
    "jaxcap": ours,
    "ipopt": peers.ipopt,
    "highs": peers.highs_cuts,
    "scipy": peers.scipy_cuts,
}


@dataclasses.dataclass
class Timing:
    result: peers.Result
    cold: float
    warm: float
    megabytes: float


def timed(solve, problem, cap):
    os.environ["JAXCAP_NO_CACHE"], times = "1", []
    while len(times) < 2 or (sum(times[1:]) < 2 and len(times) < 30):
        began = time.perf_counter()
        result = solve(problem, cap)
        times.append(time.perf_counter() - began)
        # A peer compiles only the CDF, so after a long run a second one would tell nothing new.
        if solve is not ours and (result.status == "unfinished" or times[0] > 40):
            break
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Timing(result, times[0], min(times), peak / (1e6 if sys.platform == "darwin" else 1e3))


def measure(case, solver, cap):
    return timed(SOLVERS[solver], build_model(jaxcap.read_case(case)).problem, cap)


def apart(function, *arguments):
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return pool.submit(function, *arguments).result()


def race(cases, solvers, cap):
    print("| case | solver | status | steps | cost off jaxcap's | warm s | ratio | cold s | MB |")
    print("|---|---|---|---|---|---|---|---|---|")
    for case in cases:
        base = apart(measure, case, "jaxcap", cap)
        for solver in solvers:
            # Ipopt always ends, so it gets the time to do so.
            limit = 10 * cap if solver == "ipopt" else cap
            found = base if solver == "jaxcap" else apart(measure, case, solver, limit)
            status, objective, steps = found.result
            off = f"{objective / base.result.objective - 1:.0e}" if status == "optimal" else ""
            more = "over " if status == "unfinished" else ""
            times = (
                f"{more}{found.warm:.3g} | {more}{found.warm / base.warm:.1f} | {found.cold:.1f}"
            )
            cells = Path(case).name, solver, status, steps or "", off, times, round(found.megabytes)
            print("|", " | ".join(map(str, cells)), "|", flush=True)


def enlarged(case, plants, seasons):
    """Split each plant of a case into several at other costs, and each season into several."""
    rng = np.random.default_rng(0)
    shares = {
        "plant": (plants, {"capacity_mw"}, {"variable_cost", "reserve_cost", "investment_cost"}),
        "season": (seasons, {"days"}, {"mean_mw", "std_mw"}),
    }
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(Path(case, "case.toml"), Path(folder, "case.toml"))
        for path in Path(case).glob("*.csv"):
            table = pd.read_csv(path)
            for key, (count, divided, varied) in shares.items():
                if key in table:
                    copies = [table.assign(**{key: table[key] + f" {k}"}) for k in range(count)]
                    table = pd.concat(copies)
                    for column in divided & set(table):
                        table[column] /= count
                    for column in sorted(varied & set(table)):
                        table[column] *= rng.uniform(0.95, 1.05, len(table))
            if "limit_mj" in table:
                table["limit_mj"] /= seasons
            table.to_csv(Path(folder, path.name), index=False)
        return build_model(jaxcap.read_case(folder)).problem


def growth(case):
    print("| plants | blocks | variables | status | steps | warm s | ratio |")
    print("|---|---|---|---|---|---|---|")
    base = None
    for plants, blocks in (1, 1), (10, 1), (1, 10):
        larger = enlarged(case, plants, blocks)
        found = timed(ours, larger, None)
        base = base or found.warm
        status, _, steps = found.result
        size = f"x{plants} | x{blocks} | {len(larger.c):,}"
        print(f"| {size} | {status} | {steps} | {found.warm:.3g} | {found.warm / base:.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--cap", type=float, default=30, help="seconds for a method with cuts")
    parser.add_argument("--solvers", default=",".join(SOLVERS))
    parser.add_argument("--growth", action="store_true", help="time ten times the plants or blocks")
    arguments = parser.parse_args()
    if arguments.growth:
        growth(arguments.cases[0])
    else:
        race(arguments.cases, arguments.solvers.split(","), arguments.cap)


if __name__ == "__main__":
    main()
