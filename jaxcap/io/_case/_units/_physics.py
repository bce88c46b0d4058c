"""Warnings of numbers that nature rules out in their column's unit, with the likely unit."""

import numpy as np

from jaxcap.io._case._cells import Cells
from jaxcap.io._case._units._spellings import (
    EFFICIENCY,
    HEAT_RATE,
    MJ_PER_MWH,
    STD_SHARE,
    Spelling,
    spellings_of,
)

# What is possible, and what is usual enough to name a unit by.
_HEAT_RATES = MJ_PER_MWH / np.array([1.0, 0.04])
_USUAL_HEAT_RATES = MJ_PER_MWH / np.array([0.7, 0.15])
# In t/MJ. Blast furnace gas has 0.00026; natural gas has 0.00005, and lignite 0.00011.
_CO2_FACTORS, _USUAL_CO2_FACTORS = (2e-7, 4e-4), (4.5e-5, 1.2e-4)
# Even an hour ahead, load is not known to better than about this share.
_LEAST_DEVIATION = 0.004
_SEVERAL = 3  # plants; fewer may be stand-ins for imports or for lost load


def advice(likely: list[Spelling]) -> str:
    """Return sentences that name the likely units, and the columns that take them."""
    if not likely:
        return "Check its unit."
    units = " or ".join(one.written.removesuffix("/year") for one in likely)
    units = units.replace("money/", "for each ", 1).replace("money/", "")
    names = " or ".join(one.name for one in likely)
    return f"Is it {'' if units.startswith('for') else 'in '}{units}? Then put it under {names}."


def _likely(table: Cells, column: str, row: int, usual: np.ndarray | tuple[float, float]) -> str:
    value = abs(table.written[column][row])
    scaled = (one for one in spellings_of(column) if not one.is_relative)
    return advice([one for one in scaled if usual[0] <= value * one.factor <= usual[1]])


def warn_of_heat_rates(plants: Cells) -> None:
    rates = plants[HEAT_RATE]
    impossible = (rates > 0) & ((rates < _HEAT_RATES[0]) | (rates > _HEAT_RATES[1]))
    for row, report in plants.each(impossible & plants.given("fuels"), HEAT_RATE, warn=True):
        written = plants.written[HEAT_RATE][row]
        hint = _likely(plants, HEAT_RATE, row, _USUAL_HEAT_RATES)
        if 0.1 <= written <= 1:
            hint = f"Is it an efficiency? Then put it under {EFFICIENCY}."
        elif 20 < written <= 100:
            hint = f"Is it an efficiency in percent? Then put it under {EFFICIENCY}, with its %."
        elif 1 < written < 5:
            hint = f"Is it MWh of fuel for each MWh? Then put its inverse under {EFFICIENCY}."
        percent = 100 * MJ_PER_MWH / rates[row]
        report(f"{plants.cells(HEAT_RATE)[row]} means an efficiency of {percent:,.6g}%. {hint}")


def warn_of_emissions(fuels: Cells) -> None:
    column = "co2_t_per_mj"
    factors = abs(fuels[column])
    # A small factor may be meant, unless a column for larger units holds one for each MJ.
    low, high = _USUAL_CO2_FACTORS
    written = abs(fuels.written[column])
    small = (factors < _CO2_FACTORS[0]) & (written >= low) & (written <= 4e3 * high)
    for row, report in fuels.each(small | (factors > _CO2_FACTORS[1]), column, warn=True):
        times = factors[row] / 9.5e-5
        hint = _likely(fuels, column, row, _USUAL_CO2_FACTORS)
        report(f"{fuels.cells(column)[row]} is {times:,.4g} times the CO2 of coal. {hint}")


def warn_of_deviations(demand: Cells) -> None:
    load = np.fmax(demand["mean_mw"], demand["forecast_mw"])
    std, written, cells = demand["std_mw"], demand.written["std_mw"], demand.cells("std_mw")
    uncertain = (load > 0) & (std > 0) & (demand.spelled["std_mw"] != STD_SHARE)
    if not uncertain.any():
        return
    share = std / np.where(uncertain, load, np.nan)
    usual = np.median(share[uncertain])
    relative = (share < _LEAST_DEVIATION) & (written >= 0.001) & (written <= 50)
    for row, report in demand.each(relative & (usual < _LEAST_DEVIATION), "std_mw", warn=True):
        what, sign = ("a share", "") if written[row] < 1 else ("a percentage", ", with its %")
        report(
            f"{cells[row]} is only {100 * share[row]:.2g}% of the load. Is it {what} of the load? "
            f"Then put it under {STD_SHARE}{sign}."
        )
    # One region or night with little load may well have a large error.
    large = (share >= 0.75) & ((usual >= 0.75) | (std > load[uncertain].max()))
    for row, report in demand.each(large & (np.sqrt(std) < load / 2), "std_mw", warn=True):
        report(
            f"{cells[row]} is {share[row]:,.3g} times the load. Is it a variance? Then give its "
            f"square root, {np.sqrt(written[row]):.4g}."
        )


def warn_of_sizes(plants: Cells, existing: np.ndarray, peak_mw: float) -> None:
    """Compare the `existing` rows of plants.csv with the load."""
    sizes = plants["capacity_mw"]
    counted = existing & (sizes > 0)
    if np.count_nonzero(counted) < _SEVERAL or not peak_mw > 0:
        return
    first = plants.mask(np.flatnonzero(counted)[:1])
    if np.median(sizes[counted]) > 10 * peak_mw:
        text = "most existing plants are over 10 times", "they in kW, or is the load in GW"
    elif sizes[counted].sum() < peak_mw / 200:
        text = "all existing plants together are under 0.5% of", "they in GW, or is the load in kW"
    else:
        return
    fault = f"{text[0]} the peak load of {peak_mw:,.6g} MW. Are {text[1]}?"
    plants.flag(first, "capacity_mw", fault, warn=True)
