import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from jaxcap import InputError
from jaxcap.studies import FitOptions, FitRecord, fit_demand, seasons_named, standard_seasons
from jaxcap.studies._fit._covariance import shrink
from jaxcap.studies._fit._factors import factor_correlations
from jaxcap.studies._history._days import curve_edges, cut_into_days
from tests.io.histories import synthetic_load
from tests.studies.demand import MEANS, ar1, history

YEAR = standard_seasons("year", weekends=False)


def fit(load, **options):
    return fit_demand(load, FitOptions(**{"widen": False} | options))


def matrix(pairs, zones):
    corr = np.eye(zones)
    corr[np.triu_indices(zones, 1)] = pairs["correlation"]
    return corr + np.triu(corr, 1).T


@pytest.mark.parametrize("errors", ["spread", "forecast"])
def test_known_moments_are_recovered(errors):
    fitted = fit(history(6), seasons=YEAR, errors=errors)
    demand = fitted.tables["demand"]
    assert list(demand["zone"]) == ["00:00", "06:00", "12:00", "18:00"]
    np.testing.assert_allclose(demand["mean_mw"], MEANS, atol=4)
    np.testing.assert_allclose(demand["forecast_mw"] - demand["mean_mw"], 10, atol=0.02)
    np.testing.assert_allclose(demand["std_mw"], 50, rtol=0.05)
    np.testing.assert_allclose(matrix(fitted.tables["correlation"], 4), ar1(4, 0.7), atol=0.05)
    assert fitted.said.warnings == fitted.said.suspects == []


def test_forecast_errors_leave_out_what_the_forecast_knew():
    load = history(6, year_std=100)
    spread, error = (fit(load, errors=e).tables["demand"]["std_mw"] for e in ("spread", "forecast"))
    assert spread.min() > 65
    np.testing.assert_allclose(error, 50, rtol=0.12)


def test_the_rule_puts_probability_099_at_6_percent_of_the_peak():
    demand = fit(history(), seasons=YEAR, errors="rule").tables["demand"]
    np.testing.assert_allclose(
        2.326348 * demand["std_mw"], 0.06 * demand["forecast_mw"].max(), rtol=1e-3
    )


@pytest.mark.parametrize(("scheme", "count"), [("quarters", 4), ("months", 12), ("weeks", 52)])
@pytest.mark.parametrize("weekends", [False, True])
def test_any_seasons_give_one_year_s_energy(scheme, count, weekends):
    load = history(4)
    tables = fit(load, seasons=standard_seasons(scheme, weekends), zones=5).tables
    rows = tables["demand"].merge(tables["seasons"])
    assert len(tables["seasons"]) == count * (1 + weekends)
    assert tables["seasons"]["days"].sum() == pytest.approx(365)
    energy = (rows["mean_mw"] * rows["hours"] * rows["days"]).sum()
    assert energy == pytest.approx(8760 * load["actual_mw"].mean(), rel=1e-3)


def test_weekends_are_told_from_weekdays():
    load = history()
    load[load.index.day_of_week >= 5] *= 0.8
    demand = fit(load, seasons=standard_seasons("year", True), zones=1).tables["demand"]
    np.testing.assert_allclose(demand["mean_mw"], [MEANS.mean(), 0.8 * MEANS.mean()], rtol=0.01)


def test_growth_is_fitted_and_projected():
    load = history(4, growth=0.03)
    fitted = fit(load, seasons=YEAR, zones=1, periods=[2010, 2020])
    assert fitted.record.growth.fitted == pytest.approx(0.03, abs=0.003)
    expected = MEANS.mean() * 1.03 ** np.array([9.5, 19.5])
    np.testing.assert_allclose(fitted.tables["demand"]["mean_mw"], expected, rtol=0.04)
    given = fit(load, seasons=YEAR, zones=1, periods=[2010, 2020], growth=0.0).tables["demand"]
    np.testing.assert_allclose(given["mean_mw"], MEANS.mean() * 1.03**4, rtol=0.01)


def test_doubt_about_growth_widens_and_correlates_later_periods():
    tables = fit(history(year_std=30), seasons=YEAR, periods=[2005, 2040]).tables
    demand = tables["demand"]
    relative = (demand["std_mw"] / demand["forecast_mw"]).groupby(demand["period"]).mean()
    assert relative.is_monotonic_increasing
    assert tables["correlation"].groupby("period")["correlation"].min().is_monotonic_increasing


