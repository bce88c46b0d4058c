"""What can go wrong in a case. Nothing outside this folder asks what kind of risk a case has."""

from jaxcap.planning._risk._adequacy import Adequacy, Standing, Supply, supply_of
from jaxcap.planning._risk._interface import Cover, NoCover, Risk, RiskPrices, Solved
from jaxcap.planning._risk._normal._risk import NormalRisk
from jaxcap.planning._risk._record._risk import RecordRisk
from jaxcap.planning._risk._regions._risk import RegionalNormalRisk, RegionalRecordRisk
from jaxcap.planning._risk._targets import Target
from jaxcap.system import Case

__all__ = [
    "Adequacy",
    "Cover",
    "NoCover",
    "Risk",
    "RiskPrices",
    "Solved",
    "Standing",
    "Supply",
    "Target",
    "risk_of",
    "supply_of",
]


def risk_of(case: Case) -> Risk:
    if case.network is not None:
        return RegionalNormalRisk(case) if case.record is None else RegionalRecordRisk(case)
    return NormalRisk(case) if case.record is None else RecordRisk(case)
