"""Reading and writing cases, histories and results."""

from jaxcap.io._atomic import write_files
from jaxcap.io._case import read_case
from jaxcap.io._examples import write_example
from jaxcap.io._results import Results, check_destination, read_results, summarise, write_results
from jaxcap.io._write import csv_bytes

__all__ = [
    "Results",
    "check_destination",
    "csv_bytes",
    "read_case",
    "read_results",
    "summarise",
    "write_example",
    "write_files",
    "write_results",
]