def test_the_deviation_is_that_of_a_year_not_seen():
    # Over many worlds, errors in the year after the fit should have unit standardised variance.
    scores = []
    for seed in range(30):
        load = history(5, std=30, seed=seed)
        rng = np.random.default_rng(seed)
        quarter = 4 * (load.index.year - 2001) + load.index.quarter - 1
        load["actual_mw"] += rng.normal(0, 40, 20)[quarter]
        demand = fit(load[:"2004"], zones=1, periods=[2005]).tables["demand"]
        peaks = load["actual_mw"].resample("D").max()
        new = peaks["2005"]
        season = new.index.quarter - 1
        scores += list(
            (new - demand["forecast_mw"].to_numpy()[season]) / demand["std_mw"].to_numpy()[season]
        )
    assert np.std(scores) == pytest.approx(1, abs=0.12)


def test_a_short_history_is_fitted_with_warnings():
    fitted = fit(history(1)["2001-06-01":"2001-06-20"], zones=24)
    assert fitted.tables["seasons"].to_dict("list") == {"season": ["Q2"], "days": [365]}
    assert "too short" in fitted.said.warnings[0]
    assert "Q1, Q3, Q4" in fitted.said.warnings[1]
    assert np.linalg.eigvalsh(matrix(fitted.tables["correlation"], 24)).min() > 0


def test_zones_that_follow_the_curve_find_its_steps():
    curve = np.repeat([1.0, 3, 2, 5], [5, 2, 13, 4])
    assert curve_edges(4, np.array([curve, 2 * curve])) == [0, 300, 420, 1200, 1440]
    demand = fit(history(1), zones=3, follow_curve=True, seasons=YEAR).tables["demand"]
    assert demand["hours"].sum() == 24
    assert set(demand["zone"]) < {"00:00", "06:00", "12:00", "18:00"}


def test_heavy_tails_are_reported_and_can_be_matched():
    load = history(12, std=25, freedom=3)
    plain = fit(load, seasons=YEAR, zones=4)
    assert "--no-widen" in plain.said.warnings[0]
    wide = fit_demand(load, FitOptions(seasons=YEAR, zones=4))
    demand, peaks = wide.tables["demand"], load["actual_mw"].resample("6h").max().to_numpy()
    bound = wide.record.bounds["year"][wide.record.levels.index(0.99)]
    covered = (
        peaks.reshape(-1, 4) <= (demand["forecast_mw"] + bound * demand["std_mw"]).to_numpy()
    ).all(axis=1)
    assert covered.mean() == pytest.approx(0.99, abs=0.002)


def test_only_the_season_with_heavy_tails_is_widened():
    load, heavy = history(30, std=25), history(30, std=25, freedom=3)
    load[load.index.quarter == 1] = heavy[heavy.index.quarter == 1]
    plain, wide = (fit(load, widen=widen).tables["demand"] for widen in (False, True))
    factors = (wide["std_mw"] / plain["std_mw"]).groupby(wide["season"]).mean()
    assert factors["Q1"] > 1.2
    assert factors.drop("Q1").between(1, 1.06).all()


def test_shrinking_brings_few_days_nearer_the_truth():
    rng, truth = np.random.default_rng(0), ar1(24, 0.9)
    samples = np.array(
        [np.corrcoef(rng.multivariate_normal(np.zeros(24), truth, 15).T) for _ in range(8)]
    )
    shrunk, _ = shrink(samples, np.full(8, 15))
    assert np.linalg.norm(shrunk - truth) < 0.7 * np.linalg.norm(samples - truth)
    assert np.linalg.eigvalsh(shrunk).min() > 0


def test_the_factor_model_maximises_the_likelihood():
    rng = np.random.default_rng(0)
    sample = np.corrcoef(
        rng.multivariate_normal(np.zeros(8), 0.9 * ar1(8, 0.9) + 0.1 * np.eye(8), 200).T
    )

    def deviance(cov):
        return np.linalg.slogdet(cov)[1] + np.trace(np.linalg.solve(cov, sample))

    def model(x):
        return x[:16].reshape(8, 2) @ x[:16].reshape(8, 2).T + np.diag(np.exp(x[16:]))

    peer = minimize(lambda x: deviance(model(x)), rng.normal(0, 0.5, 24), method="BFGS")
    assert deviance(factor_correlations(sample[None], 2)[0]) == pytest.approx(peer.fun, abs=1e-4)


