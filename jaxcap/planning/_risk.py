"""The true risk of any workable capacities, whatever plan they came from."""

import numpy as np

from jaxcap.normal import mvn_estimate
from jaxcap.planning._case import Case

# A zone without error is met or not. A solved plan may miss it by this share, its own tolerance.
MET_WITHIN = 1e-7
_CERTAIN = 1e6


def standard_margin(case: Case, workable_mw: np.ndarray) -> np.ndarray:
    """Return by how many standard deviations workable capacity exceeds each zone's forecast."""
    demand = case.demand
    spare, uncertain = workable_mw - demand.forecast_mw, demand.std_mw > 0
    scale = max(demand.forecast_mw.max(), 1.0)
    # Graded, so that the tightest of the zones without error still ranks first.
    certain = np.where(spare >= -MET_WITHIN * scale, _CERTAIN, -_CERTAIN) * (1 + abs(spare) / scale)
    return np.where(uncertain, spare / np.where(uncertain, demand.std_mw, 1.0), certain)


def block_risk(
    case: Case, workable_mw: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return, for the `wanted` blocks, the probability that a zone is short and its error."""
    calendar, margin = case.calendar, standard_margin(case, workable_mw)
    risk, error = np.zeros((2, len(calendar.days)))
    sizes = np.diff(calendar.starts)
    for size in np.unique(sizes[wanted]):
        blocks = np.flatnonzero(wanted & (sizes == size))
        upper = margin[calendar.starts[blocks, None] + np.arange(size)]
        estimate = mvn_estimate(upper, np.stack([case.demand.correlation[b] for b in blocks]))
        risk[blocks], error[blocks] = estimate.exceedance, estimate.error
    return risk, error
