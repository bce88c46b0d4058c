"""`jaxcap diff`."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from jaxcap.cli._console import JsonFlag, note, print_json, say
from jaxcap.cli._solve import show_grids

_WIDEST = 100  # letters in a line of prose


def diff(
    a: Annotated[
        Path,
        typer.Argument(metavar="RESULTS", help="Plan A, as `solve --out` wrote it."),
    ],
    b: Annotated[Path, typer.Argument(metavar="RESULTS", help="Plan B. A change is B less A.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write diff.html and diff.csv here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Set two stored plans side by side, with the largest changes first."""
    from jaxcap import io, report, studies

    found = studies.Diff(*io.read_plans(a, b))
    notes = report.diff_notes(found)
    if out is not None:
        io.write_diff(out, found, report.diff_page(found))

    if as_json:
        print_json(io.summarise_diff(found, notes))
    else:
        for letter, text in report.diff_facts(found).items():
            say(f"{letter}: {text}", "bold")
        say()
        width = min(shutil.get_terminal_size().columns, _WIDEST)
        for topic, text in *report.diff_sentences(found).items(), *(("Note:", n) for n in notes):
            say(textwrap.fill(f"{topic} {text}", width, subsequent_indent="  "))
        show_grids(report.diff_grids(found))
    if out is not None:
        note(f"Wrote {out / io.DIFF_PAGE} and diff.csv beside it.")
