"""The groups of plants that a plan's figures stack."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcap.report._plan._view import View
from jaxcap.report._style import GREY, PALETTE, colours_for
from jaxcap.report._words import counted
from jaxcap.system import Case

if TYPE_CHECKING:
    import pandas as pd


class PlantGroups:
    """The plants that stand, in few enough groups for each to have a colour, in merit order."""

    def __init__(self, view: View) -> None:
        plants = view.case.plants
        self._plants = len(plants.names)
        capacity = view.sizeable(view.of("builds", "capacity_mw"))
        size = capacity.max(axis=1)
        few = np.count_nonzero(size) <= len(PALETTE)
        labels = np.array(plants.names if few else plants.technologies, dtype=object)
        names = list(dict.fromkeys(labels[size > 0]))
        if len(names) > len(PALETTE):
            largest = sorted(names, key=lambda name: -size[labels == name].sum())[: len(PALETTE)]
            names = [name for name in names if name in largest]
        members = np.array([labels == name for name in names]).reshape(-1, self._plants)
        order = merit_order(view.case, members, capacity)
        self.members, self.colours = members[order], colours_for([names[g] for g in order])
        if (rest := (size > 0) & ~members.any(axis=0)).any():
            self.members = np.vstack([self.members, rest])
            self.colours[counted(int(rest.sum()), "other plant")] = GREY

    def colour_of(self, plant: int) -> str:
        return [*self.colours.values(), GREY][np.append(self.members[:, plant], True).argmax()]

    def sum(self, column: "pd.Series") -> np.ndarray:
        """Turn a column with a row for each key and plant into (groups, keys)."""
        return self.members @ column.to_numpy().reshape(-1, self._plants).T


def merit_order(case: Case, members: np.ndarray, capacity_mw: np.ndarray) -> np.ndarray:
    """Order groups (G, P) by their mean running cost, in the first period in which each stands.

    Hydro with limited water and then stores come last, since they keep their energy for the peak.
    """
    plants, calendar = case.plants, case.calendar
    fuel = calendar.by_period(case.fuels.price_per_mj * calendar.days / calendar.year_days)
    fuel += case.fuels.co2_t_per_mj[:, :: len(calendar.seasons)] * case.co2_price
    cheapest = np.where(plants.burns, fuel, np.inf).min(axis=1, initial=np.inf)
    running = plants.variable_cost + plants.heat_rate * np.where(cheapest < np.inf, cheapest, 0)
    limited = np.where(plants.storage, 2, np.isfinite(plants.daily_mwh).any(axis=1))[:, None]

    mw = members @ capacity_mw
    first = np.arange(len(mw)), np.where(mw > 0, calendar.periods, np.inf).argmin(axis=1)
    cost, last = (
        (members @ (capacity_mw * values))[first] / mw[first].clip(1e-300)
        for values in (running, limited)
    )
    return np.lexsort((cost.round(6), last.round()))
