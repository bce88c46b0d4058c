"""The result tables, each as a mapping from column name to array."""

from collections.abc import Callable

import numpy as np

from jaxcap.adequacy import MEASURES
from jaxcap.planning._model._system import COST_KINDS
from jaxcap.planning._results._accounts import accounts
from jaxcap.planning._results._columns import Columns, long_table, snapshot_keys
from jaxcap.planning._results._outcome import Outcome


def _region_of(outcome: Outcome) -> Columns:
    if (network := outcome.case.network) is None:
        return {}
    return {"region": np.array(network.regions, object)[network.plant_region, None]}


def _builds(outcome: Outcome) -> Columns:
    case, built, fleet = outcome.case, outcome.built, outcome.fleet
    return long_table(
        outcome.calendar.keys,
        "plant",
        case.plants.names,
        built_mw=built.capacity_mw,
        capacity_mw=fleet.capacity_mw,
        built_mwh=built.capacity_mwh,
        capacity_mwh=fleet.capacity_mwh,
        capacity_credit=outcome.adequacy.capacity_credit,
        **_region_of(outcome),
        built_charge_mw=built.drawn_mw(case),
        capacity_charge_mw=fleet.drawn_mw(case),
    )


def _dispatch(outcome: Outcome) -> Columns:
    return long_table(
        snapshot_keys(outcome),
        "plant",
        outcome.case.plants.names,
        output_mw=outcome.clean(outcome.mean_day(outcome.flows.output)),
        workable_mw=outcome.workable_mw,
        curtailed_mw=outcome.mean_day(outcome.curtailed_mw),
        stored_mwh=outcome.mean_day(outcome.flows.stored),
    )


def _zones(outcome: Outcome) -> Columns:
    demand, calendar, workable = outcome.case.demand, outcome.calendar, outcome.workable_mw.sum(0)
    columns = snapshot_keys(outcome) | {
        "hours": calendar.hours,
        "mean_mw": demand.mean_mw,
        "forecast_mw": demand.forecast_mw,
        "std_mw": demand.std_mw,
        "workable_mw": workable,
        "reserve_mw": workable - demand.mean_mw,
        "risk": outcome.adequacy.zone_risk,
        "unserved_mwh": outcome.adequacy.unserved_mwh,
        "energy_price": outcome.by_load(outcome.mean_day(outcome.energy_price)),
        "reserve_price": outcome.by_load(outcome.reserve_price),
    }
    if outcome.case.record is not None:
        columns["days"] = calendar.days[calendar.snapshot_block]
        columns["shed_mw"] = outcome.mean_day(outcome.flows.shed).sum(axis=0)
    return columns


def _reliability(outcome: Outcome) -> Columns:
    (risk, error), calendar = outcome.adequacy.risk, outcome.calendar
    return calendar.block_keys | {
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
    errors, lost = outcome.adequacy.yearly_error, outcome.adequacy.yearly
    demand_mwh = calendar.yearly(outcome.case.demand.mean_mw)
    emitted = outcome.system.emissions_t.value(outcome.x).sum(axis=0)
    return calendar.keys | {
        "years": calendar.years,
        "weight": calendar.weight,
        "yearly_cost": outcome.yearly_costs.sum(axis=0),
        "demand_mwh": demand_mwh,
        "co2_t": calendar.by_period(emitted),
        "co2_limit_price": outcome.limit_price("co2_limit_t")[0],
        "loss_of_load_days": lost["loss_of_load_days"],
        "unserved_mwh": lost["unserved_mwh"],
        "reserve_margin": outcome.adequacy.reserve_margin(len(calendar.seasons)),
        "loss_of_load_hours": lost["loss_of_load_hours"],
        "fleet_loss_of_load_days": outcome.adequacy.whole_fleet.yearly["loss_of_load_days"],
        "cost_per_mwh": outcome.yearly_costs.sum(axis=0)
        / np.where(demand_mwh > 0, demand_mwh, np.nan),
        "firm_price_per_kw": calendar.yearly(outcome.by_load(outcome.reserve_price)) / 1e3,
        **{f"{name}_error": error for name, error in zip(MEASURES, errors, strict=True)},
    }


def _generation(outcome: Outcome) -> Columns:
    plants = outcome.case.plants
    columns = {"technology": np.array(plants.technologies, object)[:, None]}
    columns |= accounts(outcome) | _region_of(outcome)
    return long_table(outcome.calendar.keys, "plant", plants.names, **columns)


def _technologies(outcome: Outcome) -> Columns:
    labels = np.array(outcome.case.plants.technologies, object)
    names = tuple(dict.fromkeys(labels))
    members = np.array([labels == name for name in names])
    return long_table(outcome.calendar.keys, "technology", names, **accounts(outcome, members))


def _costs(outcome: Outcome) -> Columns:
    calendar, yearly = outcome.calendar, outcome.yearly_costs
    columns = {"yearly_cost": yearly, "discounted_cost": yearly * calendar.weight}
    return long_table(calendar.keys, "kind", COST_KINDS, **columns)


def _fuel_use(outcome: Outcome) -> Columns:
    return long_table(
        outcome.calendar.block_keys,
        "fuel",
        outcome.case.fuels.names,
        burn_mj=outcome.system.burn_mj.value(outcome.x),
        co2_t=outcome.system.emissions_t.value(outcome.x),
        limit_price=outcome.limit_price("limit_mj"),
    )


def _limits(outcome: Outcome) -> Columns:
    parts = []
    for column, limit in outcome.system.limits.items():
        keys = outcome.calendar.block_keys
        if limit.by == "period":
            keys = outcome.calendar.keys | {"season": np.full(len(limit.value.T), None)}
        keys["limit"] = np.full(len(keys["period"]), column, dtype=object)
        columns = {"used": limit.use(outcome.x), "price": outcome.limit_price(column)}
        parts.append(long_table(keys, "name", limit.names, value=limit.value, **columns))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {name: values[np.isfinite(columns["value"])] for name, values in columns.items()}


def futures_table(outcome: Outcome) -> Columns:
    """Sums are over each future's own periods, and losses are those of its worst."""
    calendar, lost = outcome.calendar, outcome.adequacy.yearly
    emitted = calendar.by_period(outcome.system.emissions_t.value(outcome.x).sum(axis=0))
    return {
        "future": np.array(calendar.futures, object),
        "probability": calendar.probability,
        "total_cost": outcome.future_costs,
        "built_mw": np.bincount(calendar.future, outcome.built.capacity_mw.sum(axis=0)),
        "co2_t": np.bincount(calendar.future, emitted * calendar.years),
        **{name: lost[name].reshape(len(calendar.futures), -1).max(axis=1) for name in MEASURES},
    }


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
    "technologies": _technologies,
}
