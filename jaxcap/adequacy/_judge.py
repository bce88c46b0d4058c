"""The risk of a fleet, by the most exact method that each period allows."""

import dataclasses
from functools import cached_property, partial

import numpy as np

from jaxcap.adequacy._assembly import chronicle_of
from jaxcap.adequacy._chronicle import Chronicle, Schedule
from jaxcap.adequacy._closed_form import closed_form, has_closed_form
from jaxcap.adequacy._enumeration import can_enumerate, enumerated
from jaxcap.adequacy._losses import Losses
from jaxcap.adequacy._rates import in_classes
from jaxcap.adequacy._runner import Runner
from jaxcap.adequacy._sampling import sampled
from jaxcap.adequacy._timeline import RealDays
from jaxcap.system import Case, Fleet, inward_share

MEASURES = ("loss_of_load_days", "loss_of_load_hours", "unserved_mwh")
_HALVINGS = 32
# Where rates follow the temperature, a region's days share so many outage tables: at first, to see
# where the risk lies, and in the end. This share of the weight goes to all days alike.
_FIRST_CLASSES, _CLASSES, _EVEN = 12, 64, 0.01
_CLASS_ERROR = 1e-3  # relative; the tests hold it against a table for each day
_LISTED = 1e-3  # the share of the days short from which a set of regions is listed


