"""`jaxcap backtest`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from jaxcap._errors import InputError
from jaxcap.cli import _history
from jaxcap.cli._console import JsonFlag, note, print_json, print_table, say, warn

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
    """Count the real days on which a plan would have covered every zone."""
    arguments = dict(locals())
    from jaxcap import io, report, studies

    stored = io.read_results(results)
    if "day" in stored.tables["zones"] or stored.summary.get("units_fail"):
        raise InputError(
            f"A backtest tries errors of demand alone, and the plan in {results} was made for a "
            "weather record or for units that fail. `jaxcap assess CASE --plan RESULTS` tries its "
            "fleet on any case with the same plants and periods, such as one with other years."
        )
    text = stored.attachments.get(studies.RECORD_FILE)
    record = None if text is None else studies.FitRecord.from_json(text)
    if record is not None and record.timezone is not None:
        arguments["timezone"] = timezone or record.timezone
    options = studies.BacktestOptions(
        errors=errors and errors.value,
        growth=_history.parse_growth(growth),
        period=period,
        keep_suspects=keep_suspects,
    )
    tried = studies.backtest(stored.tables, _history.load(history, arguments), record, options)
    _history.tell(tried.notes, tried.warnings, tried.suspects, keep_suspects)

    folder = out or (results if results.is_dir() else results.parent)
    page = report.backtest_page(tried, str(stored.summary.get("name", "")))
    try:
        io.write_files(
            folder, {"backtest.csv": io.csv_bytes(tried.days), "backtest.html": page.encode()}
        )
        note(f"Wrote {folder / 'backtest.html'}, and each day's margin to backtest.csv.")
    except InputError as error:
        if out is not None:
            raise
        warn(f"{error} Give --out for the plot.")
    if json:
        print_json(tried.summary())
    else:
        grid = report.backtest_grid(tried)
        print_table(grid.caption, grid.columns, grid.labels)
        say(f"\n{report.backtest_verdict(tried)}", "bold")
