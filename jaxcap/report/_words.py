"""Figures as text, and the few lines that sum up a case or a plan."""

import math

import numpy as np

from jaxcap.planning import Case, Plan

_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_YEARLY_TARGETS = {
    "loss_of_load_days": "{0} loss-of-load days a year",
    "loss_of_load_hours": "{0} loss-of-load hours a year",
    "unserved_share": "{1}% of demand unserved",
}


def number(value: float, digits: int = 4) -> str:
    """Show at least `digits` significant digits, or nothing for NaN."""
    if not math.isfinite(value):
        return ""
    if abs(value) < 1e-4:
        return f"{value:.2g}" if value else "0"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def scale_of(largest: float) -> tuple[float, str]:
    """Return a unit in which the largest of some figures keeps at least two digits."""
    return next(((size, word) for size, word in _SCALES if abs(largest) >= 10 * size), (1.0, ""))


def probability(value: float, like: float | None = None) -> str:
    """Show enough places for three digits of what the value, or `like`, lacks of 1."""
    if math.isnan(value):
        return ""
    risk = 1 - (value if like is None else like)
    return f"{value:.{max(2 - math.floor(math.log10(max(risk, 1e-7) * 1.001)), 4)}f}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def describe_case(case: Case) -> dict[str, str]:
    calendar, plants = case.calendar, case.plants
    zones, record = np.diff(calendar.cycles.starts), case.record
    day = f"{zones.min()} to " * bool(zones.min() < zones.max()) + _count(zones.max(), "zone")
    peak = f"peak forecast {number(case.demand.forecast_mw.max())} MW"
    if record is not None:
        first, last = record.dates[[0, -1]].astype("datetime64[D]")
        day = f"a record of {_count(len(record.dates), 'day')} from {first} to {last}"
        peak = f"peak {number(record.load_mw.max() * record.load_scale.max())} MW"
    energy = np.bincount(calendar.slot_period, case.demand.mean_mw * calendar.yearly_hours)
    return {
        "Time": f"{_count(len(calendar.periods), 'period')}, "
        f"{_count(len(calendar.seasons), 'season')}, {day}",
        "Plants": f"{(~plants.new).sum():,} existing and {plants.new.sum():,} new plants, "
        + _count(len(case.fuels.names), "fuel"),
        "Demand": f"{peak}, "
        f"{_span(number(energy.min() / 1e3), number(energy.max() / 1e3))} GWh a year",
        "Target": _target(case),
    }


def _target(case: Case) -> str:
    if case.yearly_target is not None:
        name, value = case.yearly_target
        return _YEARLY_TARGETS[name].format(f"{value:g}", f"{100 * value:.6g}")
    if not (levels := case.reliability).any():
        return "no chance constraints"
    return f"reliability {_span(f'{levels.min():.9g}', f'{levels.max():.9g}')} a day"


def describe_risk(case: Case) -> str:
    """Say what the model holds of all that can go wrong."""
    text = "The model has one region, no unit commitment and normal errors of demand."
    if (record := case.record) is not None:
        text = (
            "The model has one region and no unit commitment. Risk is that of the record's "
            f"{_count(len(record.dates), 'day')}, so it knows of no worse weather."
        )
        if record.load_error.any():
            sizes = (f"{100 * f(record.load_error):g}%" for f in (np.min, np.max))
            text += f" Each day's load has a normal error of {_span(*sizes)}."
    if case.units is None:
        return f"{text} Outages lower a plant's capacity by their mean."
    count = np.isfinite(case.units.size_mw).any(axis=1).sum()
    others = " Other outages lower capacity by their mean." * bool(count < len(case.plants.names))
    return f"{text} The units of {_count(count, 'plant')} fail independently.{others}"


def plan_facts(plan: Plan) -> dict[str, str]:
    case, headline = plan.case, plan.headline()
    worst = " in the worst period" * (len(case.calendar.periods) > 1)
    season = " in the worst season" * (len(case.reliability) > 1)
    loss = f"{number(round(headline['loss_of_load_days'], 9), 3)} days"
    if case.record is not None or case.loss_of_load_hours is not None:
        loss += f" and {number(round(headline['loss_of_load_hours'], 9), 3)} hours"
    return {
        "Total cost": f"{number(plan.total_cost, 6)} {case.currency}".rstrip(),
        "Built": f"{number(headline['built_mw'])} MW",
        "Target": describe_case(case)["Target"],
        "Achieved": probability(headline["achieved_reliability"]) + season,
        "Loss of load": f"{loss} a year{worst}",
        "Unserved energy": f"{number(round(headline['unserved_mwh'], 6), 3)} MWh a year{worst}",
    }


def solver_line(plan: Plan) -> str:
    rule = f", {plan.case.rule} rule" if plan.case.rule else ""
    steps = _count(plan.iterations, "Newton step")
    steps += f" in {plan.rounds} rounds" * (plan.rounds > 1)
    return f"{steps}, KKT residual {plan.kkt_residual:.1e}, {plan.seconds:.2f} s{rule}"


def check_line(plan: Plan) -> str | None:
    """Return how close the checked risk is, for a plan whose constraints were fitted to it."""
    return None if plan._outcome.model.risk.exact else plan.message.removeprefix("Optimal. ")


def caveat(plan: Plan) -> str | None:
    """Return the plan's message if an inexact rule has left it short of its target."""
    table = plan.reliability
    short = 1 - table["achieved"] - table["error"] > 1.001 * (1 - table["target"]) + 1e-9
    return plan.message if short.any() else None
