"""`jaxcap backtest`."""

import enum
from collections.abc import Callable, Iterable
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
    region: _history.Region = None,
    profile: _history.Profile = None,
    temperature: _history.Temperature = None,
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
    if stored.summary.get("futures"):
        raise InputError(
            f"The plan in {results} is for several futures, and real days show only one. To test "
            "how load and weather are modelled, backtest a plan for the case without futures.csv. "
            "To try this fleet on other years, put them in the case and use `jaxcap assess CASE "
            "--plan RESULTS`."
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
        grid = report.weather_backtest_grid(judged)
        verdict = report.weather_backtest_verdict(judged)
    else:
        tried = _with_normal_errors(stored, arguments, options)
        days, summary = tried.days, tried.summary()
        page = report.backtest_page(tried, name)
        grid = report.backtest_grid(tried)
        verdict = report.backtest_verdict(tried)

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
    from jaxcap import io, studies
    from jaxcap.system import FIT_FILE

    for name in filter(given.get, ("profile", "temperature")):
        raise InputError(f"--{name} is for a plan with a weather record, and this one has none.")
    text = stored.attachments.get(FIT_FILE)
    record = None if text is None else studies.FitRecord.from_json(text)
    if record is not None:
        given["timezone"] = given["timezone"] or record.timezone
    ahead = (options.errors or (record.errors if record else "spread")) != "spread"
    history, _ = _load(stored, given, record.regions.columns if record else [], {}, ahead)
    ready = None
    if stored.summary.get("units_fail") or "regions" in stored.tables:
        copy = io.read_case_copy(stored.attachments)
        case = copy.case()
        ready = studies.KeptReady(case, io.read_fleet(given["results"], case)[0], copy.ready_mw)
        use_cache(not given["no_cache"])
    with activity("Trying the days"):
        tried = studies.backtest(stored.tables, history, record, options, ready)
    _history.tell(tried.said, options.keep_suspects)
    return tried


def _on_a_record(
    stored: "Results", given: dict[str, Any], options: "BacktestOptions"
) -> "WeatherBacktest":
    from jaxcap import io, studies
    from jaxcap.system import FIT_FILE

    copy = io.read_case_copy(stored.attachments)
    fit = studies.fit_for(stored.attachments.get(FIT_FILE), copy.dates)
    if fit is not None:
        for name, value in ({"timezone": fit.timezone} | fit.reading).items():
            given[name] = value if given.get(name) is None else given[name]
    fitted = fit.profiles if fit else {}
    profiles = _profiles(copy.profiles, fitted, given["profile"])
    profiles |= _temperatures(copy.lacking_temperature, fitted, given["temperature"])
    history, shares = _load(stored, given, fit.regions.columns if fit else [], profiles, False)
    _history.check_regions(shares, history)

    def on_record(weather: "pd.DataFrame") -> "tuple[Case, Fleet]":
        case = copy.case(weather)
        return case, io.read_fleet(given["results"], case)[0]

    reliability = stored.tables["reliability"]
    plan = studies.PlanOnRecord(stored.summary, reliability, copy.dates, copy.steps, fit, on_record)
    use_cache(not given["no_cache"])
    with activity("Judging the fleet"):
        tried = studies.backtest_weather(plan, history, shares, options)
    _history.tell(tried.said, options.keep_suspects)
    return tried


def _load(
    stored: "Results",
    given: dict[str, Any],
    fitted: list[str],
    profiles: dict[str, str],
    forecasts: bool,
) -> "tuple[pd.DataFrame, dict[str, pd.Series]]":
    """Find each region's load as the user says, as the fit did, or by the region's name."""
    names = list(stored.tables["regions"]["region"].unique()) if "regions" in stored.tables else []
    if given["region"] and not names:
        raise InputError("--region is for a plan with regions, and this one has none.")
    if names and given["actual"]:
        raise InputError("The plan has regions, so --region takes the place of --actual.")
    texts = given["region"] or (fitted if names else []) or [f"{name}={name}" for name in names]
    history, shares = _history.load(given | {"region": texts}, profiles, forecasts)
    found = [column.partition(".")[2] for column in history if column.startswith("actual_mw.")]
    own = {n: [other for other in found if _history.same_name(n, other)] for n in names}
    if len(found) != len(names) or not all(own.values()):
        raise InputError(
            f"The plan has the regions {', '.join(names)}, and the history {', '.join(found)}. "
            "Give each of the plan's as --region NAME=COLUMN."
        )
    kinds = "actual_mw", "forecast_mw"
    spelled = {
        f"{kind}.{own[n][0]}": f"{kind}.{n}" for n in names for kind in kinds if n not in found
    }
    return history.rename(columns=spelled), shares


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


def _temperatures(
    lacking: Callable[[Iterable[str]], str], fitted: dict[str, str], texts: list[str] | None
) -> dict[str, str]:
    """Find the temperatures as the user says, or else as the fit did."""
    from jaxcap.system import is_temperature

    if not lacking([]):
        if texts:
            raise InputError("--temperature has no part, since no outages of the plan follow it.")
        return {}
    own = {name: text for name, text in fitted.items() if is_temperature(name)}
    found = _history.parse_temperatures(texts) or own
    if plants := lacking(found):
        raise InputError(
            f"The outages of {plants} follow the temperature, so these days need one too. Give "
            "--temperature COLUMN, or REGION=COLUMN for each region."
        )
    return found
