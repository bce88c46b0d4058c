"""What tells one case from another: a digest of each column, by the table that a user knows it in.

A column's numbers count, not how its file was saved. Labels for reports and the targets, which a
sweep replaces, are left out. So is a column that the case does not use, which lets a later release
add one without changing any digest.
"""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcap.system import GAP, Case


def _owned(table: str, path: str) -> dict[str, str]:
    sizes = {"capacity_mw": "size", "max_build_mw": "max_build"}
    sizes |= {"investment_cost": "investment_cost", "fixed_cost": "fixed_cost"}
    others = {table[:-1]: "names", "status": "new", "first_year": "in_service"}
    others |= {"lifetime_years": "lifetime_years", "variable_cost": "variable_cost"}
    fields = others | {column: f"power.{field}" for column, field in sizes.items()}
    return {f"{table}.{column}": f"{path}.{field}" for column, field in fields.items()}


# Each column, and where a case holds it. Format 1 first stored the digests under the latter names.
_COLUMNS = {
    "case.discount_rate": "calendar.discount_rate",
    "case.rule": "rule",
    "periods.period": "calendar.periods",
    "periods.years": "calendar.years",
    "periods.co2_limit_t": "co2_limit_t",
    "periods.co2_price": "co2_price",
    "periods.load_scale": "record.load_scale",
    "periods.load_error": "record.load_error",
    "seasons.season": "calendar.seasons",
    **_owned("plants", "plants"),
    "plants.fuels": "plants.burns",
    "plants.heat_rate_mj_per_mwh": "plants.heat_rate",
    "plants.reserve_cost": "plants.reserve_cost",
    "plants.profile": "record.plant_profile",
    "plants.region": "network.plant_region",
    "profiles.plant": "plants.variable",
    "storage.plant": "plants.storage",
    "storage.energy_mwh": "plants.energy.size",
    "storage.investment_cost_per_mwh": "plants.energy.investment_cost",
    "storage.fixed_cost_per_mwh": "plants.energy.fixed_cost",
    "storage.efficiency": "plants.efficiency",
    "storage.duration_hours": "plants.duration_hours",
    "hydro.energy_mwh_per_day": "plants.daily_mwh",
    "hydro.stress_mwh_per_day": "plants.stress_mwh",
    "fuels.fuel": "fuels.names",
    **{f"fuels.{name}": f"fuels.{name}" for name in ("price_per_mj", "co2_t_per_mj", "limit_mj")},
    "outages.unit_mw": "units.size_mw",
    "outages.forced_outage_rate": "units.outage_rate",
    "outages.repair_hours": "units.repair_hours",
    "outages.maintenance_share": "units.maintenance_share",
    **_owned("lines", "network.lines"),
    "lines.from": "network.lines.ends",
    "lines.loss": "network.lines.loss",
}
_OF_A_RECORD = {
    "weather.time": "record.dates",
    "weather.load_mw": "record.load_mw",
    "weather.load_mw.REGION": "network.load_mw",
    "weather.regions": "network.regions",
    "weather.profiles": "record.profiles",
    "seasons.days": "record.season",
    "availability.availability": "record.share",
}
_OF_NORMAL_ERRORS = {
    "demand.season": "calendar.snapshot_block",
    "demand.zone": "calendar.zones",
    "demand.hours": "calendar.hours",
    "demand.region": "network.regions",
    "seasons.days": "calendar.days",
    "availability.availability": "plants.output_share",
    "profiles.firm_share": "plants.firm_share",
}


def _places(case: Case) -> dict[str, str]:
    if case.record is not None:
        return _COLUMNS | _OF_A_RECORD
    demand = "network.demand" if case.network else "demand"
    loads = {f"demand.{name}": f"{demand}.{name}" for name in ("mean_mw", "forecast_mw", "std_mw")}
    return _COLUMNS | _OF_NORMAL_ERRORS | loads | {"correlation": f"{demand}.correlation"}


def _field(part: Any, path: str) -> Any:
    """Return None where the case lacks the whole part, such as a network."""
    for name in path.split("."):
        part = getattr(part, name) if part is not None else None
    return part


