"""Time and memory of one judgement, on a record and on that record several times over.

    python -m experiments.judge_benchmark [CASES] [--times 1 10]

CASES holds `britain`, `britain_hydrogen` and `new_england`. Each gets a fixed fleet that is near
its target. Beside the judge stands the hourly simulation, which is given the same time.
"""

import argparse
import dataclasses
import multiprocessing
import resource
import time
from pathlib import Path

import numpy as np

# The period, and the MW and MWh of what is built.
FLEETS = {
    "britain": (
        0,
        {"new gas": 16_025, "wind": 60_498, "solar": 61_724, "battery": 11_368},
        {"battery": 69_800},
    ),
    "britain_hydrogen": (
        0,
        {"gas": 6_241, "wind": 112_011, "solar": 69_223, "battery": 9_179, "hydrogen": 25_742},
        {"battery": 51_215, "hydrogen": 8_456_038},
    ),
    "new_england": (
        1,
        {"MA DR": 800, "MA CC new": 700, "MA CT new": 900, "MA solar": 4_000, "CT solar": 1_000}
        | {"CT wind": 3_000, "ME wind": 4_000, "MA battery": 1_500}
        | {"MA iron-air": 1_000, "MA hydrogen": 1_000},
        {"MA battery": 6_000, "MA iron-air": 100_000, "MA hydrogen": 200_000},
    ),
}
NEW_LINE_MW, SAMPLES = 1_000, 64


def repeated(case, times):
    record, network = case.record, case.network
    days = np.tile(np.arange(len(record.dates)), times)
    record = dataclasses.replace(
        record,
        dates=record.dates[0] + np.arange(len(days)),
        season=record.season[days],
        load_mw=record.load_mw[days],
        profiles=record.profiles[:, days],
        inflow_mw=record.inflow_mw[:, days],
    )
    network = network and dataclasses.replace(network, load_mw=network.load_mw[:, days])
    return dataclasses.replace(case, record=record, network=network)


def fleet_near_target(case, name):
    """Return the fleet, and the period to judge it in."""
    from jaxcap.system import existing_fleet

    period, *built = FLEETS[name]
    fleet = existing_fleet(case)
    for size, own in zip(fleet, built, strict=False):
        size[[case.plants.names.index(plant) for plant in own]] = np.array([*own.values()])[:, None]
    if case.network:
        fleet.line_mw[case.network.lines.new] = NEW_LINE_MW
    return fleet, period


def measure(folder, times):
    """Return a row of the table. Each runs in a process of its own, for its memory."""
    import jaxcap
    from jaxcap.adequacy import Judgement, simulate

    case = repeated(jaxcap.read_case(folder), times)
    fleet, period = fleet_near_target(case, folder.name)
    for _ in ("cold", "warm"):
        start, judged = time.perf_counter(), Judgement(case, fleet)
        losses = judged.periods[period].losses
        seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    for _ in ("cold", "warm"):
        start = time.perf_counter()
        simulate(judged, SAMPLES, 0, None)
        rate = SAMPLES * len(judged.periods) / (time.perf_counter() - start)
    # The simulation's error is taken as that of a Poisson count of its short days.
    days = losses.by_season[:, 0].sum()
    least = 1.96 / np.sqrt(days * case.record.years * rate * seconds)
    figures = f"{days:.3f} | {losses.error[-1, 0] / days:.1%} | {seconds:.2f} | {megabytes:.0f}"
    return f"| `{folder.name}` | {case.record.years:.0f} | {figures} | {least:.0%} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    cases = Path(__file__).parents[2] / "shared/cases"
    parser.add_argument("cases", nargs="?", type=Path, default=cases)
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10])
    arguments = parser.parse_args()
    print("| case | years | LOLE | error | seconds | peak MB | simulation's error in that time |")
    print("|---|---|---|---|---|---|---|")
    for name in FLEETS:
        for times in arguments.times:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(pool.apply(measure, (arguments.cases / name, times)), flush=True)


if __name__ == "__main__":
    main()
