"""What each technology carries, as a table and as a section of an assessment's page."""

from typing import TYPE_CHECKING

import numpy as np

from jaxcap.adequacy import ERROR_CONFIDENCE
from jaxcap.report._figures import stacked_bars
from jaxcap.report._grids import cells, keyed_grid, percent
from jaxcap.report._page import Grid, Legend, Part, Section
from jaxcap.report._style import GREY, PALETTE
from jaxcap.report._words import listing, span
from jaxcap.studies import Assessment

if TYPE_CHECKING:
    import pandas as pd

_RISKS = ("as many days short", "as many hours short", "as much energy unserved")
_CARRIED = PALETTE[-1]
_VISIBLE = 5e-4  # an error of a credit, which is shown to a thousandth


def elcc_grid(found: Assessment, table: "pd.DataFrame", caption: str) -> Grid:
    mw = table["capacity_mw"]
    stands = mw.where(mw > 0)
    carried = cells(table["elcc_mw"].where(mw > 0).round(2))
    marginal = cells(table["marginal_credit"], percent)
    if _is_sampled(table):
        carried = _with_errors(carried, table["elcc_mw_error"])
        marginal = _with_errors(marginal, 100 * table["marginal_credit_error"])
    columns = {
        "Capacity MW": cells(mw.round(2)),
        "ELCC MW": carried,
        "Average credit": cells(table["elcc_mw"] / stands, percent),
        "Marginal credit": marginal,
        "Next MW": cells(table["step_mw"].where(table["step_mw"] > 0).round(2)),
    }
    return keyed_grid(caption, found.case, table, ["technology"], columns)


def _is_sampled(table: "pd.DataFrame") -> bool:
    return bool((table["marginal_credit_error"] >= _VISIBLE).any())


def _with_errors(texts: list[str], errors: "pd.Series") -> list[str]:
    return [text and f"{text} ± {error:,.1f}" for text, error in zip(texts, errors, strict=True)]


def elcc_remarks(found: Assessment, table: "pd.DataFrame") -> list[str]:
    """Say what these rows mean, and where they are not at the fleet's own risk."""
    remarks = [
        "A technology's ELCC (effective load-carrying capability) is the steady load that it "
        f"carries: without it, so much less load would leave {_RISKS[found.measure]}."
        + " That load lies in the technology's own regions."
        * bool(found.case.network)
        + " The marginal credit is the load that its next MW would carry, as a share of them. "
        "Technologies help and displace each other, so their figures do not add up."
    ]
    if _is_sampled(table):
        remarks[0] += f" The errors (±) hold with {ERROR_CONFIDENCE:.0%} confidence."
    added = table["added_load_mw"]
    for sign, state, change in (
        (1, "has next to no risk", "more, at which risk begins"),
        (-1, "is nearly always short", "less, at which it serves a tenth of the time"),
    ):
        if len(rows := table[sign * added > 0]):
            keys = rows[list(found.case.calendar.keys)].drop_duplicates().to_numpy()
            periods = listing([" of future ".join(map(str, key[::-1])) for key in keys])
            where = f" in period{'s' * (len(keys) > 1)} {periods}" * (len(found.yearly) > 1)
            mw = span(abs(rows["added_load_mw"].to_numpy()))
            remarks.append(
                f"The fleet {state}{where}, so ELCC is measured with a steady load of {mw} MW "
                f"{change}."
            )
    if unknown := list(dict.fromkeys(table["technology"][table["marginal_credit"].isna()])):
        remarks.append(
            f"There is no marginal credit for {listing(unknown)}: none stands, and the case does "
            "not say how many hours it would store."
        )
    return remarks


def elcc_section(found: Assessment, worst: "pd.DataFrame", of_period: str) -> Section:
    """Draw the rows of the `worst` period, above a table of all."""
    text, *remarks = elcc_remarks(found, found.elcc)
    parts: list[Part] = [*remarks]
    if len(worst):
        worst = worst.sort_values("capacity_mw", ascending=False, kind="stable")
        mw, carried = worst["capacity_mw"], worst["elcc_mw"]
        average, marginal = 100 * carried / mw.where(mw > 0), 100 * worst["marginal_credit"]
        panels = {
            "ELCC (MW)": (carried, mw - carried),
            "Average credit (%)": (average, 100 - average),
            "Marginal credit (%)": (marginal, 100 - marginal),
        }
        bars = {title: np.nan_to_num(np.array(layers)) for title, layers in panels.items()}
        parts += [
            Legend({f"Load carried{of_period}": _CARRIED, "The rest of the capacity": GREY}),
            stacked_bars(list(worst["technology"]), bars, [_CARRIED, GREY], "technology"),
        ]
    return Section("What each technology carries", text, [*parts, elcc_grid(found, found.elcc, "")])
