"""The risk of a fleet, by the most exact method that each period allows."""

from functools import cached_property

import numpy as np

from jaxcap.adequacy._chronicle import Chronicle, Schedule, chronicle_of
from jaxcap.adequacy._closed_form import closed_form, has_closed_form
from jaxcap.adequacy._enumeration import can_enumerate, enumerated
from jaxcap.adequacy._losses import Losses
from jaxcap.adequacy._runner import Runner
from jaxcap.adequacy._sampling import sampled
from jaxcap.system import Case, Fleet

MEASURES = ("loss_of_load_days", "loss_of_load_hours", "unserved_mwh")
_HALVINGS = 32
_LISTED = 1e-3  # the share of the days short from which a set of regions is listed


class PeriodRisk:
    """One period's figures, each worked out on first use."""

    def __init__(self, chronicle: Chronicle, allowed: np.ndarray) -> None:
        self.chronicle, self._allowed = chronicle, allowed

    @cached_property
    def runner(self) -> Runner:
        return Runner(self.chronicle)

    @cached_property
    def losses(self) -> Losses:
        if has_closed_form(self.chronicle):
            return closed_form(self.chronicle)
        if can_enumerate(self.chronicle):
            return enumerated(self.runner)
        return sampled(self.runner, self._allowed)

    def riskiest(self, count: int) -> np.ndarray:
        return np.lexsort((self.margin_mw, -self.losses.day_risk.round(12)))[:count]

    def firm_mw(self, total_mw: np.ndarray) -> np.ndarray:
        """(R, n) share firm capacity among the regions as their peaks are."""
        peaks = self.chronicle.timeline.load_mw.max(axis=(0, 2)) + 1e-300
        return np.outer(peaks / peaks.sum(), total_mw)

    @cached_property
    def margin_mw(self) -> np.ndarray:
        """(D,) the firm capacity that each day could spare, with outages at their mean."""
        chronicle, days = self.chronicle, self.chronicle.days
        mw = days.share * days.mean_mw
        spare = days.spare_mw.sum(axis=1)
        most = (spare + mw.sum(axis=1)).min(axis=0)
        if days.spare_mw.shape[1] == 1 and not chronicle.has_stocks:
            return np.asarray(most)
        day = np.arange(len(most))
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
        allowed = np.where(
            case.reliability > 0, case.calendar.days * (1 - case.reliability), np.inf
        )
        allowed = allowed.reshape(len(case.calendar.periods), -1)
        self.periods = [
            PeriodRisk(chronicle_of(case, fleet, period, schedule), own)
            for period, own in enumerate(allowed)
        ]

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
    def by_slot(self) -> np.ndarray:
        """(2, N) the hours and the MWh of a year that each slot of the calendar stands for."""
        calendar, found = self.case.calendar, np.zeros((2, len(self.case.calendar.hours)))
        firsts = calendar.cycles.starts[:-1].reshape(len(self.periods), -1)
        for period, first in zip(self.periods, firsts, strict=True):
            timeline, losses = period.chronicle.timeline, period.losses
            cycle = timeline.season if self.case.typical_day is None else self.case.typical_day
            slots = first[cycle, None] + timeline.zone[timeline.season]
            hours = losses.step_risk * timeline.hours[timeline.season]
            for total, values in zip(found, (hours, losses.unserved_mwh), strict=True):
                np.add.at(total, slots, values * timeline.weight[:, None])
        return found

    def worst_days(self, count: int) -> dict[str, np.ndarray]:
        """Return a table of each period's riskiest days; with normal errors, of its seasons."""
        calendar, record, parts = self.case.calendar, self.case.record, []
        for year, period in zip(calendar.periods, self.periods, strict=True):
            timeline = period.chronicle.timeline
            risk, hours, mwh = period.losses.by_day.T
            day = period.riskiest(count)
            columns = {"period": np.full(len(day), year)}
            if record is not None:
                columns["date"] = (
                    record.dates[day].astype("datetime64[D]").astype(str).astype(object)
                )
            parts.append(
                columns
                | {
                    "season": calendar.block_season[timeline.season[day]],
                    "risk": risk[day].clip(max=1),
                    "hours_short": hours[day],
                    "unserved_mwh": mwh[day],
                    "peak_mw": timeline.load_mw[day].sum(axis=1).max(axis=1),
                    "margin_mw": period.margin_mw[day],
                }
            )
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
        start, end = (sets[cut][:, ends] for ends in network.lines.ends.T)
        full = (start != end) & (self.fleet.line_mw[:, period].T > 0)

        def named(names: tuple[str, ...], chosen: np.ndarray) -> np.ndarray:
            return np.array(["; ".join(np.array(names, object)[row]) for row in chosen], object)

        return {
            "period": self.case.calendar.periods[period],
            "regions": named(network.regions, sets[cut]),
            "lines": named(network.lines.names, full),
            "loss_of_load_days": days[cut, period],
            "share": share[cut, period],
        }
