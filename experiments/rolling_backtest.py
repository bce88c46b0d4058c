"""Fit every run of one to three years of a history, and try each fit on the year that follows.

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
    print("| years | spread | fits | " + " | ".join(f"asked {level}" for level in LEVELS) + " |")
    print("|---" * (3 + len(LEVELS)) + "|")
    for lengths, widen in [((2, 3), True), ((2, 3), False), ((1,), True)]:
        runs = [(first, first + n) for n in lengths for first in years if first + n in years]
        shares = pd.DataFrame([covered(history, *run, widen) for run in runs]).mean()
        labels = [" or ".join(map(str, lengths)), "the default" if widen else "`--no-widen`"]
        cells = [*labels, str(len(runs)), *(f"{share:.3f}" for share in shares)]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
