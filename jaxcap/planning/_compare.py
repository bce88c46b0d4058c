"""The joint plan beside the plans that simpler reliability rules give."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxcap._errors import InputError
from jaxcap.planning._case import Case, is_number
from jaxcap.planning._model._build import Model, build_model, build_system, discounted_costs, finish
from jaxcap.planning._outcome import Outcome
from jaxcap.planning._plan import retarget
from jaxcap.planning._risk import risk_of
from jaxcap.solver import Iteration, Status, solve

if TYPE_CHECKING:
    import pandas as pd

# How closely the solver promises to meet a risk.
_RISK_SLACK = 1.001


def compare(
    case: Case,
    reliability: float | None = None,
    *,
    loss_of_load_days: float | None = None,
    reserve_margin: float = 0.15,
    rule: str | None = None,
    progress: Callable[[Iteration], None] | None = None,
) -> "pd.DataFrame":
    """Plan a case in five ways, and judge each plan under the case's own correlated errors.

    The methods are `joint`; `independent`, which ignores correlation; `bonferroni`, which splits
    the risk equally among the zones; `each_zone`, which holds each zone to the level; and
    `fixed_margin`, which keeps `reserve_margin` above each zone's forecast. `reliability` in the
    result is that of the worst season, and `loss_of_load_days` that of the worst period.
    """
    import pandas as pd

    case = retarget(case, reliability, loss_of_load_days, rule)
    if not case.constrained.any():
        raise InputError("There is nothing to compare without a reliability level or a target.")
    if not (is_number(reserve_margin) and 0 <= reserve_margin <= 2):
        raise InputError(f"reserve_margin must be a share such as 0.15, got {reserve_margin!r}.")
    rows = [
        {"method": method, **_judge(case, model, progress)}
        for method, model in _models(case, reserve_margin)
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
)


def _models(case: Case, reserve_margin: float) -> Iterator[tuple[str, Model]]:
    yield "joint", build_model(case)
    risk = risk_of(case)
    for method, simpler in risk.simpler_cases():
        yield method, build_model(simpler)
    for method, system in risk.margin_rules(build_system, reserve_margin):
        yield method, finish(system, discounted_costs(system), chance=False)


def _judge(
    case: Case, model: Model, progress: Callable[[Iteration], None] | None
) -> dict[str, object]:
    solution = solve(model.problem, rule=case.rule, progress=progress)
    if solution.status != Status.OPTIMAL:
        return {"status": str(solution.status), "total_cost": math.nan, "meets_target": False}
    outcome, held = Outcome(model, solution), case.constrained
    adequacy = outcome.adequacy if model.case is case else risk_of(case).judge(outcome.supply)
    (risk, error), calendar = adequacy.risk, case.calendar
    least = (risk - error) / _RISK_SLACK
    meets = (least <= 1 - case.reliability).all()
    meets &= calendar.by_period(calendar.days * least).max() <= (case.loss_of_load_days or np.inf)
    return {
        "status": str(solution.status),
        "total_cost": float(solution.objective) + model.constant,
        "built_mw": outcome.built_mw.sum(),
        "reliability": 1 - risk[held].max(),
        "loss_of_load_days": calendar.by_period(calendar.days * risk).max(),
        "unserved_mwh": calendar.by_period(calendar.by_block(adequacy.unserved_mwh)).max(),
        "meets_target": bool(meets),
    }
