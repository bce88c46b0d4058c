"""What can go wrong in a case. Nothing outside this folder asks what kind of risk a case has."""

from jaxcap.planning._case import Case
from jaxcap.planning._risk._normal import MET_WITHIN, Adequacy, Cover, Risk, RiskPrices, Supply

__all__ = ["MET_WITHIN", "Adequacy", "Cover", "Risk", "RiskPrices", "Supply", "risk_of"]


def risk_of(case: Case) -> Risk:
    return Risk(case)
