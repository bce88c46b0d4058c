"""A history as one row a day, and the day cut into zones."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap._errors import InputError

DAY_MINUTES = 1440
GAP_MINUTES = 60
MAX_ZONES = 96
_STEPS = np.array([5, 10, 15, 20, 30, 60])


@dataclasses.dataclass(frozen=True)
class Days:
    """The complete days of a history. Each array has shape (days, steps a day)."""

    dates: pd.DatetimeIndex
    actual: np.ndarray
    forecast: np.ndarray | None

    @property
    def step(self) -> int:
        """Minutes."""
        return DAY_MINUTES // self.actual.shape[1]

    def take(self, chosen: np.ndarray) -> "Days":
        forecast = None if self.forecast is None else self.forecast[chosen]
        return Days(self.dates[chosen], self.actual[chosen], forecast)

    def peaks(self, edges: Sequence[float], values: np.ndarray | None = None) -> np.ndarray:
        """Return each zone's highest load, shape (days, zones). `edges` are minutes of the day."""
        values = self.actual if values is None else values
        return np.column_stack([values[:, steps].max(axis=1) for steps in self._steps(edges)])

    def means(self, edges: Sequence[float]) -> np.ndarray:
        """Return each zone's mean load."""
        return np.column_stack([self.actual[:, steps].mean(axis=1) for steps in self._steps(edges)])

    def errors(self, edges: Sequence[float]) -> np.ndarray:
        """Return each zone's peak less its forecast peak; NaN where the forecast is incomplete."""
        if self.forecast is None:
            raise InputError(
                "Forecast errors need a forecast, and the history has none. Name its column with "
                "--forecast, or use --errors spread."
            )
        return self.peaks(edges) - self.peaks(edges, self.forecast)

    def _steps(self, edges: Sequence[float]) -> list[slice]:
        steps = np.round(np.asarray(edges) / self.step, 3)
        return [slice(int(a), int(np.ceil(b))) for a, b in itertools.pairwise(steps)]


def cut_into_days(history: pd.DataFrame, gap_minutes: int = GAP_MINUTES) -> Days:
    """Lay out a history on its local clock, and keep the days that have all their load.

    Gaps up to that length are bridged, among them the hour that spring skips. The hour that autumn
    repeats counts as the mean of its two passes.
    """
    history = history.tz_localize(None)
    times = history.index[history["actual_mw"].notna()].unique().sort_values()
    if len(times) < 2:
        raise InputError("The history has no complete day in the dates chosen.")
    usual = np.median((times[1:] - times[:-1]) / pd.Timedelta(minutes=1))
    step = int(_STEPS[np.abs(_STEPS - usual).argmin()])
    dates = times.normalize().unique()
    # Stamps a few seconds early belong to the step that they are about to open.
    starts = (history.index + pd.Timedelta(seconds=30)).floor(f"{step}min")
    means = history.groupby(starts).mean()
    grid = dates.to_numpy()[:, None] + np.arange(0, DAY_MINUTES, step).astype("m8[m]")
    laid_out = means.reindex(grid.ravel())
    minutes = (grid.ravel() - grid[0, 0]) / np.timedelta64(1, "m")
    arrays = {
        name: _bridged(laid_out[name].to_numpy(), minutes, gap_minutes + step).reshape(grid.shape)
        for name in history.columns
    }
    whole = np.flatnonzero(np.isfinite(arrays["actual_mw"]).all(axis=1))
    if not len(whole):
        raise InputError("The history has no complete day in the dates chosen.")
    return Days(dates, arrays["actual_mw"], arrays.get("forecast_mw")).take(whole)


def _bridged(values: np.ndarray, minutes: np.ndarray, furthest: int) -> np.ndarray:
    known = np.isfinite(values)
    if not known.any():
        return values
    times = np.concatenate([[-np.inf], minutes[known], [np.inf]])
    after = np.searchsorted(times, minutes)
    short = times[after] - times[after - 1] <= furthest
    return np.where(known | short, np.interp(minutes, minutes[known], values[known]), np.nan)


def equal_edges(zones: int, step: int) -> list[int]:
    """Cut the day into zones as equal as whole steps allow."""
    check_zones(zones, step)
    return [step * round(zone * DAY_MINUTES / step / zones) for zone in range(zones + 1)]


def curve_edges(zones: int, curves: np.ndarray) -> list[int]:
    """Cut the day so that flat zones lie closest to the curves (rows), by least squares."""
    count = curves.shape[1]
    check_zones(zones, DAY_MINUTES // count)
    sums = np.pad(curves.cumsum(axis=1), ((0, 0), (1, 0)))
    products = sums.T @ sums
    squares = np.diag(products)
    lengths = np.arange(count + 1) - np.arange(count + 1)[:, None]
    # The squared error is a constant less these gains of the zones from row to column.
    gains = (squares + squares[:, None] - 2 * products) / np.maximum(lengths, 1)
    gains[lengths <= 0] = -np.inf
    best, starts = gains[0], []
    for _ in range(zones - 1):
        totals = best[:, None] + gains
        best = totals.max(axis=0)
        starts.append(totals.argmax(axis=0))
    edges = [count]
    for start in reversed(starts):
        edges.append(int(start[edges[-1]]))
    return [edge * DAY_MINUTES // count for edge in [0, *reversed(edges)]]


def check_zones(zones: int, step: int) -> None:
    if zones > DAY_MINUTES // step:
        raise InputError(
            f"A history in steps of {step} minutes gives at most {DAY_MINUTES // step} zones, "
            f"not {zones}."
        )


def clock_label(minutes: float) -> str:
    """Spell minutes of the day as 06:00."""
    return "{:02}:{:02}".format(*divmod(round(minutes), 60))
