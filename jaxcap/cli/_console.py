"""Terminal output. Answers go to standard output, all else to standard error; none is markup."""

import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcap._shell import quoted

if TYPE_CHECKING:
    from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")
    # A file or a pipe has no width to cut figures to.
    width = None if stream.isatty() else 10_000
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def _plain(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


def say(text: str = "", style: str | None = None) -> None:
    _console().print(_plain(text), style=style, soft_wrap=True)


def say_facts(facts: Mapping[str, str], width: int = 10) -> None:
    for label, text in facts.items():
        say(f"  {label:<{width}}{text}")


def say_next(case: Path) -> None:
    say(f"Next: jaxcap solve {quoted(str(case), 'CASE')} --out results")


def note(text: str, style: str | None = None) -> None:
    _console(stderr=True).print(_plain(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    note(f"Warning: {text}", "yellow")


def print_json(document: Any) -> None:
    print(json.dumps(_jsonable(document), indent=2))


def _jsonable(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(name): _jsonable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(title: str, columns: Mapping[str, Sequence[str]], labels: int = 1) -> None:
    """Print columns of text. The first `labels` are aligned left, and the others right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    console = _console()
    narrow = (
        sum(max(map(len, (header, *cells))) + 2 for header, cells in columns.items())
        > console.width
    )
    for position, header in enumerate(columns):
        if position < labels:
            table.add_column(header, overflow="fold")
        else:
            # In a narrow terminal, headers and names wrap but figures stay whole.
            width = max(map(len, (*header.split(), *columns[header])), default=0)
            table.add_column(
                header, justify="right", min_width=width, max_width=width if narrow else None
            )
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(_plain, row))
    say(f"\n{title}", "bold")
    console.print(table, crop=False)