class PeriodRisk:
    """One period's figures, each worked out on first use."""

    def __init__(
        self,
        case: Case,
        fleet: Fleet,
        period: int,
        schedule: Schedule | None,
        real: RealDays | None = None,
        steady_mw: np.ndarray | float = 0.0,
    ) -> None:
        self._case, self._fleet, self._period = case, fleet, period
        given = case, fleet, period, schedule
        self._assemble = partial(chronicle_of, *given, real=real, steady_mw=steady_mw)

    @cached_property
    def chronicle(self) -> Chronicle:
        return self._assemble()

    @cached_property
    def runner(self) -> Runner:
        return Runner(self.chronicle)

    @cached_property
    def rough_losses(self) -> Losses:
        """From the fewest draws and classes of days."""
        chronicle = self.chronicle
        if not chronicle.varies.any() and (has_closed_form(chronicle) or can_enumerate(chronicle)):
            return self.losses
        days = len(chronicle.timeline.season)
        return self._losses(self._in_classes(np.full(days, 1 / days), _FIRST_CLASSES), roughly=True)

    @cached_property
    def losses(self) -> Losses:
        rate = self.chronicle.daily.rate
        if all(np.unique(rate[own], axis=1).shape[1] <= _CLASSES for own in self._varying):
            return self._losses(self.runner)
        timeline, rough = self.chronicle.timeline, self.rough_losses
        lost, has_level = rough.by_day, self._case.reliability[timeline.blocks] > 0
        weight = (lost / lost.sum(axis=0).clip(1e-300)).mean(axis=1)
        in_season = np.bincount(timeline.season, lost[:, 0]).clip(1e-300)
        weight += lost[:, 0] * (has_level / in_season)[timeline.season]
        found = self._losses(self._in_classes(weight + _EVEN / len(weight), _CLASSES))
        found.error += _CLASS_ERROR * np.vstack([found.by_season, found.by_season.sum(axis=0)])
        return found

    def _losses(self, runner: Runner, roughly: bool = False) -> Losses:
        if has_closed_form(runner.chronicle):
            return closed_form(runner.chronicle)
        if can_enumerate(runner.chronicle):
            return enumerated(runner)
        blocks = runner.chronicle.timeline.blocks
        level, days = self._case.reliability[blocks], self._case.calendar.days[blocks]
        return sampled(runner, np.where(level > 0, days * (1 - level), np.inf), roughly)

    @cached_property
    def _varying(self) -> list[np.ndarray]:
        """For each region that has any, (C,) its plants whose units have daily rates."""
        varies = self.chronicle.varies
        region = self._case.plant_region[self.chronicle.daily.plants]
        return [varies & (region == own) for own in np.unique(region[varies]).tolist()]

    def _in_classes(self, weight: np.ndarray, count: int) -> Runner:
        """Return a runner for which each region's units have at most so many sets of rates."""
        daily = self.chronicle.daily
        rate = daily.rate.copy()
        for own in self._varying:
            mw = self._fleet.capacity_mw[daily.plants[own], self._period]
            rate[own] = in_classes(rate[own], mw, weight, count)
        if np.array_equal(rate, daily.rate):
            return self.runner
        runner = Runner(self._assemble(daily=daily._replace(rate=rate)))
        runner.midnights = self.runner.midnights
        return runner

    def riskiest(self, count: int) -> np.ndarray:
        """Among days of equal risk, those with the least to spare come first."""
        risk = self.losses.day_risk.round(12)
        day = np.flatnonzero(risk >= np.sort(risk)[-count:][0])
        return day[np.lexsort((self.margin_mw(day), -risk[day]))[:count]]

    @cached_property
    def fill(self) -> np.ndarray:
        """(P, D) each store's level at midnight as a share of its size; NaN where none stands."""
        size = self._fleet.capacity_mwh[:, [self._period]] * self._case.plants.storage[:, None]
        return np.asarray(self.levels_mwh() / np.where(size > 0, size, np.nan))

    def levels_mwh(self, firm_mw: np.ndarray | None = None) -> np.ndarray:
        """(P, D) the same in MWh, if each region had (R,) so much more in every step."""
        chronicle, days, runner = self.chronicle, self.chronicle.days, self.runner
        if firm_mw is not None:
            eased = days._replace(spare_mw=days.spare_mw + firm_mw[:, None])
            runner = Runner(dataclasses.replace(chronicle, days=eased))
        tracks = chronicle.tracks[len(days.generator_region) :][: len(days.size_mwh)]
        levels = np.full((len(self._case.plants.names), len(days.season)), np.nan)
        levels[[plant for (plant,) in tracks]] = np.asarray(runner.midnights.level)
        return levels

    def firm_mw(self, total_mw: np.ndarray) -> np.ndarray:
        """(R, n) share firm capacity among the regions as their peaks are."""
        peaks = self.chronicle.timeline.load_mw.max(axis=(0, 2)) + 1e-300
        return np.outer(peaks / peaks.sum(), total_mw)

    def lines_out_mw(self, running: np.ndarray) -> np.ndarray:
        """(K, n) what is out beyond the mean, where these (L, n) shares of the lines run."""
        period, tracks = self._period, self.chronicle.tracks
        line = np.array([members[0] for members in tracks], int) - len(self._case.plants.names)
        out, failing = np.zeros((len(tracks), running.shape[1])), line[line >= 0]
        if len(failing):
            usual = 1 - self._case.lines.outage_rate[:, [period]]
            out[line >= 0] = (self._fleet.line_mw[:, [period]] * (usual - running))[failing]
        return out

    def margin_mw(self, day: np.ndarray) -> np.ndarray:
        """Return the firm capacity that some days could spare, with outages at their mean."""
        chronicle, days = self.chronicle, self.chronicle.days
        mw = days.share * days.mean_mw
        spare = days.spare_mw.sum(axis=1)
        most = (spare + mw.sum(axis=1)).min(axis=0)[day]
        if days.spare_mw.shape[1] == 1 and not chronicle.has_stocks:
            return np.asarray(most)
        least = np.full(len(most), -chronicle.timeline.load_mw.max(axis=(0, 2)).sum())
        for _ in range(_HALVINGS):
            middle = (least + most) / 2
            short = self.runner.run(day, firm_mw=self.firm_mw(-middle)).unserved_mwh.any(axis=1)
            least, most = np.where(short, least, middle), np.where(short, middle, most)
        return np.asarray(least)


