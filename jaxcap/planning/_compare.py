"""The joint plan beside the plans that simpler reliability rules give."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from jaxcap._errors import InputError
from jaxcap.planning._model._build import build_system, discounted_costs, finish
from jaxcap.planning._plan import retarget
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk import risk_of
from jaxcap.planning._rounds import Rounds, Verdict
from jaxcap.solver import Iteration, Status, solve_padded
from jaxcap.system import Case, is_number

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
    joint = Rounds(progress=progress).run(risk_of(case))
    yield "joint", joint
    risk = joint.outcome.model.risk
    for method, simpler in risk.simpler_cases():
        yield method, Rounds(progress=progress).run(risk_of(simpler))
    for method, system in risk.margin_rules(build_system, reserve_margin):
        model = finish(system, discounted_costs(system), None)
        yield method, Verdict.of(model, solve_padded(model.problem, progress=progress))


def _judge(case: Case, answer: Verdict) -> dict[str, object]:
    if answer.status != Status.OPTIMAL:
        return {"status": str(answer.status), "total_cost": math.nan, "meets_target": False}
    outcome = answer.outcome
    truth = outcome.adequacy if outcome.case is case else risk_of(case).judge(outcome.supply)
    outcome = Outcome(outcome.model, outcome.solution)
    outcome.adequacy = truth
    risk, error = outcome.adequacy.risk
    least = (risk - error) / _RISK_SLACK
    meets = (least <= 1 - case.reliability).all()
    if case.yearly_target is not None:
        name, target = case.yearly_target
        days = case.calendar.by_period(case.calendar.days * least)
        meets &= (days if name == "loss_of_load_days" else outcome.reached(name)).max() <= target
    return {
        "status": str(answer.status),
        "total_cost": outcome.total_cost,
        "built_mw": outcome.built_mw.sum(),
        "reliability": 1 - risk[case.constrained].max(),
        "loss_of_load_days": outcome.loss_of_load_days.max(),
        "loss_of_load_hours": outcome.loss_of_load_hours.max(),
        "unserved_mwh": outcome.unserved_mwh.max(),
        "meets_target": bool(meets),
    }
