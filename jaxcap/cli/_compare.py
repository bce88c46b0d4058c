"""`jaxcap compare`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcap.cli._cache import NoCacheFlag, use_cache_for
from jaxcap.cli._console import JsonFlag, note, print_json, say
from jaxcap.cli._options import (
    CaseArgument,
    DaysOption,
    HoursOption,
    LevelOption,
    RuleOption,
    UnservedOption,
    VerboseFlag,
    load_case,
    parse_level,
)
from jaxcap.cli._progress import activity
from jaxcap.cli._solve import show_grids


def compare(
    context: typer.Context,
    case: CaseArgument,
    reliability: LevelOption = None,
    loss_of_load_days: DaysOption = None,
    loss_of_load_hours: HoursOption = None,
    unserved_share: UnservedOption = None,
    reserve_margin: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="The fixed margin above each zone's forecast, or a record's median yearly peak.",
        ),
    ] = 0.15,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write comparison.csv here.")
    ] = None,
    rule: RuleOption = None,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
    no_cache: NoCacheFlag = False,
) -> None:
    """Set the plan beside simpler rules by cost and true risk, and say what hedging is worth."""
    use_cache_for(context, case, not no_cache)
    from jaxcap import io, planning, report, solver

    level = parse_level(reliability)
    loaded = load_case(case).with_target(
        level, loss_of_load_days, loss_of_load_hours, unserved_share
    )
    context.with_resource(solver.compile_in_haste())
    with activity("Solving each plan", verbose) as progress:
        table = planning.compare(
            loaded, reserve_margin=reserve_margin, rule=rule, progress=progress
        )
    if out is not None:
        io.write_files(out, {"comparison.csv": io.csv_bytes(table)})
    if as_json:
        plans = table.to_dict("records")
        print_json({"format": 1, "name": loaded.name, "currency": loaded.currency, "plans": plans})
    else:
        say(f"{loaded.name}: {report.describe_case(loaded)['Target']}", "bold")
        show_grids(report.comparison_grids(table, loaded, reserve_margin))
        for text in report.comparison_remarks(table, loaded):
            say(f"\n{text}")
    if out is not None:
        note(f"Wrote {out / 'comparison.csv'}.")
    if table["status"][0] != "optimal":
        note("There is no joint plan. `jaxcap solve` says why.")
        raise typer.Exit(1)
