"""Time the adequacy simulation beside assetra, and compare their figures.

python -m experiments.simulation_benchmark CASE [--peer PYTHON]

CASE has a record in hours without gaps, one season, and existing plants with units: the IEEE test
system, say. assetra pins its own libraries, so `--peer` may name the Python of another environment.
It draws every unit afresh each hour. So jaxcap is timed with the case's repair times, and also run
with repairs so quick that its hours are independent too.
"""

import argparse
import dataclasses
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

# A tenth of the peak for an hour: small enough to run empty where hours are independent.
STORE_SHARE, STORE_HOURS, EFFICIENCY = 0.1, 1, 0.85
# assetra holds all trials in memory, and is fastest for each when they are few.
TRIALS_AT_ONCE = 100


def run_assetra(system: dict) -> dict:
    """Return CPU seconds, and each trial's days, hours and MWh short."""
    import xarray as xr
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit, StorageUnit

    hours = xr.date_range("2001-01-01", periods=len(system["load"]), freq="h")

    def series(values: object) -> xr.DataArray:
        return xr.DataArray(values + np.zeros(len(hours)), coords={"time": hours})

    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(0, series(system["load"])))
    for number, (mw, rate) in enumerate(system["units"], 2):
        builder.add_unit(StochasticUnit(number, mw, series(mw), series(rate)))
    if mw := system["store_mw"]:
        # It loses the root of the efficiency on the way out, so it must hold more to give as much.
        mwh = STORE_HOURS * mw / EFFICIENCY**0.5
        builder.add_unit(StorageUnit(1, mw, mw, mw, mwh, EFFICIENCY))
    simulation = ProbabilisticSimulation(hours[0], hours[-1], TRIALS_AT_ONCE)
    simulation.assign_energy_system(builder.build())
    np.random.seed(0)  # noqa: NPY002 (it draws from the global generator)
    seconds, figures = 0.0, []
    for _ in range(system["trials"] // TRIALS_AT_ONCE):
        start = time.process_time()
        simulation.run()
        seconds += time.process_time() - start
        net = simulation.net_hourly_capacity_matrix.to_numpy().reshape(TRIALS_AT_ONCE, -1, 24)
        short = net < -1e-6
        counts = short.any(axis=2).sum(axis=1), short.sum(axis=(1, 2))
        figures += np.transpose([*counts, -(net * short).sum(axis=(1, 2))]).tolist()
    return {"seconds": seconds, "figures": figures}


def with_store(case, fleet, mw: float):
    """Turn the case's last plant, a candidate, into a store that does not fail."""
    last = np.arange(len(case.plants.names)) == len(case.plants.names) - 1
    assert case.plants.new[-1]
    efficiency = np.full_like(case.plants.efficiency, EFFICIENCY)
    rows = last[:, None]
    case = dataclasses.replace(
        case,
        plants=dataclasses.replace(case.plants, storage=last, efficiency=efficiency),
        units=dataclasses.replace(case.units, size_mw=np.where(rows, np.nan, case.units.size_mw)),
        record=dataclasses.replace(case.record, share=np.maximum(case.record.share, rows[:, None])),
    )
    return case, fleet._replace(
        capacity_mw=fleet.capacity_mw + mw * rows, capacity_mwh=STORE_HOURS * mw * rows
    )


def run_jaxcap(case, fleet, samples: int) -> tuple[float, np.ndarray, np.ndarray]:
    """Return CPU seconds, compilation included, and the figures with their standard errors."""
    import jax

    from jaxcap.adequacy import Judgement, simulate

    jax.clear_caches()
    start = time.process_time()
    mean, low, high = simulate(Judgement(case, fleet), samples, 0, None)[0].interval()
    return time.process_time() - start, mean[-1], (high - low)[-1] / (2 * 3.29)


def main() -> None:
    import jax

    import jaxcap
    from jaxcap.system import existing_fleet

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--peer", default=sys.executable)
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--samples", type=int, default=100_000)
    options = parser.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)
    case = jaxcap.read_case(options.case)
    fleet, years, load = existing_fleet(case), case.record.years, case.record.load_mw.ravel()
    columns = fleet.capacity_mw, case.units.size_mw, case.units.outage_rate
    plants = zip(*(column[:, 0] for column in columns), strict=True)
    units = [
        (min(size, mw - at), rate) for mw, size, rate in plants for at in np.arange(0, mw, size)
    ]

    print("| fleet | simulation | years a CPU second | days | hours | MWh | largest z |")
    print("|---" * 7 + "|")
    for store_mw in (0.0, STORE_SHARE * load.max()):
        # The load grows by the store's power, so that enough shortages are left to compare.
        system = {"load": (load + store_mw).tolist(), "units": units, "store_mw": store_mw}
        peer = subprocess.run(
            [options.peer, "-Wignore", __file__, "--assetra"],
            input=json.dumps(system | {"trials": options.trials}),
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        answer = json.loads(peer.stdout)
        trials = np.array(answer["figures"]) / years
        theirs, error = trials.mean(axis=0), trials.std(axis=0, ddof=1) / len(trials) ** 0.5
        speed = len(trials) * years / answer["seconds"]
        name = f"{len(units)} units" + " and a store" * bool(store_mw)
        print(f"| {name} | assetra | {speed:,.0f} | {cells(theirs, error)} | |")

        own, sizes = with_store(case, fleet, store_mw) if store_mw else (case, fleet)
        record = dataclasses.replace(own.record, load_mw=own.record.load_mw + store_mw)
        own = dataclasses.replace(own, record=record)
        quick = dataclasses.replace(own.units, repair_hours=0 * own.units.outage_rate + 1e-6)
        runs = {
            "repair times": (own, options.samples),
            "independent hours": (dataclasses.replace(own, units=quick), options.trials),
        }
        for label, (variant, samples) in runs.items():
            seconds, ours, spread = run_jaxcap(variant, sizes, samples)
            z = abs(ours - theirs) / np.hypot(error, spread)
            # Without a store, repair times change the days short but not the hours or the energy.
            alike = z if variant is not own else z[:0] if store_mw else z[1:]
            rate = samples * years / seconds
            print(
                f"| | jaxcap, {label} | {rate:,.0f} ({rate / speed:.1f} times) | "
                f"{cells(ours, spread)} | {f'{alike.max():.1f}' if len(alike) else ''} |"
            )


def cells(means: np.ndarray, errors: np.ndarray) -> str:
    pairs = zip(means, errors, (2, 2, 0), strict=True)
    return " | ".join(f"{mean:,.{n}f} ± {error:.{n}f}" for mean, error, n in pairs)


if __name__ == "__main__":
    if sys.argv[1:] == ["--assetra"]:
        print(json.dumps(run_assetra(json.load(sys.stdin))))
    else:
        main()
