"""`jaxcap solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcap.cli._cache import NoCacheFlag, use_cache_for
from jaxcap.cli._console import JsonFlag, note, print_json, print_table, say, warn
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
from jaxcap.cli._progress import activity, sampling

if TYPE_CHECKING:
    import pandas as pd

    from jaxcap.planning import Plan
    from jaxcap.report import Grid

_MOST_ROWS = 24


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

    level = parse_level(reliability)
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
    for label, text in report.plan_facts(plan).items():
        say(f"  {label:<19}{text}")
    say(f"  {'Solver':<19}{report.solver_line(plan)}")
    if checked := report.check_line(plan):
        say(f"  {checked}")
    show_grids(report.brief_grids(plan, verification))


def show_grids(grids: "list[Grid]") -> None:
    for grid in grids:
        if grid.rows:
            columns = {name: cells[:_MOST_ROWS] for name, cells in grid.columns.items()}
            print_table(grid.caption, columns, grid.labels)
        if grid.rows > _MOST_ROWS:
            say(f"... and {grid.rows - _MOST_ROWS:,} more rows, which --out writes.")
        if grid.note:
            say(grid.note)
