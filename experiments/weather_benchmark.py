"""Time `jaxcap solve` on weather records, beside PIQP on all their steps with no target.

    python -m experiments.weather_benchmark [CASE...] [--piqp CASE...] [--years N...]

Each case is solved twice, the second time from the cache. `--years` times the example `weather` on
synthetic records of those lengths.
"""

import argparse
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

from experiments.plan_benchmark import ROOT, command


def with_piqp(folder):
    """Return the seconds, the status and the cost of one linear program over every step."""
    import piqp

    import jaxcap
    from jaxcap.planning._model._build import build_system, finish
    from jaxcap.planning._model._snapshots import Snapshots, record_steps

    case = jaxcap.read_case(folder).with_target(0)
    steps, periods = np.arange(case.record.load_mw.size), range(len(case.calendar.periods))
    model = finish(
        build_system(case, Snapshots.joined([record_steps(case, k, steps) for k in periods]))
    )
    p, solver, start = model.problem, piqp.SparseSolver(), time.perf_counter()
    solver.settings.eps_abs = solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-6
    solver.settings.max_iter = 400
    # In GW and millions, as a user of that solver would write it.
    gw, million, none = 1e3, 1e6, np.full(len(p.b_ub), -np.inf)
    rows = p.A_eq.tocsc(), p.b_eq / gw, p.A_ub.tocsc(), none, p.b_ub / gw
    nothing = type(rows[0])((len(p.c), len(p.c)))
    solver.setup(nothing, p.c * gw / million, *rows, *(p.bounds.T / gw).copy())
    status = solver.solve()
    return time.perf_counter() - start, status.name, p.c @ solver.result.x * gw + model.constant


def of_length(years, scratch):
    from experiments.synthetic_weather import draw

    folder = shutil.copytree(ROOT / "configs/weather", Path(scratch, f"{years} years"))
    draw(np.random.default_rng(0), years).table().round(2).to_csv(
        folder / "weather.csv", index=False
    )
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--piqp", nargs="*", type=Path, default=[])
    parser.add_argument("--years", nargs="*", type=int, default=[])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAXCAP_CACHE_DIR"] = str(Path(scratch, "cache"))
        print(
            "| case | first, s | from the cache, s | peak MB | rounds | cost | gap | days short |"
        )
        print("|---" * 8 + "|")
        for case in [*arguments.cases, *(of_length(years, scratch) for years in arguments.years)]:
            first = command("solve", case, "--out", Path(scratch, "results"))[0]
            seconds, _, mb = command("solve", case)
            plan = json.loads(Path(scratch, "results/summary.json").read_text())
            print(
                f"| {case.name} | {first:.0f} | {seconds:.0f} | {mb:,.0f} | {plan['rounds']} | "
                f"{plan['total_cost']:,.0f} | {plan['gap']:.2%} | "
                f"{plan['loss_of_load_days']:.3f} |",
                flush=True,
            )
    for case in arguments.piqp:
        print("\nPIQP on {}: {:.0f} s, {}, cost {:,.0f}".format(case.name, *with_piqp(case)))


if __name__ == "__main__":
    main()
