"""Plan on all years of Britain's weather but one, and judge the plan on that one, each in turn.

    python experiments/neso_backtest.py FOLDER [--fleet CASE]

FOLDER holds NESO's files demanddata_YEAR.csv; docs/tutorial.md says where to get them. Each plan
is for the year that is left out. Its plants are those that `jaxcap fit` starts a case with, or
those of CASE, whose profiles must be called wind and solar.
"""

import argparse
import dataclasses
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcap
from jaxcap import io, studies
from jaxcap.planning import Plan

LOAD = "ND+WIND_GENERATION+SOLAR_GENERATION"
PROFILES = {name: f"{name}_GENERATION/{name}_CAPACITY" for name in ("wind", "solar")}
TARGETS = (0.1, 1.0)


def load_errors(fit: studies.WeatherFit, year: int) -> dict[str, float]:
    return {
        "none": 0.0,
        "doubt about growth alone": fit.record.growth.uncertainty(year + 0.5),
        "the default": float(fit.periods["load_error"].iloc[0]),
    }


def judge(plan: Plan, fit: studies.WeatherFit, results: Path, *tried: object) -> float:
    """Return the days short in a year of a history and its profiles, as `jaxcap backtest` does."""
    io.write_results(results, plan, None)
    stored = io.read_results(results)
    copy = io.read_case_copy(stored.attachments)

    def on_record(weather: pd.DataFrame) -> tuple:
        case = copy.case(weather)
        return case, io.read_fleet(results, case)[0]

    planned = studies.PlanOnRecord(
        stored.summary, plan.reliability, copy.dates, copy.steps, fit.record, on_record
    )
    total = studies.backtest_weather(planned, *tried, studies.BacktestOptions()).total
    assert not total["seen"]
    return total["loss_of_load_days"]


def leave_out(year: int, history: pd.DataFrame, shares: dict, fleet: Path | None) -> list[dict]:
    def part(held: bool) -> tuple:
        own = {name: share[(share.index.year == year) == held] for name, share in shares.items()}
        return history[(history.index.year == year) == held], own

    fit, rows = studies.fit_weather(*part(False), studies.WeatherOptions(periods=[year])), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "case")
        if fleet is not None:
            shutil.copytree(fleet, folder, copy_function=shutil.copyfile)
        for name, error in load_errors(fit, year).items():
            io.write_record(
                folder, fit.days, fit.periods.assign(load_error=error), fit.record.to_json()
            )
            case = jaxcap.read_case(folder)
            for target in TARGETS:
                plan = jaxcap.plan(case, loss_of_load_days=target)
                if plan.status != "optimal":
                    raise SystemExit(f"Without {year}, {name}, at {target}: {plan.message}")
                days = judge(plan, fit, Path(scratch, "results"), *part(True))
                row = Row(name, target, year, error, days, plan.total_cost)
                rows.append(dataclasses.asdict(row))
    return rows


@dataclasses.dataclass
class Row:
    kind: str
    asked: float
    year: int
    error: float
    days: float
    cost: float


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fleet", type=Path, metavar="CASE")
    arguments = parser.parse_args()
    history, shares, _ = io.load_history(arguments.folder, io.HistoryOptions(actual=LOAD), PROFILES)
    years = history.index.year.unique().tolist()
    rows = pd.DataFrame([r for y in years for r in leave_out(y, history, shares, arguments.fleet)])
    heads = ["asked", "`load_error`", *map(str, years), "mean", "times asked", "cost"]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for asked, plans in rows.groupby("asked"):
        least = plans.query("kind == 'none'")["cost"].mean()
        for kind, part in plans.groupby("kind", sort=False):
            size = f", {part['error'].min():.1%} to {part['error'].max():.1%}" * (kind != "none")
            mean = np.mean(part["days"])
            cells = [f"{asked:g}", kind + size, *(f"{days:.3f}" for days in [*part["days"], mean])]
            cells += [f"{mean / asked:.2f}", f"{part['cost'].mean() / least - 1:+.1%}"]
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
