"""How a fleet is run against shortage, and the risk that is left. It knows nothing of costs."""

from jaxcap.adequacy._chronicle import LEAD_DAYS, MET_WITHIN, Schedule
from jaxcap.adequacy._closed_form import exceedances
from jaxcap.adequacy._judge import MEASURES, Judgement, PeriodRisk
from jaxcap.adequacy._outages import (
    DENSITY,
    NO_OUTAGES,
    SHORTFALL,
    TAIL,
    OutageTable,
    binomial,
    convolve,
    density,
)
from jaxcap.adequacy._rates import daily_rates, in_classes
from jaxcap.adequacy._sampling import ERROR_CONFIDENCE
from jaxcap.adequacy._simulation._intervals import CONFIDENCE
from jaxcap.adequacy._simulation._run import Simulated
from jaxcap.adequacy._simulation._simulate import Progress, simulate
from jaxcap.adequacy._timeline import RealDays, error_mixing

__all__ = [
    "CONFIDENCE",
    "DENSITY",
    "ERROR_CONFIDENCE",
    "LEAD_DAYS",
    "MEASURES",
    "MET_WITHIN",
    "NO_OUTAGES",
    "SHORTFALL",
    "TAIL",
    "Judgement",
    "OutageTable",
    "PeriodRisk",
    "Progress",
    "RealDays",
    "Schedule",
    "Simulated",
    "binomial",
    "convolve",
    "daily_rates",
    "density",
    "error_mixing",
    "exceedances",
    "in_classes",
    "simulate",
]
