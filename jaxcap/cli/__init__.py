"""The `jaxcap` command: arguments, progress and exit status."""

from jaxcap.cli._app import main

__all__ = ["main"]
