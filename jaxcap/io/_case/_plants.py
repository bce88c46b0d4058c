"""The fleet and its fuels from a case's tables."""

import re
from collections.abc import Mapping

import numpy as np

from jaxcap.io._case._faults import suggest
from jaxcap.io._case._labels import Axis, fold
from jaxcap.io._case._rows import CaseGrid, CaseTable
from jaxcap.planning import Asset, Calendar, Fuels, Plants

Tables = Mapping[str, CaseTable]


def check_plant_rows(tables: Tables, axes: Mapping[str, Axis]) -> tuple[np.ndarray, np.ndarray]:
    """Check what needs no calendar. Return which plants are new, and what each row may burn."""
    table, cells = tables["plants"], tables["plants"].cells("status")
    status = np.array([fold(cell) for cell in cells], dtype=object)
    is_new, existing = status == "new", status == "existing"
    if table.has("status"):
        fault = "must be existing or new, got {!r}."
        table.flag(~is_new & ~existing, "status", lambda row: fault.format(cells[row]))
    new = _listed(table, axes, is_new)
    table.flag(
        existing & np.append(new, [False, False])[table.codes["plant"]],
        "status",
        "this plant is new in another row. Give the existing plant a name of its own.",
    )
    table.flag(
        existing & np.isinf(table["capacity_mw"]), "capacity_mw", "an existing plant needs one."
    )
    for column in ("investment_cost", "overnight_cost", "lifetime_years", "max_build_mw"):
        ignored = existing & table.given(column) & (table[column] != 0)
        table.flag(ignored, column, "is ignored for an existing plant.", warn=True)
    early = table["retirement_year"] <= table["first_year"]
    table.flag(early, "retirement_year", "must come after first_year.")
    for column in ("first_year", "retirement_year") if axes["period"].implied else ():
        table.flag(table.given(column), column, "needs a case whose periods have years.")

    fuelled, heat = table.given("fuels"), "heat_rate_mj_per_mwh"
    table.flag(fuelled & ~table.given(heat), heat, "a plant that burns fuel needs one.")
    table.flag(~fuelled & (table[heat] > 0), "fuels", "is blank, so fuel is free.", warn=True)
    stores = np.append(_listed(tables["storage"], axes), [False, False])
    table.flag(fuelled & stores[table.codes["plant"]], "fuels", "storage burns no fuel.")
    following = table.given("profile") & stores[table.codes["plant"]]
    table.flag(following, "profile", "storage follows no profile.")
    for other in tables["profiles"], tables["hydro"]:
        other.flag(stores[other.codes["plant"]], "plant", f"is also in {tables['storage'].name}.")
    return new, _fuel_choices(table, axes["fuel"])


def _listed(
    table: CaseTable, axes: Mapping[str, Axis], rows: np.ndarray | bool = True
) -> np.ndarray:
    return np.isin(np.arange(len(axes["plant"])), table.codes["plant"][table.placed & rows])


def _variable(tables: Tables, axes: Mapping[str, Axis]) -> np.ndarray:
    plants = tables["plants"]
    return _listed(tables["profiles"], axes) | _listed(plants, axes, plants.given("profile"))


def _fuel_choices(table: CaseTable, fuels: Axis) -> np.ndarray:
    # One more row, for the plants that `resolve` finds none for.
    burns = np.zeros((len(table) + 1, len(fuels)), bool)
    unknown = np.full(len(table), "", dtype=object)
    for row, cell in enumerate(table.cells("fuels")):
        parts = re.split("[;/]", cell) if fuels.code(cell) is None else [cell]
        for name in filter(None, map(str.strip, parts)):
            if (code := fuels.code(name)) is None:
                unknown[row] = name
            else:
                burns[row, code] = True

    def describe(row: int) -> str:
        name = unknown[row]
        hint = "Separate fuels by ; or /." if "," in name else suggest(name, fuels.names)
        return f"{name!r} is not in {fuels.source}. {hint}"

    table.flag((unknown != "") & fuels.complete, "fuels", describe)
    return burns


def read_plants(
    tables: Tables, grid: CaseGrid, calendar: Calendar, new: np.ndarray, burns: np.ndarray
) -> Plants:
    table, hydro = tables["plants"], tables["hydro"]
    rows = grid.rows_of(table, "plant", grid.periods, complete=True)
    in_service = ~(calendar.periods < table.at(rows, "first_year"))
    in_service &= ~(calendar.periods >= table.at(rows, "retirement_year"))
    _warn_of_late_retirements(table, rows, grid, calendar, in_service)
    lifetime, rate = table.at(rows, "lifetime_years"), table.at(rows, "interest_rate")
    annuity = _annuity(np.where(np.isnan(rate), calendar.discount_rate, rate), lifetime)
    power = Asset(
        size=table.at(rows, "capacity_mw"),
        max_build=table.at(rows, "max_build_mw"),
        investment_cost=_investment(table, rows, "", annuity, new),
        fixed_cost=table.at(rows, "fixed_cost"),
    )
    storage = tables["storage"]
    stores = grid.rows_of(storage, "plant", grid.periods, complete=True)
    energy = _energy(storage, stores, power, annuity, new)
    free = new[:, None] & np.isinf(power.size) & np.isinf(power.max_build) & (stores < 0)
    free &= power.investment_cost + power.fixed_cost == 0
    text = "this plant is free and unlimited, so the size that is built is arbitrary."
    table.flag(table.mask(rows[free]), "investment_cost", text, warn=True)

    water = grid.rows_of(hydro, "plant", grid.blocks)
    daily, stress = hydro.at(water, "energy_mwh_per_day"), hydro.at(water, "stress_mwh_per_day")
    output_share, firm_share = _shares(tables, grid, calendar)
    return Plants(
        names=grid.axes["plant"].names,
        technologies=_technologies(tables, grid, burns[rows[:, 0]]),
        new=new,
        variable=_variable(tables, grid.axes),
        storage=_listed(storage, grid.axes),
        power=power,
        energy=energy,
        in_service=in_service,
        lifetime_years=lifetime,
        burns=burns[rows].transpose(0, 2, 1),
        heat_rate=np.nan_to_num(table.at(rows, "heat_rate_mj_per_mwh")),
        variable_cost=table.at(rows, "variable_cost"),
        reserve_cost=table.at(rows, "reserve_cost"),
        efficiency=storage.at(stores, "efficiency"),
        duration_hours=storage.at(stores, "duration_hours"),
        daily_mwh=daily,
        stress_mwh=np.where(np.isnan(stress), daily, stress),
        output_share=output_share,
        firm_share=firm_share,
    )


