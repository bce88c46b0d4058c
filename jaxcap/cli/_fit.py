"""`jaxcap fit`."""

import enum
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcap._errors import InputError
from jaxcap.cli import _history
from jaxcap.cli._console import print_table, say, say_next, warn

if TYPE_CHECKING:
    from jaxcap.report import Grid
    from jaxcap.studies import Season

Errors = enum.StrEnum("Errors", ["spread", "forecast", "rule", "weather"])
Seasons = enum.StrEnum("Seasons", ["quarters", "months", "weeks", "year"])
Correlation = enum.StrEnum("Correlation", ["auto", "sample", "shrink", "factor"])


def fit(
    history: _history.Files,
    out: Annotated[Path, typer.Option(metavar="CASE", help="A case's folder, new or existing.")],
    zones: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Zones a day, 1 to 96. Default: the case's, or 4; for weather, 24."
        ),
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
            help="The spread about the seasonal mean, the forecast's error, the rule of "
            "probability 0.99 at 6% of the peak, or the days themselves as a weather record."
        ),
    ] = Errors.spread,
    profile: _history.Profile = None,
    temperature: _history.Temperature = None,
    load_error: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="For a weather record. Default: the doubt about growth and about other years.",
        ),
    ] = None,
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
        bool | None,
        typer.Option("--widen/--no-widen", help="Match heavy tails, as the fit does by default."),
    ] = None,
    timezone: _history.Timezone = None,
    since: _history.Since = None,
    until: _history.Until = None,
    actual: _history.Actual = None,
    forecast: _history.Forecast = None,
    region: _history.Region = None,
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
    """Fit a case's demand to a history of load, or make its weather record."""
    arguments = dict(locals())
    from jaxcap.io import read_case
    from jaxcap.planning import tail_warnings

    _refuse_idle_options(arguments)
    grids, done = (_fit_weather if errors == Errors.weather else _fit_normal)(arguments)
    for grid in grids:
        print_table(grid.caption, grid.columns, grid.labels)
    say("\n" + "\n".join(done))
    try:
        case = read_case(out)
    except InputError as error:
        warn(f"The case needs mending before it can be solved.\n{error}")
    else:
        warnings = case.warnings if errors == Errors.weather else tail_warnings(case)
        for text in warnings:
            warn(text)
        if errors != Errors.weather and not warnings:
            say(
                "Normal errors serve for levels up to 0.99. For a rarer target, such as 0.1 days "
                "a year, make a record with --errors weather."
            )
        say_next(out)


def _refuse_idle_options(given: dict[str, Any]) -> None:
    if given["region"] and given["actual"]:
        raise InputError("--region names the columns of load, and so does --actual. Give one.")
    if given["widen"] and given["errors"] == Errors.rule:
        raise InputError("The rule fixes the deviations, so they cannot be widened.")
    if given["errors"] == Errors.weather:
        idle = [n for n in ("follow_curve", "seasons", "weekends", "widen", "forecast") if given[n]]
        idle += ["correlation"] * (given["correlation"] != Correlation.auto)
        cause = "is for normal errors, and has no part in --errors weather"
    else:
        idle = [name for name in ("profile", "temperature", "load_error") if given[name]]
        cause = "is for a weather record. Add --errors weather"
    if idle:
        raise InputError(f"--{idle[0].replace('_', '-')} {cause}.")


def _fit_normal(given: dict[str, Any]) -> "tuple[list[Grid], list[str]]":
    from jaxcap.io import read_outline, write_fit
    from jaxcap.report import fit_grid
    from jaxcap.studies import FitOptions, fit_demand

    outline = read_outline(given["out"])
    zones = (len(outline.equal_zones) or 4) if given["zones"] is None else given["zones"]
    options = FitOptions(
        zones=zones,
        zone_labels=outline.equal_zones if len(outline.equal_zones) == zones else (),
        seasons=_seasons(given["seasons"], given["weekends"], outline.seasons),
        errors=given["errors"].value,
        periods=_periods(given["periods"], outline.periods),
        growth=_history.parse_share(given["growth"]),
        correlation=given["correlation"].value,
        widen=given["widen"] is not False,
        regions=given["region"] or (),
        **{name: given[name] for name in ("follow_curve", "factors", "keep_suspects")},
    )
    fitted = fit_demand(_history.load(given, {}, options.errors == "forecast")[0], options)
    _history.tell(fitted.said, options.keep_suspects)
    done = write_fit(given["out"], fitted.tables, fitted.record.to_json())
    return [fit_grid(fitted.tables["demand"], fitted.tables["seasons"])], done


def _fit_weather(given: dict[str, Any]) -> "tuple[list[Grid], list[str]]":
    from jaxcap.io import read_outline, write_record
    from jaxcap.report import record_grids
    from jaxcap.studies import WeatherOptions, fit_weather

    options = WeatherOptions(
        steps=24 if given["zones"] is None else given["zones"],
        periods=_periods(given["periods"], read_outline(given["out"], weather=True).periods),
        growth=_history.parse_share(given["growth"]),
        load_error=_history.parse_share(given["load_error"], "--load-error"),
        keep_suspects=given["keep_suspects"],
        reading=_history.reading(given),
        profiles=_history.parse_profiles(given["profile"])
        | _history.parse_temperatures(given["temperature"]),
        regions=given["region"] or (),
    )
    history, shares = _history.load(given, options.profiles)
    _history.check_regions(shares, history)
    fitted = fit_weather(history, shares, options)
    _history.tell(fitted.said, options.keep_suspects)
    record = fitted.record.to_json()
    return record_grids(fitted), write_record(given["out"], fitted.days, fitted.periods, record)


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
