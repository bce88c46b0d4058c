"""The headline of a result: what summary.json holds and `solve --json` prints."""

import math
import platform
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxcap._version import __version__
from jaxcap.adequacy import MEASURES
from jaxcap.planning import Plan

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = 1


def summarise(plan: Plan, verification: "pd.DataFrame | None" = None) -> dict[str, Any]:
    """Return the content of summary.json. A figure that does not exist is None."""
    case = plan.case
    levels = set(case.reliability.tolist())
    summary = {
        "format": RESULT_FORMAT,
        "name": case.name,
        "status": str(plan.status),
        "message": plan.message,
        "currency": case.currency,
        "total_cost": plan.total_cost,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "rounding_cost": plan.rounding_cost,
        "cost_by_kind": None,
        "futures": None,
        "decided_until": case.calendar.decided_until,
        "reliability": levels.pop() if len(levels) == 1 and not case.yearly_target else None,
        "target_loss_of_load_days": case.loss_of_load_days,
        "target_loss_of_load_hours": case.loss_of_load_hours,
        "target_unserved_share": case.unserved_share,
        "built_mw": None,
        "achieved_reliability": None,
        "best_reliability": plan.best_reliability,
        "loss_of_load_days": None,
        "fleet_loss_of_load_days": None,
        "loss_of_load_hours": None,
        "unserved_mwh": None,
        "error": None,
        "marginal_cost": None,
        "verified": None if verification is None else bool(verification["agrees"].all()),
        "units_fail": case.units_fail,
        "rule": case.rule,
        "iterations": plan.iterations,
        "rounds": plan.rounds,
        "kkt_residual": plan.kkt_residual,
        "seconds": plan.seconds,
        "versions": {
            "jaxcap": __version__,
            "jax": jax.__version__,
            "numpy": np.__version__,
            "python": platform.python_version(),
        },
        "device": jax.default_backend(),
        "warnings": [*case.warnings, *plan.warnings],
    }
    if plan.found:
        summary |= plan.headline()
        whole = plan._outcome.adequacy.whole_fleet.yearly
        # Not in the headline, which a sweep would then work out for every point.
        summary["fleet_loss_of_load_days"] = float(whole["loss_of_load_days"].max())
        errors = plan._outcome.adequacy.yearly_error.max(axis=1).tolist()
        summary["error"] = dict(zip(MEASURES, errors, strict=True))
    if plan.found and case.calendar.futures:
        summary["futures"] = plan.futures.set_index("future").to_dict("index")
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in summary.items()
    }
