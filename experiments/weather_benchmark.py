"""Time `jaxcap solve` on weather records, and `solve` on a year of hours, beside PIQP.

    python -m experiments.weather_benchmark [CASE...] [--years N...] [--against CHECKOUT]
                                            [--piqp CASE...] [--one-year CASE...]

Each case is solved twice, the second time from the cache. `--years` times the example `weather` on
synthetic records of those lengths, and `--against` also times a checkout of another commit.
`--piqp` gives PIQP all steps of a case as one linear program with no target. `--one-year` gives the
first year of that program to both solvers.
"""

import argparse
import compileall
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

import jaxcap
from experiments import peers
from experiments.plan_benchmark import ROOT, command
from jaxcap.planning._model._build import build_system, finish
from jaxcap.planning._model._snapshots import Snapshots, record_steps
from jaxcap.solver._form._layout import layout_of

TOLERANCE = 1e-6


def every_step(folder):
    """Return the model of a case with no target and no steps merged."""
    case = jaxcap.read_case(folder).with_target(0)
    steps, periods = np.arange(case.record.load_mw.size), range(len(case.calendar.periods))
    line = Snapshots.joined([record_steps(case, k, steps) for k in periods])
    return finish(build_system(case, line))


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def one_year(folder, scratch):
    """Both times include ordering the matrix, and neither includes compiling."""
    year = shutil.copytree(folder, Path(scratch, "one year", folder.name))
    lines = (year / "weather.csv").read_text().splitlines(keepends=True)
    (year / "weather.csv").write_text("".join(lines[: 1 + 8760]))
    problem = every_step(year).problem
    optimum = jaxcap.solve(problem).objective
    layout_of.cache_clear()
    ours, seconds = timed(jaxcap.solve, problem, tol=TOLERANCE)
    (status, objective, steps), peer_seconds = timed(peers.piqp, problem, TOLERANCE)
    print(
        f"\nOne year of {folder.name}, {len(problem.c):,} variables: "
        f"jaxcap {seconds:.2f} s, {ours.iterations} steps, {ours.objective / optimum - 1:.0e} off; "
        f"PIQP {peer_seconds:.2f} s, {steps} steps, {objective / optimum - 1:.0e} off, {status}; "
        f"{peer_seconds / seconds:.2f} times PIQP's speed"
    )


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
    parser.add_argument("--years", nargs="*", type=int, default=[])
    parser.add_argument("--against", type=Path)
    parser.add_argument("--piqp", nargs="*", type=Path, default=[])
    parser.add_argument("--one-year", nargs="*", type=Path, default=[])
    arguments = parser.parse_args()
    for checkout in filter(None, [ROOT, arguments.against]):
        compileall.compile_dir(checkout / "jaxcap", quiet=1)  # as pip does
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAXCAP_CACHE_DIR"] = str(Path(scratch, "cache"))
        print("| case | first, s | cached, s | peak MB | rounds | cost | gap | days short |")
        print("|---" * 8 + "|")
        for case in [*arguments.cases, *(of_length(years, scratch) for years in arguments.years)]:
            case = case.resolve()
            first = command("solve", case, "--out", Path(scratch, "results"))[0]
            seconds, _, mb = command("solve", case)
            plan = json.loads(Path(scratch, "results/summary.json").read_text())
            print(
                f"| {case.name} | {first:.0f} | {seconds:.1f} | {mb:,.0f} | {plan['rounds']} | "
                f"{plan['total_cost']:,.0f} | {plan['gap']:.2%} | "
                f"{plan['loss_of_load_days']:.3f} |",
                flush=True,
            )
            if arguments.against:
                times = [command("solve", case, checkout=arguments.against)[0] for _ in range(2)]
                print("| the same, there | {:.0f} | {:.1f} |".format(*times), flush=True)
        for case in arguments.one_year:
            one_year(case, scratch)
    for case in arguments.piqp:
        model = every_step(case)
        (status, objective, steps), seconds = timed(peers.piqp, model.problem, TOLERANCE)
        cost = objective + model.constant
        print(f"\nPIQP on {case.name}: {seconds:.0f} s, {steps} steps, {status}, cost {cost:,.0f}")


if __name__ == "__main__":
    main()
