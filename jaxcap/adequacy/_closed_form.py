"""One region without stores, where only plain units fail: the outage table gives every figure.

The rule then has nothing to decide. A step is short if the outage and the error of load together
exceed its margin.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from jaxcap.adequacy._chronicle import Chronicle
from jaxcap.adequacy._losses import Losses
from jaxcap.adequacy._outages import SHORTFALL, TAIL, OutageTable, convolve
from jaxcap.normal import mvn_estimate

_STATES, _NUMBERS_AT_ONCE = 2048, 4_000_000
# Both are margins of the tightest zone, in its standard deviations.
_NODES = np.array([-3, -2, -1, -0.25, 0.5, 1.25, 2, 2.75, 3.5, 4.5, 5.5, 7])
_FINE = np.concatenate([np.arange(-7, 10, 1 / 32), np.arange(10, 36)])
_INTERPOLATION_ERROR = 1e-3  # relative; the tests hold it against direct sums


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
    """Return the risk of one day with correlated errors, and its error.

    risk = sum over the outage's states x of P(x) * P(error[t] > margin[t] - x in some zone t)

    The joint probability is a smooth function of x. It is integrated at a few nodes, and between
    them its ratio to that of independent zones is interpolated, which for one zone is exact.
    """
    if len(table.mw) == 1:
        risks, errors = exceedances([(margin / std.clip(1e-100)).clip(-1e6, 1e6)], [correlation])
        return risks[0], errors[0]
    from scipy.interpolate import CubicSpline

    random = std > 0
    surely_short = table.mw > margin[~random].min(initial=np.inf)
    margin, std, correlation = margin[random], std[random], correlation[np.ix_(random, random)]

    def apart(tightest: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the MW that give the tightest zone such scores, all scores, and the risk apart."""
        shifts = (tightest[:, None] * std - margin).max(axis=1)
        scores = (margin + shifts[:, None]) / std
        return shifts, scores, -np.expm1(special.log_ndtr(scores).sum(axis=1))

    shifts, _, risks = apart(_FINE)
    index, relative_error = _FINE, 0.0
    if len(std) > 1:
        _, scores, independent = apart(_NODES)
        joint, errors = exceedances(list(scores), [correlation] * len(scores))
        ratio = CubicSpline(_NODES, np.log(joint / independent))
        risks = risks * np.exp(ratio(_FINE.clip(_NODES[0], _NODES[-1])))
        index = -special.ndtri(risks.clip(max=1 - 1e-15))
        relative_error = float((errors / joint).max()) + _INTERPOLATION_ERROR
    short = special.ndtr(-np.interp(-table.mw, shifts, index, -np.inf, np.inf))
    risk = float(table.probability @ np.where(surely_short, 1.0, short))
    return risk, risk * relative_error


def exceedances(
    margins: Sequence[np.ndarray], correlations: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return P(some standard normal exceeds its margin) and its error, for days of any sizes."""
    sizes = np.array(list(map(len, margins)))
    risk, error = np.zeros((2, len(margins)))
    for size in np.unique(sizes):
        days = np.flatnonzero(sizes == size).tolist()
        found = mvn_estimate(
            *(np.stack([part[d] for d in days]) for part in (margins, correlations))
        )
        risk[days], error[days] = found.exceedance, found.error
    return risk, error
