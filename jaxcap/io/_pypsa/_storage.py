"""Storage units and Stores as plants: a case counts what they deliver, and PyPSA what they hold."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import SCHEMAS
from jaxcap.io._pypsa._assets import CHARGING, ENERGY, POWER, Candidate, Cells, candidate, size_of
from jaxcap.io._pypsa._components import CYCLIC, Component
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._timeline import YEAR_HOURS, Timeline, alike

_MOST_LOSS = SCHEMAS["storage"].numbers["standing_loss"].high


def storage_plant(store: Component, surplus_costs: bool) -> Candidate | None:
    """Return a store on a bus of the grid. `surplus_costs` says that prices may be below 0."""
    if store.kind == "StorageUnit":
        return _storage_unit(store, surplus_costs)
    if (mwh := _usable_mwh(store)) <= 0:
        store.leave_out("e_max_pu")
        return None
    # A Store has no limit on its power. Enough to empty it in one step is as good.
    hours = 24 / store.timeline.snapshot.shape[2]
    storage = {"duration_hours": hours, "efficiency": 1.0} | _level_cells(store)
    return candidate(store, mwh / hours, plants={}, storage=storage)


def _usable_mwh(store: Component) -> float:
    """Return what each unit of a Store's size holds above its least level."""
    floor, leaks = store.steady("e_min_pu"), store.series("standing_loss").any()
    if floor and leaks:
        store.omit("e_min_pu", "What lies below the least level loses nothing.")
    # The cost is on the net output, which only a loss keeps from adding up to 0.
    if store.by_period("marginal_cost").any() and leaks:
        store.omit("marginal_cost", "It is ignored.")
    return (store.steady("e_max_pu") - floor) / store.timeline.store_pace


def _level_cells(store: Component) -> Cells:
    """Return what becomes of the level, from hour to hour and at the record's end."""
    loss = store.by_period("standing_loss")
    hourly = 1 - (1 - loss.clip(0, 1)) ** store.timeline.store_pace
    if (loss < 0).any() or (hourly > _MOST_LOSS).any():
        store.omit("standing_loss", f"It is kept between 0 and {_MOST_LOSS} an hour.")
    if loss.any() and store.timeline.cut:
        effect = "Long snapshots are cut into steps, and the loss then applies between those too."
        store.omit("standing_loss", effect)
    return {
        "standing_loss": tuple(x or None for x in hourly.clip(0, _MOST_LOSS).round(15).tolist()),
        "starts_empty": "true" if store.starts_empty else None,
    }


def name_what_differs_in_time(
    stores: Sequence[Component], timeline: Timeline, surplus_costs: bool, findings: ImportFindings
) -> None:
    """Name the ways in which time passes otherwise for stores than in a record."""
    label, names = "snapshot_weightings.stores", [store.name for store in stores]
    if stores and "stores" in timeline.uneven:
        findings.omit(label, "Snapshots last as long for stores as their stamps say.", *names)
    elif stores and timeline.weighted:
        effect = "Days are repeated by their weight, and so is what a store carries out of each."
        findings.omit(label, effect, *names)
    if stores and not alike(timeline.store_pace, 1):
        findings.notes.append(
            f"The weights make an hour last {timeline.store_pace:.6g} hours for stores, so their "
            "MWh are divided by that."
        )
    if empty := [store.name for store in stores if store.starts_empty]:
        findings.notes.append(
            f"As in PyPSA, these start the record empty: {listing(empty)}. To let them end it as "
            "they began, at any level, delete starts_empty in storage.csv."
        )
    for store in stores:
        cyclic = CYCLIC[store.kind]
        if store.starts_empty:
            # PyPSA lets it end with energy, which pays only where taking that in does.
            keeps = surplus_costs or (store.kind == "Store" and store.series("marginal_cost").any())
            floored = store.kind == "Store" and store.series("e_min_pu").any()
            if keeps or floored or not timeline.in_order:
                store.omit(cyclic, "It is at its least level where the record ends and begins.")
        elif not store.cyclic:
            effect = "It ends the record as it began, at any level, whatever its initial one."
            store.omit(cyclic, effect)
        elif store.active.sum() > 1 and not store[f"{cyclic}_per_period"]:
            store.omit(f"{cyclic}_per_period", "It carries no energy from one period to the next.")


def _storage_unit(unit: Component, surplus_costs: bool) -> Candidate | None:
    gives, takes = unit.steady("p_max_pu"), max(-unit.steady("p_min_pu"), 0)
    inward, outward = unit.by_period("efficiency_store"), unit.by_period("efficiency_dispatch")
    if not (unit["max_hours"] >= 0 and (inward >= 0).all() and (outward > 0).all()):
        raise InputError(f"{unit}: max_hours and the efficiencies cannot be below 0.")
    inflow_mw = _inflow_mw(unit, outward)
    trip = inward * outward
    cost = unit.by_period("marginal_cost") * unit.timeline.periods.running
    cycles = gives > 0 and takes > 0 and inward.all() and unit["max_hours"] > 0
    if surplus_costs and takes > 0 and not cycles:
        unit.omit("p_min_pu", "It cannot waste energy where prices are below 0.")
    if gives <= 0 or not (cycles or inflow_mw is not None):
        unit.leave_out("p_nom_min")
        return None
    if (trip > 1).any():
        unit.omit("efficiency_store", "A round trip that gains energy is taken to lose none.")
    storage = _energy(unit, outward / gives) | _level_cells(unit)
    storage["efficiency"] = tuple(trip.clip(max=1).tolist()) if inward.all() else None
    plant = candidate(unit, gives, plants={"variable_cost": tuple(cost.tolist())}, storage=storage)
    plant.inflow_mw = inflow_mw
    charging = takes / gives if inward.all() else 0.0
    # A case cannot tie a new store's charging to its MW, but by one rating for both.
    if plant.sizes[POWER].given or not charging:
        plant.shares = {"charge_mw": charging}
    elif not alike(takes, gives):
        unit.omit("p_min_pu", "An extendable unit charges at the rate at which it discharges.")
    elif surplus_costs and ((trip < 1).any() or (cost < 0).any()):
        effect = "It charges and discharges within one rating, which wastes less energy "
        unit.omit("p_min_pu", f"{effect}where prices are below 0.")
    return plant


