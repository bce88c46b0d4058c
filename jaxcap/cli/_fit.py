"""`jaxcap fit`."""

import enum
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcap._errors import InputError
from jaxcap.cli import _history
from jaxcap.cli._console import print_table, say, warn

if TYPE_CHECKING:
    from jaxcap.studies import Season

Errors = enum.StrEnum("Errors", ["spread", "forecast", "rule"])
Seasons = enum.StrEnum("Seasons", ["quarters", "months", "weeks", "year"])
Correlation = enum.StrEnum("Correlation", ["auto", "sample", "shrink", "factor"])


def fit(
    history: _history.Files,
    out: Annotated[Path, typer.Option(metavar="CASE", help="A case's folder, new or existing.")],
    zones: Annotated[
        int | None,
        typer.Option(metavar="N", help="Zones a day, 1 to 96. Default: the case's, or 4."),
    ] = None,
    follow_curve: Annotated[
        bool, typer.Option("--follow-curve", help="Cut zones to follow the load, not equally.")
    ] = False,
    seasons: Annotated[
        Seasons | None, typer.Option(help="Default: the case's, or quarters.")
    ] = None,
    weekends: Annotated[
        bool, typer.Option("--weekends", help="Split each season into weekday and weekend.")
    ] = False,
    errors: Annotated[
        Errors,
        typer.Option(
            help="The spread about the seasonal mean, the forecast's error, or the rule of "
            "probability 0.99 at 6% of the peak."
        ),
    ] = Errors.spread,
    periods: Annotated[
        str | None,
        typer.Option(
            metavar="YEARS", help="Project to these, as in 2030,2035. Default: the case's."
        ),
    ] = None,
    growth: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="Yearly growth after the history. Default: as fitted."),
    ] = None,
    correlation: Annotated[
        Correlation, typer.Option(help="auto shrinks them when days are few.")
    ] = Correlation.auto,
    factors: Annotated[int, typer.Option(metavar="N", help="For --correlation factor.")] = 3,
    widen: Annotated[
        bool, typer.Option("--widen", help="Widen the deviations to match heavy tails.")
    ] = False,
    timezone: _history.Timezone = None,
    since: _history.Since = None,
    until: _history.Until = None,
    actual: _history.Actual = None,
    forecast: _history.Forecast = None,
    time: _history.Time = None,
    clock: _history.Clock = None,
    stamps: _history.Stamps = None,
    dayfirst: _history.Dayfirst = None,
    unit: _history.Unit = None,
    decimal: _history.Decimal = None,
    encoding: _history.Encoding = None,
    sheet: _history.Sheet = None,
    keep_suspects: _history.KeepSuspects = False,
) -> None:
    """Fit a case's demand, seasons and correlations to a history of load."""
    arguments = dict(locals())
    from jaxcap.io import read_case, read_outline, write_fit
    from jaxcap.report import fit_grid
    from jaxcap.studies import RECORD_FILE, FitOptions, fit_demand

    outline = read_outline(out)
    if zones is None:
        zones = len(outline.equal_zones) or 4
    options = FitOptions(
        zones=zones,
        zone_labels=outline.equal_zones if len(outline.equal_zones) == zones else (),
        follow_curve=follow_curve,
        seasons=_seasons(seasons, weekends, outline.seasons),
        errors=errors.value,
        periods=_periods(periods, outline.periods),
        growth=_history.parse_growth(growth),
        correlation=correlation.value,
        factors=factors,
        widen=widen,
        keep_suspects=keep_suspects,
    )
    fitted = fit_demand(_history.load(history, arguments), options)
    _history.tell(fitted.notes, fitted.warnings, fitted.suspects, keep_suspects)
    done = write_fit(out, fitted.tables, {RECORD_FILE: fitted.record.to_json().encode()})
    grid = fit_grid(fitted.tables["demand"], fitted.tables["seasons"])
    print_table(grid.caption, grid.columns, grid.labels)
    say("\n" + "\n".join(done))
    try:
        read_case(out)
    except InputError as error:
        warn(f"The case needs mending before it can be solved.\n{error}")
    else:
        say(f"Next: jaxcap solve {shlex.quote(str(out))} --out results")


def _seasons(scheme: Seasons | None, weekends: bool, labels: list[str]) -> "list[Season]":
    """Keep the case's own seasons where they serve, since its other tables name them."""
    from jaxcap.studies import divide_the_year, seasons_named, standard_seasons

    own, standard = seasons_named(labels), standard_seasons(scheme or "quarters", weekends)
    if len(own) != len(labels) or not divide_the_year(own):
        return standard
    spans = [{(s.first, s.last, s.kind) for s in seasons} for seasons in (own, standard)]
    return own if spans[0] == spans[1] or not (scheme or weekends) else standard


def _periods(text: str | None, own: list[int]) -> list[int]:
    from jaxcap.studies import FIRST_YEAR

    if text is not None:
        if not re.fullmatch(r"((19|2[01])\d\d[, ]*)+", text):
            raise InputError(f"--periods takes years such as 2030,2035; got {text!r}.")
        return sorted({int(year) for year in re.findall(r"\d{4}", text)})
    if len(own) > 1 and own[0] < FIRST_YEAR:
        raise InputError(
            f"Demand cannot be projected to the case's period {own[0]}, which is not a year. "
            "Name the periods by their first years."
        )
    return [year for year in own if year >= FIRST_YEAR]
