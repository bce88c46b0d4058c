"""Synthetic load, wind and sun of a system that peaks in winter, and the examples made from them.

    python experiments/synthetic_weather.py [configs]

Temperature, wind and cloud are autoregressive. Cold spells tend to be calm, and some winters are
colder than others. Load does not grow. The script writes weather.csv and periods.csv
of the example `weather`, and for `seasonal` two of those years with a lake's inflow. The example
`cold` has a record of its own, of load and temperature in a harsher climate.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from jaxcap import io, studies

STEPS, MEAN_MW = 8, 1000.0
FIRST_YEAR, YEARS, PERIOD = 2021, 4, 2030
# The middle of each cold snap or heat wave, and the degrees that it adds.
SPELLS = {"2021-02-16": -16, "2021-07-21": 8, "2022-01-20": -9, "2022-08-02": 4, "2022-12-22": -15}


def _red_noise(rng: np.random.Generator, days: int, memory_days: float) -> np.ndarray:
    """Return a standard normal series, shape (days, STEPS), that forgets over so many days."""
    keep, lead = np.exp(-1 / (memory_days * STEPS)), round(8 * memory_days * STEPS)
    noise = rng.standard_normal(lead + days * STEPS)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise)[lead:].reshape(days, STEPS)


def draw(rng: np.random.Generator, years: int) -> studies.RecordedDays:
    dates = pd.date_range(f"{FIRST_YEAR}-01-01", f"{FIRST_YEAR + years - 1}-12-31")
    days, hour = len(dates), (np.arange(STEPS) + 0.5) * 24 / STEPS
    winter = np.cos(2 * np.pi * (dates.day_of_year.to_numpy()[:, None] - 15) / 365)
    spell = _red_noise(rng, days, 5)
    degrees = 10 - 7 * winter + 2.8 * spell + 1.0 * _red_noise(rng, days, 90)
    shape = 1 - 0.16 * np.cos((hour - 3) * np.pi / 12) + 0.1 * np.exp(-(((hour - 18.5) / 2.5) ** 2))
    work = np.where(dates.day_of_week < 5, 1.0, 0.9)[:, None]
    load = MEAN_MW * shape * work * (0.87 + 0.025 * (15 - degrees).clip(0))
    load *= 1 + 0.01 * _red_noise(rng, days, 0.5)
    breeze = 0.35 * winter.clip(0) * spell + 0.94 * _red_noise(rng, days, 1.5)
    wind = 0.92 / (1 + np.exp(0.9 - 0.45 * winter - 1.4 * breeze))
    height = (0.32 - 0.3 * winter - 0.6 * np.cos(hour * np.pi / 12) - 0.25).clip(0)
    solar = 0.9 * height / (1 + np.exp(-0.6 - _red_noise(rng, days, 1)))
    return studies.RecordedDays(dates, {"load_mw": load}, {"wind": wind, "solar": solar})


def draw_harsh(rng: np.random.Generator) -> pd.DataFrame:
    """Return weather.csv for two years in which load rises with both cold and heat."""
    dates = pd.date_range("2021-01-01", "2022-12-31")
    days, hour = len(dates), (np.arange(STEPS) + 0.5) * 24 / STEPS
    winter = np.cos(2 * np.pi * (dates.day_of_year.to_numpy()[:, None] - 20) / 365)
    degrees = 13 - 11 * winter - 4 * np.cos((hour - 4) * np.pi / 12) + 2 * _red_noise(rng, days, 4)
    for middle, added in SPELLS.items():
        since = (dates - pd.Timestamp(middle)).days.to_numpy()[:, None] + hour / 24 - 0.5
        degrees += added * np.exp(-((since / 2.5) ** 2))
    shape = 1 - 0.1 * np.cos((hour - 4) * np.pi / 12)
    work = np.where(dates.day_of_week < 5, 1.0, 0.92)[:, None]
    comfort = 0.9 + 0.018 * (13 - degrees).clip(0) + 0.024 * (degrees - 20).clip(0)
    load = 10 * MEAN_MW * shape * work * comfort * (1 + 0.01 * _red_noise(rng, days, 0.5))
    table = studies.RecordedDays(dates, {"load_mw": load}, {}, {"temperature_c": degrees.round(1)})
    return table.table().round({"load_mw": 0}).astype({"load_mw": int})


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?", default=Path("configs"))
    folder = parser.parse_args().folder
    days = draw(np.random.default_rng(0), YEARS)
    options = studies.WeatherOptions(steps=STEPS, periods=[PERIOD], growth=0.0)
    error = studies.fit_days(days, options, studies.Findings()).periods["load_error"]
    periods = pd.DataFrame({"period": PERIOD, "load_scale": 1.1, "load_error": error.round(3)})
    weather = days.table().round({"wind": 2, "solar": 2})
    weather["load_mw"] = weather["load_mw"].round().astype(int)
    files = {"weather.csv": io.csv_bytes(weather), "periods.csv": io.csv_bytes(periods)}
    io.write_files(folder / "weather", files)

    weather = weather[: 2 * 365 * STEPS]
    melt = np.exp(1.2 * np.cos(2 * np.pi * (np.arange(len(weather)) / STEPS - 135) / 365))
    rain = np.exp(0.3 * _red_noise(np.random.default_rng(1), 2 * 365, 20).ravel())
    weather = weather.assign(**{"inflow_mw.lake": (50 * melt * rain).round().astype(int)})
    io.write_files(folder / "seasonal", {"weather.csv": io.csv_bytes(weather)})

    weather = draw_harsh(np.random.default_rng(2))
    io.write_files(folder / "cold", {"weather.csv": io.csv_bytes(weather)})


if __name__ == "__main__":
    main()
