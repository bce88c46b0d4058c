"""A case as a problem, the rounds that solve it, and the plan in a planner's terms."""

from jaxcap.planning._compare import compare
from jaxcap.planning._model._build import Model
from jaxcap.planning._normal._joint import is_exact
from jaxcap.planning._normal._outcome import NormalOutcome
from jaxcap.planning._normal._rounds import build_model, verdict_of
from jaxcap.planning._plan import (
    REGIONAL_TABLES,
    TABLES,
    Plan,
    columns_of,
    fleet_of,
    plan,
    plan_next,
)
from jaxcap.planning._record._rounds import pairs_of
from jaxcap.planning._record._trail import Trail
from jaxcap.planning._tails import tail_warnings

__all__ = [
    "REGIONAL_TABLES",
    "TABLES",
    "Model",
    "NormalOutcome",
    "Plan",
    "Trail",
    "build_model",
    "columns_of",
    "compare",
    "fleet_of",
    "is_exact",
    "pairs_of",
    "plan",
    "plan_next",
    "tail_warnings",
    "verdict_of",
]
