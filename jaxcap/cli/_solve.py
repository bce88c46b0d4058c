"""The commands that plan: `jaxcap solve` and `jaxcap compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcap._errors import InputError
from jaxcap.cli._cache import NoCacheFlag, use_cache_for
from jaxcap.cli._console import JsonFlag, note, print_json, print_table, say, say_facts, warn
from jaxcap.cli._options import CaseArgument, RuleOption, load_case
from jaxcap.cli._progress import activity, sampling

if TYPE_CHECKING:
    import pandas as pd

    from jaxcap.planning import Plan
    from jaxcap.report import Grid

_MOST_ROWS = 24

LevelOption = Annotated[
    str | None,
    typer.Option(
        metavar="LEVEL",
        help="The probability that a day is covered in all zones, in place of the case's targets. "
        "0 or none drops the chance constraints.",
    ),
]
DaysOption = Annotated[
    float | None,
    typer.Option(metavar="DAYS", help="A yearly target in place of the case's, such as 0.1."),
]
HoursOption = Annotated[
    float | None,
    typer.Option(metavar="HOURS", help="A yearly target in hours short, such as 3."),
]
UnservedOption = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE", help="A yearly target in unserved energy over demand, such as 0.00002."
    ),
]
VerboseFlag = Annotated[
    bool, typer.Option("--verbose", "-v", help="Log each Newton step to standard error.")
]


def _parse_level(text: str | None) -> float | None:
    if text is None:
        return None
    word = text.strip().lower()
    try:
        return 0.0 if word == "none" else float(word.replace("%", "e-2"))
    except ValueError:
        raise InputError(
            f"--reliability takes a number such as 0.95, or none; got {text!r}."
        ) from None


def solve(
    context: typer.Context,
    case: CaseArgument,
    reliability: LevelOption = None,
    loss_of_load_days: DaysOption = None,
    loss_of_load_hours: HoursOption = None,
    unserved_share: UnservedOption = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Write the tables and report.html here. A name ending in .xlsx gives a workbook.",
        ),
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check the plan's reliability by simulation.")
    ] = False,
    rule: RuleOption = None,
    max_iterations: Annotated[
        int, typer.Option(metavar="N", help="The most Newton steps of a round.")
    ] = 200,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Stop after this long, with the best plan that met the target."
        ),
    ] = None,
    as_json: JsonFlag = False,
    verbose: VerboseFlag = False,
    no_cache: NoCacheFlag = False,
) -> None:
    """Find the cheapest plan for a case."""
    use_cache_for(context, case, not no_cache)
    from jaxcap import io, planning, report, solver, studies

    level = _parse_level(reliability)
    loaded = load_case(case)
    holds_plan = out is not None and io.check_destination(out, loaded)
    context.with_resource(solver.compile_in_haste())
    with activity("Solving", verbose) as progress:
        plan = planning.plan(
            loaded,
            level,
            loss_of_load_days=loss_of_load_days,
            loss_of_load_hours=loss_of_load_hours,
            unserved_share=unserved_share,
            rule=rule,
            max_iterations=max_iterations,
            time_limit=time_limit,
            progress=progress,
        )
    verification = None
    if verify and plan.found:
        with sampling() as counted:
            verification = studies.verify(plan, progress=counted)
    with activity("Checking the plan" if plan.found else "Looking for the cause"):
        summary = io.summarise(plan, verification)
    written = out is not None and (plan.found or not holds_plan)
    if out is not None and written:
        with activity("Writing the results"):
            page = report.plan_page(plan, verification) if plan.found else None
            io.write_results(out, plan, page, verification)

    if as_json:
        print_json(summary)
    else:
        _show(plan, verification)
    if summary["verified"] is False:
        warn("The Monte Carlo check disagrees with the plan's reliability.")
    if plan.found and (caveat := report.caveat(plan)):
        warn(caveat)
    for warning in plan.warnings:
        warn(warning)
    if out is not None:
        note(f"Wrote {out}." if written else f"The earlier results in {out} are kept.")
    if plan.status != "optimal":
        raise typer.Exit(1)


def _show(plan: "Plan", verification: "pd.DataFrame | None") -> None:
    from jaxcap import report

    say(f"{plan.case.name}: {plan.status.replace('_', ' ')}", "bold")
    if not plan.found:
        say(plan.message)
        return
    say_facts(report.plan_facts(plan) | {"Solver": report.solver_line(plan)}, 19)
    if checked := report.check_line(plan):
        say(f"  {checked}")
    show_grids(report.brief_grids(plan, verification))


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

    level = _parse_level(reliability)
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


def show_grids(grids: "list[Grid]") -> None:
    for grid in grids:
        if grid.rows:
            columns = {name: cells[:_MOST_ROWS] for name, cells in grid.columns.items()}
            print_table(grid.caption, columns, grid.labels)
        if grid.rows > _MOST_ROWS:
            say(f"... and {grid.rows - _MOST_ROWS:,} more rows, which --out writes.")
        if grid.note:
            say(grid.note)
