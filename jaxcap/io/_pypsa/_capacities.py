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
_SAME = 1e-5  # sizes in two futures that differ by this share, or these MW, are one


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
    plan: Plan | str | os.PathLike[str], case: str | os.PathLike[str], future: str | None = None
) -> "pd.DataFrame":
    """Return the planned size of each extendable component of an imported PyPSA network.

    The table is indexed by name, and has a column `component`. A network `n`, with scenarios or
    without, takes it with

        for kind, rows in table.groupby("component"):
            static = n.components[kind].static
            static.update(rows.reindex(static.index, level="name"))

    Args:
        plan: A plan, or the results that `jaxcap solve --out` stored.
        case: The folder that `jaxcap import` wrote.
        future: The future whose sizes are wanted. It is needed only if they differ by future.
    """
    import pandas as pd

    origins, tables = _origins(Path(case)), _tables(plan)
    wanted = dict.fromkeys((kind, name) for kind, name in (o.planned for o in origins) if name)
    built = _built(tables, future, {(kind, fold(name)) for kind, name in wanted})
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


def _tables(plan: Plan | str | os.PathLike[str]) -> "dict[str, pd.DataFrame]":
    """Return the tables of plants and of lines, if they have rows."""
    if not isinstance(plan, Plan):
        tables = read_results(plan).tables
    elif plan.found:
        tables = {name: getattr(plan, name) for name in _KINDS.values()}
    else:
        raise InputError(f"Only an optimal plan has capacities; this one is {plan.status}.")
    return {kind: tables[name] for kind, name in _KINDS.items() if len(tables.get(name, ()))}


def _built(
    tables: "dict[str, pd.DataFrame]", future: str | None, wanted: set[tuple[str, str]]
) -> dict[tuple[str, str], dict[str, float]]:
    """Return the most that stands of each plant and line in any period, by its sizes."""
    built, adapted = {}, []
    for kind, table in tables.items():
        futures = table["future"] if "future" in table else table[kind].str[:0]
        if future is not None:
            table = table[_in_future(futures, future)]
        most = table.filter(PLANNED).groupby([table[kind], futures]).max()
        for name, sizes in most.groupby(level=0):
            built[kind, fold(name)] = dict(sizes.max().astype(float).items())
            differs = sizes.max() - sizes.min() > _SAME * sizes.max().clip(lower=1)
            adapted += [name] * bool(differs.any() and (kind, fold(name)) in wanted)
    if adapted:
        raise InputError(
            f"The sizes of {listing(adapted)} differ by future, and a network has one for all its "
            f"scenarios. Give future=, one of {listing(futures.unique())}, or plan with the last "
            "period as decided_until."
        )
    return built


def _in_future(futures: "pd.Series", future: str) -> "pd.Series":
    chosen = futures.map(fold) == fold(future)
    if not (future and chosen.any()):
        known = f"It has {listing(futures.unique())}." if futures.any() else "It has none."
        raise InputError(f"The plan has no future {future!r}. {known}")
    return chosen
