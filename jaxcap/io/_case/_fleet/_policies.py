"""The limits of policies.csv, and the plants that each counts."""

import numpy as np

from jaxcap.io._case._faults import suggest
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._rows import CaseTable
from jaxcap.io._tables._read import key
from jaxcap.system import POLICY_MEASURES, Case, Policies

_MOST_SHARE = 3


def read_policies(table: CaseTable, plants: CaseTable, case: Case) -> Policies | None:
    if not len(table):
        return None
    measures = _measures(table)
    _check_values(table, measures)
    # A case with one region may still name it, in plants.csv.
    named = table.axes["region"] or Axis(plants.cells("region"), plants.name, complete=True)
    regions = _listed(table, "regions", named)
    regions = regions if case.network else np.ones((len(regions), 1), bool)
    labels = Axis(case.plants.technologies, "the plants' technologies", complete=plants.intact)
    technology = [labels.code(name) or 0 for name in case.plants.technologies]
    counted = regions[:, case.plant_region] & _listed(table, "technologies", labels)[:, technology]
    if not table.faults.errors:
        text = "no plant of these technologies stands or may be built in these regions."
        table.flag(~counted[:-1].any(axis=1), "technologies", text, warn=True)
    return Policies(
        names=table.names,
        measures=np.append(measures, "")[table.in_force.max(axis=1)],
        regions=regions[table.in_force].transpose(0, 2, 1),
        plants=counted[table.in_force].transpose(0, 2, 1),
        least=np.nan_to_num(table.at("min"), nan=-np.inf),
        most=np.nan_to_num(table.at("max"), nan=np.inf),
    )


def _listed(table: CaseTable, column: str, axis: Axis) -> np.ndarray:
    """As `CaseTable.chosen`, but a blank cell lists all."""
    return table.chosen(column, axis) | ~np.append(table.given(column), True)[:, None]


def _measures(table: CaseTable) -> np.ndarray:
    cells = table.cells("measure")
    measures = np.array(list(map(key, cells)), object)
    unknown = ~np.isin(measures, POLICY_MEASURES) & table.has("measure")
    for row, report in table.each(unknown, "measure"):
        report(f"{cells[row]!r} is no measure. {suggest(cells[row], POLICY_MEASURES)}")
    first = table.first_of_its_name()
    for row, report in table.each(table.placed & (measures != measures[first]), "measure"):
        report(f"differs from row {table.rows[first[row]]}. Give each its own name.")
    return measures


def _check_values(table: CaseTable, measures: np.ndarray) -> None:
    table.flag(table["min"] > table["max"], "min", "is more than max.")
    unlimited = ~table.given("min") & ~table.given("max")
    table.flag(unlimited, "min", "is blank, and so is max, so nothing is limited.", warn=True)
    is_share = measures == "energy_share"
    for column in ("min", "max"):
        values, cells = table[column], table.cells(column)
        percent = np.array(["%" in cell for cell in cells], bool)
        table.flag((values < 0) & (measures != "co2_t"), column, "must be 0 or more.")
        table.flag(percent & ~is_share, column, "is a percentage, which only an energy_share is.")
        # A region that exports can give more than its demand, but hardly many times more.
        text = "is far over 1, and a share is meant. Write a percentage with its sign, as in 40%."
        table.flag(is_share & (values > _MOST_SHARE) & ~percent, column, text)
