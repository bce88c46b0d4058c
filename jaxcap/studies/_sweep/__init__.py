"""Reliability sweeps, on one device, several, or a cluster."""

from jaxcap.studies._sweep._run import sweep, sweep_fault
from jaxcap.studies._sweep._table import BUILT, LEVEL, layout_of_table

__all__ = ["BUILT", "LEVEL", "layout_of_table", "sweep", "sweep_fault"]
