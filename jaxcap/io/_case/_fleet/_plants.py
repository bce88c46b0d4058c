"""The fleet and its fuels from a case's tables."""

from collections.abc import Mapping

import numpy as np

from jaxcap.io._case._fleet._owned import check_status, investment, read_owned, warn_if_free
from jaxcap.io._case._labels import Axis
from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.io._case._units._spellings import EFFICIENCY, HEAT_RATE
from jaxcap.system import Asset, Calendar, Fuels, Plants

Tables = Mapping[str, CaseTable]


def check_plant_rows(tables: Tables, axes: Mapping[str, Axis]) -> tuple[np.ndarray, np.ndarray]:
    """Check what needs no calendar. Return which plants are new, and what each row may burn."""
    table = tables["plants"]
    new, existing = check_status(table, axes, "plant")
    table.flag(
        existing & np.isinf(table["capacity_mw"]), "capacity_mw", "an existing plant needs one."
    )
    fuelled, heat = table.given("fuels"), HEAT_RATE
    table.flag(fuelled & ~table.given(heat), heat, "a plant that burns fuel needs one.")
    stores = np.append(_listed(tables["storage"], axes), [False, False])
    efficient = table.given(heat) & (table.spelled(heat) == EFFICIENCY)
    lossy = (table[heat] > 0) & ~(efficient & (table.written(heat) == 1))
    misplaced = lossy & efficient & stores[table.codes["plant"]]
    table.flag(misplaced, heat, f"a store's efficiency belongs in {tables['storage'].name}.")
    table.flag(~fuelled & lossy, "fuels", "is blank, so fuel is free.", warn=True)
    table.flag(fuelled & stores[table.codes["plant"]], "fuels", "storage burns no fuel.")
    following = table.given("profile") & stores[table.codes["plant"]]
    table.flag(following, "profile", "storage follows no profile.")
    for other in tables["profiles"], tables["hydro"]:
        other.flag(stores[other.codes["plant"]], "plant", f"is also in {tables['storage'].name}.")
    return new, table.chosen("fuels", axes["fuel"], ";/")


def _listed(
    table: CaseTable, axes: Mapping[str, Axis], rows: np.ndarray | bool = True
) -> np.ndarray:
    return np.isin(np.arange(len(axes["plant"])), table.codes["plant"][table.placed & rows])


def read_plants(
    tables: Tables,
    grid: CaseGrid,
    calendar: Calendar,
    new: np.ndarray,
    burns: np.ndarray,
    outage_rate: np.ndarray,
) -> Plants:
    table, hydro = tables["plants"], tables["hydro"]
    owned = read_owned(table, grid, calendar, new, "plant")
    rows, storage = owned.rows, tables["storage"]
    stores = grid.rows_of(storage, "plant", grid.periods, complete=True)
    energy = _energy(storage, stores, owned.power, owned.annuity, new)
    charging, apart = _charging(storage, stores, owned.power, owned.annuity, new)
    warn_if_free(table, owned, new[:, None] & (stores < 0), "plant")

    water = grid.rows_of(hydro, "plant", grid.blocks)
    daily, stress = hydro.at(water, "energy_mwh_per_day"), hydro.at(water, "stress_mwh_per_day")
    following = _listed(table, grid.axes, table.given("profile"))
    output_share, firm_share = _shares(tables, grid, calendar, outage_rate)
    text = "is more than capacity_mw, the most that can stand."
    table.flag(table["min_capacity_mw"] > table["capacity_mw"], "min_capacity_mw", text)
    return Plants(
        names=grid.axes["plant"].names,
        technologies=_technologies(table, len(new)),
        new=new,
        variable=_listed(tables["profiles"], grid.axes) | following,
        storage=_listed(storage, grid.axes),
        power=owned.power,
        energy=energy,
        charging=charging,
        charges_apart=apart,
        in_service=owned.in_service,
        lifetime_years=owned.lifetime_years,
        burns=burns[rows].transpose(0, 2, 1),
        heat_rate=np.nan_to_num(table.at(rows, HEAT_RATE)),
        variable_cost=table.at(rows, "variable_cost"),
        reserve_cost=table.at(rows, "reserve_cost"),
        efficiency=storage.at(stores, "efficiency"),
        standing_loss=storage.at(stores, "standing_loss"),
        starts_empty=storage.is_true(stores, "starts_empty"),
        duration_hours=storage.at(stores, "duration_hours"),
        daily_mwh=daily,
        stress_mwh=np.where(np.isnan(stress), daily, stress),
        output_share=output_share,
        firm_share=firm_share,
        can_retire=table.is_true(rows, "can_retire"),
        min_capacity_mw=table.at(rows, "min_capacity_mw") * owned.in_service,
        whole_mw=np.zeros(len(new)),
        has_outage_rate=outage_rate > 0,
    )


