"""The result tables, each as a mapping from column name to array."""

from collections.abc import Callable

import numpy as np

from jaxcap.planning._model._system import COST_KINDS
from jaxcap.planning._results._accounts import accounts
from jaxcap.planning._results._outcome import Outcome

Columns = dict[str, np.ndarray]


def _periods(outcome: Outcome) -> Columns:
    return {"period": outcome.calendar.periods}


def _blocks(outcome: Outcome) -> Columns:
    calendar = outcome.calendar
    return {"period": calendar.periods[calendar.block_period], "season": calendar.block_season}


def _slots(outcome: Outcome) -> Columns:
    calendar = outcome.calendar
    keys = {name: labels[calendar.slot_block] for name, labels in _blocks(outcome).items()}
    if calendar.typical_days is not None:
        keys["day"] = (
            calendar.cycles.of_slot % (len(calendar.cycles.days) // len(calendar.periods)) + 1
        )
    return keys | {"zone": calendar.zones}


def _long(keys: Columns, label: str, names: tuple[str, ...], **values: np.ndarray) -> Columns:
    """Lay arrays of (names, keys) out as one row for each key and name."""
    columns = {name: np.repeat(labels, len(names)) for name, labels in keys.items()}
    columns[label] = np.tile(np.array(names, dtype=object), len(keys["period"]))
    return columns | {name: array.T.ravel() for name, array in values.items()}


def _builds(outcome: Outcome) -> Columns:
    plants, energy = outcome.case.plants, outcome.system.energy
    return _long(
        _periods(outcome),
        "plant",
        plants.names,
        built_mw=outcome.built_mw,
        capacity_mw=outcome.capacity_mw,
        built_mwh=outcome.amount(energy.built, plants.in_service),
        capacity_mwh=outcome.fleet.capacity_mwh,
        capacity_credit=outcome.adequacy.capacity_credit,
    )


def _dispatch(outcome: Outcome) -> Columns:
    plants, system = outcome.case.plants, outcome.system
    output = outcome.amount(system.output, plants.output_share)
    return _long(
        _slots(outcome),
        "plant",
        plants.names,
        output_mw=output,
        workable_mw=outcome.plant_workable_mw,
        curtailed_mw=outcome.curtailed_mw,
        stored_mwh=outcome.amount(system.stored, output),
    )


def _zones(outcome: Outcome) -> Columns:
    demand = outcome.case.demand
    reserve = outcome.workable_mw - demand.mean_mw
    columns = _slots(outcome) | {
        "hours": outcome.calendar.hours,
        "mean_mw": demand.mean_mw,
        "forecast_mw": demand.forecast_mw,
        "std_mw": outcome.adequacy.std_mw,
        "workable_mw": outcome.workable_mw,
        "reserve_mw": reserve,
        "risk": outcome.adequacy.zone_risk,
        "unserved_mwh": outcome.adequacy.unserved_mwh,
        "energy_price": outcome.energy_price,
        "reserve_price": outcome.reserve_price,
    }
    if (cycles := outcome.calendar.typical_days) is not None:
        columns["days"] = cycles.days[cycles.of_slot]
        columns["shed_mw"] = outcome.amount(outcome.model.cover.shed, demand.mean_mw)
    return columns


def _reliability(outcome: Outcome) -> Columns:
    (risk, error), calendar = outcome.adequacy.risk, outcome.calendar
    return _blocks(outcome) | {
        "days": calendar.days,
        "target": outcome.target,
        "achieved": 1 - risk,
        "error": error,
        "loss_of_load_days": calendar.days * risk,
        "unserved_mwh": calendar.by_block(outcome.adequacy.unserved_mwh),
        "reserve_margin": outcome.adequacy.reserve_margin(1),
        "marginal_cost_per_day": outcome.day_price,
    }


def _yearly(outcome: Outcome) -> Columns:
    calendar = outcome.calendar
    emitted = outcome.system.emissions_t.value(outcome.x).sum(axis=0)
    return _periods(outcome) | {
        "years": calendar.years,
        "weight": calendar.weight,
        "yearly_cost": outcome.yearly_costs.sum(axis=0),
        "demand_mwh": outcome.demand_mwh,
        "co2_t": calendar.by_period(emitted),
        "co2_limit_price": outcome.limit_price("co2_limit_t")[0],
        "loss_of_load_days": outcome.loss_of_load_days,
        "unserved_mwh": outcome.unserved_mwh,
        "reserve_margin": outcome.adequacy.reserve_margin(len(calendar.seasons)),
        "loss_of_load_hours": outcome.loss_of_load_hours,
        "fleet_loss_of_load_days": outcome.fleet_loss_of_load_days,
        "cost_per_mwh": outcome.yearly_costs.sum(axis=0)
        / np.where(outcome.demand_mwh > 0, outcome.demand_mwh, np.nan),
        "firm_price_per_kw": outcome.firm_price,
    }


def _generation(outcome: Outcome) -> Columns:
    plants = outcome.case.plants
    technology = np.tile(
        np.array(plants.technologies, dtype=object)[:, None], len(outcome.calendar.periods)
    )
    return _long(
        _periods(outcome), "plant", plants.names, technology=technology, **accounts(outcome)
    )


def _costs(outcome: Outcome) -> Columns:
    yearly = outcome.yearly_costs
    discounted = yearly * outcome.calendar.weight
    return _long(
        _periods(outcome), "kind", COST_KINDS, yearly_cost=yearly, discounted_cost=discounted
    )


def _fuel_use(outcome: Outcome) -> Columns:
    return _long(
        _blocks(outcome),
        "fuel",
        outcome.case.fuels.names,
        burn_mj=outcome.system.burn_mj.value(outcome.x),
        co2_t=outcome.system.emissions_t.value(outcome.x),
        limit_price=outcome.limit_price("limit_mj"),
    )


def _limits(outcome: Outcome) -> Columns:
    parts = []
    for column, limit in outcome.system.limits.items():
        keys = _blocks(outcome)
        if limit.by == "period":
            keys = _periods(outcome) | {"season": np.full(len(limit.value.T), None)}
        keys["limit"] = np.full(len(keys["period"]), column, dtype=object)
        used = limit.used.value(outcome.x)
        if limit.starts is not None:
            used = np.add.reduceat(used, limit.starts, axis=1)
        price = outcome.limit_price(column)
        parts.append(_long(keys, "name", limit.names, value=limit.value, used=used, price=price))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {name: values[np.isfinite(columns["value"])] for name, values in columns.items()}


BUILDERS: dict[str, Callable[[Outcome], Columns]] = {
    "builds": _builds,
    "dispatch": _dispatch,
    "zones": _zones,
    "reliability": _reliability,
    "yearly": _yearly,
    "costs": _costs,
    "fuel_use": _fuel_use,
    "limits": _limits,
    "generation": _generation,
}
