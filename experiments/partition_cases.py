"""The loads and cases of `experiments.partitions`, and the count of days that a plan covers."""

import dataclasses
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import jaxcap
from jaxcap.io import write_fit
from jaxcap.studies import FitOptions, find_suspects, fit_demand, standard_seasons
from jaxcap.studies._fit._growth import decimal_years, fit_growth
from jaxcap.studies._history._days import Days, cut_into_days
from jaxcap.studies._history._suspects import without

FLEET = Path(__file__).resolve().parent.parent / "configs" / "ercot"


@dataclasses.dataclass(frozen=True)
class Load:
    """Days without growth, at the finest step that there is."""

    name: str
    fitted: Days
    judged: Days

    @property
    def steps(self):
        return self.fitted.actual.shape[1]


def ercot_load(path):
    """Plans are judged on the days of their fit, so that only the partition is on trial."""
    history = jaxcap.read_history(path, timezone="America/Chicago")[["actual_mw"]]
    days = cut_into_days(without(history, find_suspects(history)))
    growth, _ = fit_growth(days.dates, days.actual.mean(axis=1), None)
    days = Days(days.dates, days.actual / growth.level(decimal_years(days.dates))[:, None], None)
    return Load("ERCOT", days, days)


def synthetic_load(fitted_years=20, judged_years=100):
    rng = np.random.default_rng(0)
    return Load("synthetic", _draw_days(rng, fitted_years), _draw_days(rng, judged_years))


def _draw_days(rng, years):
    """Quarter-hours of about ERCOT's size: a smooth curve, slow weather and quick noise."""
    dates = pd.date_range("2001", periods=round(365.25 * years))
    hour = (np.arange(96) + 0.5) / 4
    summer = (1 - np.cos(2 * np.pi * (dates.day_of_year.to_numpy()[:, None] - 25) / 365)) / 2

    def bump(centre, width):
        return np.exp((np.cos((hour - centre) * np.pi / 12) - 1) * (12 / np.pi / width) ** 2)

    def noise(std, hours):
        keep = np.exp(-0.25 / hours)
        shocks = rng.normal(0, std * np.sqrt(1 - keep**2), len(dates) * 96)
        return signal.lfilter([1], [1, -keep], shocks).reshape(-1, 96)

    curve = 32_000 + 4_000 * summer + (4_000 + 24_000 * summer**2) * bump(16, 4.5)
    curve += 6_000 * (1 - summer) * (bump(7.5, 1.5) + bump(19.5, 2))
    curve *= np.where(dates.day_of_week >= 5, 0.94, 1.0)[:, None]
    return Days(dates, curve * (1 + noise(0.06, 48) + noise(0.015, 1)), None)


def seasons_of(blocks):
    return standard_seasons(*{4: ("quarters", False), 104: ("weeks", True)}[blocks])


def fit_case(days, blocks, zones, *, means=False):
    """Fit demand as `jaxcap fit` does, or with `means` to the zones' means, not their peaks."""
    load = days.actual
    if means:
        load = load.reshape(len(load), zones, -1).mean(axis=2).repeat(load.shape[1] // zones, 1)
    minutes = np.arange(0, 1440, days.step).astype("m8[m]")
    times = (days.dates.to_numpy()[:, None] + minutes).ravel()
    options = FitOptions(
        zones=zones, seasons=seasons_of(blocks), growth=0.0, keep_suspects=True, widen=False
    )
    fit = fit_demand(pd.DataFrame({"actual_mw": load.ravel()}, times), options)
    # The example's thermal plants alone: its wind and solar are tied to four zones.
    plants = pd.read_csv(FLEET / "plants.csv").dropna(subset="fuels")
    with tempfile.TemporaryDirectory() as folder:
        plants.drop(columns="retirement_year").assign(interest_rate=0.06).to_csv(
            Path(folder, "plants.csv"), index=False
        )
        shutil.copy(FLEET / "fuels.csv", folder)
        # As in the paper, only demand is random.
        outages = pd.read_csv(FLEET / "outages.csv").assign(unit_mw=0)
        outages.to_csv(Path(folder, "outages.csv"), index=False)
        write_fit(Path(folder), fit.tables, fit.record.to_json())
        return jaxcap.read_case(folder)


def by_step(workable_mw, steps):
    """Spread (blocks, zones) over the finest steps."""
    return np.repeat(workable_mw, steps // np.shape(workable_mw)[1], axis=1)


def covered_share(days, workable_mw):
    """Return the share of days on which workable capacity (blocks, zones) meets every step."""
    workable = by_step(workable_mw, days.actual.shape[1])
    covered = sum(
        (days.actual[season.distance(days.dates) == 0] <= row).all(axis=1).sum()
        for season, row in zip(seasons_of(len(workable)), workable, strict=True)
    )
    return covered / len(days.dates)
