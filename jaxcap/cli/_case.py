"""The commands that write or check a case: `jaxcap init`, `check` and `import`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcap.cli._console import note, say, say_facts, say_next, warn
from jaxcap.cli._options import CaseArgument, load_case
from jaxcap.cli._progress import activity


def init(
    example: Annotated[
        str,
        typer.Argument(
            metavar="EXAMPLE", help="paper, weather, seasonal, cold, futures, ercot or ieee-rts."
        ),
    ],
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FOLDER]",
            help="By default the example's name. A name ending in .xlsx gives one workbook.",
        ),
    ] = None,
) -> None:
    """Write an example case to start from."""
    from jaxcap.io import write_example

    folder = folder or Path(example)
    write_example(example, folder)
    say(f"Wrote {folder}.")
    say_next(folder)


def check(case: CaseArgument) -> None:
    """Report every fault in a case at once, without solving it."""
    from jaxcap.planning import tail_warnings
    from jaxcap.report import describe_case, omissions, size_note

    loaded = load_case(case)
    for text in filter(None, [size_note(loaded), *tail_warnings(loaded)]):
        warn(text)
    say(f"{loaded.name}: no faults.", "bold")
    say_facts(describe_case(loaded))
    for text in omissions(loaded):
        say(f"\nNote: {text}")


def import_(
    network: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="A PyPSA network: a .nc file or a CSV folder.")
    ],
    out: Annotated[Path, typer.Option(metavar="CASE", help="The folder of the new case.")],
    merge_by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="Merge buses into regions by this column, such as country."
        ),
    ] = None,
    drop: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LABEL",
            help="Agree to drop one of the things that cannot be carried over. May be repeated.",
        ),
    ] = None,
    drop_all: Annotated[
        bool, typer.Option("--drop-all", help="Agree to drop all that cannot be carried over.")
    ] = False,
    keep_shedding: Annotated[
        bool, typer.Option("--keep-shedding", help="Keep load-shedding generators as plants.")
    ] = False,
    outages: Annotated[
        bool, typer.Option(help="Give each plant the outages that are typical of its carrier.")
    ] = True,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace a case in the folder, and keep a backup.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="List every name, however many there are.")
    ] = False,
) -> None:
    """Turn a PyPSA network into a case with a weather record."""
    from jaxcap import io, report

    with activity("Reading the network"):
        imported = io.import_network(
            network,
            out,
            merge_by=merge_by,
            drop=drop or (),
            drop_all=drop_all,
            keep_shedding=keep_shedding,
            outages=outages,
            replace=replace,
            all_names=verbose,
        )
    for text in imported.dropped:
        warn(f"Dropped {text}")
    for text in imported.notes:
        note(f"Note: {text}")
    for text in imported.case.warnings:
        warn(text)
    for text in imported.done:
        say(text)
    say_facts(report.describe_case(imported.case))
    table = out / "outages.csv"
    if imported.case.units is None:
        text = f"no plant fails, and a plan has no margin, until you fill in {table}"
    else:
        text = f"{table} assumes what is typical of each carrier. Put in your own"
    say(f"PyPSA has no outage data, so {text}. Set your target in case.toml.", "bold")
    say_next(out)
