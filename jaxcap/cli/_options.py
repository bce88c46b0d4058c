"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcap.cli._console import warn

if TYPE_CHECKING:
    from jaxcap.system import Case

CaseArgument = Annotated[
    Path, typer.Argument(metavar="CASE", help="A case's folder, its case.toml, or a workbook.")
]
RuleOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The integration rule: plackett, gauss-hermite, drezner, independent, "
        "williams-yamauchi or sobol.",
    ),
]


def load_case(path: Path) -> "Case":
    """Read a case and show its warnings."""
    from jaxcap.io import read_case

    case = read_case(path)
    for warning in case.warnings:
        warn(warning)
    return case
