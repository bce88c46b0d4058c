"""The figures of stored results that a diff sets side by side."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._stored._results import read_results
from jaxcap.studies import StoredPlan

if TYPE_CHECKING:
    import pandas as pd

_SIZES = ("built_mw", "capacity_mw")
_RISKS = ("loss_of_load_days", "loss_of_load_hours", "unserved_mwh")
# By table: what its rows are named by, and the columns that are figures as they stand.
_COPIED = {
    "builds": ("plant", (*_SIZES, "built_mwh", "capacity_mwh", "built_charge_mw")),
    "generation": ("plant", ("retired_mw",)),
    "lines": ("line", _SIZES),
    "regions": ("region", ("energy_price", "firm_price_per_kw", "loss_of_load_days")),
    "yearly": (
        None,
        ("yearly_cost", "demand_mwh", "co2_t", "co2_limit_price", "firm_price_per_kw", *_RISKS),
    ),
}
# What every release wrote. Other columns may be absent.
_NEEDED = {
    "builds": ("plant", *_SIZES),
    "generation": ("plant",),
    "lines": ("line",),
    "regions": ("region", "demand_mwh", "energy_price"),
    "yearly": ("years", "weight", "co2_t"),
    "costs": ("kind", "yearly_cost"),
    "limits": ("limit", "name", "price"),
    "zones": ("season", "hours", "mean_mw", "energy_price"),
    "reliability": ("season", "days", "target"),
    "hourly": (),
}
_WHEN = ["future", "period"]


def read_plans(a: Path, b: Path) -> tuple[StoredPlan, StoredPlan]:
    """Read two results, labelled by the shortest ends of their paths that tell them apart."""
    paths = [path.absolute() for path in (a, b)]
    parts = [(path.parent if path.name == "summary.json" else path).parts for path in paths]
    depths = range(1, max(map(len, parts)) + 1)
    depth = next((n for n in depths if parts[0][-n:] != parts[1][-n:]), 1)
    labels = [Path(*own[-depth:]).as_posix() for own in parts]
    return _read_plan(a, labels[0]), _read_plan(b, labels[1])


def _read_plan(path: Path, label: str) -> StoredPlan:
    try:
        results = read_results(path)
    except InputError as error:
        # A table's message names only its file, and both results have one of that name.
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    summary, totals, futures = _read_summary(results.summary, path)
    periods = results.tables["zones"].get("period", ())
    keys = (list(futures) or [""], sorted({int(year) for year in periods if math.isfinite(year)}))
    tables = {
        name: _checked(table, f"{path}, table {name}", name, keys)
        for name, table in results.tables.items()
        if name in _NEEDED
    }
    builds, zones = tables["builds"], tables["zones"]
    figures = totals | _derived(tables, "gap" in summary)
    names: dict[str, list[str]] = {} if "region" in builds else {"line": [], "region": []}
    for name, (owner, columns) in _COPIED.items():
        if (table := tables.get(name)) is None:
            continue
        for column in filter(table.__contains__, columns):
            measure = f"line_{column}" if name == "lines" else column
            figures |= _figures(measure, table.set_index(_WHEN)[column], table.get(owner))
        if owner:
            names.setdefault(owner, table[owner].unique().tolist())
    if "limits" in tables:
        names["policy"] = list({key[1] for key in figures if key[0] == "co2_policy_price"})
    yearly = tables.get("yearly", builds.assign(years=math.nan, weight=math.nan))
    by_season = not any(value for key, value in summary.items() if key.startswith("target_"))
    return StoredPlan(
        label=label,
        summary=summary,
        figures=figures,
        names=names,
        years=yearly.groupby("period")["years"].max().to_dict(),
        weight=float(yearly["weight"].sum(skipna=False)),
        futures=futures,
        levels=sorted(set(tables["reliability"]["target"])) if by_season else [],
        on_record="day" in zones,
        peak_mw=float(zones["mean_mw"].max()) or 1.0,
    )


def _read_summary(
    summary: dict[str, Any], path: Path
) -> tuple[dict[str, Any], dict[Any, float], dict[str, float]]:
    """Return it with its numbers checked, its costs as figures, and its futures' probabilities."""
    try:
        futures = summary.get("futures") or {}
        costs = {("", name): own["total_cost"] for name, own in futures.items()}
        costs |= {(kind, ""): cost for kind, cost in (summary.get("cost_by_kind") or {}).items()}
        costs["", ""] = summary["total_cost"]
        numbers = ["total_cost", "gap", *(key for key in summary if key.startswith("target_"))]
        return (
            summary | {key: _finite(summary[key]) for key in numbers if summary.get(key)},
            {("total_cost", *key, None): _finite(cost) for key, cost in costs.items()},
            {name: _finite(own["probability"]) for name, own in futures.items()},
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"The summary of the results in {path} is damaged.") from None


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(value)
    return number


