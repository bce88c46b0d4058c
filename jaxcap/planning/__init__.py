"""The case, its translation to a problem, and the plan in a planner's terms."""

from jaxcap.planning._calendar import Calendar
from jaxcap.planning._case import (
    LEVEL_RANGE,
    Asset,
    Case,
    Demand,
    Fuels,
    Plants,
    is_level,
    is_number,
    is_yearly_target,
)
from jaxcap.planning._compare import compare
from jaxcap.planning._model._build import Model, build_model
from jaxcap.planning._outcome import Outcome
from jaxcap.planning._plan import TABLES, Plan, plan
from jaxcap.planning._risk import risk_of
from jaxcap.planning._verify import verify

__all__ = [
    "LEVEL_RANGE",
    "TABLES",
    "Asset",
    "Calendar",
    "Case",
    "Demand",
    "Fuels",
    "Model",
    "Outcome",
    "Plan",
    "Plants",
    "build_model",
    "compare",
    "is_level",
    "is_number",
    "is_yearly_target",
    "plan",
    "risk_of",
    "verify",
]
