"""The joint plan beside the plans that simpler reliability rules give."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.adequacy import MEASURES, Judgement
from jaxcap.planning._lumps._branch import in_whole_units
from jaxcap.planning._model._build import finish
from jaxcap.planning._normal._adequacy import NormalAdequacy
from jaxcap.planning._normal._margin import margin_rules
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.planning._normal._rounds import all_ready, verdict_of
from jaxcap.planning._plan import retarget, solve_case
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._record._margin import add_reserve_margin
from jaxcap.planning._record._rounds import plan_record
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._rounds import Rounds, Verdict
from jaxcap.solver import Iteration, Status
from jaxcap.system import (
    MIN_LEVEL,
    Calendar,
    Case,
    Fleet,
    in_future,
    is_number,
    mean_future,
    with_demand,
    with_lines,
)

if TYPE_CHECKING:
    import pandas as pd

# How closely the solver promises to meet a risk.
_RISK_SLACK = 1.001
# A fleet that cannot change is allowed so many times the risk that it has. With normal errors it
# then keeps all of it ready. On a record all is ready anyway, and the target need only not bind.
_ALL_READY, _NOT_BINDING = 1.001, 2.0

_Figures = dict[str, Any]
_Solve = Callable[[Case], Verdict]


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

    With futures, `joint` is the plan for all of them. `mean_future` commits to what is best for the
    mean future and adapts later, and `perfect_knowledge` plans each future as if it were known.
    Costs are then expected values, and columns such as `total_cost.FUTURE` give each future's own.
    """
    import pandas as pd

    case = retarget(case, rule, reliability, loss_of_load_days, loss_of_load_hours, unserved_share)
    if not (case.constrained.any() or case.calendar.futures):
        raise InputError("There is nothing to compare without a reliability level or a target.")
    if not (is_number(reserve_margin) and 0 <= reserve_margin <= 2):
        raise InputError(f"reserve_margin must be a share such as 0.15, got {reserve_margin!r}.")

    def solve(other: Case) -> Verdict:
        return solve_case(Rounds(other, progress=progress))

    joint = solve(case)
    methods = {"joint": _judge(case, joint)}
    if case.calendar.futures:
        methods |= _hedging(case, methods["joint"], solve)
    if case.constrained.any():
        rules = _simpler_rules(case, joint, reserve_margin, solve, progress)
        methods |= {method: _judge(case, answer) for method, answer in rules}
    table = pd.DataFrame(
        {"method": method, **_row(case.calendar, futures)} for method, futures in methods.items()
    )
    table["cost_ratio"] = table["total_cost"] / table["total_cost"][0]
    return table


def _simpler_rules(
    case: Case,
    joint: Verdict,
    reserve_margin: float,
    solve: _Solve,
    progress: Callable[[Iteration], None] | None,
) -> Iterator[tuple[str, Verdict]]:
    if case.record is not None:
        if case.units_fail:
            steady = with_lines(case, unit_mw=np.nan * case.lines.unit_mw)
            yield "mean_outages", solve(dataclasses.replace(steady, units=None))
        plain = case.with_target(0)
        piece = functools.partial(add_reserve_margin, margin=reserve_margin)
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


def _hedging(
    case: Case, joint: list[_Figures], solve: _Solve
) -> Iterator[tuple[str, list[_Figures]]]:
    calendar, mean = case.calendar, solve(mean_future(case))
    futures = [in_future(case, future) for future in range(len(calendar.futures))]
    decided = calendar.decided[calendar.future == 0]
    tried, known = [], []
    for future, hedged in zip(futures, joint, strict=True):
        if mean.outcome is None:
            tried += _judge(future, mean)
        else:
            tried += _judge(future, _tried_in(future, mean.outcome, decided, solve))
            if math.isnan(tried[-1]["total_cost"]):
                # It has no cost, but what it commits to still has a risk.
                lost = _adequacy_of(future, mean.outcome.fleet).yearly
                tried[-1] |= {name: lost[name][decided].max() for name in MEASURES}
        # Each solve has a gap, and whoever knows the future could follow any of these plans.
        (own,) = _judge(future, solve(future))
        for other in hedged, tried[-1]:
            if other["meets_target"] and other["total_cost"] < own["total_cost"]:
                own = other
        known.append(own)
    yield "mean_future", tried
    yield "perfect_knowledge", known


