"""A plan on every step of a record, read back."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaxcap.adequacy import Judgement
from jaxcap.planning._model._operation import Flows
from jaxcap.planning._model._snapshots import Snapshots
from jaxcap.planning._model._system import System
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._draft import Draft
from jaxcap.planning._record._weeks import Run
from jaxcap.planning._results._outcome import Outcome
from jaxcap.system import Fleet, peak_mw

_PART_LOAD = 1e-5  # of the peak


class RecordOutcome(Outcome):
    def __init__(
        self,
        draft: Draft,
        system: System,
        x: np.ndarray,
        chosen: Fleet,
        judged: Judgement,
        steps: Sequence[tuple[Run, Flows]],
    ) -> None:
        """`x` in `system` has the mean of each flow over each segment, and so the true costs."""
        x = x.copy()
        for builds, new, standing in zip(system.builds, chosen, judged.fleet, strict=True):
            for sizes, mw in (builds.chosen, new), (builds.stock.size, standing):
                x[sizes.index[sizes.index >= 0]] = np.asarray(mw)[sizes.index >= 0]
        super().__init__(system, x, draft.model, draft.solution)
        self.chosen, self.fleet = chosen, judged.fleet
        self._draft, self._judged, self._steps = draft, judged, steps

    @cached_property
    def line(self) -> Snapshots:  # type: ignore[override]
        return Snapshots.joined([segments.steps for segments in self._draft.periods])

    @cached_property
    def flows(self) -> Flows:
        each = zip(*(flows for _, flows in self._steps), strict=True)
        return Flows._make(self.clean(np.hstack(periods)) for periods in each)

    @cached_property
    def energy_price(self) -> np.ndarray:
        """A plant that runs at part load sets the price of its step, as the weeks found it.

        Otherwise stores or scarcity do. With its fleet fixed, a week cannot know what those are
        worth, so the price is that of the draft's segment.
        """
        draft, dust = self._draft, _PART_LOAD * peak_mw(self.case)
        cost = draft.running_costs[0][:, self.line.block]
        spare = self.fleet.capacity_mw[:, self.period] * self.line.share - self.flows.generation
        sets = (np.minimum(self.flows.generation, spare) > dust) & ~self.line.dammed
        weekly = np.hstack([run.price for run, _ in self._steps])
        drafted = [
            own.each_step(draft.energy_price[:, draft.span(k)])
            for k, own in enumerate(draft.periods)
        ]
        # Losses and the cost of sending carry a plant's price into other regions nearly as it is.
        sending = self.case.lines.variable_cost.sum(axis=0)[self.period] + 1e-3 * draft.mean_price
        near = abs(cost) * self.case.lines.loss.sum(axis=0)[self.period] * 2 + sending
        pinned = [(sets & (abs(price - cost) <= near)).any(axis=0) for price in weekly]
        return self.evened(np.where(pinned, weekly, np.hstack(drafted)), self.period)

    def mean_day(self, values: np.ndarray) -> np.ndarray:
        record = self.case.record
        assert record is not None
        days = values.reshape(len(values), len(self.calendar.periods), *record.load_mw.shape)
        return record.mean_day(days).reshape(len(values), len(self.calendar.hours))

    @cached_property
    def adequacy(self) -> RecordAdequacy:
        return RecordAdequacy(self._judged)

    @cached_property
    def workable_mw(self) -> np.ndarray:
        """All that stands is ready. Stores and dams count by what they give."""
        plants = self.case.plants
        offered = self.fleet.capacity_mw[:, self.calendar.snapshot_period] * plants.output_share
        return self.clean(
            np.where(plants.limited[:, None], self.mean_day(self.flows.output), offered)
        )

    @cached_property
    def capacity_revenue(self) -> np.ndarray:
        if not self.firm_price.any():
            return np.zeros(self.fleet.capacity_mw.shape)
        credit = np.nan_to_num(self.adequacy.capacity_credit)
        return np.asarray(
            1e3 * self.firm_price[self.case.plant_region] * credit * self.fleet.capacity_mw
        )
