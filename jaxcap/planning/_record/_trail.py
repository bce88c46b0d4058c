"""What one plan on a record leaves for the next, in a series of similar cases."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxcap.adequacy import Judgement
from jaxcap.planning._model._build import build_system
from jaxcap.planning._record._segments import Likeness
from jaxcap.planning._risk._budget import Claims
from jaxcap.system import YEARLY_TARGETS, Case, Fleet


class Start(NamedTuple):
    """What a plan has learnt, which spares the plan of a similar case its first round."""

    judged: Judgement
    chosen: Fleet
    likeness: list[Likeness]
    counts: np.ndarray
    claims: dict[int, Claims]
    sets: dict[int, set[int]]

    def suits(self, case: Case) -> bool:
        def outline(case: Case) -> tuple[object, ...]:
            sizes = case.recorded_mw.shape, len(case.calendar.periods), case.ordinary_days
            return case.plants.names, case.lines.names, *sizes

        return outline(case) == outline(self.judged.case)

    def judged_in(self, case: Case) -> Judgement:
        """Return the risk of these choices in another case. A target alone does not change it."""
        judged = Judgement(case, build_system(case).fleet_with(self.chosen))
        system = {field.name for field in dataclasses.fields(case)}
        system -= {"reliability", *YEARLY_TARGETS}
        if all(getattr(case, name) is getattr(self.judged.case, name) for name in system):
            judged.periods = self.judged.periods
        return judged


@dataclasses.dataclass
class Trail:
    """Each plan that is given this begins from its `start`, and puts its own there."""

    start: Start | None = None