def _energy(unit: Component, delivered: np.ndarray) -> Cells:
    """Size a unit's energy, of which `delivered` comes out for each MW of the plant."""
    hours = unit["max_hours"] * delivered / unit.timeline.store_pace
    if math.isinf(unit["max_hours"]):
        # It has no use for more than it can give in the whole record, unless some leaks away.
        if unit.series("standing_loss").any():
            unit.omit("max_hours", "It holds what it can give in a year, or in a longer record.")
        return {"duration_hours": max(YEAR_HOURS, 24 * len(unit.timeline.dates))}
    if not alike(hours, hours[0]):
        unit.omit("efficiency_dispatch", "What a full unit delivers is that of its first period.")
    return {"duration_hours": float(hours[0])} if hours[0] else {"energy_mwh": 0}


def _inflow_mw(unit: Component, outward: np.ndarray) -> np.ndarray | None:
    inflow = unit.series("inflow") * outward[:, None, None]
    if inflow.min() < 0:
        unit.omit("inflow", "Where it is below 0 it is raised to 0.")
    if not alike(inflow, inflow[0]):
        unit.omit("inflow", "All periods share one record, so each gets the first's inflow.")
    if inflow.max() > 0 and unit.series("spill_cost").any():
        unit.omit("spill_cost", "Spilling is free.")
    return inflow[0].clip(0).ravel() if inflow[0].max() > 0 else None


class Chain(NamedTuple):
    """A Store behind links of its own, such as a hydrogen chain or a battery with its inverters.

    A link's size, limit and cost all count what it takes in, at its bus0.
    """

    charger: Component
    store: Component
    discharger: Component

    def plant(self) -> Candidate:
        charger, store, discharger = self
        inward, outward = charger.by_period("efficiency"), discharger.steady("efficiency")
        sizes = {
            POWER: size_of(discharger, discharger.steady("p_max_pu") * outward),
            ENERGY: size_of(store, _usable_mwh(store) * outward),
            CHARGING: size_of(charger, charger.steady("p_max_pu")),
        }
        if sizes[POWER].most == math.inf and not sizes[POWER].yearly_cost:
            store.findings.notes.append(
                f"{discharger} is free and unlimited, so the MW that are planned for {store.name} "
                "are arbitrary. Give it a cost or a maximum."
            )
        # With no standing loss all that is charged comes out, and can pay for its charging then.
        cost = charger.by_period("marginal_cost") / inward + discharger.by_period("marginal_cost")
        cells = {"variable_cost": tuple((cost / outward * store.timeline.periods.running).tolist())}
        storage = {"efficiency": tuple((inward * outward).tolist())} | _level_cells(store)
        return Candidate(store.name, discharger, sizes, {"plants": cells, "storage": storage})


def chain_at(bus: str, components: Sequence[Component], regions: Mapping[str, str]) -> Chain | None:
    """Return what touches a Store's bus, if one plant can stand for it."""
    own = [component for component in components if bus in component.buses]
    roles = [[c for c in own if c.static.get(port) == bus] for port in ("bus1", "bus", "bus0")]
    if list(map(len, roles)) != [1, 1, 1]:
        return None
    chain = Chain(*(role[0] for role in roles))
    start, end = regions.get(chain.charger["bus0"]), regions.get(chain.discharger["bus1"])
    one_place = start is not None and start == end
    return chain if one_place and _runs_as_one(chain) and _is_sized_as_one(chain) else None


def _runs_as_one(chain: Chain) -> bool:
    charger, store, discharger = chain
    inward, outward = charger.series("efficiency"), discharger.series("efficiency")
    return bool(
        all((part.active == store.active).all() for part in chain)
        and not any(link.series("p_min_pu").any() for link in (charger, discharger))
        and all(link.series("p_max_pu").mean() > 0 for link in (charger, discharger))
        and (store.series("e_max_pu") > store.series("e_min_pu")).all()
        and (inward > 0).all()
        and (outward > 0).all()
        and (inward * outward <= 1).all()
        and alike(outward, outward.max())
        and not (charger.series("marginal_cost").any() and store.series("standing_loss").any())
    )


def _is_sized_as_one(chain: Chain) -> bool:
    """Only a store's MW have a least size and units. A size that is given is a free limit."""
    charger, store, discharger = chain
    ranges = [part.size_range() for part in chain]
    if not discharger.size_range()[1]:
        return False
    if all(least == most < math.inf for least, most in ranges):
        return True
    # Charging with no limit and no cost would be read as sharing the plant's rating.
    if ranges[0][1] == math.inf and not (charger.extendable and charger.capital_cost > 0):
        return False
    return not any(p.extendable and (p.size_range()[0] or p.module) for p in (charger, store))
