"""A case as a problem, the rounds that solve it, and the plan in a planner's terms."""

from jaxcap.planning._compare import compare
from jaxcap.planning._model._build import Model, build_model
from jaxcap.planning._plan import REGIONAL_TABLES, TABLES, Plan, columns_of, fleet_of, plan
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk import risk_of
from jaxcap.planning._rounds import Verdict
from jaxcap.planning._technologies import technologies_of
from jaxcap.planning._typical_days import ORDINARY_DAYS, with_typical_days

__all__ = [
    "ORDINARY_DAYS",
    "REGIONAL_TABLES",
    "TABLES",
    "Model",
    "Outcome",
    "Plan",
    "Verdict",
    "build_model",
    "columns_of",
    "compare",
    "fleet_of",
    "plan",
    "risk_of",
    "technologies_of",
    "with_typical_days",
]
