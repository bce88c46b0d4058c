"""The plants and their fuels from a case's tables."""

import numpy as np

from jaxcap.io._case._fleet import _owned
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._rows import CaseTable, Tables
from jaxcap.io._case._units._spellings import EFFICIENCY, HEAT_RATE
from jaxcap.system import Asset, Calendar, Fuels, Plants


def check_plants(tables: Tables) -> None:
    """Check what needs no calendar."""
    table, storage = tables["plants"], tables["storage"]
    _owned.check_owned(table)
    endless = _owned.with_status(table, "existing") & np.isinf(table["capacity_mw"])
    table.flag(endless, "capacity_mw", "an existing plant needs one.")
    fuelled = table.given("fuels")
    table.flag(fuelled & ~table.given(HEAT_RATE), HEAT_RATE, "a plant that burns fuel needs one.")
    stores = table.rows_about(storage.lists())
    efficient = table.given(HEAT_RATE) & (table.spelled[HEAT_RATE] == EFFICIENCY)
    lossy = (table[HEAT_RATE] > 0) & ~(efficient & (table.written[HEAT_RATE] == 1))
    text = f"a store's efficiency belongs in {storage.name}."
    table.flag(lossy & efficient & stores, HEAT_RATE, text)
    table.flag(~fuelled & lossy, "fuels", "is blank, so fuel is free.", warn=True)
    table.flag(fuelled & stores, "fuels", "storage burns no fuel.")
    table.flag(table.given("profile") & stores, "profile", "storage follows no profile.")
    for other in tables["profiles"], tables["hydro"]:
        other.flag(other.rows_about(storage.lists()), "plant", f"is also in {storage.name}.")
    _burns(table)  # which reports unknown fuels


def _burns(table: CaseTable) -> np.ndarray:
    return table.chosen("fuels", table.axes["fuel"], ";/")


def read_plants(tables: Tables, calendar: Calendar, outage_rate: np.ndarray) -> Plants:
    table, storage, hydro = tables["plants"], tables["storage"], tables["hydro"]
    in_service = _owned.read_service(table, calendar)
    power = _owned.read_power(table, calendar)
    energy = _energy(storage, table, calendar)
    charging, apart = _charging(storage, table, calendar)
    _owned.warn_if_free(table, power, storage.in_force < 0)
    daily, stress = hydro.at("energy_mwh_per_day"), hydro.at("stress_mwh_per_day")
    output_share, firm_share = _shares(tables, calendar, outage_rate)
    text = "is more than capacity_mw, the most that can stand."
    table.flag(table["min_capacity_mw"] > table["capacity_mw"], "min_capacity_mw", text)
    return Plants(
        names=table.names,
        technologies=_technologies(table),
        new=_owned.is_new(table),
        variable=tables["profiles"].lists() | table.lists(table.given("profile")),
        storage=storage.lists(),
        power=power,
        energy=energy,
        charging=charging,
        charges_apart=apart,
        in_service=in_service,
        lifetime_years=table.at("lifetime_years"),
        burns=_burns(table)[table.in_force].transpose(0, 2, 1),
        heat_rate=np.nan_to_num(table.at(HEAT_RATE)),
        variable_cost=table.at("variable_cost"),
        reserve_cost=table.at("reserve_cost"),
        efficiency=storage.at("efficiency"),
        standing_loss=storage.at("standing_loss"),
        starts_empty=storage.is_true("starts_empty"),
        duration_hours=storage.at("duration_hours"),
        daily_mwh=daily,
        stress_mwh=np.where(np.isnan(stress), daily, stress),
        output_share=output_share,
        firm_share=firm_share,
        can_retire=table.is_true("can_retire"),
        min_capacity_mw=table.at("min_capacity_mw") * in_service,
        whole_mw=np.zeros(len(table.names)),
        has_outage_rate=outage_rate > 0,
    )


def _technologies(table: CaseTable) -> tuple[str, ...]:
    """Return each plant's `technology`, which may be blank, in the spelling that comes first."""
    cells = table.cells("technology")
    given = Axis(cells, table.name, complete=True)
    names = [""] * len(table.names)
    for row in np.flatnonzero(table.given("technology") & table.placed).tolist():
        names[table.codes["plant"][row]] = given.names[given.code(cells[row]) or 0]
    return tuple(names)


def _energy(table: CaseTable, plants: CaseTable, calendar: Calendar) -> Asset:
    size = table.spread(table["energy_mwh"], 0.0)
    existing = ~_owned.is_new(plants)[:, None] & (table.in_force >= 0)
    unclear = table.given("energy_mwh") == table.given("duration_hours")
    text = "an existing store needs either this or duration_hours."
    table.flag(table.rows_at(existing) & unclear, "energy_mwh", text)
    by_duration = table.at("duration_hours") * plants.at("capacity_mw")
    return Asset(
        size=np.where(existing & np.isinf(size), by_duration, size),
        max_build=np.full(size.shape, np.inf),
        investment_cost=_owned.read_investment(table, "{}_per_mwh", plants, calendar),
        fixed_cost=table.at("fixed_cost_per_mwh"),
    )


def _charging(table: CaseTable, plants: CaseTable, calendar: Calendar) -> tuple[Asset, np.ndarray]:
    """Return what stores may draw, and which of them have that sized apart from their rating."""
    size, fixed_cost = table.at("charge_mw"), table.at("charge_fixed_cost")
    investment_cost = _owned.read_investment(table, "charge_{}", plants, calendar)
    apart = (~np.isnan(size) | (fixed_cost + investment_cost > 0)).any(axis=1)
    default = np.where(_owned.is_new(plants)[:, None], np.inf, plants.at("capacity_mw"))
    charging = Asset(
        size=np.where(apart[:, None], np.where(np.isnan(size), default, size), 0.0),
        max_build=np.full(size.shape, np.inf),
        investment_cost=investment_cost,
        fixed_cost=fixed_cost,
    )
    return charging, apart


def _shares(tables: Tables, calendar: Calendar, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the shares of capacity that can give output, and that can be workable."""
    up = (1 - rate) * (1 - tables["outages"].at("maintenance_share"))
    share = tables["availability"].at("availability") * up[:, calendar.snapshot_block]
    profiles = tables["profiles"]
    profile = profiles.spread(profiles["profile"], 1.0)
    firm = np.minimum(profiles.spread(profiles["firm_share"], 1.0), profile)
    return share * profile, share * firm


def read_fuels(table: CaseTable) -> Fuels:
    table.flag(~table.given("price_per_mj"), "price_per_mj", "is blank, so it is 0.", warn=True)
    return Fuels(names=table.names, **{column: table.at(column) for column in table.schema.numbers})
