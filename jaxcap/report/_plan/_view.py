"""What all parts of a plan's report share: its units, groups, changes, periods and futures."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcap.planning import Plan, columns_of
from jaxcap.report._figures import Layers, stacked_bars
from jaxcap.report._grids import Columns, Table, keyed_grid, money_columns
from jaxcap.report._page import Fold, Grid, Part
from jaxcap.report._style import colours_for, grouped
from jaxcap.report._words import period_name, unit_for
from jaxcap.system import Case, peak_mw

# A build under this share of the peak, and under a MW, is what the solver's tolerance leaves.
_RESIDUE = 1e-4
# A sum of money is dust if it is less than this share of a year's cost.
DUST = 1e-7


class Changes(NamedTuple):
    """MW of each plant or line. What comes first is the same in all futures, and counts once."""

    names: tuple[str, ...]
    first: np.ndarray  # (n,)
    later: np.ndarray  # (n, futures)


class View:
    """A plan as arrays whose last axis runs through the K periods of all futures."""

    def __init__(self, plan: Plan, digits: int = 4) -> None:
        case = plan.case
        self.plan, self.case, self.calendar = plan, case, case.calendar
        self.outcome = plan._outcome
        self.yearly = columns_of(plan, "yearly")
        self.futures = case.calendar.futures
        self.years: list[int] = np.unique(self.calendar.periods).tolist()
        self.order = np.lexsort((self.calendar.periods, self.calendar.future))
        self.plant_labels = ["plant", "region"] if case.network else ["plant"]

        # Each of these units serves the whole report.
        most_mwh = self.of("builds", "capacity_mwh").max()
        tightest_cap = np.nan_to_num(case.co2_limit_t.min(), posinf=0.0)
        most_co2 = max(abs(self.yearly["co2_t"]).max(), tightest_cap)
        self.power = unit_for(peak_mw(case), "MW")._replace(digits=digits)
        self.stored = unit_for(most_mwh, "MWh")._replace(digits=digits)
        self.co2 = unit_for(most_co2, "t")._replace(digits=digits)
        self.energy = unit_for(self.yearly["demand_mwh"].max(), "MWh")
        self.lost = unit_for(self.yearly["unserved_mwh"].max(), "MWh")
        self.residue_mw = min(_RESIDUE * peak_mw(case), 1.0)
        self.dust = DUST * abs(self.yearly["yearly_cost"]).max()

        self.first = self._first_periods()
        self.built = self.changes(self.of("builds", "built_mw"), case.plants.names)
        self.retired = self.changes(self.of("generation", "retired_mw"), case.plants.names)
        self.lines_built = self.changes(np.asarray(self.outcome.built.line_mw), case.lines.names)

    def of(self, table: str, column: str) -> np.ndarray:
        """Return a column of a table of plants or seasons as (plants or seasons, K)."""
        return columns_of(self.plan, table)[column].reshape(len(self.calendar.periods), -1).T

    def sizeable(self, mw: np.ndarray) -> np.ndarray:
        return np.where(mw > self.residue_mw, mw, 0.0)

    def sizeable_mwh(self, mwh: np.ndarray) -> np.ndarray:
        """A residue of storage is a day of that of capacity."""
        return np.where(mwh > 24 * self.residue_mw, mwh, 0.0)

    def places(self, table: Table) -> np.ndarray:
        """Return the place among the K periods of each row of a table."""
        keys = self.calendar.keys
        place = {key: k for k, key in enumerate(zip(*keys.values(), strict=True))}
        rows = zip(*(table[name] for name in keys), strict=True)
        return np.array([place[key] for key in rows], int)

    def _first_periods(self) -> np.ndarray:
        """(K,) the periods that all futures share, or else those up to the fleet's first change."""
        if self.futures:
            return self.calendar.decided
        added = self.outcome.built
        periods = self.calendar.periods
        added = added._replace(capacity_mwh=self.sizeable_mwh(added.capacity_mwh))
        sizes = [*map(np.asarray, added), self.of("generation", "retired_mw")]
        changed = self.sizeable(np.vstack(sizes))
        return np.asarray(periods <= min(periods[changed.any(axis=0)], default=self.years[0]))

    def changes(self, mw: np.ndarray, names: tuple[str, ...]) -> Changes:
        """Part (n, K) sizes, without their residues."""
        mw = self.sizeable(mw)
        first = self.by_future(mw * self.first).sum(axis=-1)[:, 0]
        return Changes(names, first, self.by_future(mw * ~self.first).sum(axis=-1))

    def waiting(self) -> list[tuple[str, str, np.ndarray]]:
        """Return each later change: what is done, to which plant or line, and its MW by future."""
        kinds = {"build": self.built, "build line": self.lines_built, "retire": self.retired}
        return [
            (verb, name, mw)
            for verb, changes in kinds.items()
            for name, mw in zip(changes.names, changes.later, strict=True)
            if mw.any()
        ]

    def by_future(self, values: np.ndarray) -> np.ndarray:
        """Split the last axis into (futures, periods of one future)."""
        return values.reshape(*values.shape[:-1], len(self.calendar.probability), len(self.years))

    def choices(self, table: Table, changed: np.ndarray, shared: bool) -> Table:
        """Return the changed rows of the shared periods, once, or else those of the others."""
        calendar = self.calendar
        periods = calendar.decided & (calendar.future == 0) if shared else ~calendar.decided
        rows = rows_of(table, changed & periods[self.places(table)])
        return {name: rows[name] for name in rows if not (shared and name == "future")}

    def in_year(self, year: int) -> str:
        """Name a period, unless it is the only one, in words that follow a noun or a figure."""
        return f" in {period_name(year)}" * (len(self.years) > 1)

    def when(self, period: int) -> str:
        """Name one of the K periods in the same way, with its future."""
        year = self.in_year(self.calendar.periods[period])
        if not self.futures:
            return year
        future = f"future “{self.futures[self.calendar.future[period]]}”"
        return f"{year} ({future})" if year else f" in the {future}"

    def grid(self, caption: str, table: Table, labels: list[str], columns: Columns) -> Grid:
        return keyed_grid(caption, self.case, table, labels, columns)

    def money(self, columns: Table) -> Columns:
        return money_columns(columns, self.case.currency, self.dust)

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """Masks of the plants that stand, in few enough groups for each to have a colour.

        They are in order of running cost, in the first period in which each stands. Hydro with
        limited water and then stores come last, since they keep their energy for the peak.
        """
        plants = self.case.plants
        running = _running_cost(self.case)
        capacity = self.sizeable(self.of("builds", "capacity_mw"))
        limited = np.where(plants.storage, 2, np.isfinite(plants.daily_mwh).any(axis=1))

        def merit(members: np.ndarray) -> tuple[float, float]:
            first = np.where(members @ capacity > 0, self.calendar.periods, np.inf).argmin()
            shares = members * capacity[:, first] / (members @ capacity[:, first])
            return round(shares @ limited), round(shares @ running[:, first], 6)

        return grouped(capacity.max(axis=1), plants.names, plants.technologies, merit)

    @cached_property
    def colours(self) -> dict[str, str]:
        return colours_for(self.groups)

    def by_group(self, values: np.ndarray) -> Layers:
        """Add up the first axis, which has the plants."""
        return {name: members @ values for name, members in self.groups.items()}

    def bars(
        self,
        panels: Mapping[str, Layers],
        colours: Mapping[str, str],
        caps: np.ndarray | None = None,
        once: bool = False,
    ) -> list[Part]:
        """Draw a bar for each period and future, from layers of shape (K,).

        With `once`, a period that all futures share has one bar.
        """
        calendar, labels = self.calendar, np.array(self.calendar.labels, object)
        order = np.argsort(calendar.periods, kind="stable")
        if once and self.futures:
            labels[calendar.decided] = [
                f"{y}, every future" for y in calendar.periods[calendar.decided]
            ]
            order = order[calendar.decides[order]]
        labels = "period " * (self.years[-1] < 100) + labels[order]
        panels = {
            title: {name: values[order] for name, values in layers.items()}
            for title, layers in panels.items()
        }
        by = "period and future" if self.futures else "period"
        return stacked_bars(
            list(labels), panels, colours, by, None if caps is None else caps[order]
        )

    def in_futures(self, draw: Callable[[int], list[Part]]) -> list[Part]:
        """Draw something for the one future of a plain case, or for a few under their names."""
        if not self.futures:
            return draw(0)
        drawn = list(range(len(self.futures)))
        if len(drawn) > 3:
            costs = self.outcome.future_costs
            likeliest = self.calendar.probability.argmax()
            drawn = np.unique([costs.argmin(), likeliest, costs.argmax()]).tolist()
        parts: list[Part] = [
            Fold(f"In the future “{self.futures[future]}”", own, future == drawn[0])
            for future in drawn
            if (own := draw(future))
        ]
        if parts and len(drawn) < len(self.futures):
            parts.append("The cheapest, the likeliest and the dearest future are drawn.")
        return parts

    def periods_of(self, future: int) -> list[int]:
        """Return a future's places among the K periods, from its first to its last."""
        return list(self.order[self.calendar.future[self.order] == future].tolist())


def rows_of(table: Table, shown: np.ndarray) -> dict[str, np.ndarray]:
    return {name: np.asarray(table[name])[shown] for name in table}


def _running_cost(case: Case) -> np.ndarray:
    """(P, K) the cost of a MWh on each plant's cheapest fuel, with its CO2."""
    plants, calendar = case.plants, case.calendar
    fuel = calendar.by_period(case.fuels.price_per_mj * calendar.days / calendar.year_days)
    fuel += case.fuels.co2_t_per_mj[:, :: len(calendar.seasons)] * case.co2_price
    cheapest = np.where(plants.burns, fuel, np.inf).min(axis=1, initial=np.inf)
    return np.asarray(plants.variable_cost + plants.heat_rate * np.nan_to_num(cheapest, posinf=0))