class Judgement:
    """The risk of a fleet in every period of a case. Figures come in the order of `MEASURES`."""

    def __init__(self, case: Case, fleet: Fleet, schedule: Schedule | None = None) -> None:
        self.case, self.fleet, self.schedule = case, fleet, schedule
        count = len(case.calendar.periods)
        self.periods = [PeriodRisk(case, fleet, period, schedule) for period in range(count)]

    def with_fleet(self, fleet: Fleet) -> "Judgement":
        """Judge another whole fleet, but no period again in which it is the same."""
        other = Judgement(self.case, fleet)
        pairs = zip(self.fleet, fleet, strict=True)
        same = np.vstack([np.equal(old, new) for old, new in pairs]).all(axis=0)  # type: ignore[arg-type]
        for period in np.flatnonzero(same).tolist():
            other.periods[period] = self.periods[period]
        return other

    @cached_property
    def by_block(self) -> np.ndarray:
        """(3, B) in a year."""
        return np.vstack([period.losses.by_season for period in self.periods]).T

    @cached_property
    def block_error(self) -> np.ndarray:
        """(3, B)"""
        return np.vstack([period.losses.error[:-1] for period in self.periods]).T

    @cached_property
    def yearly(self) -> np.ndarray:
        """(3, K)"""
        return self.case.calendar.by_period(self.by_block)

    @cached_property
    def yearly_error(self) -> np.ndarray:
        """(3, K)"""
        return np.array([period.losses.error[-1] for period in self.periods]).T

    @property
    def sampled(self) -> bool:
        return any(period.losses.sampled for period in self.periods)

    @cached_property
    def by_snapshot(self) -> np.ndarray:
        """(2, N) the hours and the MWh of a year that each snapshot of the calendar stands for."""
        calendar = self.case.calendar
        each = [p.chronicle.timeline.by_snapshot(calendar, p.losses.by_step) for p in self.periods]
        return np.sum(each, axis=0)

    def worst_days(self, count: int, **more: list[np.ndarray]) -> dict[str, np.ndarray]:
        """Return a table of each period's riskiest days; with normal errors, of its seasons.

        `more` are further columns, each as (D,) values for every period.
        """
        calendar, record = self.case.calendar, self.case.record
        parts = []
        for k, period in enumerate(self.periods):
            timeline = period.chronicle.timeline
            day = period.riskiest(count)
            risk, hours, mwh = period.losses.by_day[day].T
            columns = calendar.keys_at(np.full(len(day), k))
            if record is not None:
                dates = record.dates[day].astype("datetime64[D]")
                columns["date"] = dates.astype(str).astype(object)
            columns |= {
                "season": calendar.block_season[timeline.season[day]],
                "risk": risk.clip(max=1),
                "hours_short": hours,
                "unserved_mwh": mwh,
                "peak_mw": timeline.load_mw[day].sum(axis=1).max(axis=1),
                "margin_mw": period.margin_mw(day),
            }
            parts.append(columns | {name: values[k][day] for name, values in more.items()})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    @cached_property
    def _by_set(self) -> tuple[np.ndarray, np.ndarray]:
        """Return all sets of regions as masks, and (sets, K) the days on which each is short."""
        regions = len(self.case.regional_mw)
        sets = (np.arange(2**regions)[:, None] >> np.arange(regions) & 1).astype(bool)
        return sets, np.array([period.losses.by_set for period in self.periods]).T

    @property
    def days_by_region(self) -> np.ndarray:
        """(regions, K) the days on which each region is among those that are short."""
        sets, days = self._by_set
        return np.asarray(sets.T @ days)

    def shortages(self) -> dict[str, np.ndarray]:
        """Return the table of the sets that run short, and of the lines that then are full."""
        network, (sets, days) = self.case.network, self._by_set
        assert network is not None
        share = days / days.sum(axis=0).clip(1e-300)
        period, cut = np.nonzero(share.T >= _LISTED)
        order = np.lexsort((-share[cut, period], period))
        period, cut = period[order], cut[order]
        full = (inward_share(self.case, sets[cut], period) * self.fleet.line_mw[:, period]).T > 0

        def named(names: tuple[str, ...], chosen: np.ndarray) -> np.ndarray:
            return np.array(["; ".join(np.array(names, object)[row]) for row in chosen], object)

        return {
            **self.case.calendar.keys_at(period),
            "regions": named(network.regions, sets[cut]),
            "lines": named(network.lines.names, full),
            "loss_of_load_days": days[cut, period],
            "share": share[cut, period],
        }
