"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxcap._errors import InputError
from jaxcap.cli._console import warn

if TYPE_CHECKING:
    from jaxcap.system import Case

CaseArgument = Annotated[
    Path, typer.Argument(metavar="CASE", help="A case's folder, its case.toml, or a workbook.")
]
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
RuleOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The integration rule: plackett, gauss-hermite, drezner, independent, "
        "williams-yamauchi or sobol.",
    ),
]
VerboseFlag = Annotated[
    bool, typer.Option("--verbose", "-v", help="Log each Newton step to standard error.")
]


def parse_level(text: str | None) -> float | None:
    if text is None:
        return None
    word = text.strip().lower()
    try:
        return 0.0 if word == "none" else float(word.replace("%", "e-2"))
    except ValueError:
        raise InputError(
            f"--reliability takes a number such as 0.95, or none; got {text!r}."
        ) from None


def load_case(path: Path) -> "Case":
    """Read a case and show its warnings."""
    from jaxcap.io import read_case

    case = read_case(path)
    for warning in case.warnings:
        warn(warning)
    return case
