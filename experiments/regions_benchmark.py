"""Time and memory of `jaxcap solve` with 1, 3, 6 and 12 synthetic regions of 24 zones.

    python -m experiments.regions_benchmark [--regions 1 3 6 12] [--units]

The regions form a ring, with a chord from every third to the one opposite. Times are also given
as a ratio to the first case in the same run.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

import numpy as np

from experiments.plan_benchmark import command

SETTINGS = 'format = 1\nreliability = 0.999\n[correlation]\nkind = "ar1"\nrho = 0.9\nregions = 0.5'


def write_case(folder, count, units):
    rng, hours = np.random.default_rng(0), np.arange(24)
    size, peak = rng.uniform(2_000, 8_000, (count, 1)), rng.uniform(16, 20, (count, 1))
    load = size * (0.7 + 0.3 * np.exp(-(((hours - peak) / 5) ** 2)))
    ends = {tuple(sorted((r, (r + 1) % count))) for r in range(count)}
    ends |= {(r, r + count // 2) for r in range(0, count // 2, 3)}
    kinds = {"base": (150_000, 25, 600), "peaker": (55_000, 90, 100)}
    tables = {
        "demand": ["region,season,zone,hours,mean_mw,std_mw"]
        + [
            f"R{r},year,{t},1,{load[r, t]:.0f},{0.07 * load[r, t]:.0f}"
            for r, t in np.ndindex(load.shape)
        ],
        "plants": ["plant,region,status,capacity_mw,investment_cost,variable_cost"]
        + [
            f"{kind} {r},R{r},new,,{cost * rng.uniform(0.95, 1.05):.0f},{price}"
            for r in range(count)
            for kind, (cost, price, _) in kinds.items()
        ],
        "lines": ["line,from,to,status,capacity_mw,investment_cost,loss"]
        + [f"L{a}-{b},R{a},R{b},new,,9000,0.02" for a, b in sorted(ends) if a != b],
        "outages": ["plant,forced_outage_rate,unit_mw"]
        + [
            f"{kind} {r},0.06,{mw}"
            for r in range(count)
            for kind, (*_, mw) in kinds.items()
            if units
        ],
    }
    folder.mkdir()
    (folder / "case.toml").write_text(SETTINGS if count > 1 else SETTINGS.rpartition("\n")[0])
    for name, rows in tables.items():
        if len(rows) > 1:
            (folder / f"{name}.csv").write_text("\n".join(rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--regions", type=int, nargs="+", default=[1, 3, 6, 12])
    parser.add_argument("--units", action="store_true", help="Let units fail.")
    arguments = parser.parse_args()
    print(
        "| regions | rounds | first, s | from the cache, s | ratio | peak MB | risk over target |"
    )
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAXCAP_CACHE_DIR"], unit = str(Path(scratch, "cache")), None
        for count in arguments.regions:
            case, out = Path(scratch, f"case{count}"), Path(scratch, f"out{count}")
            write_case(case, count, arguments.units)
            (first, _, megabytes), (again, _, _) = (
                command("solve", case, "--out", out),
                command("solve", case),
            )
            summary, unit = json.loads((out / "summary.json").read_text()), unit or again
            used = (1 - summary["achieved_reliability"]) / 0.001
            figures = (
                f"{first:.0f} | {again:.1f} | {again / unit:.1f} | {megabytes:.0f} | {used:.3f}"
            )
            print(f"| {count} | {summary['rounds']} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