def digests_of(case: Case) -> dict[str, str]:
    columns = {column: _field(case, path) for column, path in _places(case).items()}
    plants, lines, policies, record = case.plants, case.lines, case.policies, case.record
    apart = plants.charges_apart
    for column, used, values in [
        ("storage.standing_loss", plants.standing_loss, plants.standing_loss),
        ("storage.charge_mw", apart, (apart, plants.charging.size)),
        ("storage.charge_investment_cost", apart, plants.charging.investment_cost),
        ("storage.charge_fixed_cost", apart, plants.charging.fixed_cost),
        ("plants.can_retire", plants.can_retire, plants.can_retire),
        ("plants.min_capacity_mw", plants.min_capacity_mw, plants.min_capacity_mw),
        ("plants.whole_units", plants.whole_mw, plants.whole_mw),
        ("storage.starts_empty", plants.starts_empty, plants.starts_empty),
        ("lines.whole_units", lines.whole_mw, lines.whole_mw),
        ("lines.reverse_capacity_mw", ~np.isnan(lines.reverse_mw), lines.reverse_mw),
        ("lines.forced_outage_rate", lines.outage_rate, (lines.outage_rate, lines.unit_mw)),
        ("lines.repair_hours", ~np.isnan(lines.repair_hours), lines.repair_hours),
    ]:
        columns[column] = values if used.any() else None
    if (calendar := case.calendar).futures:
        # Their inputs are in the columns that they change.
        columns["futures.probability"] = calendar.futures, calendar.probability
        columns["case.decided_until"] = calendar.decided_until
    columns["policies"] = policies and tuple(vars(policies).values())
    if record is not None:
        columns["outages.temperature_c"] = record.outages and tuple(vars(record.outages).values())
        columns["weather.inflow_mw"] = (record.fed, record.inflow_mw) if len(record.fed) else None
        columns["case.gap"] = None if case.gap == GAP else case.gap
        columns["case.ordinary_days"] = case.ordinary_days
    return {column: _digest(value) for column, value in columns.items() if value is not None}


def migrated(case: Case, stored: Mapping[str, str], risk: int) -> tuple[Case, dict[str, str]]:
    """Return digests from before they went by tables, and the case as they would describe it.

    What those had beyond today's followed from the rest: typical days, and the sum of the regions.
    """
    paths = _places(case)
    if "demand.season" in paths:
        paths["demand.season"] = "calendar.slot_block"  # the field's name in those sweeps
    digests = {column: stored[path] for column, path in paths.items() if path in stored}
    if digests.get("case.rule") == _digest(None):
        del digests["case.rule"]
    if (units := case.units) is not None:
        # No size was assumed then. Before risk 2, a plant that never failed had no units either.
        sized = np.isfinite(units.size_mw) & ~np.asarray(units.assumed_size)
        sized &= (units.outage_rate > 0) | (risk >= 2)
        size, repair = np.where(sized, [units.size_mw, units.repair_hours], np.nan)
        away = sized * (units.maintenance_share if units.maintenance_share is not None else 0)
        units = dataclasses.replace(units, size_mw=size, repair_hours=repair)
        units = dataclasses.replace(
            units, maintenance_share=away if risk >= 2 and away.any() else None
        )
        units = units if sized.any() else None
    return dataclasses.replace(case, units=units, ordinary_days=None), digests


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in value if isinstance(value, tuple) else (value,):
        digest.update(_canonical(np.asarray(piece)))
    return digest.hexdigest()[:16]


def _canonical(array: np.ndarray) -> bytes:
    if array.dtype.kind not in "biuf":
        return json.dumps(array.tolist()).encode()
    # To 11 digits, as the last bits of a computed number differ between machines.
    mantissa, exponent = np.frexp(array.astype(float))
    with np.errstate(over="ignore"):
        numbers = np.ldexp(np.rint(mantissa * 2**36), exponent - 36) + 0.0
    return str(array.shape).encode() + np.where(np.isnan(numbers), np.nan, numbers).tobytes()