def _technologies(table: CaseTable, count: int) -> tuple[str, ...]:
    """Return each plant's `technology`, which may be blank, in the spelling that comes first."""
    cells, names = table.cells("technology"), [""] * count
    given = Axis(cells, table.name, complete=True)
    for row in np.flatnonzero(table.given("technology") & table.placed).tolist():
        names[table.codes["plant"][row]] = given.names[given.code(cells[row]) or 0]
    return tuple(names)


def _energy(
    table: CaseTable, rows: np.ndarray, power: Asset, annuity: np.ndarray, new: np.ndarray
) -> Asset:
    size, duration = table.at(rows, "energy_mwh"), table.at(rows, "duration_hours")
    existing = ~new[:, None] & (rows >= 0)
    sizes = table.given("energy_mwh").astype(int) + table.given("duration_hours")
    text = "an existing store needs either this or duration_hours."
    table.flag(table.mask(rows[existing]) & (sizes != 1), "energy_mwh", text)
    size = np.where(existing & np.isinf(size), duration * power.size, size)
    return Asset(
        size=np.where(rows >= 0, size, 0.0),
        max_build=np.full(rows.shape, np.inf),
        investment_cost=investment(table, rows, "{}_per_mwh", annuity, new),
        fixed_cost=table.at(rows, "fixed_cost_per_mwh"),
    )


def _charging(
    table: CaseTable, rows: np.ndarray, power: Asset, annuity: np.ndarray, new: np.ndarray
) -> tuple[Asset, np.ndarray]:
    """Return what stores may draw, and which of them have that sized apart from their rating."""
    size, fixed_cost = table.at(rows, "charge_mw"), table.at(rows, "charge_fixed_cost")
    investment_cost = investment(table, rows, "charge_{}", annuity, new)
    apart = (~np.isnan(size) | (fixed_cost + investment_cost > 0)).any(axis=1)
    size = np.where(np.isnan(size), np.where(new[:, None], np.inf, power.size), size)
    charging = Asset(
        size=np.where(apart[:, None], size, 0.0),
        max_build=np.full(rows.shape, np.inf),
        investment_cost=investment_cost,
        fixed_cost=fixed_cost,
    )
    return charging, apart


def _shares(
    tables: Tables, grid: CaseGrid, calendar: Calendar, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the shares of capacity that can give output, and that can be workable."""
    outages, profiles, availability = tables["outages"], tables["profiles"], tables["availability"]
    rows = grid.rows_of(outages, "plant", grid.blocks)
    up = (1 - rate) * (1 - outages.at(rows, "maintenance_share"))
    rows = grid.rows_of(availability, "plant", grid.snapshots)
    share = availability.at(rows, "availability") * up[:, calendar.snapshot_block]
    rows = grid.rows_of(profiles, "plant", grid.snapshots, complete=True)
    profile = np.where(rows >= 0, profiles.at(rows, "profile"), 1.0)
    firm = np.where(rows >= 0, np.minimum(profiles.at(rows, "firm_share"), profile), 1.0)
    return share * profile, share * firm


def read_fuels(table: CaseTable, grid: CaseGrid) -> Fuels:
    table.flag(~table.given("price_per_mj"), "price_per_mj", "is blank, so it is 0.", warn=True)
    rows = grid.rows_of(table, "fuel", grid.blocks, complete=True)
    columns = {column: table.at(rows, column) for column in table.schema.numbers}
    return Fuels(names=grid.axes["fuel"].names, **columns)
