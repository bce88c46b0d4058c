"""How reliable a plan is, in the measure of its target."""

import numpy as np

from jaxcap.planning import columns_of
from jaxcap.report._grids import Columns
from jaxcap.report._plan._view import View
from jaxcap.report._words import NO_LOSS, number, rounded, served

# A period has no risk to speak of under this share of its target, and of a day in ten years.
_SLIGHT, _USUAL_DAYS = 0.01, 0.1
_MEASURES = {
    "loss_of_load_days": "{} days short a year (LOLE)",
    "loss_of_load_hours": "{} hours short a year (LOLH)",
    "unserved_share": "{}% of demand unserved",
}


def _losses(view: View) -> tuple[str, np.ndarray]:
    """Return the name of the yearly target, or else of days, and each period's loss in it."""
    name, _ = view.case.yearly_target or ("loss_of_load_days", None)
    if name == "unserved_share":
        return name, view.yearly["unserved_mwh"] / view.yearly["demand_mwh"].clip(1e-300)
    return name, view.yearly[name]


def _loss_text(name: str, loss: float) -> str:
    return number(round(100 * loss, 10), 3) if name == "unserved_share" else rounded(loss)


def _used_by_season(view: View) -> np.ndarray:
    """(B,) the share of its level's risk that each season takes, or -1 without a level."""
    levels, risk = view.case.reliability, 1 - columns_of(view.plan, "reliability")["achieved"]
    return np.where(levels > 0, risk / (1 - levels), -1.0)


def riskless(view: View) -> np.ndarray:
    """(K,) the periods whose whole fleet has no risk to speak of."""
    days = view.yearly["loss_of_load_days"]
    used = _used_by_season(view).reshape(len(days), -1).max(axis=1)
    if view.case.yearly_target is not None:
        used = np.maximum(used, _losses(view)[1] / view.case.yearly_target[1])
    allowed = np.divide(days, used, out=np.full(len(days), np.inf), where=used > 0)
    return np.asarray(
        view.yearly["fleet_loss_of_load_days"] < _SLIGHT * allowed.clip(max=_USUAL_DAYS)
    )


def worst_of(view: View) -> str:
    kinds = ["period"] * (len(view.years) > 1) + ["future"] * (len(view.futures) > 1)
    return f" in the worst {' and '.join(kinds)}" * bool(kinds)


def achieved(view: View) -> tuple[str, str] | None:
    """Return what the plan achieves and what was asked for, where there is a target."""
    case = view.case
    if case.yearly_target is not None:
        (name, losses), target = _losses(view), case.yearly_target[1]
        asked = f"{number(100 * target, 6)}%" if name == "unserved_share" else f"{target:g}"
        return _MEASURES[name].format(_loss_text(name, losses.max())) + worst_of(view), asked
    if not case.constrained.any():
        return None
    block = _used_by_season(view).argmax()
    level = columns_of(view.plan, "reliability")["achieved"][block]
    where = " in the tightest season" if len(view.calendar.seasons) > 1 else worst_of(view)
    target = case.reliability[block]
    return f"{served(level, target)} of days served in full{where}", served(target)


def loss_column(view: View) -> Columns:
    """Return the loss of each future's worst period, in the yearly target's measure or in days."""
    name, losses = _losses(view)
    titles = {"loss_of_load_days": "Days short", "loss_of_load_hours": "Hours short"}
    title = titles.get(name, "Unserved (%)") + ", worst period" * (len(view.years) > 1)
    worst = view.by_future(losses).max(axis=1)
    return {title: [_loss_text(name, loss) for loss in worst]}


def untargeted(view: View) -> str | None:
    """Say why a plan without a target is short on some days, if it is."""
    days = view.yearly["loss_of_load_days"].max()
    if view.case.constrained.any() or days < NO_LOSS:
        return None
    text = (
        "With no target, the plan serves every step of the record with foresight, and with outages "
        "at their mean. Judged without foresight, and with any random outages and errors of load"
    )
    if view.case.record is None:
        text = (
            "With no target, the plan serves only mean demand, with outages at their mean. Judged "
            "with errors of demand and any random outages"
        )
    return f"{text}, it is short on {rounded(days)} days a year{worst_of(view)}."


def reliability_sentences(view: View) -> str:
    days, fleet = (view.yearly[f"{x}loss_of_load_days"].max() for x in ("", "fleet_"))
    if (figures := achieved(view)) is None:
        text = untargeted(view) or "The case has no target, and no day is found short."
    else:
        text = "Expect {}, against a target of {}.".format(*figures)
        if NO_LOSS <= days < 0.5:
            text += f" A day is short about once in {number(float(f'{1 / days:.2g}'))} years."
        elif days >= NO_LOSS and view.case.loss_of_load_days is None:
            text += f" It is short on {rounded(days)} days a year{worst_of(view)}."
    if fleet < 0.99 * days and days >= NO_LOSS:
        text += f" If all that stands were kept ready, it would be {rounded(fleet)} days a year."
    return text
