"""The way back: a plan's capacities under the names and in the units of the network."""

import decimal
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
_KINDS = {"plant": "builds", "line": "lines"}
# Up, so that the solver's tolerance cannot leave the network a watt short.
_ROUNDING = decimal.Context(prec=7, rounding=decimal.ROUND_CEILING)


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

    origins, built = _origins(Path(case)), _built_mw(plan)
    wanted = [(kind, name) for _, _, _, _, kind, name in origins if name is not None]
    missing = [name for kind, name in wanted if (kind, fold(name)) not in built]
    if missing and len(missing) == len(wanted):
        raise InputError(f"The plan is not one for {case}: it has none of {listing(missing, 5)}.")
    if missing:
        warnings.warn(f"Not in the plan, so not built: {listing(missing)}.", stacklevel=2)
    sizes = []
    for _, _, base, per_mw, kind, name in origins:
        added = per_mw * built.get((kind, fold(name or "")), 0.0)
        sizes.append(base + float(_ROUNDING.create_decimal(repr(added))))
    columns: dict[str, Any] = {"component": [origin[0] for origin in origins]}
    # A network's table takes only the columns that it has.
    for size in ("p_nom", "s_nom", "e_nom"):
        columns |= {size: sizes, f"{size}_extendable": False}
    return pd.DataFrame(columns, index=pd.Index([origin[1] for origin in origins], name="name"))


def _origins(case: Path) -> list[tuple[str, str, float, float, str, str | None]]:
    path = (case.parent if case.suffix == ".toml" else case) / IMPORT_FILE
    recover(path)
    if not path.is_file():
        raise InputError(f"{case} has no {IMPORT_FILE}. Give the folder that jaxcap import wrote.")
    damaged = f"{path} is damaged. Import the network again."
    with document(read_bytes(path), path, FORMAT, damaged) as record:
        return [
            (o["component"], o["name"], float(o["base"]), float(o["per_mw"]), kind, o[kind])
            for o in record["extendable"]
            for kind in _KINDS
            if kind in o
        ]


def _built_mw(plan: Plan | str | os.PathLike[str]) -> dict[tuple[str, str], float]:
    """Return the most that stands of each plant and line in any period."""
    if not isinstance(plan, Plan):
        tables = read_results(plan).tables
    elif plan.found:
        tables = {name: getattr(plan, name) for name in _KINDS.values()}
    else:
        raise InputError(f"Only an optimal plan has capacities; this one is {plan.status}.")
    return {
        (kind, fold(name)): float(mw)
        for kind, table in _KINDS.items()
        if len(tables.get(table, ()))
        for name, mw in tables[table].groupby(kind)["capacity_mw"].max().items()
    }
