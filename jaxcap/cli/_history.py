"""The arguments with which `fit` and `backtest` read a history."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcap._errors import InputError
from jaxcap.cli._console import note, warn

if TYPE_CHECKING:
    import pandas as pd

    from jaxcap.studies import Findings

_PANEL = "Reading the history"
_SUSPECTS_SHOWN = 8


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_PANEL)


Files = Annotated[
    list[Path], typer.Argument(metavar="HISTORY...", help="Files of load and weather, or folders.")
]
Timezone = Annotated[str | None, _option("TZ", "Where the load is, such as America/Chicago.")]
Since = Annotated[str | None, _option("DATE", "The first day to use: 2018-01-01, or 2018.")]
Until = Annotated[str | None, _option("DATE", "The last day to use: 2017-12-31, or 2017.")]
Actual = Annotated[str | None, _option("COLUMN", 'The load. "A+B" adds columns, and "*" all load.')]
Forecast = Annotated[str | None, _option("COLUMN", "The forecast, or none.")]
Profile = Annotated[
    list[str] | None,
    _option(
        "NAME=COLUMN",
        "For a weather record: a share of capacity, or NAME=OUTPUT/CAPACITY with a column or MW "
        "as capacity. Give it once for each profile.",
    ),
]
Temperature = Annotated[
    list[str] | None,
    _option(
        "COLUMN",
        "For a weather record: the temperature that outages follow. REGION=COLUMN gives a "
        "region its own, and COLUMN/F states the scale: C, F or K.",
    ),
]
Region = Annotated[
    list[str] | None,
    _option(
        "NAME=COLUMN",
        'Keeps a region\'s load apart. Give it once for each, or "*" for every column of load.',
    ),
]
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


def reading(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a command's arguments that say how to read its files."""
    from jaxcap.io import HistoryOptions

    return {field.name: arguments[field.name] for field in dataclasses.fields(HistoryOptions)}


def load(
    arguments: dict[str, Any], profiles: Mapping[str, str] = {}, forecasts: bool = False
) -> "tuple[pd.DataFrame, dict[str, pd.Series]]":
    """Read the load and the profiles that a command's `arguments` ask for, and say what it took."""
    from jaxcap.io import HistoryOptions, load_history
    from jaxcap.studies import Findings
    from jaxcap.system import is_temperature

    span = _period(arguments["since"], "--since"), _period(arguments["until"], "--until")
    options = HistoryOptions(**reading(arguments))
    regions = arguments.get("region") or ()
    history, shares, said = load_history(
        arguments["history"], options, profiles, regions, forecasts
    )
    tell(Findings(notes=said.notes, warnings=said.warnings))
    titles = {n: f"The {n}" if is_temperature(n) else f"Profile {n}" for n in shares}
    return _within(history, *span), {n: _within(shares[n], *span, titles[n]) for n in shares}


def parse_profiles(texts: Sequence[str] | None) -> dict[str, str]:
    profiles: dict[str, str] = {}
    for text in texts or ():
        name, equals, column = map(str.strip, text.partition("="))
        column = column if equals else name
        if not (re.search(r"[^\W_]", name) and column):
            raise InputError(f"--profile takes NAME=COLUMN or NAME=OUTPUT/CAPACITY; got {text!r}.")
        if re.match(r"temperature[\W_]*c(?![^\W_])", name, re.IGNORECASE):
            raise InputError(f"A profile cannot be called {name}. Give --temperature COLUMN.")
        if any(same_name(name, other) for other in profiles):
            raise InputError(f"--profile names {name} twice. To add columns, write {name}=A+B.")
        profiles[name] = column
    return profiles


def parse_temperatures(texts: Sequence[str] | None) -> dict[str, str]:
    """Return where each temperature is found, by its column in the record."""
    from jaxcap.system import TEMPERATURE

    temperatures: dict[str, str] = {}
    for text in texts or ():
        region, equals, column = map(str.strip, text.rpartition("="))
        if not column or (equals and not region):
            raise InputError(f"--temperature takes COLUMN or REGION=COLUMN; got {text!r}.")
        name = f"{TEMPERATURE}.{region}" if region else TEMPERATURE
        if any(same_name(name, other) for other in temperatures):
            raise InputError(
                f"--temperature is given twice for {region or 'all regions'}. Write REGION=COLUMN "
                "for each region, or A+B for the mean of two columns."
            )
        temperatures[name] = column
    return temperatures


def check_regions(columns: Iterable[str], history: "pd.DataFrame") -> None:
    """Refuse a temperature for a region that has no load."""
    from jaxcap.system import is_temperature

    known = [column.partition(".")[2] for column in history if column.startswith("actual_mw.")]
    for region in (name.partition(".")[2] for name in filter(is_temperature, columns)):
        if region and region.casefold() not in map(str.casefold, known):
            raise InputError(
                f"--temperature names the region {region}, and the load has "
                f"{', '.join(known) or 'no regions'}."
            )


def same_name(one: str, other: str) -> bool:
    """Say whether a case would take two names for one column."""
    return re.findall(r"[^\W_]+", one.casefold()) == re.findall(r"[^\W_]+", other.casefold())


def _within(
    series: Any, since: "pd.Period | None", until: "pd.Period | None", what: str = "The history"
) -> Any:
    wall = series.index.tz_localize(None)
    first, last = since.start_time if since else wall.min(), until.end_time if until else wall.max()
    chosen = series[(wall >= first) & (wall <= last)]
    if chosen.empty:
        raise InputError(
            f"{what} runs from {wall.min():%Y-%m-%d} to {wall.max():%Y-%m-%d}, and has nothing in "
            "the dates chosen."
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


def tell(said: "Findings", kept: bool = False) -> None:
    """Show what a study has to say."""
    for line in said.notes:
        note(line)
    if suspects := said.suspects:
        fate = "were kept" if kept else "were left out (--keep-suspects uses them)"
        lines = [f"  {suspect}" for suspect in suspects[:_SUSPECTS_SHOWN]]
        more = [f"  and {len(suspects) - len(lines):,} more"] * (len(suspects) > len(lines))
        warn("\n".join([f"Suspect values {fate}:", *lines, *more]))
    for line in said.warnings:
        warn(line)


def parse_share(text: str | None, flag: str = "--growth") -> float | None:
    try:
        return None if text is None else float(text.replace("%", "e-2"))
    except ValueError:
        raise InputError(f"{flag} takes a rate such as 0.02 or 2%; got {text!r}.") from None
