"""Load as a weather record."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from jaxcap.io._case._faults import Faults
from jaxcap.io._case._fleet._curves import daily_outages
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._load._calendar import grid_of, read_calendar
from jaxcap.io._case._load._seasons import read_seasons
from jaxcap.io._case._load._weather import read_weather
from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._schema import MAX_SCHEDULED, WEATHER
from jaxcap.io._case._settings import Settings
from jaxcap.io._case._source import Source, load_regions
from jaxcap.system import Calendar, Case, DailyOutages, Demand, WeatherRecord, with_record


class RecordedLoad:
    """The steps of `NormalLoad`, for a case with weather.csv."""

    def __init__(
        self, source: Source, tables: Mapping[str, CaseTable], settings: Settings, faults: Faults
    ) -> None:
        self._tables, self._settings, self._faults = tables, settings, faults
        table = source.tables[WEATHER]
        self._name = table.name if table else source.table_name.format(WEATHER)
        if settings.kind or settings.regions is not None:
            faults.errors.append(
                f"{settings.file} has [correlation], but {self._name} takes its place. Remove it."
            )
        seasons = tables["seasons"]
        text = f"is ignored, as {self._name} says how many days a season has."
        seasons.flag(seasons.given("days"), "days", text, warn=True)
        weather = None
        if table:
            decimal = source.decimal_of(table)
            weather = read_weather(table, tables, decimal)
        self._weather, dates = weather, weather.dates if weather else None
        season_axis, self._season = read_seasons(tables, dates, self._name, faults)
        zones = weather.zones if weather else ()
        self.axes = {
            "season": season_axis,
            "zone": Axis(zones, self._name, complete=bool(zones)),
            "region": Axis(load_regions(table).values(), self._name, complete=bool(zones)),
        }

    def lay_out(self, axes: Mapping[str, Axis]) -> CaseGrid | None:
        """Give each block one day of the record's steps, or return None if faults forbid it."""
        if self._weather is None or not axes["season"].complete:
            return None
        periods, seasons, steps = (len(axes[kind]) for kind in ("period", "season", "zone"))
        return grid_of([range(steps)] * (periods * seasons), axes, self._faults)

    def read(self, grid: CaseGrid) -> tuple[Calendar, Demand]:
        """Return the calendar of that grid, and a demand that the mean days will replace."""
        days = (365 * np.bincount(self._season) / len(self._season))[grid.blocks["season"]]
        hours = np.full(len(grid.snapshots["zone"]), 24 / len(grid.axes["zone"]))
        calendar = read_calendar(self._tables["periods"], grid, self._settings, days, hours)
        zero = np.zeros((len(self._weather.load_mw) if self._weather else 1, len(hours)))
        return calendar, Demand(mean_mw=zero, forecast_mw=zero, std_mw=zero, correlation=())

    def daily_outages(self, grid: CaseGrid, plant_region: np.ndarray) -> DailyOutages | None:
        assert self._weather is not None
        days = self._season, self._weather.temperature_c
        return daily_outages(self._tables["outages"], grid, plant_region, *days, self._name)

    def complete(self, case: Case, grid: CaseGrid, outages: DailyOutages | None) -> Case:
        """Add the record."""
        weather, plants, periods = self._weather, case.plants, self._tables["periods"]
        limited = np.isfinite([plants.daily_mwh, plants.stress_mwh]).any(axis=(0, 2))
        if (count := np.count_nonzero(plants.storage | limited)) > MAX_SCHEDULED:
            self._faults.errors.append(
                f"{self._tables['storage'].name} and {self._tables['hydro'].name} have {count:,} "
                f"plants; with a weather record the limit is {MAX_SCHEDULED}. Merge similar ones."
            )
        if weather is None or self._faults.errors:
            return case
        rows = periods.resolve(**grid.periods)
        inflow = {grid.axes["plant"].code(name): mw for name, mw in weather.inflow_mw.items()}
        fed = [plant for plant in range(len(plants.names)) if plant in inflow]
        record = WeatherRecord(
            dates=weather.dates,
            season=self._season,
            load_mw=weather.load_mw.sum(axis=0),
            profiles=weather.profiles,
            plant_profile=weather.followed[
                grid.rows_of(self._tables["plants"], "plant", grid.periods)
            ],
            share=plants.output_share.reshape(len(plants.names), -1, len(weather.zones)),
            fed=np.array(fed, int),
            inflow_mw=np.reshape([inflow[p] for p in fed], (-1, *weather.load_mw.shape[1:])),
            load_scale=periods.at(rows, "load_scale"),
            load_error=periods.at(rows, "load_error"),
            outages=outages,
        )
        network = case.network and dataclasses.replace(case.network, load_mw=weather.load_mw)
        days = self._settings.ordinary_days and int(self._settings.ordinary_days)
        return with_record(dataclasses.replace(case, network=network, ordinary_days=days), record)
