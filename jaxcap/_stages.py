"""Tell whoever listens which long stage of the work is running, and end it when time is up."""

import contextlib
import contextvars
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple


class Round(NamedTuple):
    """What one round of a plan found."""

    number: int
    cost: float
    gap: float
    risk: float | None  # over what the tightest target allows, if the round was judged
    deeds: str


_listener: contextvars.ContextVar[Callable[[str | Round | None], None]] = contextvars.ContextVar(
    "stage"
)
_current: contextvars.ContextVar[str | None] = contextvars.ContextVar("current", default=None)
_deadline = contextvars.ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """Raised by `checkpoint`, for whoever set the limit to catch."""


@contextlib.contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    token = _deadline.set(math.inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def checkpoint() -> None:
    """Long work calls this every second or so."""
    if time.monotonic() >= _deadline.get():
        raise OutOfTimeError


@contextlib.contextmanager
def listening(listener: Callable[[str | Round | None], None]) -> Iterator[None]:
    """Call `listener` with each stage's name as it begins or goes on, and with None after it.

    It also gets each round as that ends.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(ended: Round) -> None:
    _listener.get(lambda _: None)(ended)


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    checkpoint()
    tell, token = _listener.get(lambda _: None), _current.set(name)
    tell(name)
    try:
        yield
    finally:
        _current.reset(token)
        tell(_current.get())
