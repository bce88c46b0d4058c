"""Solve linear programs of the Netlib collection, and compare each with HiGHS.

    python -m experiments.netlib FOLDER

Each `.npz` file in the folder holds the arguments of `scipy.optimize.linprog`. SciPy's repository
has the collection in `benchmarks/benchmarks/linprog_benchmark_files`; save the bounds again as
floats, since nothing is unpickled here.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.optimize import linprog

import jaxcap

RTOL = 1e-6
STATUSES = {0: "optimal", 2: "infeasible", 3: "unbounded"}


class Comparison(NamedTuple):
    problem: jaxcap.Problem
    solution: jaxcap.Solution
    expected: str
    off: float  # the objective's relative distance from HiGHS's
    peer_seconds: float

    @property
    def right(self):
        return self.solution.status == self.expected and self.off <= RTOL


def compare(path):
    with np.load(path) as stored:
        lp = {k: scipy.sparse.csr_array(v) if k[0] == "A" else v for k, v in stored.items()}
    began = time.perf_counter()
    peer = linprog(**lp)
    seconds = time.perf_counter() - began
    problem = jaxcap.Problem(**lp)
    solution = jaxcap.solve(problem)
    off = abs(solution.objective - peer.fun) / (abs(peer.fun) or 1.0) if peer.success else 0.0
    return Comparison(problem, solution, STATUSES.get(peer.status, "unknown"), off, seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.npz"))
    if not paths:
        parser.error("the folder holds no .npz file")
    print("| problem | variables | rows | status | steps | off HiGHS | warm time over HiGHS's |")
    print("|---|---|---|---|---|---|---|")
    right = 0
    for path in paths:
        problem, solution, expected, off, peer_seconds = found = compare(path)
        began = time.perf_counter()
        jaxcap.solve(problem)
        ratio = (time.perf_counter() - began) / peer_seconds
        status = solution.status if found.right else f"{solution.status}; HiGHS: {expected}"
        size = f"{len(problem.c):,} | {len(problem.b_ub) + len(problem.b_eq):,}"
        cells = path.stem, size, status, solution.iterations, f"{off:.0e}" * solution.success
        print("|", " | ".join(map(str, cells)), f"| {ratio:.1f} |", flush=True)
        right += found.right
    print(f"\n{right} of {len(paths)} are right.")
    sys.exit(right < len(paths))


if __name__ == "__main__":
    main()
