"""The case, its translation to a problem, and the plan in a planner's terms."""

from jaxcap.planning._case import (
    LEVEL_RANGE,
    Asset,
    Calendar,
    Case,
    Demand,
    Fuels,
    Plants,
    is_level,
    is_number,
    is_yearly_target,
)
from jaxcap.planning._model import Model, build_model

__all__ = [
    "LEVEL_RANGE",
    "Asset",
    "Calendar",
    "Case",
    "Demand",
    "Fuels",
    "Model",
    "Plants",
    "build_model",
    "is_level",
    "is_number",
    "is_yearly_target",
]
