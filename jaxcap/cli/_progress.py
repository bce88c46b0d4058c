"""A count of finished work, with an estimate of the time left."""

import contextlib
import datetime
from collections.abc import Callable, Iterator

from jaxcap.cli._console import _QUIET_SECONDS, _console, note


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
