"""A plan of zeros, from which the tables of a case without a plan take their columns."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxcap.adequacy import MEASURES
from jaxcap.planning._model._build import RiskPrices, build_system
from jaxcap.planning._results._outcome import Outcome
from jaxcap.system import Case


class BlankOutcome(Outcome):
    flows: Any = None
    energy_price: Any = None
    adequacy: Any = None
    workable_mw: Any = None
    capacity_revenue: Any = None

    def __init__(self, case: Case) -> None:
        system, calendar = build_system(case), case.calendar
        self.system, self.x = system, np.zeros(system.program.size)
        self.case, self.calendar, self.line = case, calendar, system.line
        self.flows, self.risk_prices = system.operation.values(self.x), RiskPrices.none(case)
        self.energy_price, self.workable_mw = 0 * case.regional_mw, 0 * case.plants.firm_share
        self.capacity_revenue, self.target = 0.0 * case.plants.in_service, case.reliability
        self.adequacy = truth = SimpleNamespace(
            risk=np.zeros((2, len(calendar.days))),
            zone_risk=0 * calendar.hours,
            unserved_mwh=0 * calendar.hours,
            yearly=dict.fromkeys(MEASURES, 0 * calendar.weight),
            yearly_error=np.zeros((3, len(calendar.periods))),
            capacity_credit=self.capacity_revenue,
            reserve_margin=lambda blocks: 0 * calendar.days[::blocks],
        )
        truth.whole_fleet = truth

    def limit_price(self, column: str) -> np.ndarray:
        return np.zeros(self.system.limits[column].value.shape)
