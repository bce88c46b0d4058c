"""Reading load histories: sources, layout, stamps, series, choice and clock, in that order."""

from jaxcap.io._history._options import HistoryOptions
from jaxcap.io._history._read import load_history, read_history

__all__ = ["HistoryOptions", "load_history", "read_history"]
