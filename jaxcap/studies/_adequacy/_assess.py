"""The days, hours and energy that a fleet is short: exactly, and by simulation."""

import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.planning import Plan, fleet_of, judge_fleet
from jaxcap.studies._adequacy._chronicle import fleet_chronicles
from jaxcap.studies._adequacy._intervals import CONFIDENCE
from jaxcap.studies._adequacy._simulate import Progress, Simulated, simulate
from jaxcap.system import YEARLY_TARGETS, Calendar, Case, Fleet, existing_fleet

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("loss_of_load_days", "loss_of_load_hours", "unserved_mwh")
WORST_DAYS = 20


@dataclasses.dataclass(frozen=True)
class SimulatedYear:
    """The simulation's figures for a year, each with its 99.9% interval."""

    loss_of_load_days: float
    loss_of_load_hours: float
    unserved_mwh: float
    loss_of_load_days_interval: tuple[float, float]
    loss_of_load_hours_interval: tuple[float, float]
    unserved_mwh_interval: tuple[float, float]
    samples: int
    years: float


class Assessment:
    """A fleet's adequacy. The attributes are for a year of the worst period."""

    def __init__(
        self, case: Case, fleet: Fleet, planned: bool, runs: list[Simulated], seed: int
    ) -> None:
        self.case, self.fleet, self.planned, self.seed = case, fleet, planned, int(seed)
        self._exact, self._runs = judge_fleet(case, fleet), runs
        calendar, adequacy = case.calendar, self._exact
        self._by_slot = np.array(
            [adequacy.zone_risk * calendar.yearly_hours, adequacy.unserved_mwh]
        )
        days = calendar.days * adequacy.risk[0]
        self._by_block = np.vstack([days, calendar.by_block(self._by_slot)])
        yearly = calendar.by_period(self._by_block)
        self.demand_mwh = np.bincount(
            calendar.slot_period, case.demand.mean_mw * calendar.yearly_hours
        )

        ranked = yearly.copy()
        ranked[2] /= self.demand_mwh.clip(1e-300)
        measure = list(YEARLY_TARGETS).index((case.yearly_target or ("loss_of_load_days",))[0])
        self.worst = int(np.lexsort((ranked[2], ranked[measure]))[-1])
        self.period = int(calendar.periods[self.worst])
        figures = yearly[:, self.worst].tolist()
        self.loss_of_load_days, self.loss_of_load_hours, self.unserved_mwh = figures
        run = runs[self.worst]
        mean, low, high = (values[-1].tolist() for values in run.interval())
        count, years = run.tally.count, 1.0 if case.record is None else case.record.years
        fields: list[Any] = [*mean, *zip(low, high, strict=True), count, count * years]
        self.simulated = SimulatedYear(*fields)

    @cached_property
    def yearly(self) -> "pd.DataFrame":
        """Each period's exact and simulated figures."""
        calendar = self.case.calendar
        keys = {"period": calendar.periods, "capacity_mw": self.fleet.capacity_mw.sum(axis=0)}
        table = self._beside(keys, calendar.by_period(self._by_block), slice(-1, None))
        return table.assign(samples=[run.tally.count for run in self._runs])

    @cached_property
    def seasons(self) -> "pd.DataFrame":
        """The same for each season."""
        calendar = self.case.calendar
        keys = _block_keys(calendar) | {"days": calendar.days}
        return self._beside(keys, self._by_block, slice(-1))

    def _beside(self, keys: dict[str, Any], exact: np.ndarray, rows: slice) -> "pd.DataFrame":
        import pandas as pd

        columns = keys | dict(zip(MEASURES, exact, strict=True))
        found = np.concatenate([np.array(run.interval())[:, rows] for run in self._runs], axis=1)
        for name, figures in zip(MEASURES, found.transpose(2, 0, 1), strict=True):
            names = (f"simulated_{name}{end}" for end in ("", "_low", "_high"))
            columns |= dict(zip(names, figures, strict=True))
        return pd.DataFrame(columns)

    @cached_property
    def hourly(self) -> "pd.DataFrame":
        """Hours and energy short in each zone of each season's day."""
        import pandas as pd

        day, place = one_day_a_season(self.case.calendar)
        found = np.zeros((2, len(day.hours)))
        for run in self._runs:
            for chronicle, steps in zip(run.chronicles, run.by_step, strict=True):
                days = chronicle.days
                slots = day.block_starts[days.blocks[days.season], None] + days.zone
                for total, values in zip(found, steps.transpose(1, 0, 2), strict=True):
                    np.add.at(total, slots, values / (run.tally.count * days.years))
        columns = {name: labels[day.slot_block] for name, labels in _block_keys(day).items()}
        columns |= {"zone": day.zones, "hours": day.hours}
        for name, exact in zip(MEASURES[1:], self._by_slot, strict=True):
            columns[name] = np.bincount(place, exact)
        columns |= {f"simulated_{name}": found[row] for row, name in enumerate(MEASURES[1:])}
        return pd.DataFrame(columns)

    @cached_property
    def worst_days(self) -> "pd.DataFrame":
        """The days of a record with the most risk; with normal errors, the seasons."""
        import pandas as pd

        table, record = pd.DataFrame(self._exact.worst_days(WORST_DAYS)), self.case.record
        calendar, shares = self.case.calendar, []
        for row in table.itertuples():
            run = self._runs[calendar.periods.tolist().index(row.period)]
            if record is None:
                short = run.by_day[calendar.seasons.index(row.season)].mean()
            else:
                date = np.datetime64(row.date, "D").astype(int)
                short = run.by_day[0][np.searchsorted(record.dates, date)]
            shares.append(short / run.tally.count)
        return table.assign(simulated_risk=shares)

    @cached_property
    def shortages(self) -> "pd.DataFrame":
        """The sets of regions that run short, and the lines that then are full."""
        import pandas as pd

        return pd.DataFrame(self._exact.own_tables["shortages"] if self.case.network else None)

    def hours_by_month(self) -> np.ndarray:
        """(12, T) simulated hours short in a year of the worst period, for a case with a record."""
        record, run = self.case.record, self._runs[self.worst]
        assert record is not None
        month = record.dates.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
        return (month == np.arange(12)[:, None]) @ run.by_step[0][:, 0] / self.simulated.years

    def __repr__(self) -> str:
        return (
            f"<Assessment of {self.case.name!r}: {self.loss_of_load_days:.4g} days, "
            f"{self.loss_of_load_hours:.4g} hours and {self.unserved_mwh:,.1f} MWh short a year>"
        )

    def summary(self) -> dict[str, Any]:
        """Return the main figures as plain data."""
        return {
            "name": self.case.name,
            "fleet": "plan" if self.planned else "existing",
            "period": self.period,
            **{name: getattr(self, name) for name in MEASURES},
            "simulated": dataclasses.asdict(self.simulated)
            | {"confidence": CONFIDENCE, "seed": self.seed},
        }


