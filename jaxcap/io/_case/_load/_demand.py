"""Load as means and normal errors, from demand.csv."""

from collections.abc import Mapping

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._load._calendar import check_hours, lay_out, read_calendar, read_days
from jaxcap.io._case._load._correlation import read_correlation
from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._settings import Settings
from jaxcap.normal import choose_rule
from jaxcap.system import GAP, Calendar, Case, DailyOutages, Demand, with_network


class NormalLoad:
    """The steps of reading a case that depend on its kind of load. `RecordedLoad` has the same."""

    def __init__(self, tables: Mapping[str, CaseTable], settings: Settings) -> None:
        self._tables, self._settings = tables, settings
        self._table = table = tables["demand"]
        self.axes = {
            kind: Axis(table.cells(kind), table.name, complete=table.intact)
            for kind in ("season", "zone", "region")
        }
        if len(self.axes["region"]):
            table.flag(~table.given("region"), "region", "a label is needed, as in the other rows.")
        self._refuse_what_needs_a_record()

    def lay_out(self, axes: Mapping[str, Axis]) -> CaseGrid | None:
        """Return the blocks and snapshots, or None if faults leave none."""
        return lay_out(self._table, axes) if self._table.placed.any() else None

    def read(self, grid: CaseGrid) -> tuple[Calendar, Demand]:
        """Return the calendar, and the demand of each region: (regions, N)."""
        table, tables, settings = self._table, self._tables, self._settings
        regions = np.arange(max(len(grid.axes["region"]), 1))
        rows = table.resolve(region=regions[:, None], **grid.snapshots)
        first = rows[(rows >= 0).argmax(axis=0), np.arange(rows.shape[1])]
        self._check_that_regions_agree(grid, rows, first)
        days, hours = read_days(tables["seasons"], grid), table.at(first, "hours")
        calendar = read_calendar(tables["periods"], grid, settings, days, hours)
        if table.intact:
            check_hours(table, first, calendar, grid)
        try:
            choose_rule(settings.rule, calendar.most_zones)
        except InputError as error:
            table.faults.errors.append(f"{settings.file}, key rule: {error}")
        mean, forecast, std = (
            table.at(rows, name) for name in ("mean_mw", "forecast_mw", "std_mw")
        )
        return calendar, Demand(
            mean_mw=mean,
            forecast_mw=np.where(np.isnan(forecast), mean, forecast),
            std_mw=std,
            correlation=read_correlation(tables["correlation"], grid, calendar, settings, std),
        )

    def daily_outages(self, grid: CaseGrid, plant_region: np.ndarray) -> None:
        """Only a record has days that differ."""

    def complete(self, case: Case, grid: CaseGrid, outages: DailyOutages | None) -> Case:
        """Make the case's own demand the sum of its regions'."""
        if case.network is None or self._table.faults.errors:
            return case
        return with_network(case, case.network)

    def _check_that_regions_agree(
        self, grid: CaseGrid, rows: np.ndarray, first: np.ndarray
    ) -> None:
        """`first` is the row of each snapshot in the first region that has one."""
        table, names = self._table, grid.axes["region"].names
        whole = table.intact and table.given("region").all()
        table.faults.each(
            np.argwhere((rows < 0) & whole).tolist(),
            lambda gap: (
                f"{table.name}, row {table.rows[first[gap[1]]]}, column region: "
                f"{names[gap[0]]} has no row for {grid.describe(grid.snapshots, gap[1])}. Every "
                "region needs the same seasons and zones."
            ),
            most=3,
        )
        differs = abs(table.at(rows, "hours") - table.at(first, "hours")) > 1e-9
        others = np.broadcast_to(first, rows.shape)[differs]
        other = dict(zip(rows[differs].tolist(), others.tolist(), strict=True))
        table.flag(
            table.mask(list(other)),
            "hours",
            lambda row: f"differs from row {table.rows[other[row]]}. Regions share their zones.",
        )

    def _refuse_what_needs_a_record(self) -> None:
        if not len(self._table):
            return  # it may be the record that is missing
        for name, column, instead in [
            ("periods", "load_scale", f"Give each period's mean_mw in {self._table.name}."),
            ("periods", "load_error", f"The error is std_mw in {self._table.name}."),
            ("storage", "starts_empty", "A season's day ends as it began."),
            ("outages", "temperature_c", "Give each season its own rate."),
            ("plants", "profile", f"Give the profile in {self._tables['profiles'].name}."),
        ]:
            table = self._tables[name]
            table.flag(table.given(column), column, f"needs a weather record. {instead}")
        given = {"ordinary_days": self._settings.ordinary_days, "gap": self._settings.gap != GAP}
        if any(self._tables[name].given("whole_units").any() for name in ("plants", "lines")):
            del given["gap"]
        self._table.faults.warnings += [
            f"{self._settings.file}, key {key}: is ignored without a weather record."
            for key, is_given in given.items()
            if is_given
        ]
