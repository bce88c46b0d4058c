"""Plans with large units, beside a search of a grid of fleets or of all whole ones.

python -m experiments.large_units [--count 50] [--first 0] [--normal]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import jaxcap
from experiments.pages import print_table
from tests.planning.large_units import island, least_cost, risk_and_cost, write_island


def trial(seed, recorded, whole):
    """Return the plan's cost over the least found, its risk over the target, and its seconds."""
    system = island(seed, recorded)
    with tempfile.TemporaryDirectory() as folder:
        case = jaxcap.read_case(write_island(Path(folder), system, whole))
    start = time.process_time()
    _, gas, big, wind = jaxcap.plan(case).builds["capacity_mw"]
    seconds = time.process_time() - start
    (risk,), (cost,) = risk_and_cost(system, gas, big, np.array([wind]))
    return (cost + 1) / (least_cost(system, whole)[0] + 1) - 1, risk / system.target, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--normal", action="store_true", help="normal errors, and no record")
    options, rows = parser.parse_args(), []
    seeds = range(options.first, options.first + options.count)
    for whole in False, True:
        over, risk, seconds = np.array([trial(s, not options.normal, whole) for s in seeds]).T
        rows.append(
            {
                "builds": "whole units" if whole else "any amount",
                "median over the search": f"{np.median(over):+.2%}",
                "worst": f"{over.max():+.2%} (seed {seeds[over.argmax()]})",
                "most risk over the target": f"{risk.max():.3f}",
                "median CPU seconds": f"{np.median(seconds):.1f}",
            }
        )
    print_table(f"{options.count} systems", rows)


if __name__ == "__main__":
    main()
