"""`jaxcap backtest`."""

import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcap._errors import InputError
from jaxcap.cli import _history
from jaxcap.cli._cache import NoCacheFlag, use_cache
from jaxcap.cli._console import JsonFlag, note, print_json, print_table, say, warn
from jaxcap.cli._progress import activity

if TYPE_CHECKING:
    import pandas as pd

    from jaxcap.io import Results
    from jaxcap.studies import Backtest, BacktestOptions, WeatherBacktest
    from jaxcap.system import Case, Fleet

Errors = enum.StrEnum("Errors", ["spread", "forecast"])


def backtest(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="What `jaxcap solve --out` wrote.")
    ],
    history: _history.Files,
    errors: Annotated[
        Errors | None,
        typer.Option(help="What the case's deviations are. Default: as fitted, or spread."),
    ] = None,
    growth: Annotated[
        str | None,
        typer.Option(metavar="RATE", help="Moves load to the plan's year. Default: as fitted."),
    ] = None,
    period: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="The period to try. Default: the one of each day."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For backtest.html and .csv. Default: with RESULTS."),
    ] = None,
    json: JsonFlag = False,
    timezone: _history.Timezone = None,
    since: _history.Since = None,
    until: _history.Until = None,
    actual: _history.Actual = None,
    forecast: _history.Forecast = None,
    profile: _history.Profile = None,
    time: _history.Time = None,
    clock: _history.Clock = None,
    stamps: _history.Stamps = None,
    dayfirst: _history.Dayfirst = None,
    unit: _history.Unit = None,
    decimal: _history.Decimal = None,
    encoding: _history.Encoding = None,
    sheet: _history.Sheet = None,
    keep_suspects: _history.KeepSuspects = False,
    no_cache: NoCacheFlag = False,
) -> None:
    """Try a plan on real days: count those that it covers, or with a record find their risk."""
    arguments = dict(locals())
    from jaxcap import io, report, studies

    stored = io.read_results(results)
    if "regions" in stored.tables:
        raise InputError(
            f"The plan in {results} has regions, and a backtest cannot judge their lines. Fit the "
            "other years into a copy of the case, and use `jaxcap assess CASE --plan RESULTS`."
        )
    options = studies.BacktestOptions(
        errors=errors and errors.value,
        growth=_history.parse_share(growth),
        period=period,
        keep_suspects=keep_suspects,
    )
    name = str(stored.summary.get("name", ""))
    if "day" in stored.tables["zones"]:
        judged = _on_a_record(stored, arguments, options)
        days, summary = judged.days, judged.summary()
        page = report.weather_backtest_page(judged, name)
        grid, verdict = (
            report.weather_backtest_grid(judged),
            report.weather_backtest_verdict(judged),
        )
    else:
        tried = _with_normal_errors(stored, arguments, options)
        days, summary, page = tried.days, tried.summary(), report.backtest_page(tried, name)
        grid, verdict = report.backtest_grid(tried), report.backtest_verdict(tried)

    folder = out or (results if results.is_dir() else results.parent)
    try:
        io.write_files(folder, {"backtest.csv": io.csv_bytes(days), "backtest.html": page.encode()})
        note(f"Wrote {folder / 'backtest.html'}, and each day's margin to backtest.csv.")
    except InputError as error:
        if out is not None:
            raise
        warn(f"{error} Give --out for the plot.")
    if json:
        print_json(summary)
    else:
        print_table(grid.caption, grid.columns, grid.labels)
        say(f"\n{verdict}", "bold")


def _with_normal_errors(
    stored: "Results", given: dict[str, Any], options: "BacktestOptions"
) -> "Backtest":
    from jaxcap import studies

    if stored.summary.get("units_fail"):
        raise InputError(
            f"The plan in {given['results']} was made for normal errors and units that fail, and "
            "a count of the days covered would leave the units out. Plan on a record, from "
            "`jaxcap fit --errors weather`, or use `jaxcap assess CASE --plan RESULTS`."
        )
    if given["profile"]:
        raise InputError("--profile is for a plan with a weather record, and this one has none.")
    text = stored.attachments.get(studies.RECORD_FILE)
    record = None if text is None else studies.FitRecord.from_json(text)
    if record is not None:
        given["timezone"] = given["timezone"] or record.timezone
    tried = studies.backtest(stored.tables, _history.load(given["history"], given), record, options)
    _history.tell(tried.notes, tried.warnings, tried.suspects, options.keep_suspects)
    return tried


def _on_a_record(
    stored: "Results", given: dict[str, Any], options: "BacktestOptions"
) -> "WeatherBacktest":
    from jaxcap import io, studies

    copy = io.read_case_copy(stored.attachments)
    fit = studies.fit_for(stored.attachments.get(studies.RECORD_FILE), copy.dates)
    if fit is not None:
        for name, value in ({"timezone": fit.timezone} | fit.reading).items():
            given[name] = value if given.get(name) is None else given[name]
    profiles = _profiles(copy.profiles, fit.profiles if fit else {}, given["profile"])
    history, shares = _history.load_with_profiles(given["history"], given, profiles)

    def on_record(weather: "pd.DataFrame") -> "tuple[Case, Fleet]":
        case = copy.with_record(weather)
        return case, io.read_fleet(given["results"], case)[0]

    reliability = stored.tables["reliability"]
    plan = studies.PlanOnRecord(stored.summary, reliability, copy.dates, copy.steps, fit, on_record)
    use_cache(not given["no_cache"])
    with activity("Judging the fleet"):
        tried = studies.backtest_weather(plan, history, shares, options)
    _history.tell(tried.said.notes, tried.said.warnings, tried.said.suspects, options.keep_suspects)
    return tried


def _profiles(
    followed: list[str], fitted: dict[str, str], texts: list[str] | None
) -> dict[str, str]:
    """Find each profile that plants follow as the user says, as the fit did, or by its name."""
    given = _history.parse_profiles(texts)
    for name in given:
        if not any(_history.same_name(name, other) for other in followed):
            known = f"They follow {', '.join(followed)}." if followed else "They follow none."
            raise InputError(f"No plant of the plan follows a profile {name}. {known}")
    offers = [*given.items(), *fitted.items()]
    return {
        name: next((text for other, text in offers if _history.same_name(name, other)), name)
        for name in followed
    }
