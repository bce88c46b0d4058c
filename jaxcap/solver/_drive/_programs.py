"""The parts of the loop as programs that the host calls, and how well each is compiled."""

import contextlib
import contextvars
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcap._compiled import Haste, StoredJit, is_stored
from jaxcap.normal import Rule
from jaxcap.solver._form._layout import Layout
from jaxcap.solver._method._diagnosis import diagnose
from jaxcap.solver._method._loop import reordered, start, take_steps
from jaxcap.solver._method._state import Termination
from jaxcap.solver._method._verify import true_risk, verify

# Below this many indexed operations a step, a full log of steps takes under a second.
QUICK_STEP = 1_000_000
# Below this many, even code that is not optimised solves in a fraction of a second.
_SMALL_STEP = 250_000


class Programs(NamedTuple):
    start: Any
    reordered: Any
    take_steps: Any
    verify: Any
    diagnose: Any


_PARTS = Programs(start, reordered, take_steps, verify, diagnose)
JITTED, _STORED = Programs._make(map(jax.jit, _PARTS)), Programs._make(map(StoredJit, _PARTS))
_TRUE_RISK = StoredJit(true_risk, (0,))
_haste = contextvars.ContextVar("haste", default=Haste.IF_STORED)


@contextlib.contextmanager
def compile_in_haste() -> Iterator[None]:
    """Say that the padded solves to come are few, so that compiling matters more than running."""
    token = _haste.set(Haste.ALWAYS)
    try:
        yield
    finally:
        _haste.reset(token)


def present_haste() -> Haste:
    return _haste.get()


def work_of(layout: Layout) -> float:
    """Count the indexed operations of a step. Sampling outweighs any count."""
    return math.inf if layout.shape.sampled else layout.schedule.work


def checker(rules: tuple[Rule, ...], haste: Haste) -> Callable[..., Any]:
    """Return `true_risk` of a `Check`. Problems that differ only in their linear part share it."""
    return functools.partial(_TRUE_RISK, rules, haste=_check_haste(rules, haste))


def _check_haste(rules: tuple[Rule, ...], haste: Haste) -> Haste:
    return Haste.NEVER if any(rule.sampled for rule in rules) else haste


def programs_for(first: tuple[Any, ...], haste: Haste) -> Programs:
    """`first` are the arguments of `start`."""
    layout: Layout = first[0]
    # The key of stored code cannot cover a user's function.
    if len(layout.nonlinear) or not is_stored():
        return JITTED
    once = loop = haste if work_of(layout) < _SMALL_STEP else Haste.NEVER
    if layout.shape.sampled:
        # That loop is the longest to compile, and beside it the rest takes no time to run.
        once, loop = Haste.ALWAYS, Haste.NEVER
    hastes = Programs(once, loop, loop, once, once)
    if not _STORED.take_steps.knows(layout.kind, loop):
        _prepare(first, hastes, haste)
    pairs = zip(_STORED, hastes, strict=True)
    return Programs._make(functools.partial(p, haste=own, kind=layout.kind) for p, own in pairs)


def _prepare(first: tuple[Any, ...], hastes: Programs, haste: Haste) -> None:
    """Have each program compile while the next is traced. Most solves need no diagnosis."""
    layout, stop = first[0], Termination(np.float64(0), np.int64(0), np.int64(0))
    pairs, rules = zip(_STORED, hastes, strict=True), layout.shape.rules
    shapes = Programs._make(
        functools.partial(program.prepare, haste=own, kind=layout.kind) for program, own in pairs
    )
    setup, state = shapes.start(*first)
    ordered = setup
    if layout.shape.sampled:
        ordered = setup._replace(prepared=shapes.reordered(layout, setup, state))
    state, check = shapes.take_steps(layout, ordered, stop, state)
    found = _TRUE_RISK.prepare(rules, check, haste=_check_haste(rules, haste))
    shapes.verify(layout, setup, stop, state, *found)