def assess(
    case_or_plan: Case | Plan,
    *,
    samples: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Assessment:
    """Find the days, hours and energy that a case's existing fleet, or a plan's, is short.

    Args:
        case_or_plan: From `read_case` or `plan`.
        samples: Passes of the simulation through the record, or with normal errors through a
            year. By default as many as take some seconds.
        seed: The same seed and samples give the same figures.
        progress: Called with the samples that are done and the most that there will be.
    """
    if isinstance(case_or_plan, Case):
        case, fleet = case_or_plan, existing_fleet(case_or_plan)
    elif not isinstance(case_or_plan, Plan):
        raise InputError(f"Expected a case or a plan, got {type(case_or_plan).__name__}.")
    elif case_or_plan.status != "optimal":
        raise InputError(f"Only an optimal plan has a fleet; this one is {case_or_plan.status}.")
    else:
        case, fleet = case_or_plan.case, fleet_of(case_or_plan)
    runs = simulate_fleet(case, fleet, samples, seed, progress)
    return Assessment(case, fleet, isinstance(case_or_plan, Plan), runs, seed)


def simulate_fleet(
    case: Case, fleet: Fleet, samples: int | None, seed: int, progress: Progress | None
) -> list[Simulated]:
    return simulate(fleet_chronicles(case, fleet), samples, seed, progress)


def one_day_a_season(calendar: Calendar) -> tuple[Calendar, np.ndarray]:
    """Lay each season's typical days on one another. Return that calendar and each slot's place."""
    cycles = calendar.cycles
    step = np.arange(len(calendar.hours)) - cycles.starts[cycles.of_slot]
    keys = calendar.slot_block * calendar.most_zones + step
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    kept = {name: getattr(calendar, name)[first] for name in ("zones", "hours", "slot_block")}
    return dataclasses.replace(calendar, typical_days=None, **kept), place


def _block_keys(calendar: Calendar) -> dict[str, np.ndarray]:
    return {"period": calendar.periods[calendar.block_period], "season": calendar.block_season}
