"""`jaxcap assess`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcap.cli._cache import NoCacheFlag, use_cache_for
from jaxcap.cli._console import JsonFlag, note, print_json, say, say_facts, warn
from jaxcap.cli._options import CaseArgument, load_case
from jaxcap.cli._progress import activity, counting, sampling
from jaxcap.cli._solve import show_grids


def assess(
    context: typer.Context,
    case: CaseArgument,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="RESULTS", help="Assess the fleet of this plan, which `solve --out` wrote."
        ),
    ] = None,
    elcc: Annotated[
        bool,
        typer.Option(
            "--elcc", help="Also find the load that each technology carries (ELCC). It is slower."
        ),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the tables and adequacy.html here.")
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Passes of the simulation through the record, or through a year. "
            "Default: as many as take some seconds.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the random numbers.")] = 0,
    as_json: JsonFlag = False,
    no_cache: NoCacheFlag = False,
) -> None:
    """Find the days, hours and energy that the existing fleet, or a plan's, is short."""
    use_cache_for(context, case, not no_cache)
    from jaxcap import adequacy, io, report, studies, system

    loaded = load_case(case)
    fleet = system.existing_fleet(loaded)
    unmatched: dict[str, list[str]] = {}
    if plan is not None:
        fleet, warnings = io.read_fleet(plan, loaded, unmatched)
        for warning in warnings:
            warn(warning)
    if out is not None:
        io.check_assessment_folder(out, elcc)
    judged = adequacy.Judgement(loaded, fleet)
    with sampling() as progress:
        runs = adequacy.simulate(judged, samples, seed, progress)
    with activity("Judging the fleet"):
        found = studies.Assessment(judged, plan is not None, runs, seed, unmatched)
    if elcc:
        with counting("Finding ELCC", "technologies", quiet=True) as progress:
            found.find_elcc(progress)
    if out is not None:
        with activity("Writing the results"):
            io.write_assessment(out, found, report.assessment_page(found))

    if as_json:
        print_json(io.summarise_assessment(found))
    else:
        say(f"{loaded.name}: {report.fleet_name(found)}", "bold")
        say_facts(report.assessment_facts(found), 19)
        show_grids(report.assessment_grids(found))
        for text in report.assessment_remarks(found):
            say(f"\n{text}")
        if plan is None and loaded.plants.new.any():
            note("\nNew plants do not count here. --plan RESULTS assesses what a plan builds.")
    if out is not None:
        note(f"Wrote {out / io.ASSESSMENT_PAGE} and the tables beside it.")
