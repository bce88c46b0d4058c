"""Reading and writing cases, histories and results."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxcap.io._atomic import write_files
from jaxcap.io._case._read import read_case
from jaxcap.io._examples import write_example
from jaxcap.io._pypsa import import_network, pypsa_capacities
from jaxcap.io._stored._assessment import (
    ASSESSMENT_PAGE,
    check_assessment_folder,
    summarise_assessment,
    write_assessment,
)
from jaxcap.io._stored._case_copy import read_case_copy
from jaxcap.io._stored._diff import DIFF_PAGE, summarise_diff, write_diff
from jaxcap.io._stored._figures import read_plans
from jaxcap.io._stored._fitted_case import read_outline, write_fit, write_record
from jaxcap.io._stored._fleet import read_fleet
from jaxcap.io._stored._results import Results, check_destination, read_results, write_results
from jaxcap.io._stored._summary import summarise
from jaxcap.io._stored._sweep_folder import SWEEP_FORMAT, SweepFolder, write_sweep_results
from jaxcap.io._sweep_file import read_sweep_file
from jaxcap.io._tables._write import csv_bytes

if TYPE_CHECKING:
    from jaxcap.io._history import HistoryOptions, load_history, read_history

__all__ = [
    "ASSESSMENT_PAGE",
    "DIFF_PAGE",
    "SWEEP_FORMAT",
    "HistoryOptions",
    "Results",
    "SweepFolder",
    "check_assessment_folder",
    "check_destination",
    "csv_bytes",
    "import_network",
    "load_history",
    "pypsa_capacities",
    "read_case",
    "read_case_copy",
    "read_fleet",
    "read_history",
    "read_outline",
    "read_plans",
    "read_results",
    "read_sweep_file",
    "summarise",
    "summarise_assessment",
    "summarise_diff",
    "write_assessment",
    "write_diff",
    "write_example",
    "write_files",
    "write_fit",
    "write_record",
    "write_results",
    "write_sweep_results",
]


def __getattr__(name: str) -> Any:
    # The history reader loads pandas, which reading a case does without.
    if name not in __all__:
        raise AttributeError(f"module 'jaxcap.io' has no attribute {name!r}")
    return getattr(importlib.import_module("jaxcap.io._history"), name)
