"""The joint plan beside the plans that simpler reliability rules give."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxcap._errors import InputError
from jaxcap.adequacy import MEASURES, Judgement
from jaxcap.planning._lumps._branch import in_whole_units
from jaxcap.planning._model._build import finish
from jaxcap.planning._normal._adequacy import NormalAdequacy
from jaxcap.planning._normal._margin import margin_rules
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.planning._normal._rounds import verdict_of
from jaxcap.planning._plan import retarget, solve_case
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._margin import add_reserve_margin
from jaxcap.planning._record._rounds import plan_record
from jaxcap.planning._rounds import Rounds, Verdict
from jaxcap.solver import Iteration, Status
from jaxcap.system import Case, is_number, with_demand, with_lines

if TYPE_CHECKING:
    import pandas as pd

# How closely the solver promises to meet a risk.
_RISK_SLACK = 1.001


def compare(
    case: Case,
    reliability: float | None = None,
    *,
    loss_of_load_days: float | None = None,
    loss_of_load_hours: float | None = None,
    unserved_share: float | None = None,
    reserve_margin: float = 0.15,
    rule: str | None = None,
    progress: Callable[[Iteration], None] | None = None,
) -> "pd.DataFrame":
    """Plan a case in several ways, and judge each plan by its true risk.

    The methods are `joint`; `independent`, which ignores correlation; `bonferroni`, which splits
    the risk equally among the zones; `each_zone`, which holds each zone to the level; and
    `fixed_margin`, which keeps `reserve_margin` above each zone's forecast. A case with a record
    has `joint`; `mean_outages`, in which units count by their mean; and `fixed_margin`, which is
    over the median yearly peak. `reliability` in the result is that of the worst season, and the
    yearly figures are those of the worst period.
    """
    import pandas as pd

    case = retarget(case, rule, reliability, loss_of_load_days, loss_of_load_hours, unserved_share)
    if not case.constrained.any():
        raise InputError("There is nothing to compare without a reliability level or a target.")
    if not (is_number(reserve_margin) and 0 <= reserve_margin <= 2):
        raise InputError(f"reserve_margin must be a share such as 0.15, got {reserve_margin!r}.")
    rows = [
        {"method": method, **_judge(case, answer)}
        for method, answer in _plans(case, reserve_margin, progress)
    ]
    table = pd.DataFrame(rows, columns=[*_COLUMNS])
    table["cost_ratio"] = table["total_cost"] / table["total_cost"][0]
    return table


_COLUMNS = (
    "method",
    "status",
    "total_cost",
    "cost_ratio",
    "built_mw",
    "reliability",
    "loss_of_load_days",
    "unserved_mwh",
    "meets_target",
    "loss_of_load_hours",
)


def _plans(
    case: Case, reserve_margin: float, progress: Callable[[Iteration], None] | None
) -> Iterator[tuple[str, Verdict]]:
    def solve(other: Case) -> Verdict:
        return solve_case(Rounds(other, progress=progress))

    yield "joint", (joint := solve(case))
    if case.record is not None:
        if case.units_fail:
            steady = with_lines(case, unit_mw=np.nan * case.lines.unit_mw)
            yield "mean_outages", solve(dataclasses.replace(steady, units=None))
        plain, piece = (
            case.with_target(0),
            functools.partial(add_reserve_margin, margin=reserve_margin),
        )
        yield "fixed_margin", plan_record(plain, Rounds(plain, progress=progress), piece)
        return
    apart = tuple(np.eye(len(matrix)) for matrix in (case.network or case).demand.correlation)
    yield "independent", solve(with_demand(case, correlation=apart))
    ready_mw = joint.outcome.supply.ready_mw if isinstance(joint.outcome, NormalOutcome) else None
    for method, system in margin_rules(case, reserve_margin, ready_mw):
        rounds, model = Rounds(case, progress=progress), finish(system)
        solution = rounds.solve(model)
        if solution.success and case.has_whole_units:
            if (rounded := in_whole_units(model, rounds.solve, solution)).solution is None:
                yield method, rounds.without_whole_units(rounded)
                continue
            solution = rounded.solution
        yield method, verdict_of(model, solution)


def _judge(case: Case, answer: Verdict) -> dict[str, object]:
    outcome = answer.outcome
    if outcome is None or answer.status != Status.OPTIMAL:
        return {"status": str(answer.status), "total_cost": math.nan, "meets_target": False}
    if outcome.case is case:
        truth = outcome.adequacy
    elif isinstance(outcome, NormalOutcome):
        truth = NormalAdequacy(case, outcome.supply)
    else:
        truth = RecordAdequacy(Judgement(case, outcome.fleet))
    (risk, error), lost = truth.risk, truth.yearly
    least = (risk - error) / _RISK_SLACK
    meets = (least <= 1 - case.reliability).all()
    if case.yearly_target is not None:
        name, target = case.yearly_target
        days = case.calendar.by_period(case.calendar.days * least)
        meets &= (days if name == "loss_of_load_days" else lost[name]).max() <= target
    return {
        "status": str(answer.status),
        "total_cost": outcome.total_cost,
        "built_mw": (outcome.built.capacity_mw @ case.calendar.chance).sum(),
        "reliability": 1 - risk[case.constrained].max(),
        **{name: lost[name].max() for name in MEASURES},
        "meets_target": bool(meets),
    }
