"""A weather record, as a kind of risk."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from jaxcap._errors import InputError
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import Adequacy, Supply, supply_of
from jaxcap.planning._risk._interface import Cover, NoCover, Risk, Solved
from jaxcap.planning._risk._record._adequacy import RecordAdequacy
from jaxcap.planning._risk._record._cover import (
    Claims,
    RecordCover,
    StressDays,
    choose_days,
    claims_of,
)
from jaxcap.planning._risk._record._days import PeriodDays
from jaxcap.planning._risk._record._margin import add_reserve_margin
from jaxcap.system import Case, Fleet, WeatherRecord, area_case, existing_fleet

# The first guess of a fleet: candidates with a profile give a third of the energy, and stores
# have a tenth of the peak for four hours.
_GUESSED_ENERGY, _GUESSED_POWER, _GUESSED_HOURS = 1 / 3, 0.1, 4.0
# The first stress days also include those of fleets with none of that, and with much more.
_OTHER_GUESSES = (0.0, 3.0)


def _shared(total: np.ndarray | float, plants: np.ndarray, most: np.ndarray) -> np.ndarray:
    return np.minimum(most, total * plants / max(plants.sum(), 1))


class RecordRisk(Risk):
    JUDGE = RecordAdequacy

    @property
    def exact(self) -> bool:
        return not self.case.constrained.any()

    def cover(self, system: System, loan: Linear) -> Cover:
        if self.exact:
            return NoCover(self.case)
        assert isinstance(self.basis, RecordAdequacy)
        offsets = self.offsets + np.zeros(len(self.basis.targets))
        return RecordCover(system, loan, self.basis, self.fitted, offsets)

    def judge(self, supply: Supply, solved: Solved | None = None) -> RecordAdequacy:
        return self.JUDGE(self.case, supply)

    def _quickly(self, fleet: Fleet) -> RecordAdequacy:
        ready = fleet.capacity_mw[:, self.case.calendar.slot_period] * self.case.plants.output_share
        return self.judge(supply_of(self.case, fleet, ready, ready))

    def _first_basis(self) -> RecordAdequacy:
        return self._quickly(self._guessed_fleet(1.0))

    def _guessed_fleet(self, scale: float) -> Fleet:
        """Let each region look after itself."""
        case, plants, regions = (
            self.case,
            self.case.plants,
            np.eye(len(self.case.regional_mw), dtype=bool),
        )
        mw, mwh, _ = existing_fleet(case)
        for k, region in itertools.product(range(len(case.calendar.periods)), regions):
            days, own = PeriodDays(area_case(case, region), k), region[case.plant_region]
            new, most = plants.new & plants.in_service[:, k] & own, plants.power.size[:, k]
            yields = plants.output_share[:, case.calendar.slot_period == k].mean(axis=1).clip(0.05)
            mw[:, k] += _shared(
                scale * _GUESSED_ENERGY * days.load.mean() / yields, new & days.varying, most
            )
            mw[:, k] += _shared(scale * _GUESSED_POWER * days.load.max(), new & days.limited, most)
            mwh[:, k] += new * plants.storage * _GUESSED_HOURS * mw[:, k]
            lacking = days.net_load(mw[:, k] * own).max(axis=1) - days.steady_mw(mw[:, k] * own)
            mw[:, k] += _shared(lacking.max().clip(0), new & days.steady, most)
        return Fleet(mw, mwh)

    def _fit(self, basis: Adequacy) -> list[StressDays]:
        assert isinstance(basis, RecordAdequacy)
        periods = sorted({target.period for target in basis.targets})
        earlier: list[Claims] = [stress.claims for stress in self.fitted or ()] or [
            {} for _ in periods
        ]
        for scale in () if self.fitted else _OTHER_GUESSES:
            guess = self._quickly(self._guessed_fleet(scale))
            earlier = [
                claims_of(guess, k, False, old) for k, old in zip(periods, earlier, strict=True)
            ]
        pairs = zip(periods, earlier, strict=True)
        return [choose_days(basis, k, claims, self.gives_up) for k, claims in pairs]

    def simpler_cases(self) -> Iterator[tuple[str, Case]]:
        if self.case.units is not None:
            yield "mean_outages", dataclasses.replace(self.case, units=None)

    def margin_rules(
        self, build: Callable[[Case], System], reserve_margin: float
    ) -> Iterator[tuple[str, System]]:
        system = build(self.case)
        add_reserve_margin(system, reserve_margin)
        yield "fixed_margin", system

    def with_demand(self, factors: np.ndarray) -> Case:
        record = dataclasses.replace(self._record, load_scale=self._record.load_scale * factors)
        return dataclasses.replace(super().with_demand(factors), record=record)

    def with_deviation(self, factor: float) -> Case:
        if not self._record.load_error.any():
            raise InputError("deviation scales load_error, and this case has none in periods.csv.")
        record = dataclasses.replace(self._record, load_error=self._record.load_error * factor)
        return dataclasses.replace(super().with_deviation(factor), record=record)

    def with_correlation(self, rho: float, equal: bool) -> Case:
        raise InputError("correlation cannot be varied: the weather record holds this case's own.")

    @property
    def _record(self) -> WeatherRecord:
        assert self.case.record is not None
        return self.case.record