def _adequacy_of(case: Case, fleet: Fleet) -> Adequacy:
    """Return the risk of a fleet, with all of it ready."""
    return RecordAdequacy(Judgement(case, fleet)) if case.record else all_ready(case, fleet)


def _tried_in(future: Case, mean: Outcome, decided: np.ndarray, solve: _Solve) -> Verdict:
    """Plan a future from the choices that another plan made in the (K,) `decided` periods.

    Where those cannot meet a target, they are run as safely as they can be, to find their cost.
    """
    choices = tuple(np.where(np.tile(decided, 2), np.asarray(mw), np.nan) for mw in mean.chosen)
    held = dataclasses.replace(future, committed=choices)
    if not future.constrained.any():
        return solve(held)
    if future.record is None and (found := solve(held)).outcome is not None:
        return found
    return solve(_eased(held, _adequacy_of(future, mean.fleet), decided))


def _eased(case: Case, truth: Adequacy, periods: np.ndarray) -> Case:
    more = _NOT_BINDING if case.record else _ALL_READY
    within_reach = (1 - more * truth.risk[0]).clip(MIN_LEVEL)
    levels = np.minimum(case.reliability, within_reach)
    levels = np.where(periods[case.calendar.block_period], levels, case.reliability)
    if case.yearly_target is None:
        return dataclasses.replace(case, reliability=levels)
    name, target = case.yearly_target
    factors = np.where(periods, more * truth.yearly[name] / target, 1.0).clip(1)
    return dataclasses.replace(case, reliability=levels, leeway=factors)


def _judge(case: Case, answer: Verdict) -> list[_Figures]:
    """Return the figures of each future. A plain case has one."""
    calendar, outcome = case.calendar, answer.outcome
    status = {"status": str(answer.status)}
    if outcome is None or answer.status != Status.OPTIMAL:
        blank = dict.fromkeys(("total_cost", "built_mw", "reliability", *MEASURES), math.nan)
        return [status | blank | {"meets_target": False} for _ in calendar.probability]
    if outcome.case is case or outcome.case.committed is not None:
        truth = outcome.adequacy
    elif isinstance(outcome, NormalOutcome):
        truth = NormalAdequacy(case, outcome.supply)
    else:
        truth = _adequacy_of(case, outcome.fleet)
    (risk, error), lost, held = truth.risk, truth.yearly, case.constrained
    least = (risk - error) / _RISK_SLACK
    meets = calendar.by_period(least > 1 - case.reliability) == 0
    if case.yearly_target is not None:
        name, target = case.yearly_target
        days = calendar.by_period(calendar.days * least)
        meets &= (days if name == "loss_of_load_days" else lost[name]) <= target
    risk = risk * (held | ~held.any())
    members = calendar.future == np.arange(len(calendar.probability))[:, None]
    return [
        status
        | {
            "total_cost": cost,
            "built_mw": outcome.built.capacity_mw[:, own].sum(),
            "reliability": 1 - risk[own[calendar.block_period]].max(),
            **{name: lost[name][own].max() for name in MEASURES},
            "meets_target": bool(meets[own].all()),
        }
        for cost, own in zip(outcome.future_costs, members, strict=True)
    ]


def _row(calendar: Calendar, futures: list[_Figures]) -> _Figures:
    """Return expected costs and builds, the worst risks, and then each future's own."""
    each = {name: [figures[name] for figures in futures] for name in futures[0]}
    failed = (status for status in each["status"] if status != Status.OPTIMAL)
    row = {
        "status": next(failed, each["status"][0]),
        "total_cost": calendar.probability @ each["total_cost"],
        "cost_ratio": math.nan,
        "built_mw": calendar.probability @ each["built_mw"],
        "reliability": np.min(each["reliability"]),
        "loss_of_load_days": np.max(each["loss_of_load_days"]),
        "unserved_mwh": np.max(each["unserved_mwh"]),
        "meets_target": all(each["meets_target"]),
        "loss_of_load_hours": np.max(each["loss_of_load_hours"]),
    }
    for name in "status", "total_cost", *MEASURES, "meets_target":
        for future, value in zip(calendar.futures, each[name], strict=False):
            row[f"{name}.{future}"] = value
    return row
