"""End promptly after Ctrl-C, whatever the main thread is doing."""

import os
import signal
import socket
import sys
import threading
import time
from typing import NoReturn

from jaxcap.cli._console import note, show_cursor

INTERRUPTED = 130
_GRACE_SECONDS = 1.5
_leaving = threading.Lock()


def leave() -> NoReturn:
    """Exit at once: shutting Python down would wait for a compilation that is under way."""
    with _leaving:
        try:
            show_cursor()
            note("Interrupted.")
            sys.stdout.flush()
        finally:
            os._exit(INTERRUPTED)


def watch_for_interrupt() -> None:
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
        leave()

    threading.Thread(target=watch, daemon=True).start()
