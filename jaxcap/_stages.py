"""Tell whoever listens which long stage of the work is running."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator

_listener: contextvars.ContextVar[Callable[[str | None], None]] = contextvars.ContextVar("stage")
_current: contextvars.ContextVar[str | None] = contextvars.ContextVar("current", default=None)


@contextlib.contextmanager
def listening(listener: Callable[[str | None], None]) -> Iterator[None]:
    """Call `listener` with each stage's name as it begins or goes on, and with None after it."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    tell, token = _listener.get(lambda _: None), _current.set(name)
    tell(name)
    try:
        yield
    finally:
        _current.reset(token)
        tell(_current.get())
