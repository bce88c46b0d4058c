"""From series to a record, on histories whose every value is known."""

import numpy as np
import pandas as pd
import pytest

from jaxcap import InputError
from jaxcap.studies import WeatherFitRecord, WeatherOptions, fit_weather
from tests.studies.demand import MEANS, history


def wind_for(load, step="h"):
    index = pd.date_range(load.index[0], load.index[-1] + pd.Timedelta("59min"), freq=step)
    return pd.Series(np.random.default_rng(0).uniform(0, 1, len(index)), index)


def fit(load, wind=None, **options):
    return fit_weather(load, {} if wind is None else {"wind": wind}, WeatherOptions(**options))


def test_growth_leaves_the_record_and_returns_in_the_periods():
    fitted = fit(history(4, std=1e-3, growth=0.03), steps=4, periods=[2005, 2015])
    np.testing.assert_allclose(fitted.days.load / MEANS, 1.03**2, rtol=1e-3)
    peaks = fitted.periods["load_scale"] * fitted.days.load.max()
    np.testing.assert_allclose(peaks, MEANS.max() * 1.03 ** np.array([4.5, 14.5]), rtol=2e-3)
    assert fitted.periods["load_error"].max() < 1e-3
    assert WeatherFitRecord.from_json(fitted.record.to_json()) == fitted.record


def test_the_load_error_is_that_of_the_mean_of_the_yearly_peaks():
    load, peaks = history(5, std=1e-3), np.array([1400.0, 1500, 1450, 1550, 1350])
    for year, peak in enumerate(peaks, 2001):
        load.loc[f"{year}-02-01 12:00" : f"{year}-02-01 17:00", "actual_mw"] += peak - MEANS[2]
    error = fit(load, steps=4, growth=0.0).periods["load_error"].item()
    # Student's t with four degrees of freedom has a variance of 2.
    assert error == pytest.approx(np.sqrt(2 * 2 * peaks.var(ddof=1) / 5) / peaks.mean(), rel=0.01)
    assert fit(load, load_error=0.0).periods["load_error"].item() == 0


def test_doubt_about_growth_grows_with_the_period():
    errors = fit(history(4, year_std=30), periods=[2005, 2020, 2040]).periods["load_error"]
    assert errors.is_monotonic_increasing
    assert errors[2] > 2 * errors[0]


def test_steps_of_any_length_keep_their_energy():
    load = history(1)
    wind = wind_for(load, "15min")
    for steps in (24, 8, 5):
        days = fit(load, wind, steps=steps).days
        np.testing.assert_allclose(days.profiles["wind"].mean(axis=1), wind.resample("D").mean())
    np.testing.assert_allclose(
        fit(load, wind).days.profiles["wind"].ravel(), wind.resample("h").mean()
    )
    with pytest.raises(InputError, match="at most 24 zones"):
        fit(load, wind, steps=48)


def test_hours_that_straddle_the_load_s_count_for_half_in_each():
    load = history(1)
    wind = wind_for(load).shift(-30, "min")
    laid = fit(load, wind).days.profiles["wind"].ravel()
    np.testing.assert_allclose(laid[:240], (wind.to_numpy()[:240] + wind.to_numpy()[1:241]) / 2)


def test_gaps_and_suspects_cost_their_days_but_a_calm_stays():
    load = history(1)
    wind = wind_for(load)
    load = load.drop(load.loc["2001-03-01":"2001-03-03"].index)
    wind["2001-05-01 03:00":"2001-05-01 09:00"] = np.nan
    wind["2001-06-01 03:00"] = np.nan  # an hour is bridged
    wind["2001-07-01":"2001-07-02"] = 0.4
    wind["2001-09-01":"2001-09-04"] = 0.0
    wind["2001-10-01 12:00"] = 1.02
    fitted = fit(load, wind)
    lost = pd.date_range("2001", periods=365).difference(fitted.days.dates).strftime("%m-%d")
    assert list(lost) == ["03-01", "03-02", "03-03", "05-01", "07-01", "07-02"]
    assert fitted.days.profiles["wind"].max() == 1
    assert [suspect.reason for suspect in fitted.said.suspects] == ["stuck at one value"]
    told = " ".join(fitted.said.warnings)
    for words in "load is not whole: 2001-03-01 to 2001-03-03", "on end: 2001-09-01 to 2001-09-04":
        assert words in told
    assert len(fit(load, wind, keep_suspects=True).days.dates) == 361


def test_a_record_with_more_winters_than_summers_is_noticed():
    told = " ".join(fit(history(3)[:"2003-03"]).said.warnings)
    assert "January comes 3 time(s) and April 2" in told


def test_output_over_a_capacity_that_should_have_grown_is_noticed():
    load = history(3)
    wind = wind_for(load)
    assert not fit(load, wind).said.warnings
    assert "changes by +" in fit(load, wind * np.linspace(0.5, 1, len(wind))).said.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda wind: 300 * wind, "OUTPUT/CAPACITY"),
        (lambda wind: wind - 0.5, "below 0"),
        (lambda wind: wind.shift(800, "D"), "no whole day in common"),
        (lambda wind: wind[wind.index.hour < 12], "Profile wind has no complete day"),
    ],
)
def test_a_profile_that_cannot_serve_is_refused(change, message):
    load = history(1)
    with pytest.raises(InputError, match=message):
        fit(load, change(wind_for(load)))
