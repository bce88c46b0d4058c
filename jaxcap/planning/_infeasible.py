"""Why a case has no plan, from the nearest case that has one.

Each zone may shed load, and each block has an elastic slack of workable capacity. Where the least
help is needed says where the case fails; its multipliers say which limits are to blame; and the
workable capacity reached without the slack says what level is possible.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxcap._stages import checkpoint, stage
from jaxcap.planning._model._build import Model, ReliabilityConstraints, finish
from jaxcap.planning._model._program import Linear
from jaxcap.planning._model._system import System
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._risk._budget import elastic_price
from jaxcap.solver import Solution, solve_padded
from jaxcap.system import Calendar, peak_mw

# The least help, as a share of the peak, and the least relief from one more MW, that count.
_HELP_NEEDED, _TO_BLAME = 1e-7, 1e-5
_COSTLY = 0.02  # of the price of elastic slack
_LAST_RESORT = 10  # times the help of shedding a MW at all times, for a policy that is missed
_MOST_LINES, _MOST_NAMES = 12, 4
_ALL_IS_GIVEN = "The plants that stand give all they can, and none that would help may be built."
_OUT_OF_REACH = {
    "loss_of_load_days": "{:g} loss-of-load days are",
    "loss_of_load_hours": "{:g} loss-of-load hours are",
    "unserved_share": "an unserved share of {:g} is",
}


class Diagnosis(NamedTuple):
    text: str
    best_reliability: float | None = None


class Relaxed(NamedTuple):
    """A solve with help, and the help that it needed."""

    model: Model
    solution: Solution
    help_price: float  # of one MW, in the objective
    shed_mwh: np.ndarray  # (B,) a year
    needs_slack: np.ndarray  # (B,) bool
    truth: Adequacy | None = None  # of the safest fleet, without elastic slack
    missed: Mapping[str, np.ndarray] = {}  # by how much, for the limits that can fail

    @property
    def is_proof(self) -> bool:
        """Whether there is no plan, whatever the target."""
        return bool(self.shed_mwh.any() or any(map(np.any, self.missed.values())))


@stage("looking for the cause")
def relax(
    system: System, reliability: ReliabilityConstraints | None = None, elastic: Linear | None = None
) -> Relaxed | None:
    """Find the least help, where load may be shed and reliability has (B,) `elastic` slack."""
    case, line, peak = system.case, system.line, peak_mw(system.case)
    shed, elastic = system.operation.flows.shed, elastic or Linear(constant=0 * case.calendar.days)
    weight = line.weight / case.calendar.days[line.block] / 24
    misses = {}
    for column, limit in system.limits.items():
        if limit.can_fail:
            misses[column] = system.program.variables(limit.index >= 0)
            system.program.ub.add(limit.index, misses[column] * -1.0)
    dear = _LAST_RESORT * len(case.calendar.days) / peak
    helps = [shed * (weight / peak), elastic * (1 / peak), *(mw * dear for mw in misses.values())]
    model = finish(system, reliability, helps, costs=False)
    solution = solve_padded(model.problem, rule=case.rule, progress=lambda _: checkpoint())
    if not solution.success:
        return None
    shed_mw = shed.value(solution.x).sum(axis=0, keepdims=True)
    shed_mw *= shed_mw > _HELP_NEEDED * peak
    shed_mwh = line.by_block(shed_mw * line.weight, len(case.calendar.days))[0]
    needs_slack = elastic.value(solution.x) > _HELP_NEEDED * peak
    amounts = {column: mw.value(solution.x) for column, mw in misses.items()}
    missed = {
        column: mw * (mw > _HELP_NEEDED * peak) * system.limits[column].unit
        for column, mw in amounts.items()
    }
    return Relaxed(model, solution, 1 / peak, shed_mwh, needs_slack, missed=missed)


def out_of_reach(model: Model, solution: Solution, safest: Adequacy) -> Relaxed:
    """Prove that targets are out of reach, by a solve that needs slack and a safest fleet."""
    needs_slack = np.zeros(len(model.case.calendar.days), bool)
    for target, short in zip(safest.targets, safest.standing.short, strict=True):
        needs_slack[target.blocks] |= short
    # Costs are in the objective too, and a limit that only raises them is not to blame.
    price = elastic_price(model.case).max() * _COSTLY / _TO_BLAME
    return Relaxed(model, solution, price, 0.0 * needs_slack, needs_slack, safest)


def diagnose(relaxed: Relaxed | None) -> Diagnosis | None:
    """Return None unless the case is shown to need help."""
    if relaxed is None or not (relaxed.is_proof or relaxed.needs_slack.any()):
        return None
    case, lines, best = relaxed.model.case, _missed_limits(relaxed) + _unmet_demand(relaxed), None
    if case.yearly_target is not None and relaxed.needs_slack.any():
        lines += _unmet_target(relaxed, *case.yearly_target)
    elif relaxed.needs_slack.any():
        assert relaxed.truth is not None
        risk = relaxed.truth.risk[0]
        for block in np.argsort(-risk, kind="stable").tolist():
            if relaxed.needs_slack[block]:
                level, most = case.reliability[block], _rounded_down(1 - risk[block])
                fault = f"reliability {level:g} is out of reach; the best is {most}"
                lines.append(_finding(relaxed, fault, block))
        best = float(1 - risk[relaxed.needs_slack].max())
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more."]
    text = "\n  ".join(["No plan meets all the limits.", *lines])
    return Diagnosis(text, None if relaxed.is_proof else best)


def _missed_limits(relaxed: Relaxed) -> list[str]:
    calendar, lines = relaxed.model.case.calendar, []
    for column, missed in relaxed.missed.items():
        limit = relaxed.model.system.limits[column]
        for name, period in np.argwhere(missed).tolist():
            value = limit.value[name, period]
            nearest = value + limit.sign * missed[name, period]
            nearest = float(f"{nearest:.4g}") if abs(nearest) > _TO_BLAME * abs(value) else 0
            lines.append(
                f"{_period(calendar, period)}: {column} of {limit.names[name]} "
                f"({value:,.15g}) is out of reach; the nearest is {nearest:,.15g}. "
                + _blame(relaxed, *calendar.blocks(period), otherwise="")
            )
    return [line.rstrip() for line in lines]


def _unmet_demand(relaxed: Relaxed) -> list[str]:
    calendar, record = relaxed.model.case.calendar, relaxed.model.case.record
    lines = []
    # The steps of a record may be merged, which hides some of what is short.
    what = "the load cannot be served; at least" if record else "even mean demand cannot be met;"
    for period in np.unique(calendar.block_period[relaxed.shed_mwh > 0]):
        blocks = np.flatnonzero((calendar.block_period == period) & (relaxed.shed_mwh > 0))
        fault = f"{what} {relaxed.shed_mwh[blocks].sum():,.0f} MWh a year are short"
        lines.append(_finding(relaxed, fault, *blocks))
    return lines


def _unmet_target(relaxed: Relaxed, name: str, target: float) -> list[str]:
    calendar, lines = relaxed.model.case.calendar, []
    assert relaxed.truth is not None
    yearly, risk = relaxed.truth.yearly[name], relaxed.truth.risk[0]
    wanted = _OUT_OF_REACH[name].format(target)
    for period in np.unique(calendar.block_period[relaxed.needs_slack]):
        blocks = np.flatnonzero((calendar.block_period == period) & relaxed.needs_slack)
        blocks = blocks[np.argsort(-risk[blocks])]
        fault = f"{wanted} out of reach; the least is {yearly[period]:.4g}"
        if yearly[period] <= target:
            best = _rounded_down(1 - risk[blocks[0]])
            fault = f"the level that a season must keep is out of reach; the best is {best}"
        lines.append(_finding(relaxed, fault, *blocks))
    return lines


def _finding(relaxed: Relaxed, fault: str, *blocks: int) -> str:
    """Say where a fault lies, in some blocks of one period, and what is to blame."""
    calendar = relaxed.model.case.calendar
    period = _period(calendar, calendar.block_period[blocks[0]])
    seasons = _some([calendar.block_season[block] for block in blocks])
    plural = "s" * (len(blocks) > 1)
    return f"{period}, season{plural} {seasons}: {fault}. {_blame(relaxed, *blocks)}"


def _blame(relaxed: Relaxed, *blocks: int, otherwise: str = _ALL_IS_GIVEN) -> str:
    """Name the limits on these blocks of one period whose easing would lessen the help."""
    system, calendar = relaxed.model.system, relaxed.model.case.calendar
    period, named = calendar.block_period[blocks[0]], []
    for column, limit in system.limits.items():
        # Scaled to a bound's or a row's own units, which are all about as large as a MW.
        saving = limit.saving(relaxed.solution.multipliers) / relaxed.help_price
        saving *= limit.unit * (relaxed.missed.get(column, 0.0) == 0)
        where = [period] if limit.by == "period" else list(blocks)
        if column.endswith("max_build_mw"):
            where = np.flatnonzero(calendar.age[period] >= 0).tolist()
        binds = (saving[:, where] > _TO_BLAME) & np.isfinite(limit.value[:, where])
        values = limit.value[:, where][np.arange(len(binds)), binds.argmax(axis=1)]
        names = [f"{limit.names[i]} ({values[i]:,.15g})" for i in np.flatnonzero(binds.any(axis=1))]
        if names:
            named.append(f"{column} of {_some(names)}")
    return f"Held back by {'; '.join(named)}." if named else otherwise


def _period(calendar: Calendar, period: int) -> str:
    future = f" of future {calendar.futures[calendar.future[period]]}" if calendar.futures else ""
    return f"Period {calendar.periods[period]}{future}"


def _some(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")


def _rounded_down(level: float) -> str:
    """Show three digits of the risk, so that the level shown can itself be asked for."""
    digits = 2 + math.ceil(-math.log10(min(max(1 - level, 1e-9), 0.9)))
    return f"{math.floor(level * 10**digits + 1e-4) / 10**digits:.{digits}f}"
