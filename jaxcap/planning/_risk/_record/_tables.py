"""Where in the record a fleet's risk lies: by year, by month and hour, and on single days."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcap.planning._risk._record._losses import DailyLosses
from jaxcap.planning._technologies import technologies_of

if TYPE_CHECKING:
    from jaxcap.planning._risk._record._adequacy import RecordAdequacy

Columns = dict[str, np.ndarray]

_DRAWN_DAYS = 3
# A share of the risk from which a plan rests on one year or day, where it uses enough of a target.
_MOST, _OF_THE_TARGET = 0.5, 0.1


def record_tables(truth: "RecordAdequacy") -> dict[str, Columns]:
    tables = {}
    for name, build in (
        ("risk_by_year", _years),
        ("risk_by_month", _months),
        ("stress_days", _drawn),
    ):
        parts = [build(truth, losses) for losses in truth.periods]
        periods = truth.case.calendar.periods.repeat([len(next(iter(p.values()))) for p in parts])
        tables[name] = {"period": periods} | {
            c: np.concatenate([p[c] for p in parts]) for c in parts[0]
        }
    return tables


def _dates(losses: DailyLosses) -> np.ndarray:
    return losses.days.record.dates.astype("datetime64[D]")


def _years(truth: "RecordAdequacy", losses: DailyLosses) -> Columns:
    """Figures are for the year's own days. `mw_without` is the firm MW spared by leaving it out."""
    k, record = losses.days.period, losses.days.record
    lost = truth.judged.periods[k].losses
    years, year = np.unique(_dates(losses).astype("datetime64[Y]"), return_inverse=True)
    days, spared = np.bincount(year, lost.day_risk), np.full(len(years), np.nan)
    events, day = truth.day_events(k)
    whole = events.losses(blurred=True).sum()
    for place in range(len(years)) if len(years) > 1 and whole > 1e-12 else ():
        others = events.take(year[day] != place)
        scale = len(year) / np.count_nonzero(year != place)
        spared[place] = -truth.shift_to(
            lambda shift, e=others, s=scale: s * e.loss(shift, blurred=True),  # type: ignore[misc]
            whole,
        )
    return {
        "year": years.astype(int) + 1970,
        "days": np.bincount(year).astype(float),
        "loss_of_load_days": days,
        "loss_of_load_hours": np.bincount(year, lost.step_risk.sum(axis=1)) * record.step_hours,
        "unserved_mwh": np.bincount(year, lost.unserved_mwh.sum(axis=1)),
        "share": days / (days.sum() or np.nan),
        "mw_without": spared,
    }


def _months(truth: "RecordAdequacy", losses: DailyLosses) -> Columns:
    k, record, steps = losses.days.period, losses.days.record, losses.days.load.shape[1]
    lost = truth.judged.periods[k].losses
    member = _dates(losses).astype("datetime64[M]").astype(int) % 12 == np.arange(12)[:, None]
    return {
        "month": np.arange(1, 13).repeat(steps),
        "zone": np.tile(truth.case.calendar.zones[:steps], 12),
        "loss_of_load_hours": (member @ lost.step_risk).ravel() * record.step_hours / record.years,
        "unserved_mwh": (member @ lost.unserved_mwh).ravel() / record.years,
    }


def _drawn(truth: "RecordAdequacy", losses: DailyLosses) -> Columns:
    """Return the worst days step by step, with just the steady capacity that each needs."""
    period, needs, technologies = losses.days, losses.needs, technologies_of(truth.case)
    judged = truth.judged.periods[period.period]
    days = judged.riskiest(_DRAWN_DAYS)
    steps = period.load.shape[1]
    margin = judged.margin_mw[days]
    given, stored = judged.runner.stores(days, judged.firm_mw(-margin))
    columns = {
        "date": _dates(losses)[days].astype(str).astype(object).repeat(steps),
        "zone": np.tile(truth.case.calendar.zones[:steps], len(days)),
        "risk": judged.losses.step_risk[days].ravel(),
        "load_mw": period.load[days].ravel(),
        "need_mw": (needs.steady_mw[days] - margin).repeat(steps),
        "steady_mw": needs.steady_mw[days].repeat(steps),
        "limited_mw": given.ravel() / period.record.step_hours,
        "stored_mwh": stored.ravel(),
    }
    varying = np.flatnonzero(period.varying)
    offered = period.shares(varying, days) * needs.capacity_mw[varying, None, None]
    for plant, mw in zip(varying.tolist(), offered, strict=True):
        name = f"offered_mw.{technologies[plant]}"
        columns[name] = columns.get(name, 0) + mw.ravel()
    return columns


def record_cautions(truth: "RecordAdequacy") -> list[str]:
    """Warn where most of the risk is that of one day or one year, in the period with most risk."""
    worst = int(truth.judged.yearly[0].argmax())
    risk, dates = truth.judged.periods[worst].losses.day_risk, _dates(truth.period(worst))
    limits = np.array([target.limit for target in truth.targets])
    if not (truth.standing.loss > _OF_THE_TARGET * limits).any():
        return []
    years, year = np.unique(dates.astype("datetime64[Y]"), return_inverse=True)
    by_year = np.bincount(year, risk)
    for kind, names, part in ("day", dates, risk), ("year", years, by_year):
        if (share := part.max() / risk.sum()) > _MOST:
            return [
                f"One {kind}, {names[part.argmax()]}, carries {share:.0%} of the risk. A longer "
                "record may ask for another fleet."
            ]
    return []
