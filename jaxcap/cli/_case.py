"""`jaxcap init` and `jaxcap check`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxcap.cli._console import say, say_next, warn
from jaxcap.cli._options import CaseArgument, load_case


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
    for label, text in describe_case(loaded).items():
        say(f"  {label:<10}{text}")
    for text in omissions(loaded):
        say(f"\nNote: {text}")
