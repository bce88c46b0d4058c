"""The days, hours and energy that a fleet is short: by the judge, and by simulation."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.adequacy import CONFIDENCE, MEASURES, Judgement, Progress, Simulated, simulate
from jaxcap.planning import Plan, fleet_of
from jaxcap.studies._adequacy._elcc import Elcc, elcc_rows, measure_of
from jaxcap.system import Case, existing_fleet

if TYPE_CHECKING:
    import pandas as pd

WORST_DAYS = 20
_UNMATCHED = [
    f"{how}_{what}" for how in ("removed", "added", "unbuilt") for what in ("plants", "lines")
]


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
    """A fleet's adequacy. The attributes are for a year of the worst period and future."""

    def __init__(
        self,
        judged: Judgement,
        planned: bool,
        runs: list[Simulated],
        seed: int,
        unmatched: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`unmatched` names the plants and lines that only a stored plan or only the case has."""
        self.case, self.fleet = judged.case, judged.fleet
        self.planned, self.seed = planned, int(seed)
        self.unmatched = {name: list((unmatched or {}).get(name, ())) for name in _UNMATCHED}
        self.elccs: list[tuple[int, Elcc]] | None = None  # until ELCC is asked for
        self.judged, self._runs = judged, runs
        case, calendar, yearly = judged.case, judged.case.calendar, judged.yearly
        self.demand_mwh = calendar.yearly(case.demand.mean_mw)

        ranked = yearly.copy()
        ranked[2] /= self.demand_mwh.clip(1e-300)
        self.measure = measure_of(case)
        # Of futures that share the worst period, that with the most risk in the others is named.
        in_all = np.bincount(calendar.future, ranked[self.measure])[calendar.future]
        self.worst = int(np.lexsort((in_all, ranked[2], ranked[self.measure]))[-1])
        self.period = int(calendar.periods[self.worst])
        self.future = calendar.futures[calendar.future[self.worst]] if calendar.futures else None
        figures = yearly[:, self.worst].tolist()
        self.loss_of_load_days, self.loss_of_load_hours, self.unserved_mwh = figures
        self.error = dict(zip(MEASURES, judged.yearly_error[:, self.worst].tolist(), strict=True))
        run = runs[self.worst]
        mean, low, high = (values[-1].tolist() for values in run.interval())
        count, years = run.tally.count, 1.0 if case.record is None else case.record.years
        fields: list[Any] = [*mean, *zip(low, high, strict=True), count, count * years]
        self.simulated = SimulatedYear(*fields)

    @cached_property
    def yearly(self) -> "pd.DataFrame":
        """Each period's figures, with their errors and the simulation's."""
        calendar = self.case.calendar
        keys = calendar.keys | {"capacity_mw": self.fleet.capacity_mw.sum(axis=0)}
        table = self._beside(keys, self.judged.yearly, self.judged.yearly_error, slice(-1, None))
        return table.assign(samples=[run.tally.count for run in self._runs])

    @cached_property
    def seasons(self) -> "pd.DataFrame":
        """The same for each season."""
        calendar = self.case.calendar
        keys = calendar.block_keys | {"days": calendar.days}
        return self._beside(keys, self.judged.by_block, self.judged.block_error, slice(-1))

    def _beside(
        self, keys: dict[str, Any], judged: np.ndarray, error: np.ndarray, rows: slice
    ) -> "pd.DataFrame":
        import pandas as pd

        columns = keys | dict(zip(MEASURES, judged, strict=True))
        found = np.concatenate([np.array(run.interval())[:, rows] for run in self._runs], axis=1)
        for name, figures in zip(MEASURES, found.transpose(2, 0, 1), strict=True):
            names = (f"simulated_{name}{end}" for end in ("", "_low", "_high"))
            columns |= dict(zip(names, figures, strict=True))
        columns |= {f"{name}_error": row for name, row in zip(MEASURES, error, strict=True)}
        return pd.DataFrame(columns)

    @cached_property
    def hourly(self) -> "pd.DataFrame":
        """Hours and energy short in each zone of each season's day."""
        import pandas as pd

        calendar = self.case.calendar
        simulated = np.zeros((2, len(calendar.hours)))
        for run in self._runs:
            by_step = run.by_step.swapaxes(0, 1) / run.tally.count
            simulated += run.chronicle.timeline.by_snapshot(calendar, by_step)
        columns = {name: key[calendar.snapshot_block] for name, key in calendar.block_keys.items()}
        columns |= {"zone": calendar.zones, "hours": calendar.hours}
        columns |= dict(zip(MEASURES[1:], self.judged.by_snapshot, strict=True))
        columns |= {f"simulated_{name}": simulated[row] for row, name in enumerate(MEASURES[1:])}
        return pd.DataFrame(columns)

    @cached_property
    def worst_days(self) -> "pd.DataFrame":
        """The days of a record with the most risk; with normal errors, the seasons."""
        import pandas as pd

        simulated = [run.by_day / run.tally.count for run in self._runs]
        return pd.DataFrame(self.judged.worst_days(WORST_DAYS, simulated_risk=simulated))

    @cached_property
    def shortages(self) -> "pd.DataFrame":
        """The sets of regions that run short, and the lines that then are full."""
        import pandas as pd

        return pd.DataFrame(self.judged.shortages() if self.case.network else None)

    def find_elcc(self, progress: Progress | None = None) -> list[tuple[int, Elcc]]:
        """Search for the figures of `elcc`, once. `progress` is told the rows done, and of all."""
        if self.elccs is None:
            self.elccs = elcc_rows(self.judged, progress)
        return self.elccs

    @cached_property
    def elcc(self) -> "pd.DataFrame":
        """The steady load that each technology carries, as a whole and at the margin."""
        import pandas as pd

        rows = self.find_elcc()
        period = np.array([k for k, _ in rows], int)
        keys = pd.DataFrame(self.case.calendar.keys_at(period))
        return keys.join(pd.DataFrame([row for _, row in rows], columns=Elcc._fields))

    def hours_by_month(self) -> np.ndarray:
        """(12, T) simulated hours short in a year of the worst period, for a case with a record."""
        record, run = self.case.record, self._runs[self.worst]
        assert record is not None
        month = record.dates.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
        return (month == np.arange(12)[:, None]) @ run.by_step[:, 0] / self.simulated.years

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
            "future": self.future,
            **{name: getattr(self, name) for name in MEASURES},
            "error": self.error,
            "simulated": dataclasses.asdict(self.simulated)
            | {"confidence": CONFIDENCE, "seed": self.seed},
            **self.unmatched,
            "elcc": None if self.elccs is None else _records(self.elcc),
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

    The result's `elcc` takes a search for each technology, which runs when it is first read.
    """
    if isinstance(case_or_plan, Case):
        case, fleet = case_or_plan, existing_fleet(case_or_plan)
    elif not isinstance(case_or_plan, Plan):
        raise InputError(f"Expected a case or a plan, got {type(case_or_plan).__name__}.")
    elif not case_or_plan.found:
        raise InputError(f"Only an optimal plan has a fleet; this one is {case_or_plan.status}.")
    else:
        case, fleet = case_or_plan.case, fleet_of(case_or_plan)
    planned = isinstance(case_or_plan, Plan)
    judged = Judgement(case, fleet)
    return Assessment(judged, planned, simulate(judged, samples, seed, progress), seed)


def _records(table: "pd.DataFrame") -> list[Any]:
    """JSON has no NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
