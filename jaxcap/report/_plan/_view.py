"""What all parts of a plan's report share: its units, and its periods and futures."""

from collections.abc import Callable, Sequence

import numpy as np
from markupsafe import Markup

from jaxcap.planning import Plan, columns_of
from jaxcap.report._figures import stacked_bars
from jaxcap.report._grids import Table
from jaxcap.report._page import Fold, Part
from jaxcap.report._words import period_name, unit_for
from jaxcap.system import peak_mw

# A build under this share of the peak, and under a MW, is what the solver's tolerance leaves.
_RESIDUE = 1e-4


class View:
    """A plan as arrays whose last axis runs through the K periods of all futures."""

    def __init__(self, plan: Plan, digits: int = 4) -> None:
        self.plan, self.case, self.calendar = plan, plan.case, plan.case.calendar
        self.yearly, self.futures = columns_of(plan, "yearly"), plan.case.calendar.futures
        self.years: list[int] = np.unique(self.calendar.periods).tolist()
        self.order = np.lexsort((self.calendar.periods, self.calendar.future))
        self.total_costs = plan._outcome.future_costs
        # Each of these serves the whole report.
        self.power = unit_for(peak_mw(plan.case), "MW", digits)
        self.energy = unit_for(self.yearly["demand_mwh"].max(), "MWh")
        self.stored = unit_for(self.of("builds", "capacity_mwh").max(), "MWh", digits)
        self.lost = unit_for(self.yearly["unserved_mwh"].max(), "MWh")
        tightest = np.nan_to_num(plan.case.co2_limit_t.min(), posinf=0.0)
        self.co2 = unit_for(max(abs(self.yearly["co2_t"]).max(), tightest), "t", digits)
        self.residue_mw = min(_RESIDUE * peak_mw(plan.case), 1.0)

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

    def by_future(self, values: np.ndarray) -> np.ndarray:
        """Add the last axis up over the periods of each future."""
        return np.add.reduceat(values, range(0, len(self.order), len(self.years)), axis=-1)

    def expected(self, values: np.ndarray) -> np.ndarray:
        """Average (K,) values over the futures, for each period."""
        return np.asarray(self.calendar.probability @ values.reshape(-1, len(self.years)))

    def when(self, period: int) -> str:
        """Name a period as far as the case needs, in words that follow a noun or a figure."""
        year = f" in {period_name(self.calendar.periods[period])}" * (len(self.years) > 1)
        if not self.futures:
            return year
        future = f"future “{self.futures[self.calendar.future[period]]}”"
        return f"{year} ({future})" if year else f" in the {future}"

    def bars(
        self,
        panels: dict[str, np.ndarray],
        colours: Sequence[str],
        marks: np.ndarray | None = None,
        once: bool = False,
    ) -> Markup:
        """Draw a bar for each period and future, from values of shape (colours, K).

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
        panels = {title: values[:, order] for title, values in panels.items()}
        by = "period and future" if self.futures else "period"
        return stacked_bars(
            labels.tolist(), panels, colours, by, marks if marks is None else marks[order]
        )

    def in_futures(self, draw: Callable[[int], list[Part]]) -> list[Part]:
        """Draw something for the one future of a plain case, or for a few under their names."""
        if not self.futures:
            return draw(0)
        drawn = list(range(len(self.futures)))
        if len(drawn) > 3:
            costs, likeliest = self.total_costs, self.calendar.probability.argmax()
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
