"""One region without stores, where only plain units fail: the outage table gives every figure.

The rule then has nothing to decide. A step is short if the outage and the error of load together
exceed its margin.
"""

import numpy as np
from scipy import special

from jaxcap.adequacy._chronicle import Chronicle
from jaxcap.adequacy._curve import RiskCurve, exceedances
from jaxcap.adequacy._losses import Losses
from jaxcap.adequacy._outages import SHORTFALL, TAIL, OutageTable, convolve

_STATES, _NUMBERS_AT_ONCE = 2048, 4_000_000


def has_closed_form(chronicle: Chronicle) -> bool:
    days = chronicle.days
    alone = days.spare_mw.shape[1] == 1 and not chronicle.has_stocks
    return bool(alone and len(chronicle.tracks) <= 1 and (days.share == 1).all())


def closed_form(chronicle: Chronicle) -> Losses:
    timeline, losses = chronicle.timeline, Losses(chronicle.timeline)
    margins = (chronicle.days.spare_mw[:, 0] + chronicle.days.mean_mw.sum(axis=0)).T
    for days, kinds in chronicle.regimes():
        season, table = timeline.season[days[0]], convolve(sum(kinds, ()), chronicle.most_states)
        steps = np.flatnonzero(timeline.hours[season])
        mixing = np.broadcast_to(
            timeline.mixing[season, :, 0], (timeline.mixing.shape[1], margins.shape[1])
        )
        norm = np.linalg.norm(mixing[:, steps], axis=0)
        cells = np.ix_(days, steps)
        margin, std = margins[cells], norm * timeline.error_scale[:, 0][cells]
        met = margin + (std == 0) * chronicle.met_within_mw
        risk = losses.step_risk[cells] = table.evaluate(TAIL, met, std)
        unserved = table.evaluate(SHORTFALL, margin, std) * timeline.hours[season, steps]
        losses.unserved_mwh[cells] = unserved * (risk > 0)
        if not std.any():
            losses.day_risk[days] = risk.max(axis=1, initial=0)
        elif len(mixing) == 1:
            doubtful = risk.any(axis=1)
            losses.day_risk[days[doubtful]] = _one_error(met[doubtful], std[doubtful], table)
        else:
            unit = mixing[:, steps] / np.where(norm > 0, norm, np.inf)
            correlation = unit.T @ unit + np.diag(norm == 0)
            joint, error = _joint(met[0], std[0], correlation, table)
            losses.day_risk[days] = joint
            losses.error[[season, -1], 0] += error * timeline.weight[days[0]]
    losses.by_set[1] = losses.day_risk @ timeline.weight
    return losses


def _one_error(margin: np.ndarray, std: np.ndarray, table: OutageTable) -> np.ndarray:
    """(D,) where one normal moves all steps. In each state, the step of the least score decides."""
    mw, variance, probability = table.merged(_STATES)
    risk = np.zeros(len(margin))
    rows = max(_NUMBERS_AT_ONCE // len(mw), 1)
    for first in range(0, len(margin), rows):
        part, least = slice(first, first + rows), np.inf
        for spare, sigma in zip(margin[part].T, std[part].T, strict=True):
            spread = np.sqrt(sigma[:, None] ** 2 + variance).clip(1e-100)
            least = np.minimum(least, (spare[:, None] - mw) / spread)
        risk[part] = special.ndtr(-least) @ probability
    return risk


def _joint(
    margin: np.ndarray, std: np.ndarray, correlation: np.ndarray, table: OutageTable
) -> tuple[float, float]:
    """Return the risk of one day with correlated errors, and its error."""
    if len(table.mw) > 1:
        curve = RiskCurve(margin, std, correlation, table)
        risk = curve.risk(0.0)
        return risk, risk * curve.relative_error
    score = (margin / std.clip(1e-100)).clip(-1e6, 1e6)
    return next(zip(*exceedances([score], [correlation]), strict=True))
