"""The arguments with which `fit` and `backtest` read a history."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcap._errors import InputError
from jaxcap.cli._console import note, warn

if TYPE_CHECKING:
    import pandas as pd

    from jaxcap.studies import Suspect

_PANEL = "Reading the history"
_SUSPECTS_SHOWN = 8


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_PANEL)


Files = Annotated[
    list[Path], typer.Argument(metavar="HISTORY...", help="Files of load, or folders of them.")
]
Timezone = Annotated[str | None, _option("TZ", "Where the load is, such as America/Chicago.")]
Since = Annotated[str | None, _option("DATE", "The first day to use: 2018-01-01, or 2018.")]
Until = Annotated[str | None, _option("DATE", "The last day to use: 2017-12-31, or 2017.")]
Actual = Annotated[str | None, _option("COLUMN", 'The load. "A+B" adds columns, and "*" all.')]
Forecast = Annotated[str | None, _option("COLUMN", "The forecast, or none.")]
Time = Annotated[str | None, _option("COLUMN", "The stamps or dates.")]
Clock = Annotated[str | None, _option("TZ", "The zone that stamps are written in, or local.")]
Stamps = Annotated[str | None, _option("start|end", "The end of its interval that a stamp marks.")]
Unit = Annotated[str | None, _option("TEXT", 'Such as kW, "10 MW", or MWh per interval.')]
Decimal = Annotated[str | None, _option("MARK", "The decimal mark, for numbers like 1,234.")]
Encoding = Annotated[str | None, _option("NAME", "The code page, such as cp1250.")]
Sheet = Annotated[str | None, _option("NAME", "The one sheet of a workbook to read.")]
Dayfirst = Annotated[
    bool | None,
    typer.Option("--dayfirst/--monthfirst", help="How to read 01/02/2024.", rich_help_panel=_PANEL),
]
KeepSuspects = Annotated[
    bool,
    typer.Option(
        "--keep-suspects", help="Use stretches that look like faults.", rich_help_panel=_PANEL
    ),
]


def load(files: Sequence[Path], arguments: dict[str, Any]) -> "pd.DataFrame":
    """Read the days that a command's `arguments` ask for, and say what was taken."""
    import dataclasses

    from jaxcap.io import HistoryOptions, load_history

    names = [field.name for field in dataclasses.fields(HistoryOptions)]
    since, until = _period(arguments["since"], "--since"), _period(arguments["until"], "--until")
    history, remarks = load_history(files, HistoryOptions(**{n: arguments[n] for n in names}))
    for line in remarks.notes:
        note(line)
    for line in remarks.doubts:
        warn(line)
    wall = history.index.tz_localize(None)
    first, last = since.start_time if since else wall.min(), until.end_time if until else wall.max()
    chosen = history[(wall >= first) & (wall <= last)]
    if chosen.empty:
        raise InputError(
            f"The history runs from {wall.min():%Y-%m-%d} to {wall.max():%Y-%m-%d}, and has "
            "nothing in the dates chosen."
        )
    return chosen


def _period(text: str | None, flag: str) -> "pd.Period | None":
    import pandas as pd

    try:
        if text is None or re.fullmatch(r"[12]\d{3}(-\d\d?){0,2}", text):
            return text and pd.Period(text)
    except ValueError:
        pass
    raise InputError(f"{flag} takes a date such as 2017-12-31, or a year; got {text!r}.")


def tell(
    remarks: Sequence[str], warnings: Sequence[str], suspects: "Sequence[Suspect]", kept: bool
) -> None:
    """Show what a study has to say."""
    for line in remarks:
        note(line)
    if suspects:
        fate = "were kept" if kept else "were left out (--keep-suspects uses them)"
        lines = [f"  {suspect}" for suspect in suspects[:_SUSPECTS_SHOWN]]
        more = [f"  and {len(suspects) - len(lines):,} more"] * (len(suspects) > len(lines))
        warn("\n".join([f"Suspect values {fate}:", *lines, *more]))
    for line in warnings:
        warn(line)


def parse_growth(text: str | None) -> float | None:
    try:
        return None if text is None else float(text.replace("%", "e-2"))
    except ValueError:
        raise InputError(f"--growth takes a rate such as 0.02 or 2%; got {text!r}.") from None
