"""Storage units, and stores on an electric bus, as plants."""

import dataclasses

from jaxcap._errors import InputError
from jaxcap.io._pypsa._assets import Candidate, Cells, candidate
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._snapshots import YEAR_HOURS, alike


def storage_plant(component: Component, periods: Periods, cells: Cells) -> Candidate | None:
    timeline = component.timeline
    if "stores" in timeline.uneven or not timeline.store_pace:
        effect = "Snapshots last as long for stores as their stamps say."
        component.findings.omit("snapshot_weightings.stores", effect, component.name)
        pace = 1.0
    else:
        pace = timeline.store_pace
    if component.kind == "StorageUnit":
        return _storage_unit(component, periods, cells, pace)
    # A Store has no limit on its power. Enough to empty it in one step is as good.
    scale = component.steady("e_max_pu") / pace / timeline.step_hours
    storage = {"duration_hours": timeline.step_hours, "efficiency": 1.0}
    return (
        candidate(component, periods, scale, plants=cells, storage=storage) if scale > 0 else None
    )


def _storage_unit(unit: Component, periods: Periods, cells: Cells, pace: float) -> Candidate | None:
    gives, takes = unit.steady("p_max_pu"), -unit.steady("p_min_pu")
    inward, outward = unit.by_period("efficiency_store"), unit.by_period("efficiency_dispatch")
    inflow, hours = unit.series("inflow"), min(unit["max_hours"], YEAR_HOURS)
    if not (hours >= 0 and (inward >= 0).all() and (outward > 0).all()):
        raise InputError(f"{unit}: max_hours and the efficiencies cannot be below 0.")
    cost = unit.by_period("marginal_cost") * periods.running
    cells = cells | {"variable_cost": tuple(cost.tolist())}
    charges = takes > 0 and inward.all()
    if inflow.any() and not charges and gives > 0:
        unit.omit("inflow", "The unit becomes hydro with its mean inflow for each day.")
        water = 24 * inflow.mean(axis=(1, 2)).clip(0) * outward
        plant = candidate(unit, periods, gives, plants=cells)
        return dataclasses.replace(plant, daily_mwh=tuple(water.tolist()))
    if inflow.any():
        unit.omit("inflow", "It is ignored, as is any spill_cost.")
    if not (charges and gives > 0 and hours > 0):
        unit.findings.notes.append(f"{unit} cannot both take and give energy, and is left out.")
        return None
    if not alike(takes, gives):
        unit.omit("p_min_pu", "The unit charges at the rate at which it discharges.")
    if (inward * outward > 1).any():
        unit.omit("efficiency_store", "A round trip that gains energy is taken to lose none.")
    # A case counts what a full store delivers, and PyPSA what it holds.
    duration = hours * outward / gives / pace
    if not alike(duration, duration[0]):
        unit.omit("efficiency_dispatch", "What a full unit delivers is that of its first period.")
    storage = {
        "duration_hours": float(duration[0]),
        "efficiency": tuple((inward * outward).clip(max=1).tolist()),
    }
    return candidate(unit, periods, gives, plants=cells, storage=storage)
