"""`jaxcap init` and `jaxcap check`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from jaxcap.cli._console import say, warn
from jaxcap.cli._options import CaseArgument, load_case


def init(
    example: Annotated[
        str, typer.Argument(metavar="EXAMPLE", help="paper, weather, seasonal, ercot or ieee-rts.")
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
    say(f"Wrote {folder}. Next: jaxcap solve {shlex.quote(str(folder))} --out results")


def check(case: CaseArgument) -> None:
    """Report every fault in a case at once, without solving it."""
    from jaxcap.report import describe_case, omissions, size_note

    loaded = load_case(case)
    if large := size_note(loaded):
        warn(large)
    say(f"{loaded.name}: no faults.", "bold")
    for label, text in describe_case(loaded).items():
        say(f"  {label:<10}{text}")
    for text in omissions(loaded):
        say(f"\nNote: {text}")
