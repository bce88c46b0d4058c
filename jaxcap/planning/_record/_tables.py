"""The tables that only a record has: every step, and where in it the risk lies."""

import numpy as np

from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._results._columns import Columns
from jaxcap.planning._results._outcome import Outcome
from jaxcap.system import WeatherRecord

_DRAWN_DAYS = 3
# A share of the risk from which a plan rests on one year or day, where it uses enough of a target.
_MOST, _OF_THE_TARGET = 0.5, 0.1


def hourly_table(outcome: Outcome) -> Columns:
    case, flows, record = outcome.case, outcome.flows, outcome.case.record
    assert record is not None
    zones = case.calendar.zones[: record.load_mw.shape[1]]
    times = (_dates(record).astype(str).astype(object)[:, None] + " " + zones).ravel()
    columns = case.calendar.keys_at(outcome.period)
    columns["time"] = np.tile(times, len(case.calendar.periods))
    ends = [f".{region}" for region in case.network.regions] if case.network else [""]
    plants, stores = [f".{name}" for name in case.plants.names], np.flatnonzero(case.plants.storage)
    for stem, names, values in [
        ("load_mw", ends, outcome.line.load_mw),
        ("unserved_mw", ends, flows.shed),
        ("energy_price", ends, outcome.energy_price),
        ("output_mw", plants, flows.output),
        ("stored_mwh", [plants[store] for store in stores], flows.stored[stores]),
        ("flow_mw", [f".{name}" for name in case.lines.names], flows.forward - flows.backward),
    ]:
        columns |= {stem + name: row for name, row in zip(names, values, strict=True)}
    return columns


def record_tables(truth: RecordAdequacy) -> dict[str, Columns]:
    record, calendar = truth.case.record, truth.case.calendar
    assert record is not None
    tables = {}
    for name, build in (
        ("risk_by_year", _years),
        ("risk_by_month", _months),
        ("stress_days", _drawn),
    ):
        parts = [build(truth, record, k) for k in range(len(calendar.periods))]
        rows = [len(next(iter(part.values()))) for part in parts]
        columns = {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
        tables[name] = calendar.keys_at(np.arange(len(rows)).repeat(rows)) | columns
    return tables


def _dates(record: WeatherRecord) -> np.ndarray:
    return record.dates.astype("datetime64[D]")


def _years(truth: RecordAdequacy, record: WeatherRecord, k: int) -> Columns:
    """Figures are for the year's own days. `mw_without` is the firm MW spared by leaving it out."""
    lost = truth.judged.periods[k].losses
    years, year = np.unique(_dates(record).astype("datetime64[Y]"), return_inverse=True)
    days, spared = np.bincount(year, lost.day_risk), np.full(len(years), np.nan)
    events = truth.events("days", k)
    whole = events.loss(0.0)
    for place in range(len(years)) if len(years) > 1 and whole > 1e-12 else ():
        others = events.take(year[events.when] != place)
        spared[place] = -truth.shift_to(others.loss, whole * np.mean(year != place))
    return {
        "year": years.astype(int) + 1970,
        "days": np.bincount(year).astype(float),
        "loss_of_load_days": days,
        "loss_of_load_hours": np.bincount(year, lost.step_risk.sum(axis=1)) * record.step_hours,
        "unserved_mwh": np.bincount(year, lost.unserved_mwh.sum(axis=1)),
        "share": days / (days.sum() or np.nan),
        "mw_without": spared,
    }


def _months(truth: RecordAdequacy, record: WeatherRecord, k: int) -> Columns:
    lost, steps = truth.judged.periods[k].losses, record.load_mw.shape[1]
    member = _dates(record).astype("datetime64[M]").astype(int) % 12 == np.arange(12)[:, None]
    return {
        "month": np.arange(1, 13).repeat(steps),
        "zone": np.tile(truth.case.calendar.zones[:steps], 12),
        "loss_of_load_hours": (member @ lost.step_risk).ravel() * record.step_hours / record.years,
        "unserved_mwh": (member @ lost.unserved_mwh).ravel() / record.years,
    }


def _drawn(truth: RecordAdequacy, record: WeatherRecord, k: int) -> Columns:
    """Return the worst days step by step, with just the steady capacity that each needs."""
    case, judged, steps = truth.case, truth.judged.periods[k], record.load_mw.shape[1]
    days, plants = judged.riskiest(_DRAWN_DAYS), case.plants
    margin = judged.margin_mw(days)
    given, stored = judged.runner.stores(days, judged.firm_mw(-margin))
    index = (days[:, None] * steps + np.arange(steps)).ravel()
    offered = record.shares(k, case.calendar.blocks(k), index) * truth.fleet.capacity_mw[:, [k]]
    varies = (plants.variable | np.ptp(record.share, axis=2).any(axis=1)) & ~plants.limited
    steady = offered[~varies & ~plants.limited].sum(axis=0)
    columns = {
        "date": _dates(record)[days].astype(str).astype(object).repeat(steps),
        "zone": np.tile(case.calendar.zones[:steps], len(days)),
        "risk": judged.losses.step_risk[days].ravel(),
        "load_mw": record.load_mw[days].ravel() * record.load_scale[k],
        "need_mw": steady - margin.repeat(steps),
        "steady_mw": steady,
        "limited_mw": given.ravel() / record.step_hours,
        "stored_mwh": stored.ravel(),
    }
    for technology, mw in zip(
        np.array(case.plants.technologies)[varies], offered[varies], strict=True
    ):
        name = f"offered_mw.{technology}"
        columns[name] = columns.get(name, 0) + mw
    return columns


def record_cautions(truth: RecordAdequacy) -> list[str]:
    """Warn where most of the risk is that of one day or one year, in the period with most risk."""
    assert truth.case.record is not None
    if not (truth.standing.excess > np.log(_OF_THE_TARGET)).any():
        return []
    worst, dates = int(truth.judged.yearly[0].argmax()), _dates(truth.case.record)
    risk = truth.judged.periods[worst].losses.day_risk
    years, year = np.unique(dates.astype("datetime64[Y]"), return_inverse=True)
    for kind, names, part in ("day", dates, risk), ("year", years, np.bincount(year, risk)):
        if (share := part.max() / risk.sum()) > _MOST:
            return [
                f"One {kind}, {names[part.argmax()]}, carries {share:.0%} of the risk. A longer "
                "record may ask for another fleet."
            ]
    return []
