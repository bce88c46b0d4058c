"""The way back: a plan's capacities under the names and in the units of the network."""

import decimal
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxcap._errors import InputError
from jaxcap.io._atomic import recover
from jaxcap.io._case._faults import listing
from jaxcap.io._case._labels import fold
from jaxcap.io._case._schema import FORMAT
from jaxcap.io._stored._documents import document
from jaxcap.io._stored._results import read_results
from jaxcap.io._tables._read import read_bytes
from jaxcap.planning import Plan

if TYPE_CHECKING:
    import pandas as pd

IMPORT_FILE = "import.json"
# The sizes of a plant or line, by their columns in a plan.
PLANNED = ("capacity_mw", "capacity_mwh", "capacity_charge_mw")
_KINDS = {"plant": "builds", "line": "lines"}
# Up, so that the solver's tolerance cannot leave the network a watt short.
_ROUNDING = decimal.Context(prec=7, rounding=decimal.ROUND_CEILING)


class _Origin(NamedTuple):
    """An entry of import.json. Those of earlier releases lack the fields that have defaults."""

    component: str
    name: str
    planned: tuple[str, str | None]  # a plant or a line, and its name
    size: str  # a column of the plan
    base: float
    per_mw: float
    above: float = 0.0  # the part of the planned size that `base` stands for
    module: float = 0.0

    def sized(self, planned: float) -> float:
        added = self.per_mw * max(planned - self.above, 0.0)
        if self.module:
            return self.base + self.module * round(added / self.module)
        return self.base + float(_ROUNDING.create_decimal(repr(added)))


def pypsa_capacities(
    plan: Plan | str | os.PathLike[str], case: str | os.PathLike[str]
) -> "pd.DataFrame":
    """Return the planned size of each extendable component of an imported PyPSA network.

    The table is indexed by name, and has a column `component`. A network `n` takes it with

        for kind, rows in table.groupby("component"): n.components[kind].static.update(rows)

    Args:
        plan: A plan, or the results that `jaxcap solve --out` stored.
        case: The folder that `jaxcap import` wrote.
    """
    import pandas as pd

    origins, built = _origins(Path(case)), _built(plan)
    wanted = dict.fromkeys((kind, name) for kind, name in (o.planned for o in origins) if name)
    missing = [name for kind, name in wanted if (kind, fold(name)) not in built]
    if missing and len(missing) == len(wanted):
        raise InputError(f"The plan is not one for {case}: it has none of {listing(missing, 5)}.")
    if missing:
        warnings.warn(f"Not in the plan, so not built: {listing(missing)}.", stacklevel=2)
    sizes = []
    for origin in origins:
        kind, name = origin.planned
        sizes.append(origin.sized(built.get((kind, fold(name or "")), {}).get(origin.size, 0.0)))
    columns: dict[str, Any] = {"component": [origin.component for origin in origins]}
    # A network's table takes only the columns that it has.
    for size in ("p_nom", "s_nom", "e_nom"):
        columns |= {size: sizes, f"{size}_extendable": False}
    return pd.DataFrame(columns, index=pd.Index([origin.name for origin in origins], name="name"))


def _origins(case: Path) -> list[_Origin]:
    path = (case.parent if case.suffix == ".toml" else case) / IMPORT_FILE
    recover(path)
    if not path.is_file():
        raise InputError(f"{case} has no {IMPORT_FILE}. Give the folder that jaxcap import wrote.")
    damaged = f"{path} is damaged. Import the network again."
    with document(read_bytes(path), path, FORMAT, damaged) as record:
        return [
            _Origin(
                o["component"],
                o["name"],
                (kind, o[kind]),
                str(o.get("size", PLANNED[0])),
                **{name: float(o[name]) for name in _Origin._fields[4:] if name in o},
            )
            for o in record["extendable"]
            for kind in _KINDS
            if kind in o
        ]


def _built(plan: Plan | str | os.PathLike[str]) -> dict[tuple[str, str], dict[str, float]]:
    """Return the most that stands of each plant and line in any period, by its sizes."""
    if not isinstance(plan, Plan):
        tables = read_results(plan).tables
    elif plan.found:
        tables = {name: getattr(plan, name) for name in _KINDS.values()}
    else:
        raise InputError(f"Only an optimal plan has capacities; this one is {plan.status}.")
    return {
        (kind, fold(name)): {size: float(most) for size, most in row.items()}
        for kind, table in _KINDS.items()
        if len(tables.get(table, ()))
        for name, row in tables[table].filter([kind, *PLANNED]).groupby(kind).max().iterrows()
    }
