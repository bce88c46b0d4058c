"""Synthetic histories whose moments are known."""

import numpy as np
import pandas as pd

MEANS = np.array([800.0, 1000.0, 1200.0, 900.0])
RIPPLE = np.array([-10.0, -5, 0, 10, 5, 0])  # within each zone: mean 0, peak 10


def ar1(zones, rho):
    return rho ** np.abs(np.subtract.outer(range(zones), range(zones)))


def history(years=3, *, std=50.0, rho=0.7, growth=0.0, year_std=0.0, freedom=None, seed=0):
    """Hourly load from 2001: four flat zones with a ripple, and a forecast of all but the noise."""
    rng = np.random.default_rng(seed)
    index = pd.date_range("2001", str(2001 + years), freq="h", inclusive="left")
    days = index[::24]
    noise = rng.multivariate_normal(np.zeros(4), std**2 * ar1(4, rho), len(days))
    if freedom:
        noise *= np.sqrt((freedom - 2) / rng.chisquare(freedom, (len(days), 1)))
    usual = MEANS + rng.normal(0, year_std, (years, 1))[days.year - 2001]
    level = (1 + growth) ** (np.arange(len(index)) / 8766)
    columns = {"actual_mw": usual + noise, "forecast_mw": usual}
    return pd.DataFrame(
        {name: (zones[..., None] + RIPPLE).ravel() * level for name, zones in columns.items()},
        index,
    )