def test_a_wrong_forecast_and_a_dead_meter_are_not_fitted():
    clean = history(std=20)
    load = clean.copy()
    load.loc["2002-02-01":"2002-02-28", "forecast_mw"] *= 1.2
    load.loc["2002-08-01":"2002-08-03", "actual_mw"] = 0.0
    load.loc["2003-05-01":"2003-05-02", "actual_mw"] = 1000.0
    load.loc["2003-11-05 12:00", "actual_mw"] *= 10
    fitted, reference = fit(load, errors="forecast"), fit(clean, errors="forecast")
    assert [str(s.first.date()) for s in fitted.said.suspects] == [
        "2002-02-01",
        "2002-08-01",
        "2003-05-01",
        "2003-11-05",
    ]
    np.testing.assert_allclose(
        fitted.tables["demand"]["std_mw"], reference.tables["demand"]["std_mw"], rtol=0.05
    )
    assert fit(load, errors="forecast", keep_suspects=True).tables["demand"]["std_mw"].max() > 100


def test_days_with_a_clock_change_or_a_short_gap_are_whole():
    load = synthetic_load("2023-03-25", "2023-10-31", step=15, zone="Europe/Paris")
    load.loc["2023-05-01 10:00":"2023-05-01 10:45"] = np.nan
    load.loc["2023-06-01 10:00":"2023-06-01 11:00"] = np.nan
    lost = pd.date_range("2023-03-25", "2023-10-30").difference(cut_into_days(load).dates)
    assert list(lost) == [pd.Timestamp("2023-06-01")]


@pytest.mark.parametrize(
    ("label", "first", "days"),
    [
        ("Q2", 90, 91),
        ("Jan, Feb, Mar", 0, 90),
        ("Dec-Feb", 334, 90),
        ("week 31 weekday", 210, 5),
        ("Fall", 273, 92),
    ],
)
def test_labels_say_which_days_a_season_is(label, first, days):
    (season,) = seasons_named([label, "wet"])
    assert (season.first, season.days) == (first, pytest.approx(days))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (999, {"zones": 48}, "at most 24 zones"),
        (999, {"zones": 97}, "from 1 to 96"),
        (999, {"growth": 2.0}, "0.02 for 2%"),
        (999, {"errors": "forecast"}, "need a forecast"),
        (72, {}, "at least 5 complete days"),
        (12, {}, "no complete day"),
    ],
)
def test_what_cannot_be_fitted_is_explained(rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(history(1)[["actual_mw"]][:rows], **options)


def test_the_record_reads_back_and_refuses_damage():
    record = fit(history(), errors="forecast").record
    assert FitRecord.from_json(record.to_json()) == record
    for change in ({"format": 2}, {"growth": {}}, {"bias": {"Q1": [1]}}, {"seasons": 3}):
        with pytest.raises(InputError, match=r"fit\.json"):
            FitRecord.from_json(json.dumps(json.loads(record.to_json()) | change))


def test_a_daily_peak_is_no_spike_and_months_of_zeros_are_no_load():
    load = history(1, std=5)[["actual_mw"]]
    load[load.index.hour == 15] *= 1.6
    load.loc["2001-02":"2001-05"] = 0.0
    fitted = fit(load, seasons=YEAR, zones=1)
    assert [suspect.reason for suspect in fitted.said.suspects] == ["zero"]
    assert fitted.tables["demand"]["forecast_mw"][0] == pytest.approx(1.6 * 1210, rel=0.005)


def test_an_inflated_night_is_suspect_and_a_cold_snap_is_not():
    hours = pd.date_range("2031", "2033", freq="h", inclusive="left")
    noise = np.random.default_rng(0).normal(0, 30, len(hours))
    load = pd.DataFrame(
        {"actual_mw": 5000 - 800 * np.cos(hours.hour / 24 * 2 * np.pi) + noise}, hours
    )
    load.loc["2032-01-10":"2032-01-12", "actual_mw"] *= 1 + 0.8 * np.hanning(72)
    for day in "2031-11-15", "2031-11-16":
        load.loc[f"{day} 00:00" : f"{day} 06:00"] *= 1.8
    assert [str(suspect) for suspect in fit(load).said.suspects] == [
        f"the actual from {day} 00:00 to {day} 06:00 is set off by a jump at each end"
        for day in ("2031-11-15", "2031-11-16")
    ]


def test_one_year_allows_for_how_years_typically_differ():
    demand = fit(history(1, std=5), seasons=YEAR).tables["demand"]
    expected = np.hypot(5, 2**0.5 * 0.03 * demand["forecast_mw"])
    np.testing.assert_allclose(demand["std_mw"], expected, rtol=0.01)
