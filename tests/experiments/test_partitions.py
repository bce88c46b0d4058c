import numpy as np
import pandas as pd
import pytest

from experiments.partition_cases import Days, covered_share, fit_case, synthetic_load


def test_a_day_is_covered_only_if_every_step_of_its_own_block_is():
    dates = pd.to_datetime(["2021-01-04", "2021-01-05", "2021-01-09", "2021-08-02"])
    load = np.full((4, 24), 10.0)
    load[1, 11] = load[2, 12] = load[3, 0] = 15
    days = Days(dates, load, None)
    assert covered_share(days, [[12, 20]] * 4) == 0.5
    assert covered_share(days, [[12, 20], [0, 0], [20, 12], [0, 0]]) == 0.75
    assert covered_share(days, [[20], [12]] * 52) == 0.75  # weekdays, then weekends


def test_zones_are_fitted_to_their_peaks_or_to_their_means():
    days = synthetic_load(2, 1).fitted
    summer_afternoons = days.actual[days.dates.quarter == 3, 48:72]
    peaks, means = (fit_case(days, 4, 4, means=flat).demand for flat in (False, True))
    assert peaks.forecast_mw[10] == pytest.approx(summer_afternoons.max(axis=1).mean(), rel=2e-3)
    assert means.forecast_mw[10] == pytest.approx(summer_afternoons.mean(), rel=2e-3)
    np.testing.assert_allclose(peaks.mean_mw, means.mean_mw, rtol=1e-4)
