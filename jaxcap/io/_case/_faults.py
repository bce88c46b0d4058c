"""Faults gathered while a case is read, so that all are reported at once."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from jaxcap._errors import InputError

MOST_NAMES = _MOST_ALIKE = 20
Report = Callable[[str], None]


class Faults:
    """What makes a case unusable (`errors`), and what only looks wrong (`warnings`)."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self._doubts: list[str] = []

    def add(self, line: str, warn: bool = False) -> None:
        (self.warnings if warn else self.errors).append(line)

    def doubt(self, warning: str) -> None:
        """Add a warning that is also shown below any errors, since it may be their cause."""
        self.warnings.append(warning)
        self._doubts.append(warning)

    def each(
        self,
        items: Sequence[Any],
        warn: bool = False,
        most: int = _MOST_ALIKE,
        where: Callable[[Any], str] = lambda _: "",
    ) -> Iterator[tuple[Any, Report]]:
        """Yield the first faulty items, each with the function that takes its message.

        The rest are only counted, as one fault may fill a column. `where` starts each line.
        """
        lines, most = (self.warnings, 3) if warn else (self.errors, most)

        def report(text: str) -> None:
            lines.append(where(item) + text)

        for item in items[:most]:
            yield item, report
        if len(items) > most:
            lines[-1] += f" ({len(items) - most:,} more like this.)"

    def error(self, *last: str) -> InputError:
        """Return the exception that lists all errors, with any `last` ones that end the reading."""
        errors = list(dict.fromkeys([*self.errors, *last]))
        heading = [f"The case has {len(errors)} faults:"] if len(errors) > 1 else []
        return InputError("\n  ".join(heading + errors + self._doubts))


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or lists a few."""
    names = {name.casefold(): name for name in known}
    word = word.casefold()[:100]
    starts = [name for name in names if len(word) > 2 and name.startswith(word)]
    if near := difflib.get_close_matches(word, names, 1) or starts:
        return f"Did you mean {names[near[0]]!r}?"
    return f"Known: {listing(names.values()) or 'none'}."


def listing(names: Iterable[object], most: int | None = MOST_NAMES) -> str:
    texts = [str(name) for name in names]
    more = len(texts) - len(texts[:most])
    return ", ".join(texts[:most]) + (f" and {more:,} more" if more else "")
