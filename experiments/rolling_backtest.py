"""Fit every run of two or three years of a history, and try each fit on the year that follows.

    python experiments/rolling_backtest.py HISTORY [--until 2017]

No solver is involved: each level is tried with equal standardised margins that just reach it.
"""

import argparse

import pandas as pd

import jaxcap
from jaxcap.studies import BacktestOptions, FitOptions, backtest, fit_demand

LEVELS = [0.9, 0.95, 0.99]


def covered(history: pd.DataFrame, first: int, tried: int, widen: bool) -> pd.Series:
    fit = fit_demand(
        history.loc[str(first) : str(tried - 1)], FitOptions(periods=[tried], widen=widen)
    )
    zones = fit.tables["demand"].assign(workable_mw=0.0)
    blocks = zones[["period", "season"]].drop_duplicates().assign(target=0.0, achieved=0.0)
    tables = {"zones": zones, "reliability": blocks}
    curve = backtest(tables, history.loc[str(tried)], fit.record, BacktestOptions()).curve
    return curve.set_index("asked").loc[LEVELS, "covered"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("history")
    parser.add_argument("--until", help="the last year to use")
    parser.add_argument("--actual")
    parser.add_argument("--timezone")
    arguments = parser.parse_args()
    history = jaxcap.read_history(arguments.history, arguments.actual, timezone=arguments.timezone)
    history = history.loc[: arguments.until]
    years = list(history.index.year.unique())
    runs = [(first, first + n) for n in (2, 3) for first in years if first + n in years]
    print("| spread | fits | " + " | ".join(f"asked {level}" for level in LEVELS) + " |")
    print("|---" * (2 + len(LEVELS)) + "|")
    for name, widen in [("the default", True), ("`--no-widen`", False)]:
        shares = pd.DataFrame([covered(history, *run, widen) for run in runs]).mean()
        print(f"| {name} | {len(runs)} | " + " | ".join(f"{share:.3f}" for share in shares) + " |")


if __name__ == "__main__":
    main()
