"""A case whose load is a weather record: its seasons, and whether it is long enough."""

import dataclasses

import numpy as np
import pandas as pd

from jaxcap.io._case._assembly import assemble, lay_out, link, read_calendar
from jaxcap.io._case._cells import columns_in
from jaxcap.io._case._faults import Faults
from jaxcap.io._case._fleet._outages import daily_outages, outage_rates
from jaxcap.io._case._fleet._regions import regions_of
from jaxcap.io._case._labels import Axis, fold, tidy
from jaxcap.io._case._load._weather import named_after_dot, read_weather
from jaxcap.io._case._rows import Tables
from jaxcap.io._case._schema import MAX_SCHEDULED, WEATHER
from jaxcap.io._case._settings import Settings
from jaxcap.io._case._source import Source
from jaxcap.studies import seasons_named
from jaxcap.system import Case, Demand, WeatherRecord, with_record

_YEAR, _REST = "year", "rest of the year"
# Years enough to meet each date as a weekday and in a weekend.
_ANY_DAY = pd.date_range("2001-01-01", "2007-12-31")
_NEARLY_A_YEAR = 360
_LONG_HOLE = 14  # days of the calendar; a shorter hole leaves its season represented
_MOST_AFTER_GAPS = 0.2


def recorded_case(source: Source, tables: Tables, settings: Settings) -> Case:
    faults = source.faults
    name = source.name_of(WEATHER)
    if settings.kind or settings.regions is not None:
        faults.add(f"{settings.file} has [correlation], but {name} takes its place. Remove it.")
    text = f"is ignored, as {name} says how many days a season has."
    tables["seasons"].flag(tables["seasons"].given("days"), "days", text, warn=True)
    columns = columns_in(source, WEATHER)
    weather = read_weather(columns, tables) if columns else None
    seasons, season = _read_seasons(tables, weather.dates if weather else None, name, faults)
    zones = Axis(weather.zones if weather else (), name, complete=bool(weather))
    regions = Axis(named_after_dot(columns, "load_mw").values(), name, complete=bool(weather))
    link(tables, seasons, zones, regions)
    if weather is None or not seasons.complete:
        raise faults.error()

    # Each block has one day of the record's steps, which `with_record` makes its mean day.
    plants, periods = tables["plants"], tables["periods"]
    lay_out(tables, [range(len(zones))] * (len(periods.axes["period"]) * len(seasons)))
    days = (365 * np.bincount(season) / len(season))[periods.grid.blocks["season"]]
    hours = np.full(len(days) * len(zones), 24 / len(zones))
    calendar = read_calendar(periods, settings, days, hours)
    zero = np.zeros((len(weather.load_mw), len(hours)))
    demand = Demand(mean_mw=zero, forecast_mw=zero, std_mw=zero, correlation=())
    homes = regions_of(plants, "region")
    daily = daily_outages(tables["outages"], homes, season, weather.temperature_c, name)
    case = assemble(tables, settings, calendar, demand, outage_rates(tables["outages"], daily))
    limited = np.isfinite([case.plants.daily_mwh, case.plants.stress_mwh]).any(axis=(0, 2))
    if (count := np.count_nonzero(case.plants.storage | limited)) > MAX_SCHEDULED:
        faults.add(
            f"{tables['storage'].name} and {tables['hydro'].name} have {count:,} plants; with a "
            f"weather record the limit is {MAX_SCHEDULED}. Merge similar ones."
        )
    if faults.errors:
        return case

    inflow = {plants.axes["plant"].code(store): mw for store, mw in weather.inflow_mw.items()}
    fed = [plant for plant in range(len(plants.names)) if plant in inflow]
    record = WeatherRecord(
        dates=weather.dates,
        season=season,
        load_mw=weather.load_mw.sum(axis=0),
        profiles=weather.profiles,
        plant_profile=weather.followed[plants.in_force],
        share=case.plants.output_share.reshape(len(plants.names), -1, len(zones)),
        fed=np.array(fed, int),
        inflow_mw=np.reshape([inflow[p] for p in fed], (-1, *weather.load_mw.shape[1:])),
        load_scale=periods.at("load_scale"),
        load_error=periods.at("load_error"),
        outages=daily,
    )
    network = case.network and dataclasses.replace(case.network, load_mw=weather.load_mw)
    ordinary = settings.ordinary_days and int(settings.ordinary_days)
    return with_record(dataclasses.replace(case, network=network, ordinary_days=ordinary), record)


