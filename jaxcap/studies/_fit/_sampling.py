"""The error of load that stands for a record's own sampling error.

A plan fits the years that it was shown, so on average it is short more often in others. Let risk
fall as exp(-c / s) with capacity c, and let n years place the capacity needed with a variance v.
The record's estimate of log risk is low by v / 2s² on average, and the scatter of the capacity
adds as much again, since risk is convex. A normal error of variance e² raises the risk that the
plan sees by e² / 2s². So e² = 2v makes up for both, whatever s is.
"""

import numpy as np

from jaxcap.studies._fit._covariance import TYPICAL_YEAR, student_factor
from jaxcap.studies._history._weather import RecordedDays

_NEARLY_A_YEAR = 300
# The fleet is not known yet, so the need is taken without the profiles, and with them giving this
# share of the energy in equal parts. The larger scatter holds.
_ENERGY_SHARE = 1 / 3


def sampling_error(days: RecordedDays) -> tuple[float, int]:
    """Return that error as a share of load, and the number of whole years."""
    year = ((days.dates - days.dates[0]).days.to_numpy() / 365.25 + 1e-3).astype(int)
    whole = np.flatnonzero(np.bincount(year) >= _NEARLY_A_YEAR)
    if len(whole) < 2:
        return 2**0.5 * TYPICAL_YEAR, len(whole)
    load, shapes = days.load, [p / p.mean() for p in days.profiles.values() if p.any()]
    output = _ENERGY_SHARE * load.mean() * np.mean(shapes, axis=0) if shapes else 0.0
    gross, net = (
        np.array([need[year == y].max() for y in whole]) for need in (load, load - output)
    )
    variance = max(gross.var(ddof=1), net.var(ddof=1)) * student_factor(len(whole) - 1)
    return float(np.sqrt(2 * variance / len(whole)) / gross.mean()), len(whole)
