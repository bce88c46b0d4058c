"""The table of a sweep: a row for each scenario and target."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from jaxcap.solver import Status
from jaxcap.studies._sweep._design import BASELINE, Design
from jaxcap.studies._sweep._job import Record
from jaxcap.system import Lines, Plants

if TYPE_CHECKING:
    import pandas as pd

LEVEL, BUILT, _LINE_BUILT = "reliability", "built_mw.", "line_built_mw."

_FIGURES = (
    "total_cost",
    "marginal_cost",
    "achieved_reliability",
    "loss_of_load_days",
    "loss_of_load_hours",
    "unserved_mwh",
    "discounted_unserved_mwh",
    "built_mw",
)


class SweepTable:
    """Records as arrays by scenario and target, with the baseline last. `in` finds a point."""

    def __init__(self, design: Design) -> None:
        self._design = design
        shape = (len(design.scenarios), len(design.targets) + 1)
        self._status = np.full(shape, None)
        self._figures = np.full((*shape, len(_FIGURES)), np.nan)
        kinds: dict[str, Plants | Lines] = {BUILT: design.case.plants}
        kinds |= {_LINE_BUILT: design.case.network.lines} if design.case.network else {}
        self._built = [
            start + name
            for start, owners in kinds.items()
            for name in itertools.compress(owners.names, owners.new)
        ]
        self._builds = np.full((*shape, len(self._built)), np.nan)
        self.count = 0

    def __contains__(self, point: object) -> bool:
        return isinstance(point, tuple) and self._status[point] is not None

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            point = record["scenario"], record["target"]
            self.count += point not in self
            self._status[point] = Status(record["status"]).value
            self._figures[point] = [record.get(name, np.nan) for name in _FIGURES]
            self._builds[point] = record.get("builds", np.nan)

    def table(self, value_of_lost_load: float | None) -> "pd.DataFrame":
        import pandas as pd

        design = self._design
        scenario = np.repeat(np.arange(len(design.scenarios)), len(design.asked))
        target = np.tile(np.searchsorted(design.targets, design.asked), len(design.scenarios))
        figures = dict(zip(_FIGURES, self._figures[scenario, target].T, strict=True))
        cost, unserved = figures.pop("total_cost"), figures.pop("discounted_unserved_mwh")
        if not design.in_rounds:  # a stored sweep of such a case may lack it
            del figures["loss_of_load_hours"]
        baseline = self._figures[scenario, BASELINE, 0]
        names = [varied.name for varied in design.inputs]
        columns = {
            "scenario": scenario,
            **dict(zip(names, design.scenarios[scenario].T, strict=True)),
            f"target_{design.yearly}" if design.yearly else LEVEL: design.targets[target],
            "status": self._status[scenario, target].tolist(),
            "total_cost": cost,
            "baseline_cost": baseline,
            "cost_ratio": cost / np.where(baseline > 0, baseline, np.nan),
        }
        if value_of_lost_load is not None:
            total = cost + value_of_lost_load * unserved
            columns["cost_with_lost_load"] = total
            columns["least_cost"] = _least(total.reshape(len(design.scenarios), -1)).ravel()
        builds = dict(zip(self._built, self._builds[scenario, target].T, strict=True))
        return pd.DataFrame(columns | figures | builds)


def _least(costs: np.ndarray) -> np.ndarray:
    """Mark the least of each row, and nothing in a row without figures."""
    known = ~np.isnan(costs)
    places = np.where(known, costs, np.inf).argmin(axis=1, keepdims=True)
    return known & (np.arange(costs.shape[1]) == places)


def layout_of_table(table: "pd.DataFrame") -> tuple[list[str], str]:
    """Return the columns of the varied inputs, and that of the target."""
    *inputs, target = table.columns[1 : table.columns.get_loc("status")]
    return inputs, target
