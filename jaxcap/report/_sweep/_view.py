"""A sweep's table as arrays by scenario and target, and as text."""

from typing import NamedTuple

import numpy as np

from jaxcap.report._case_words import horizon
from jaxcap.report._figures import thinned
from jaxcap.report._grids import Frame
from jaxcap.report._page import Grid
from jaxcap.report._words import Unit, amount, amount_span, number, span, unit_for
from jaxcap.studies import LEVEL, layout_of_table
from jaxcap.system import Case

_COLUMNS = {
    "total_cost": "total cost",
    "cost_ratio": "ratio to baseline",
    "cost_with_lost_load": "with lost load",
    "marginal_cost": "marginal cost",
    "built_mw": "built MW",
    "loss_of_load_days": "days short",
    "loss_of_load_hours": "hours short",
    "unserved_mwh": "unserved MWh",
}
_MONEY = ("total_cost", "cost_with_lost_load")
_BRIEF = (*_MONEY, "cost_ratio", "built_mw")


class TargetWords(NamedTuple):
    """How a kind of target is named."""

    axis: str
    column: str
    one: str  # a pattern for one value, and its plural ending
    risk: str  # what falls as it tightens
    step: str  # for which the marginal cost is shown
    figure: str  # the column that shows whether the target is met


_TARGETS = {
    "reliability": TargetWords(
        "Reliability", "level", "reliability {}", "1 - level",
        "a day fewer", "loss_of_load_days",
    ),
    "target_loss_of_load_days": TargetWords(
        "Days short a year", "days target", "{} loss-of-load day{} a year", "the days short",
        "a day fewer", "loss_of_load_days",
    ),
    "target_loss_of_load_hours": TargetWords(
        "Hours short a year", "hours target", "{} loss-of-load hour{} a year", "the hours short",
        "an hour fewer", "loss_of_load_hours",
    ),
    "target_unserved_share": TargetWords(
        "Unserved share", "share target", "an unserved share of {}", "the unserved share",
        "a millionth of demand less", "unserved_mwh",
    ),
}  # fmt: skip


