"""Why a case has no plan, from the nearest case that has one.

Each zone may shed load, and each block may borrow workable capacity. Where the least such help is
needed says where the case fails; its multipliers say which limits are to blame; and the workable
capacity reached without the loan says what level is possible.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from jaxcap.planning._model._build import build_system, finish
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk import Risk, risk_of
from jaxcap.solver import Status, solve_padded
from jaxcap.system import MAX_LEVEL, MIN_LEVEL, Case, peak_mw

# The least help, as a share of the peak, and the least relief from one more MW, that count.
_HELP_NEEDED, _TO_BLAME = 1e-7, 1e-5
_MOST_LINES, _MOST_NAMES = 12, 4
_OUT_OF_REACH = {
    "loss_of_load_days": "{:g} loss-of-load days are",
    "loss_of_load_hours": "{:g} loss-of-load hours are",
    "unserved_share": "an unserved share of {:g} is",
}


class Diagnosis(NamedTuple):
    text: str
    best_reliability: float | None = None


class Relaxed(NamedTuple):
    outcome: Outcome
    shed_mwh: np.ndarray  # (B,) a year
    borrows: np.ndarray  # (B,) bool
    risk: np.ndarray  # (B,) without the loan


def diagnose(relaxed: Relaxed | None) -> Diagnosis | None:
    """Return None unless the case is shown to need help."""
    if relaxed is None or not (relaxed.shed_mwh.any() or relaxed.borrows.any()):
        return None
    case, lines, best = relaxed.outcome.case, _unmet_demand(relaxed), None
    if case.yearly_target is not None and relaxed.borrows.any():
        lines += _unmet_target(relaxed, *case.yearly_target)
    elif relaxed.borrows.any():
        risk = _refine(case, relaxed)
        lines += [
            f"{_name(case, block)}: reliability {case.reliability[block]:g} is out of reach; the "
            f"best is {_rounded_down(1 - risk[block])}. {_blame(relaxed, block)}"
            for block in np.argsort(-risk, kind="stable").tolist()
            if relaxed.borrows[block]
        ]
        best = float(1 - risk[relaxed.borrows].max())
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more."]
    text = "\n  ".join(["No plan meets all the limits.", *lines])
    return Diagnosis(text, None if relaxed.shed_mwh.any() else best)


def relax(risk: Risk) -> Relaxed | None:
    case = risk.case
    system, calendar, peak = build_system(case), case.calendar, peak_mw(case)
    shed = system.program.variables(np.ones(system.balance.shape, bool))
    system.program.eq.add(system.balance, shed)
    loan = system.program.variables(case.constrained)
    objective = [shed * (calendar.day_hours / 24 / peak), loan * (1 / peak)]
    model = finish(system, objective, risk.started(), loan)
    solution = solve_padded(model.problem)
    if solution.status != Status.OPTIMAL:
        return None
    outcome = Outcome(model, solution)
    shed_mw = shed.value(outcome.x).sum(axis=0)
    shed_mwh = calendar.by_block(shed_mw * (shed_mw > _HELP_NEEDED * peak) * calendar.yearly_hours)
    outcome.adequacy = risk.judge(outcome.supply)
    return Relaxed(
        outcome, shed_mwh, loan.value(outcome.x) > _HELP_NEEDED * peak, outcome.adequacy.risk[0]
    )


def _refine(case: Case, relaxed: Relaxed) -> np.ndarray:
    """Ask for just above what was reached, as the best use of a store depends on the level."""
    limited = case.plants.storage.any() or np.isfinite(case.plants.stress_mwh).any()
    if not (limited and relaxed.outcome.model.risk.exact):
        return relaxed.risk
    above = (1 - 0.9 * relaxed.risk).clip(MIN_LEVEL, MAX_LEVEL)
    again = relax(
        risk_of(dataclasses.replace(case, reliability=np.minimum(case.reliability, above)))
    )
    worst = relaxed.risk[relaxed.borrows].max()
    return again.risk if again and again.risk[relaxed.borrows].max() < worst else relaxed.risk


def _unmet_demand(relaxed: Relaxed) -> list[str]:
    case, calendar, lines = relaxed.outcome.case, relaxed.outcome.calendar, []
    for period in np.unique(calendar.block_period[relaxed.shed_mwh > 0]):
        blocks = np.flatnonzero((calendar.block_period == period) & (relaxed.shed_mwh > 0))
        lines.append(
            f"{_name(case, *blocks)}: even mean demand cannot be met; "
            f"{relaxed.shed_mwh[blocks].sum():,.0f} MWh a year are short. "
            + _blame(relaxed, *blocks)
        )
    return lines


def _unmet_target(relaxed: Relaxed, name: str, target: float) -> list[str]:
    case, calendar, lines = relaxed.outcome.case, relaxed.outcome.calendar, []
    yearly = relaxed.outcome.reached(name)
    for period in np.unique(calendar.block_period[relaxed.borrows]):
        blocks = np.flatnonzero((calendar.block_period == period) & relaxed.borrows)
        blocks = blocks[np.argsort(-relaxed.risk[blocks])]
        fault = (
            f"{_OUT_OF_REACH[name].format(target)} out of reach; the least is {yearly[period]:.4g}"
        )
        if yearly[period] <= target:
            best = _rounded_down(1 - relaxed.risk[blocks[0]])
            fault = f"the level that a season must keep is out of reach; the best is {best}"
        lines.append(f"{_name(case, *blocks)}: {fault}. {_blame(relaxed, *blocks)}")
    return lines


def _blame(relaxed: Relaxed, *blocks: int) -> str:
    """Name the limits on these blocks of one period whose easing would lessen the help."""
    outcome, calendar = relaxed.outcome, relaxed.outcome.calendar
    period, named = calendar.block_period[blocks[0]], []
    for column, limit in outcome.system.limits.items():
        # Scaled to a bound's or a row's own units, which are all about as large as a MW.
        saving = limit.saving(outcome.multipliers) * limit.unit * peak_mw(outcome.case)
        where = [period] if limit.by == "period" else list(blocks)
        if column.endswith("max_build_mw"):
            where = np.flatnonzero(calendar.periods <= calendar.periods[period]).tolist()
        binds = (saving[:, where] > _TO_BLAME) & np.isfinite(limit.value[:, where])
        values = limit.value[:, where][np.arange(len(binds)), binds.argmax(axis=1)]
        names = [f"{limit.names[i]} ({values[i]:,.15g})" for i in np.flatnonzero(binds.any(axis=1))]
        if names:
            named.append(f"{column} of {_some(names)}")
    if named:
        return f"Held back by {'; '.join(named)}."
    return "The plants that stand give all they can, and none that would help may be built."


def _name(case: Case, *blocks: int) -> str:
    calendar = case.calendar
    seasons = _some([calendar.block_season[block] for block in blocks])
    period = calendar.periods[calendar.block_period[blocks[0]]]
    return f"Period {period}, season{'s' * (len(blocks) > 1)} {seasons}"


def _some(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")


def _rounded_down(level: float) -> str:
    """Show three digits of the risk, so that the level shown can itself be asked for."""
    digits = 2 + math.ceil(-math.log10(min(max(1 - level, 1e-9), 0.9)))
    return f"{math.floor(level * 10**digits + 1e-4) / 10**digits:.{digits}f}"