def _read_seasons(
    tables: Tables, dates: np.ndarray | None, record: str, faults: Faults
) -> tuple[Axis, np.ndarray]:
    """Return the seasons, and the place among them of each of the record's dates."""
    named = _first_mentions(tables)
    rest = named.pop(_REST, None)
    stamps = pd.to_datetime([] if dates is None else dates, unit="D")
    labels: list[str] = []
    owner, season = np.full(len(_ANY_DAY), -1), np.full(len(stamps), -1)
    known = len(faults.errors)
    for label, where in named.values():
        # A label on its own would pass for the whole year, whatever it says.
        *read, _ = seasons_named([label, _YEAR])
        if not read:
            faults.errors.append(
                f"{where}: {label!r} names no part of the year, as a season must with a weather "
                "record. Write it as Q1, July, Nov-Mar, week 12 or Q3 weekend."
            )
            continue
        claimed, days = (read[0].distance(index) == 0 for index in (_ANY_DAY, stamps))
        if (rival := owner[claimed].max()) >= 0:
            faults.errors.append(
                f"{where}: {label!r} overlaps the season {labels[rival]!r}. All tables must "
                "divide the year in the same way. A blank season holds for all."
            )
            continue
        if dates is not None and not days.any():
            faults.errors.append(f"{where}: {record} has no whole day in {label!r}.")
        owner[claimed] = season[days] = len(labels)
        labels.append(label)
    if rest and dates is not None and (season >= 0).all():
        faults.errors.append(f"{rest[1]}: the other seasons leave no day of {record} for it.")
    if rest or not labels or (season < 0).any():
        season[season < 0] = len(labels)
        labels.append(_REST if labels or rest else _YEAR)
    return Axis(labels, "The case", complete=len(faults.errors) == known), season


def _first_mentions(tables: Tables) -> dict[str, tuple[str, str]]:
    """Return each season's label and where it first stands, beginning with seasons.csv."""
    named: dict[str, tuple[str, str]] = {}
    for table in ({"seasons": tables["seasons"]} | dict(tables)).values():
        cells = table.cells("season")
        for cell in filter(None, dict.fromkeys(cells)):
            if fold(cell) not in named:
                where = f"{table.name}, row {table.rows[cells.index(cell)]}, column season"
                named[fold(cell)] = tidy(cell), where
    return named


def warn_of_coverage(case: Case, name: str, faults: Faults) -> None:
    """Say where the record is too short, or too broken, for what the case asks of it."""
    record = case.record
    assert record is not None
    days = len(record.dates)
    if days < _NEARLY_A_YEAR:
        scaled = "They are scaled to a year, as if all were like them."
        faults.add(f"{name} has only {days} whole day(s). {scaled}", warn=True)
    elif hole := _longest_hole(record.dates):
        scaled = "The other days are scaled to a whole year."
        faults.add(f"{name} has no day from {hole} in any year. {scaled}", warn=True)
    if _allows_no_shortage(case, record):
        faults.warnings.append(
            f"{name} is too short for the target, which allows no shortage in its {days:,} day(s). "
            "As nothing is random, the plan just covers the worst of them. Add years, a load_error "
            "or units that fail."
        )
    after_gaps = np.count_nonzero(np.diff(record.dates) > 1)
    if case.plants.storage.any() and after_gaps > _MOST_AFTER_GAPS * days:
        faults.warnings.append(
            f"{name} has a gap before {after_gaps:,} of its {days:,} days. A store keeps its level "
            "over a gap, but gaps break up the lulls that empty it, so it may look better than it "
            "is."
        )


def _longest_hole(dates: np.ndarray) -> str | None:
    """Name the longest part of the year that no date falls in, if it is long."""
    days = dates.astype("datetime64[D]")
    seen = np.unique((days - days.astype("datetime64[Y]")).astype(int).clip(max=364))
    holes = np.diff(seen, append=seen[0] + 365) - 1
    if holes.max() < _LONG_HOLE:
        return None
    before = np.datetime64("2001-01-01") + seen[holes.argmax()]
    first, last = ((before + offset).item() for offset in (1, holes.max()))
    return f"{first.day} {first:%B} to {last.day} {last:%B}"


def _allows_no_shortage(case: Case, record: WeatherRecord) -> bool:
    """Say whether a period without chance has a target below one short day or step."""
    certain = record.load_error == 0
    if case.units is not None or not certain.any():
        return False
    # Unserved energy has no such least amount.
    allowed = [
        (case.loss_of_load_days or np.inf) * record.years,
        (case.loss_of_load_hours or np.inf) * record.years / record.step_hours,
    ]
    levelled = (case.reliability > 0) & certain[case.calendar.block_period]
    allowed += ((1 - case.reliability) * case.calendar.days * record.years)[levelled].tolist()
    return min(allowed) < 1 - 1e-9