class SweepView:
    """Targets run from the least reliable to the most. A point without a plan is NaN."""

    def __init__(self, case: Case, table: Frame) -> None:
        self.inputs, self.target = layout_of_table(table)
        # A slope for each unit of level or of share is vast, and means little to anyone.
        steps = {LEVEL: 1 / case.calendar.year_days.mean(), "target_unserved_share": 1e-6}
        table = table.assign(marginal_cost=table["marginal_cost"] * steps.get(self.target, 1.0))
        self.case, self.table = case, table
        self.yearly, self.priced = self.target != LEVEL, "least_cost" in table
        self.words = _TARGETS[self.target]
        self._rows = table.drop_duplicates(["scenario", self.target]).sort_values(
            ["scenario", self.target], ascending=[True, not self.yearly]
        )
        self.scenarios = int(table["scenario"].max()) + 1
        self.targets = self[self.target][0]
        self.optimal = self["status"] == "optimal"

    def __getitem__(self, column: str) -> np.ndarray:
        return np.asarray(self._rows[column]).reshape(self.scenarios, -1)

    @property
    def risks(self) -> np.ndarray:
        """What falls towards 0 as the target tightens."""
        return self.targets if self.yearly else 1 - self.targets

    def mean(self, column: str) -> np.ndarray:
        """Average over the scenarios that have any plan; NaN at a target where one has none."""
        solved = self.optimal.any(axis=1)
        return self[column][solved if solved.any() else slice(None)].mean(axis=0)

    @property
    def best(self) -> int | None:
        """The target of least mean cost with lost load."""
        costs = self.mean("cost_with_lost_load") if self.priced else np.array([np.nan])
        return None if np.isnan(costs).all() else int(np.nanargmin(costs))

    def target_text(self, target: float) -> str:
        if self.yearly:
            return f"{target:.4g}"
        return f"{1 - float(f'{1 - target:.4g}'):.12g}"

    def target_words(self, place: int) -> str:
        text = self.target_text(self.targets[place])
        return self.words.one.format(text, "s" * (text != "1"))

    def scenario_names(self) -> list[str]:
        """Name each scenario by the inputs in which they differ."""
        values = {name: self[name][:, 0] for name in self.inputs}
        varied = {name: column for name, column in values.items() if (column != column[0]).any()}
        names = [
            ", ".join(f"{name} {_input_text(column[scenario])}" for name, column in varied.items())
            for scenario in range(self.scenarios)
        ]
        return (
            names if len(set(names)) == len(names) else [f"{k}: {n}" for k, n in enumerate(names)]
        )

    def facts(self) -> dict[str, str]:
        counts, ratios = self.table["status"].value_counts(), self["cost_ratio"]
        ends = dict.fromkeys(map(self.target_text, self.targets[[0, -1]]))
        facts = {
            "Points": ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items()),
            self.words.axis: " to ".join(ends),
            "Scenarios": f"{self.scenarios:,}"
            + f", of {', '.join(self.inputs)}" * bool(self.inputs),
        }
        if self.optimal.any():
            total = amount_span(self["total_cost"][self.optimal], self.case.currency)
            facts["Total cost"] = f"{total} {horizon(self.case)}"
        if not np.isnan(ratios).all():
            times = span(ratios[~np.isnan(ratios)], "{:.4f}".format)
            facts["Cost over baseline"] = f"{times} times"
        if self.best is not None:
            least = amount(self.mean("cost_with_lost_load")[self.best], self.case.currency)
            mean = ", on average" * (self.scenarios > 1)
            facts["Least total cost"] = (
                f"{least} with lost load, at {self.target_words(self.best)}{mean}"
            )
        return facts

    def caveats(self) -> list[str]:
        said = []
        if failed := np.count_nonzero(self.table["status"] != "optimal"):
            said.append(f"{failed:,} of {len(self.table):,} points have no optimal plan.")
        if self.best is not None:
            priced = np.flatnonzero(~np.isnan(self.mean("cost_with_lost_load")))
            if self.best in priced[[0, -1]]:
                said.append(
                    "The least total cost is at an end of the targets that have a plan, so one "
                    "beyond it may cost less."
                )
        risk = self["loss_of_load_days"] if self.yearly else 1 - self["achieved_reliability"]
        # Only a plan of several rounds has its hours listed, and that was checked to be on target.
        unchecked = self.case.rule and "loss_of_load_hours" not in self.table
        if unchecked and (short := np.count_nonzero(risk > 1.01 * self.risks)):
            said.append(
                f"The {self.case.rule} rule overrates reliability: {short:,} plans miss their "
                "target. The table has the true figures."
            )
        return said

    def grid(self, most: int, brief: bool = False) -> Grid:
        """Return at most `most` rows: the points, or else the means at some of the targets."""
        wanted = (*_BRIEF, self.words.figure) if brief else _COLUMNS
        shown = [name for name in _COLUMNS if name in self.table and name in wanted]
        if len(self.table) <= most:
            caption, rows = "Points", self.table
            text = {name: [_input_text(value) for value in rows[name]] for name in self.inputs}
            targets, status = rows[self.target], rows["status"].tolist()
            marked = rows.get("least_cost", [False] * len(rows))
            figures = {name: rows[name].to_numpy() for name in shown}
        else:
            places = np.union1d(thinned(len(self.targets), most - 1), [self.best or 0])
            caption = "Points" if self.scenarios == 1 else f"Means of {self.scenarios:,} scenarios"
            if len(places) < len(self.targets):
                caption += f", at {len(places)} of {len(self.targets):,} targets"
            text, targets, marked = {}, self.targets[places], places == self.best
            status = [_summary(column) for column in self["status"][:, places].T]
            figures = {name: self.mean(name)[places] for name in shown}
        text[self.words.column] = list(map(self.target_text, targets))
        text["status"] = [
            "least cost" if least else word for word, least in zip(status, marked, strict=True)
        ]
        money = self.money(figures["total_cost"])
        titles = _COLUMNS.copy()
        if "marginal_cost" in figures:
            unit = self.money(figures["marginal_cost"])
            figures["marginal_cost"] = figures["marginal_cost"] / unit.size
            titles["marginal_cost"] = unit.title(self.words.step)
        cells = {titles[n]: [_cell(n, value, money.size) for value in figures[n]] for n in shown}
        caption += f" (costs in {money.name})" * bool(money.name)
        return Grid(caption, text | cells, len(text) - 1)

    def money(self, values: np.ndarray) -> Unit:
        return unit_for(np.nan_to_num(values).max(), "money", self.case.currency)


def _cell(column: str, value: float, money: float) -> str:
    if np.isnan(value):
        return ""
    if column in _MONEY:
        return f"{value / money:z,.3f}"
    return f"{value:.4f}" if column == "cost_ratio" else number(round(value, 6), 3)


def _summary(statuses: np.ndarray) -> str:
    same = (statuses == statuses[0]).all()
    return str(statuses[0]) if same else f"{np.count_nonzero(statuses == 'optimal'):,} optimal"


def _input_text(value: float) -> str:
    return number(value) or "none"
