"""A synthetic load, and the ways in which publishers might lay it out."""

import numpy as np
import pandas as pd


def synthetic_load(start="2023-03-20", end="2023-04-03", step=60, zone=None):
    """Whole megawatts, lowest at 04:00, with a forecast."""
    index = pd.date_range(start, end, freq=f"{step}min", tz=zone, inclusive="left")
    rng = np.random.default_rng(0)
    hours = index.hour + index.minute / 60
    shape = 20_000 - 4_000 * np.cos((hours.to_numpy() - 4) * np.pi / 12)
    actual, forecast = (shape + rng.normal(0, 200, (2, len(index)))).round()
    return pd.DataFrame({"actual_mw": actual, "forecast_mw": forecast}, index=index)


def lines(header, truth, row):
    """Join a header and `row(start, actual, forecast)` for each interval."""
    rows = (row(t, int(a), int(f)) for t, a, f in truth.itertuples())
    return "\n".join([header, *rows]) + "\n"


def day_lines(header, truth, row, column="actual_mw"):
    """Join a header and `row(day, values)` for each day."""
    days = truth[column].astype(int).astype(str).groupby(truth.index.normalize())
    return "\n".join([header, *(row(day, list(values)) for day, values in days)]) + "\n"


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def period_of(start, step):
    """Number an interval from local midnight, straight through a clock change."""
    return int((start - start.normalize()) / pd.Timedelta(minutes=step)) + 1


def later(start, minutes=60):
    return start + pd.Timedelta(minutes=minutes)
