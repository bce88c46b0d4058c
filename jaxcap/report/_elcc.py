"""The ELCC of each technology, as a table and as a section of an assessment's page."""

import numpy as np

from jaxcap.adequacy import ERROR_CONFIDENCE
from jaxcap.report._figures import stacked_bars
from jaxcap.report._grids import Frame, cells, keyed_grid
from jaxcap.report._page import Grid, Part, Section
from jaxcap.report._style import GREY, PALETTE
from jaxcap.report._words import listing, percent, span
from jaxcap.studies import Assessment

_RISKS = ("as many days short", "as many hours short", "as much energy unserved")
_VISIBLE = 5e-4  # an error of a credit, which is shown to a thousandth


def elcc_grid(found: Assessment, table: Frame, caption: str) -> Grid:
    mw = table["capacity_mw"]
    elcc = cells(table["elcc_mw"].where(mw > 0).round(2))
    marginal = cells(table["marginal_credit"], percent)
    if _is_sampled(table):
        elcc = _with_errors(elcc, table["elcc_mw_error"])
        marginal = _with_errors(marginal, 100 * table["marginal_credit_error"])
    columns = {
        "Capacity MW": cells(mw.round(2)),
        "ELCC MW": elcc,
        "Average credit": cells(table["elcc_mw"] / mw.where(mw > 0), percent),
        "Marginal credit": marginal,
        "Next MW": cells(table["step_mw"].where(table["step_mw"] > 0).round(2)),
    }
    return keyed_grid(caption, found.case, table, ["technology"], columns)


def _is_sampled(table: Frame) -> bool:
    return bool((table["marginal_credit_error"] >= _VISIBLE).any())


def _with_errors(texts: list[str], errors: np.ndarray) -> list[str]:
    return [text and f"{text} ± {error:,.1f}" for text, error in zip(texts, errors, strict=True)]


def elcc_remarks(found: Assessment, table: Frame) -> list[str]:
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


def elcc_section(found: Assessment, worst: Frame, of_period: str) -> Section:
    """Draw the rows of the `worst` period, above a table of all."""
    text, *remarks = elcc_remarks(found, found.elcc)
    parts: list[Part] = [*remarks]
    if len(worst):
        worst = worst.sort_values("capacity_mw", ascending=False, kind="stable")
        mw, elcc = worst["capacity_mw"], worst["elcc_mw"]
        shares = {
            "ELCC (MW)": (elcc, mw),
            "Average credit (%)": (100 * elcc / mw.where(mw > 0), 100),
            "Marginal credit (%)": (100 * worst["marginal_credit"], 100),
        }
        own, rest = f"ELCC{of_period}", "The rest of the capacity"
        panels = {
            title: {own: np.nan_to_num(part), rest: np.nan_to_num(whole - part)}
            for title, (part, whole) in shares.items()
        }
        colours = {own: PALETTE[-1], rest: GREY}
        parts += stacked_bars(list(worst["technology"]), panels, colours, "technology")
    return Section("ELCC of each technology", text, [*parts, elcc_grid(found, found.elcc, "")])