def _checked(
    table: "pd.DataFrame", where: str, name: str, keys: tuple[list[str], list[int]]
) -> "pd.DataFrame":
    """Return a table with the column `future`. The keys are the plan's futures and periods."""
    plain = keys[0] == [""]
    needed = ["future"] * (not plain) + ["period", *_NEEDED[name]]
    for column in needed:
        if column not in table:
            raise InputError(f"{where} lacks the column {column}. Was its header edited?")
        for row in np.flatnonzero(table[column].isna()):
            raise InputError(f"{where}, row {row + 2}, column {column}: is blank.")
    if table.empty and name not in ("lines", "limits"):
        raise InputError(f"{where} has no rows.")
    table = table.assign(future="") if plain else table
    if name in (*_COPIED, "costs", "reliability"):
        _check_rows(table, where, [] if name == "yearly" else [_NEEDED[name][0]], keys)
    return table


def _check_rows(table: "pd.DataFrame", where: str, owner: list[str], keys: Sequence[Any]) -> None:
    """Refuse a table without just one row for each of its owners in each future and period."""
    import pandas as pd

    levels = [*keys, *(table[column].unique() for column in owner)]
    found = pd.MultiIndex.from_frame(table[[*_WHEN, *owner]])
    for row in np.flatnonzero(found.duplicated()):
        raise InputError(f"{where}, row {row + 2}: stands twice in one period.")
    for future, period, *names in pd.MultiIndex.from_product(levels).difference(found):
        which = ", ".join(filter(None, (*names, str(period), future)))
        raise InputError(f"{where} has no row for {which}.")


def _figures(measure: str, values: "pd.Series", names: Any = None) -> dict[Any, float]:
    """The values are indexed by future and period."""
    names = [""] * len(values) if names is None else names
    rows = zip(names, values.index, values.tolist(), strict=True)
    return {(measure, name, future, int(period)): value for name, (future, period), value in rows}


def _derived(tables: "Mapping[str, pd.DataFrame]", has_steps: bool) -> dict[Any, float]:
    """Return the prices that no table holds for a whole period."""
    figures: dict[Any, float] = {}
    if (paid := _paid_for_energy(tables, has_steps)) is not None:
        sums = paid.assign(cost=paid["energy_price"] * paid["mwh"]).groupby(_WHEN)
        figures |= _figures("energy_price", sums["cost"].sum() / sums["mwh"].sum())
    if "yearly" not in tables:
        return figures
    emitted = tables["yearly"].set_index(_WHEN)["co2_t"]
    if (costs := tables.get("costs")) is not None:
        tax = costs[costs["kind"] == "co2"].set_index(_WHEN)["yearly_cost"]
        figures |= _figures("co2_price", tax / emitted.where(emitted != 0))
    if (limits := tables.get("limits")) is not None:
        for policy, rows in limits[limits["limit"] == "co2_t_max"].groupby("name"):
            # A period that the policy leaves out pays nothing for it.
            prices = rows.groupby(_WHEN)["price"].sum().reindex(emitted.index, fill_value=0.0)
            figures |= _figures("co2_policy_price", prices, [policy] * len(prices))
    return figures


def _paid_for_energy(
    tables: "Mapping[str, pd.DataFrame]", has_steps: bool
) -> "pd.DataFrame | None":
    """Return energy prices, each with a weight `mwh` in proportion to the demand that pays it."""
    if (regions := tables.get("regions")) is not None:
        return regions.assign(mwh=regions["demand_mwh"])
    zones = tables["zones"]
    if "day" in zones and has_steps:
        # The zones of a mean day would miss that dear steps have high load.
        steps = tables.get("hourly")
        if steps is None or "load_mw" not in steps or "energy_price" not in steps:
            return None
        return steps.assign(mwh=steps["load_mw"])
    if "days" not in zones:
        zones = zones.merge(tables["reliability"][[*_WHEN, "season", "days"]])
    return zones.assign(mwh=zones["mean_mw"] * zones["hours"] * zones["days"])
