"""Retiring by choice: what has closed stays closed, and a store closes as a whole."""

import numpy as np

from jaxcap.planning._model._system import Builds, System
from jaxcap.system import Case


def add_retirement(system: System) -> None:
    """size[k] <= size[k - 1] + built[k] + what the case itself adds to an existing plant

    closed MWh = hours * closed MW,  and the same for what an existing store draws
    """
    if not system.case.plants.can_retire.any():
        return
    program, (power, energy, _, charging) = system.program, system.builds
    ratios = closing_ratios(system.case)
    for builds, ratio in zip((energy, charging), ratios, strict=True):
        tied = np.isfinite(ratio) & (builds.closed.index >= 0)
        program.eq.new(tied, builds.closed - power.closed * np.nan_to_num(ratio))
    earlier, later = period_pairs(system.case)
    for builds, ratio in zip((power, energy, charging), (np.nan * ratios[0], *ratios), strict=True):
        size, free = builds.stock.size, (builds.closed.index >= 0) & np.isnan(ratio)
        growth = size[:, later] - size[:, earlier] - builds.built[:, later]
        both = free[:, earlier] & builds.stock.exists[:, later]
        program.ub.new(both, growth, additions(builds, system.case))


def period_pairs(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Return the periods that decide, in the order of their years, each after the one before it."""
    calendar = case.calendar
    order = np.argsort(calendar.periods, kind="stable")
    later = order[(calendar.decides & (calendar.previous >= 0))[order]]
    return calendar.decider[calendar.previous[later]], later


def additions(builds: Builds, case: Case) -> np.ndarray:
    """(P, pairs) by how much the case lets existing plants grow from one period to the next."""
    earlier, later = period_pairs(case)
    return np.asarray(builds.there[:, later] - builds.there[:, earlier]).clip(0)


def closing_ratios(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """(P, K) the MWh and the MW drawn that close with each MW; NaN where they close apart."""
    plants, new = case.plants, case.plants.new[:, None]
    mw = np.where(new, np.nan, np.where(plants.power.size > 0, plants.power.size, np.inf))
    return np.where(new, plants.duration_hours, plants.energy.size / mw), plants.charging.size / mw