def _warn_of_late_retirements(
    table: CaseTable, rows: np.ndarray, grid: CaseGrid, calendar: Calendar, in_service: np.ndarray
) -> None:
    """A plant stands through a whole period or not at all."""
    retires, last = table.at(rows, "retirement_year"), calendar.periods + calendar.years - 1
    plants, periods = np.nonzero(in_service & (retires <= last))
    found = dict(
        zip(rows[plants, periods].tolist(), zip(plants, periods, strict=True), strict=True)
    )

    def describe(row: int) -> str:
        plant, period = found[row]
        return (
            f"{grid.axes['plant'].names[plant]} retires in {retires[plant, period]:.0f}, but "
            f"serves until {last[period]}, the end of period {calendar.periods[period]}. Start a "
            "period in the year of its retirement, or retire it earlier."
        )

    table.flag(table.mask(list(found)), "retirement_year", describe, warn=True)


def _technologies(tables: Tables, grid: CaseGrid, burns: np.ndarray) -> tuple[str, ...]:
    """Return each plant's `technology`, or else what it burns or what kind it is."""
    fuels = np.array(grid.axes["fuel"].names, dtype=object)
    names = np.array([" or ".join(fuels[row]) or "no fuel" for row in burns], dtype=object)
    kinds = {
        "hydro": _listed(tables["hydro"], grid.axes),
        "wind and solar": _variable(tables, grid.axes),
        "storage": _listed(tables["storage"], grid.axes),
    }
    for name, plants in kinds.items():
        names[plants & ~burns.any(axis=1)] = name
    table = tables["plants"]
    given = Axis(table.cells("technology"), table.name, complete=True)
    for row in np.flatnonzero(table.given("technology") & table.placed).tolist():
        names[table.codes["plant"][row]] = given.names[
            given.code(table.cells("technology")[row]) or 0
        ]
    return tuple(names)


def _annuity(rate: np.ndarray, lifetime: np.ndarray) -> np.ndarray:
    """Return the yearly payment that repays 1 over the lifetime."""
    positive = np.where(rate > 0, rate, 1.0)
    return np.where(rate > 0, rate / -np.expm1(-lifetime * np.log1p(positive)), 1 / lifetime)


def _investment(
    table: CaseTable, rows: np.ndarray, suffix: str, annuity: np.ndarray, new: np.ndarray
) -> np.ndarray:
    yearly, overnight = f"investment_cost{suffix}", f"overnight_cost{suffix}"
    table.flag(
        (table[yearly] > 0) & (table[overnight] > 0), overnight, f"give it or {yearly}, not both."
    )
    unpaid = new[:, None] & (table.at(rows, overnight) > 0) & (annuity == 0)
    table.flag(table.mask(rows[unpaid]), overnight, "needs a lifetime_years or an interest_rate.")
    return table.at(rows, yearly) + annuity * table.at(rows, overnight)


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
        investment_cost=_investment(table, rows, "_per_mwh", annuity, new),
        fixed_cost=table.at(rows, "fixed_cost_per_mwh"),
    )


def _shares(tables: Tables, grid: CaseGrid, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Return the shares of capacity that can give output, and that can be workable."""
    outages, profiles, availability = tables["outages"], tables["profiles"], tables["availability"]
    rows = grid.rows_of(outages, "plant", grid.blocks)
    up = (1 - outages.at(rows, "forced_outage_rate")) * (1 - outages.at(rows, "maintenance_share"))
    rows = grid.rows_of(availability, "plant", grid.slots)
    share = availability.at(rows, "availability") * up[:, calendar.slot_block]
    rows = grid.rows_of(profiles, "plant", grid.slots, complete=True)
    profile = np.where(rows >= 0, profiles.at(rows, "profile"), 1.0)
    firm = np.where(rows >= 0, np.minimum(profiles.at(rows, "firm_share"), profile), 1.0)
    return share * profile, share * firm


def read_fuels(table: CaseTable, grid: CaseGrid) -> Fuels:
    table.flag(~table.given("price_per_mj"), "price_per_mj", "is blank, so it is 0.", warn=True)
    rows = grid.rows_of(table, "fuel", grid.blocks, complete=True)
    columns = {column: table.at(rows, column) for column in table.schema.numbers}
    return Fuels(names=grid.axes["fuel"].names, **columns)
