"""A plan's risk beside a simulation of it."""

from typing import TYPE_CHECKING

from jaxcap.report._grids import cells, keyed_grid, rounded
from jaxcap.report._page import Grid
from jaxcap.report._plan._view import View

if TYPE_CHECKING:
    import pandas as pd


def verification_grids(view: View, table: "pd.DataFrame | None") -> list[Grid]:
    """Return the check of the days, and where repairs add to those, that of hours and energy."""
    if table is None:
        return []
    seasons = view.plan.reliability[[*view.calendar.keys, "days"]]
    table = table.assign(**seasons).sort_values("agrees", kind="stable")
    stated, found, least, most = (
        table["days"] * (1 - table[name]) for name in ("achieved", "covered", "high", "low")
    )
    columns = {
        "Days short": cells(stated, rounded),
        "Simulated": cells(found, rounded),
        "99.9% interval": _intervals(least, most),
        "Days drawn": cells(table["days_drawn"]),
    }
    verdicts = {"Agrees": ["yes" if agrees else "NO" for agrees in table["agrees"]]}
    by_days, caption = table["compared"].str.startswith("days").all(), "Monte Carlo check"
    labels = ["season"] * (len(view.calendar.seasons) > 1)
    if by_days:
        grids = [keyed_grid(caption, view.case, table, labels, columns | verdicts)]
    else:
        caption += ": units also fail within a day here, so more days are short by definition"
        grids = [keyed_grid(caption, view.case, table, labels, columns)]
    if by_days and (table["agrees"].all() or "unserved_mwh" not in table):
        return grids
    columns = {}
    for name, title, unit, size in (
        ("loss_of_load_hours", "LOLH", "hours", 1.0),
        ("unserved_mwh", "EUE", view.lost.name, view.lost.size),
    ):
        ends = (table[f"simulated_{name}_{end}"] / size for end in ("low", "high"))
        columns[f"{title}, {unit}"] = cells(table[name] / size, rounded)
        columns[f"Simulated {unit}"] = _intervals(*ends)
    caption = "Hours and energy short, beside the simulation's 99.9% intervals"
    if table["compared"].str.endswith("at most").any():
        caption += ". Repairs spare the stores, so it may find less, but not more"
    return [*grids, keyed_grid(caption, view.case, table, labels, columns | verdicts)]


def _intervals(lows: "pd.Series", highs: "pd.Series") -> list[str]:
    return [f"{rounded(low)} to {rounded(high)}" for low, high in zip(lows, highs, strict=True)]
