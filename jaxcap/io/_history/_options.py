"""What a user may settle about a history."""

import dataclasses
import json
import re
from collections.abc import Sequence

from jaxcap._errors import InputError
from jaxcap._shell import quoted

NO_FORECAST = "none"
LOCAL = "local"  # as a clock: that of the time zone
_STAMPS = r"(start|end)|(([^,=]+=)?(start|end),)*[^,=]+=(start|end)(,(start|end))?"


@dataclasses.dataclass(frozen=True, kw_only=True)
class HistoryOptions:
    """The keywords of `read_history`, which describes them. None leaves a matter to the file."""

    actual: str | Sequence[str] | None = None
    forecast: str | Sequence[str] | None = None
    timezone: str | None = None
    time: str | None = None
    clock: str | None = None
    stamps: str | None = None
    dayfirst: bool | None = None
    unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.stamps is not None and not re.fullmatch(_STAMPS, self.stamps):
            raise InputError(f"stamps must be start or end, got {self.stamps!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be a point or a comma, got {self.decimal!r}.")


def option(name: str, value: str) -> str:
    """Spell an option for a message, which may be read in a shell or in Python."""
    return f"--{name} {quoted(value)} (in Python, {name}={json.dumps(value, ensure_ascii=False)})"
