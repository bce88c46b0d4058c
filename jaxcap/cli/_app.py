"""The list of commands, and what ends them. Each imports JAX only when it runs."""

import atexit
import contextlib
import gc
import os
import signal
import socket
import sys
import threading
import time
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from jaxcap._errors import InputError
from jaxcap._version import __version__
from jaxcap.cli import _assess, _backtest, _case, _diff, _fit, _solve, _sweep
from jaxcap.cli._console import _console, note, print_json, say

COMMANDS = (
    _case.init,
    _case.check,
    _solve.solve,
    _assess.assess,
    _solve.compare,
    _diff.diff,
    _sweep.sweep,
    _fit.fit,
    _backtest.backtest,
    _case.import_,
)

BAD_INPUT = 2
INTERRUPTED = 130
_GRACE_SECONDS = 1.5
_leaving = threading.Lock()


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        wants_json = "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except InputError as error:
            note(f"Error: {error}", "red")
            if wants_json:
                print_json({"status": "input_error", "message": str(error)})
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None


app = typer.Typer(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in COMMANDS:
    app.command(command.__name__.rstrip("_"))(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"jaxcap {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan the cheapest fleet that meets demand all day with a chosen probability.

    Start with: jaxcap init paper && jaxcap solve paper

    Exit status: 0 done, 1 no optimal plan, 2 bad input or usage.
    """


def main() -> None:
    # Importing JAX and tracing make many objects and little garbage.
    gc.set_threshold(1_000_000, 10, 10)
    # By default the idle threads of each OpenBLAS spin for a tenth of a second, on cores we need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # JAX would run code from that folder, whoever can write to it. Commands have their own.
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
    # Threads that load or compile code need Python's lock often, and only for a moment.
    sys.setswitchinterval(0.0005)
    _watch_for_interrupt()
    ended: list[int] = []
    atexit.register(_skip_teardown, ended)  # first, so that it runs after every library's own
    try:
        app(prog_name="jaxcap")
    except SystemExit as end:
        if end.code == INTERRUPTED:
            _leave()
        ended += [end.code] if isinstance(end.code, int) else []
        raise


def _skip_teardown(status: list[int]) -> None:
    """Freeing every module and all compiled code, piece by piece, takes a tenth of a second."""
    with contextlib.suppress(OSError, ValueError):  # Python itself then reports the stream
        if status:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status[0])


def _leave() -> NoReturn:
    """Exit at once: shutting Python down would wait for a compilation that is under way."""
    with _leaving:
        try:
            _console(stderr=True).show_cursor()
            note("Interrupted.")
            sys.stdout.flush()
        finally:
            os._exit(INTERRUPTED)


def _watch_for_interrupt() -> None:
    """Leave if a command has not wound up soon after Ctrl-C.

    Python raises KeyboardInterrupt only once compiled code returns, which can take a minute.
    """
    sender, receiver = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())

    def watch() -> None:
        while signal.SIGINT not in receiver.recv(16):
            pass
        time.sleep(_GRACE_SECONDS)
        _leave()

    threading.Thread(target=watch, daemon=True).start()
