"""What can go wrong in a case. Nothing outside this folder asks what kind of risk a case has."""

from jaxcap.adequacy import MET_WITHIN
from jaxcap.planning._risk._adequacy import Adequacy, Supply, supply_of
from jaxcap.planning._risk._interface import Cover, NoCover, Risk, RiskPrices, Solved
from jaxcap.planning._risk._normal._risk import NormalRisk
from jaxcap.planning._risk._record._risk import RecordRisk
from jaxcap.planning._risk._regions._risk import RegionalNormalRisk, RegionalRecordRisk
from jaxcap.planning._risk._targets import Target
from jaxcap.system import Case, Fleet

__all__ = [
    "MET_WITHIN",
    "Adequacy",
    "Cover",
    "NoCover",
    "Risk",
    "RiskPrices",
    "Solved",
    "Supply",
    "Target",
    "judge_fleet",
    "risk_of",
    "supply_of",
]


def risk_of(case: Case) -> Risk:
    if case.network is not None:
        return RegionalNormalRisk(case) if case.record is None else RegionalRecordRisk(case)
    return NormalRisk(case) if case.record is None else RecordRisk(case)


def judge_fleet(case: Case, fleet: Fleet) -> Adequacy:
    """Return the exact risk of a case with the whole of a fleet ready."""
    return risk_of(case).judge_fleet(fleet)
