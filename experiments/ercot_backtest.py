"""Fit ERCOT's load up to 2017, plan, and count the days of 2018 and 2019 that the plans cover.

    python experiments/ercot_backtest.py ERCO.csv

docs/tutorial.md says where to get the file.
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import jaxcap
from jaxcap.cli._app import app

ZONE = "America/Chicago"
LEVELS = (0.9, 0.95, 0.99)
FITS = {
    "spread, naive: sample moments, no growth": [],
    "spread (the default)": [],
    "spread, `--no-widen`": ["--no-widen"],
    "forecast errors": ["--errors", "forecast"],
    "forecast errors, `--no-widen`": ["--errors", "forecast", "--no-widen"],
    "the rule of 6%": ["--errors", "rule"],
}


def run(*arguments: object) -> str:
    output, remarks = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(remarks):
        status = app([str(argument) for argument in arguments], standalone_mode=False)
    if status:
        sys.exit(remarks.getvalue())
    return output.getvalue()


def make_naive(case: Path, history: Path) -> None:
    """Replace a fitted case's moments by those that a spreadsheet would give."""
    load = jaxcap.read_history(history, timezone=ZONE).loc[:"2017", "actual_mw"].tz_localize(None)
    zones = load.resample("6h")
    rows = zones.agg(["max", "mean"])[zones.count() >= 5]
    rows = rows.assign(
        season="Q" + rows.index.quarter.astype(str),
        zone=rows.index.strftime("%H:%M"),
        day=rows.index.date,
    )
    demand = rows.groupby(["season", "zone"]).agg(
        mean_mw=("mean", "mean"), forecast_mw=("max", "mean"), std_mw=("max", "std")
    )
    demand.assign(hours=6).to_csv(case / "demand.csv")
    peaks = rows.pivot_table("max", ["season", "day"], "zone").rename_axis(columns="zone_a")
    pairs = (
        peaks.groupby("season").corr().rename_axis(columns="zone_b").stack().rename("correlation")
    )
    pairs.reset_index().query("zone_a < zone_b").to_csv(case / "correlation.csv", index=False)
    (case / "fit.json").unlink()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("history", type=Path)
    history = parser.parse_args().history
    print("| errors | days | " + " | ".join(f"asked {level}" for level in LEVELS) + " |")
    print("|---" * (2 + len(LEVELS)) + "|")
    for name, options in FITS.items():
        with tempfile.TemporaryDirectory() as scratch:
            case, results = Path(scratch, "case"), Path(scratch, "results")
            run("fit", history, "--timezone", ZONE, "--until", 2017, "--out", case, *options)
            if "naive" in name:
                make_naive(case, history)
            cells = []
            for level in LEVELS:
                run("solve", case, "--reliability", level, "--out", results)
                tried = json.loads(
                    run("backtest", results, history, "--timezone", ZONE, "--since", 2018, "--json")
                )
                cells.append(f"{tried['covered']:.3f} ({tried['low']:.2f} to {tried['high']:.2f})")
            print(f"| {name} | {tried['days']} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
