"""Real days against a plan with normal errors, where units fail or lines limit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxcap.adequacy import PeriodRisk, RealDays, Schedule
from jaxcap.studies._history._suspects import Findings
from jaxcap.system import Case, Fleet


class KeptReady(NamedTuple):
    case: Case
    fleet: Fleet
    ready_mw: np.ndarray  # (P, B) the nameplate that can fail


def judge_days(
    tried: pd.DataFrame, dispatch: pd.DataFrame, ready: KeptReady, said: Findings
) -> pd.DataFrame:
    """Give each day its chance of being covered, and the firm MW that it could spare."""
    case, calendar, parts = ready.case, ready.case.calendar, []
    workable_mw = dispatch["workable_mw"].to_numpy().reshape(len(calendar.hours), -1).T
    schedule = Schedule(workable_mw, ready.ready_mw)
    for year, days in tried.groupby("period"):
        loads = [
            np.pad(mw, ((0, 0), (0, calendar.most_zones - mw.shape[1]))) for mw in days["load_mw"]
        ]
        real = RealDays(pd.Index(calendar.seasons).get_indexer(days["season"]), np.array(loads))
        risk = PeriodRisk(case, ready.fleet, calendar.periods.tolist().index(year), schedule, real)
        covered = 1 - risk.losses.day_risk.clip(max=1)
        parts.append(days.assign(covered=covered, margin_mw=risk.margin_mw(np.arange(len(days)))))
    if case.units_fail:
        said.notes.append(
            "Units fail, so each day counts by its chance of being covered. Its margin is that "
            "with outages at their mean."
        )
    return pd.concat(parts).sort_values("date")
