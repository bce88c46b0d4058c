"""From a PyPSA network to a case with a record, and from its plan back to the network."""

from jaxcap.io._pypsa._capacities import pypsa_capacities
from jaxcap.io._pypsa._write import import_network

__all__ = ["import_network", "pypsa_capacities"]
