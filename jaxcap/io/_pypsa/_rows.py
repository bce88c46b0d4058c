"""Plants and lines as rows of a case's tables, and where each planned size belongs."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import INFLOW, SCHEMAS
from jaxcap.io._pypsa._assets import CHARGING, ENERGY, POWER, Candidate, Cells, Names, Size
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._timeline import Periods, alike
from jaxcap.system import Case, find_input

_FIRST = ("plant", "line", "fuel", "period", "region", "from", "to", "status", "capacity_mw")
# A store's other sizes in storage.csv: the column of each, and the pattern of those of its costs.
_STORAGE = {ENERGY: ("energy_mwh", "{}_per_mwh"), CHARGING: ("charge_mw", "charge_{}")}


class Layout:
    def __init__(self, periods: Periods) -> None:
        self.periods = periods
        self.rows: dict[str, list[Cells]] = {}  # by table
        self.inflows: dict[str, np.ndarray] = {}  # by column
        self.origins: list[Cells] = []
        # Where capital costs differ by scenario: the factors on a new plant's, and all other names.
        self._cost_factors: dict[str, tuple[float, ...]] = {}
        self._averaged: list[str] = []

    def add_plants(self, plants: Sequence[Candidate]) -> None:
        names = Names()
        for one in plants:
            name = names.claim(one.name)
            power = one.sizes[POWER]
            # An existing plant needs a size. One without a limit is as good as a free new one.
            new = not all(size.given and size.most < math.inf for size in one.sizes.values())
            self._note_origins(one, "plant", name if new and power.most else None, True)
            if not power.most:
                continue
            self._note_costs(one, name, new)
            tables = {table: dict(cells) for table, cells in one.cells.items()}
            labels = {"region": one.region, "technology": one.technology or None}
            tables["plants"] = labels | tables["plants"] | self._owned(one, power, new)
            if new and 0 < power.least < math.inf:
                least = tuple(power.least if stands else None for stands in one.source.active)
                tables["plants"]["min_capacity_mw"] = least
            if power.unit:
                tables["outages"] = {"unit_mw": power.unit}
            if "storage" in tables:
                tables["storage"] |= self._stored(one, new) | _shares(one, power.most)
            for table, cells in tables.items():
                self.add(table, {"plant": name} | cells)
            if one.inflow_mw is not None:
                self.inflows[f"{INFLOW}.{name}"] = one.inflow_mw

    def add_lines(self, lines: Sequence[Candidate]) -> None:
        """A line has no least size, so what must stand is an existing line beside the new one."""
        names = Names()
        for one, name in [(one, names.claim(one.name)) for one in lines]:
            size, cells = one.sizes[POWER], one.cells["lines"]
            self._note_origins(one, "line", None if size.given else name, False)
            self._note_costs(one, name, False)
            if size.least:
                label = name if size.given else names.claim(f"{name} (minimum)")
                owned = self._owned(one, size._replace(most=size.least, unit=0.0), False)
                self.add("lines", {"line": label} | cells | owned | _shares(one, size.least))
            if not size.given:
                room = size._replace(most=size.most - size.least)
                owned = self._owned(one, room, True) | {"unit_mw": size.unit or None}
                self.add("lines", {"line": name} | cells | owned | _shares(one, room.most))

    def add(self, table: str, cells: Cells) -> None:
        self.rows.setdefault(table, []).extend(self.by_period(cells))

    def by_period(self, cells: Cells) -> list[Cells]:
        """Return one row for all periods if they agree, and otherwise one for each."""
        years = self.periods.first_years.tolist()
        rows = [
            {name: cell[k] if isinstance(cell, tuple) else cell for name, cell in cells.items()}
            for k in range(len(years))
        ]
        if all(row == rows[0] for row in rows):
            return rows[:1]
        return [{"period": year} | row for year, row in zip(years, rows, strict=True)]

    def table(self, name: str) -> pd.DataFrame:
        """Make a table in which no limit is a blank, without the columns that are all blank."""
        table = pd.DataFrame(self.rows[name], dtype=object)
        table = table.where(table != np.inf, None)
        used = [c for c in table if table[c].notna().any() or c in SCHEMAS[name].required]
        return table[[c for c in _FIRST if c in used] + [c for c in used if c not in _FIRST]]

    def investment_factors(self, case: Case, findings: ImportFindings) -> dict[str, np.ndarray]:
        """Return (F, K) factors on the plants that an input picks with no other that differs."""
        left = self._cost_factors
        columns = {}
        plants = np.array(case.plants.names, object)
        inputs = {name: find_input(case, f"investment_cost.{name}") for name in left}
        # A plant's name may also be the technology of others, which it then picks too.
        for name in sorted(inputs, key=lambda name: -inputs[name].chosen.sum()):
            picked = plants[inputs[name].chosen]
            if name in picked and all(p in left and alike(left[p], left[name]) for p in picked):
                columns[inputs[name].name] = np.outer(left[name], np.ones(len(self.periods.years)))
                left = {other: factors for other, factors in left.items() if other not in picked}
        if averaged := [*left, *self._averaged]:
            findings.notes.append(
                "These have their expected capital cost in all futures. That keeps the plan and "
                f"its expected cost, as the scenarios share their sizes: {listing(averaged)}."
            )
        return columns

    def _owned(self, one: Candidate, size: Size, new: bool) -> Cells:
        stands, years = np.flatnonzero(one.source.active), self.periods.first_years.tolist()
        first, end = stands[0], stands[-1] + 1
        return {
            "status": "new" if new else "existing",
            "capacity_mw": size.most,
            "investment_cost" if new else "fixed_cost": size.yearly_cost or None,
            "whole_units": "true" if size.unit else None,
            "first_year": years[first] if first else None,
            "retirement_year": years[end] if end < len(years) else None,
            # PyPSA builds a component once, for all the periods in which it is active.
            "max_build_mw": tuple(
                0 if new and k in stands[1:] else None for k in range(len(years))
            ),
        }

    def _stored(self, one: Candidate, new: bool) -> Cells:
        """Return the cells of a store's MWh and charging MW, where those are sized apart."""
        # No column limits their builds. A later one is made to cost twice what the first does
        # over all its periods, so it never pays.
        weights = self.periods.weight * one.source.active
        left = weights[::-1].cumsum()[::-1]
        factors = [2 * left[0] / rest if 0 < rest < left[0] else 1.0 for rest in left]
        cells: Cells = {}
        for column, (limit, pattern) in _STORAGE.items():
            if size := one.sizes.get(column):
                costs = tuple(size.yearly_cost * (factor if new else 1) for factor in factors)
                cost = pattern.format("investment_cost" if new else "fixed_cost")
                cells |= {limit: size.most, cost: costs if size.yearly_cost else None}
        return cells

    def _note_costs(self, one: Candidate, name: str, new_plant: bool) -> None:
        """A future can scale a new plant's investment, by one factor of 0 or more on all sizes."""
        factors, *others = {s.cost_factors for s in one.sizes.values() if s.yearly_cost} or [()]
        if factors and new_plant and not others and min(factors) >= 0:
            self._cost_factors[name] = factors
        elif factors or others:
            self._averaged.append(name)

    def _note_origins(self, one: Candidate, kind: str, name: str | None, whole: bool) -> None:
        """Say which size of which plant or line each gets. The `whole` includes the least."""
        self.origins += [
            origin | {kind: name, "size": column, "above": size.least if whole else 0}
            for column, size in one.sizes.items()
            for origin in size.origins
        ]


def _shares(one: Candidate, mw: float) -> Cells:
    return {column: share * mw if share else 0 for column, share in one.shares.items()}
