"""The JSON files that jaxcap stores, each of which states its format."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from jaxcap._errors import InputError


@contextlib.contextmanager
def document(data: bytes, name: object, newest: int, damaged: str) -> Iterator[dict[str, Any]]:
    """Yield the content, and say `damaged` of whatever goes wrong in reading it."""
    try:
        if (version := (content := json.loads(data))["format"]) <= newest:
            yield content
            return
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(damaged) from None
    raise InputError(
        f"{name} has format {version}, and this jaxcap reads up to {newest}. Upgrade jaxcap."
    )
