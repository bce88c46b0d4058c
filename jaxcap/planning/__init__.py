"""The case, its translation to a problem, and the plan in a planner's terms."""

from jaxcap.planning._calendar import Calendar
from jaxcap.planning._case import (
    LEVEL_RANGE,
    YEARLY_TARGETS,
    Asset,
    Case,
    Demand,
    Fuels,
    Lines,
    Network,
    Plants,
    Units,
    WeatherRecord,
    is_level,
    is_number,
    is_yearly_target,
    yearly_range,
)
from jaxcap.planning._compare import compare
from jaxcap.planning._model._build import Model, build_model
from jaxcap.planning._network import MAX_REGIONS, with_network
from jaxcap.planning._plan import REGIONAL_TABLES, TABLES, Plan, columns_of, fleet_of, plan
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk import Adequacy, Fleet, existing_fleet, judge_fleet, risk_of
from jaxcap.planning._rounds import Verdict
from jaxcap.planning._technologies import technologies_of
from jaxcap.planning._typical_days import ORDINARY_DAYS, with_typical_days

__all__ = [
    "LEVEL_RANGE",
    "MAX_REGIONS",
    "ORDINARY_DAYS",
    "REGIONAL_TABLES",
    "TABLES",
    "YEARLY_TARGETS",
    "Adequacy",
    "Asset",
    "Calendar",
    "Case",
    "Demand",
    "Fleet",
    "Fuels",
    "Lines",
    "Model",
    "Network",
    "Outcome",
    "Plan",
    "Plants",
    "Units",
    "Verdict",
    "WeatherRecord",
    "build_model",
    "columns_of",
    "compare",
    "existing_fleet",
    "fleet_of",
    "is_level",
    "is_number",
    "is_yearly_target",
    "judge_fleet",
    "plan",
    "risk_of",
    "technologies_of",
    "with_network",
    "with_typical_days",
    "yearly_range",
]
