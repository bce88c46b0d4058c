import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, multivariate_normal

from jaxcap import InputError
from jaxcap.report import backtest_verdict
from jaxcap.studies import BacktestOptions, FitOptions, backtest, fit_demand
from jaxcap.studies._backtest._coverage import interval
from tests.studies.demand import MEANS, ar1, history


def results(demand, reserve):
    """The tables of a plan that holds `reserve` above each forecast."""
    zones = demand.assign(workable_mw=demand["forecast_mw"] + reserve)
    zones = zones if "period" in zones else zones.assign(period=1)
    blocks = zones[["period", "season"]].drop_duplicates()
    return {"zones": zones, "reliability": blocks.assign(target=0.9, achieved=0.9)}


def by_hand(seasons=("all year",), zones=("00:00", "06:00", "12:00", "18:00"), period=2001):
    rows = {
        "zone": zones,
        "hours": 6.0,
        "forecast_mw": MEANS + 10,
        "std_mw": 50.0,
        "period": period,
    }
    demand = pd.concat([pd.DataFrame(rows | {"season": s}) for s in seasons], ignore_index=True)
    return results(demand, 100.0)


@pytest.mark.parametrize("errors", ["spread", "forecast"])
def test_later_years_are_covered_as_the_normal_law_says(errors):
    load = history(16, growth=0.02)
    load["forecast_mw"] *= 0.97
    fitted = fit_demand(load[:"2008"], FitOptions(errors=errors, periods=[2009]))
    tables = results(fitted.tables["demand"], 2 * 50 * 1.02**8.5)
    tried = backtest(tables, load["2009":], fitted.record, BacktestOptions())
    assert (tried.errors, tried.total["days"]) == (errors, 2922)
    exact = multivariate_normal(cov=ar1(4, 0.7)).cdf(np.full(4, 2))
    assert tried.total["covered"] == pytest.approx(exact, abs=0.02)
    np.testing.assert_allclose(tried.curve["covered"], tried.curve["asked"], atol=0.05)
    assert tried.said.warnings == []


def test_a_season_that_is_short_is_named_though_the_year_is_not():
    load = history(2, std=1e-6)
    days = load.index.day_of_year
    load.loc[(days % 10 == 0) & (days > 90) | (days % 4 == 0) & (days <= 90), "actual_mw"] += 200
    load.loc[(days > 181) & (days < 274), "actual_mw"] = history(2, std=1e-6)["actual_mw"]
    tried = backtest(by_hand(["Q1", "Q2", "Q3", "Q4"]), load, None, BacktestOptions())
    verdict = backtest_verdict(tried)
    assert (
        "consistent with the 0.9 asked for over the year, but it is short in Q1 (0.756" in verdict
    )
    assert "above what was asked in Q3" in verdict
    assert "Q2" not in verdict


def test_one_hour_short_loses_the_day():
    load = history(1, std=1e-6)
    load.loc["2001-03-05 07:00", "actual_mw"] = 1111
    load.loc["2001-03-06 07:00", "actual_mw"] = 1109
    tried = backtest(by_hand(["Dec-Feb", "Mar-Nov"]), load, None, BacktestOptions())
    (short,) = tried.days[~tried.days["covered"]].itertuples()
    assert (str(short.date.date()), short.season, short.zone) == ("2001-03-05", "Mar-Nov", "06:00")
    assert short.margin_mw == pytest.approx(-1)
    assert list(tried.seasons["days"]) == [90, 275]


def test_a_given_growth_moves_load_to_a_hand_written_plan_s_year():
    load, tables = history(1, std=1e-6), by_hand(period=2011)
    covered = [
        backtest(tables, load, None, BacktestOptions(growth=g)).total["covered"]
        for g in (0.007, 0.009)
    ]
    assert covered == [1, 0]  # 1210 MW reaches 1310 in ten years at 0.8%


def test_each_day_meets_the_plan_of_its_own_period():
    load = history(4)
    fitted = fit_demand(load, FitOptions(periods=[2002, 2004]))
    tables = results(fitted.tables["demand"], 100.0)
    tried = backtest(tables, load, fitted.record, BacktestOptions())
    assert list(tried.days.groupby(tried.days["date"].dt.year)["period"].max()) == [
        2002,
        2002,
        2002,
        2004,
    ]
    assert "part of the fit" in tried.said.warnings[0]
    assert set(
        backtest(tables, load, fitted.record, BacktestOptions(period=2004)).days["period"]
    ) == {2004}


def test_a_record_that_no_longer_fits_the_case_is_set_aside():
    record = fit_demand(history(), FitOptions(zones=6)).record
    assert (
        "changed since its fit"
        in backtest(by_hand(), history(1), record, BacktestOptions()).said.warnings[0]
    )


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (by_hand(["wet", "dry"]), {}, "which days the season 'wet'"),
        (by_hand(["Q1", "January"]), {}, "the seasons apart"),
        (by_hand(zones=["06:00", "12:00", "18:00", "00:00"]), {}, "from midnight"),
        (by_hand(), {"period": 2050}, "no period 2050"),
        (by_hand(), {"errors": "forecast"}, "need a forecast"),
        (by_hand(["Q3", "Q4"]), {}, "falls in a season"),
    ],
)
def test_what_a_backtest_lacks_is_said(tables, options, message):
    with pytest.raises(InputError, match=message):
        backtest(tables, history(1)[["actual_mw"]][:999], None, BacktestOptions(**options))


def test_for_independent_days_the_interval_is_wilson_s():
    margins = np.tile([-1.0] + 9 * [1.0], 50) + np.linspace(0, 1e-3, 500)
    found, peer = interval(margins > 0, margins), binomtest(450, 500).proportion_ci(method="wilson")
    assert (found["low"], found["high"]) == pytest.approx(tuple(peer))


def test_the_interval_holds_when_days_come_in_runs():
    rng, margins = np.random.default_rng(0), np.zeros((700, 300))
    margins[0] = rng.normal(size=300)
    for day in range(1, 700):
        margins[day] = 0.85 * margins[day - 1] + np.sqrt(1 - 0.85**2) * rng.normal(size=300)
    found = [interval(run > -1.6449, run) for run in margins.T]
    assert 0.92 <= np.mean([f["low"] <= 0.95 <= f["high"] for f in found]) <= 0.995
