"""Signs of life: the stage that is running, or a count of finished work with the time left."""

import contextlib
import datetime
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from jaxcap._stages import Round, listening
from jaxcap.cli._console import _console, note

if TYPE_CHECKING:
    from jaxcap.solver import Iteration

_QUIET_SECONDS = 5.0  # between progress lines in a log file
_LONG_STAGE = 15.0  # seconds, after which a log file is told of a stage


@contextlib.contextmanager
def activity(text: str, verbose: bool = False) -> Iterator[Callable[["Iteration"], None]]:
    """Show that work is going on, and yield a `progress` function for the solver."""
    console = _console(stderr=True)
    spinner = console.status(text) if console.is_terminal and not verbose else None
    start = last = console.get_time()
    task = now_at = text
    ended, logged = threading.Event(), set[str]()  # the stages that this round has told of

    def enter(stage: str | Round | None) -> None:
        nonlocal now_at, text, last
        if isinstance(stage, Round):
            # What the last round found stays in view while the next one runs.
            found, last = _found(stage), console.get_time()
            text = f"{task}, round {stage.number + 1} (so far {found})"
            if verbose or (spinner is None and last - start > _QUIET_SECONDS):
                deeds = f": {stage.deeds}" * bool(verbose and stage.deeds)
                note(f"Round {stage.number}, {last - start:.0f} s: {found}{deeds}")
            stage = None
            logged.clear()
        now_at = f"{text}: {stage}" if stage else text
        if spinner:
            spinner.update(now_at)
        elif verbose and stage and stage not in logged:
            logged.add(stage)
            note(f"{task}: {stage}")

    def remind() -> None:
        while not ended.wait(_LONG_STAGE):
            if console.get_time() - last >= _LONG_STAGE:
                note(f"{now_at}, {console.get_time() - start:.0f} s")

    def show(iteration: "Iteration") -> None:
        nonlocal last
        now, error = console.get_time(), max(iteration.primal, iteration.dual, iteration.gap)
        line = f"{text}: step {iteration.number}, KKT residual {error:.0e}, {now - start:.0f} s"
        if verbose:
            from jaxcap.solver import LOG_HEADER

            last = now
            note(f"{LOG_HEADER}\n{iteration}" if iteration.number == 1 else str(iteration))
        elif spinner:
            spinner.update(line)
        elif iteration.number == 1:
            last = now  # compilation is over
        elif now - last > _QUIET_SECONDS:
            last = now
            note(line)

    if spinner is None:
        threading.Thread(target=remind, daemon=True).start()
    try:
        with spinner or contextlib.nullcontext(), listening(enter):
            yield show
    finally:
        ended.set()


def _found(ended: Round) -> str:
    risk = "" if ended.risk is None else f", risk {ended.risk:.1%} of the target"
    return f"cost {ended.cost:,.0f}, gap {ended.gap:.2%}{risk}"


@contextlib.contextmanager
def counting(
    first: str, things: str = "solves", quiet: bool = False
) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). It draws a bar, or now and then adds a line to a log.

    `first` is shown until the count moves. That wait is left out of the estimate. If `quiet`,
    a log does not get it.
    """
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    console = _console(stderr=True)
    columns = SpinnerColumn(), BarColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=console, transient=True)
    task = bar.add_task(first, total=None)
    marks: list[tuple[float, int]] = []
    logged = console.get_time()

    def show(done: int, total: int) -> None:
        nonlocal logged
        now, text = console.get_time(), f"{done:,} of {total:,} {things}"
        if not marks and done:
            note(f"Going on: {text} are stored." if done < total else "All points are stored.")
        if len(marks) < 2:
            marks.append((now, done))
        if len(marks) == 1:
            text = f"{first}, {text}"
        elif done > marks[1][1]:
            left = (now - marks[1][0]) * (total - done) / (done - marks[1][1])
            text += f", about {datetime.timedelta(seconds=round(left))} left"
        bar.update(task, completed=done, total=total, description=text)
        due = (len(marks) == 1 and not quiet) or now - logged > _QUIET_SECONDS
        if due and done < total and not console.is_terminal:
            logged = now
            note(text)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield show


def sampling() -> contextlib.AbstractContextManager[Callable[[int, int], None]]:
    """Count a simulation's samples."""
    return counting("Simulating", "samples", quiet=True)
