"""A sparse factorisation in JAX, planned once on the host. It knows nothing of optimisation.

1. `order` chooses the order of elimination from the pattern, and `bytes_needed` says what it takes.
2. `schedule` turns that into index tables, which `padded_schedule` can fit to compiled sizes.
3. `factor` takes the matrix's numbers, and its `Factorisation` solves.

The rest of the solver uses these names alone, and never looks inside the tables.
"""

from jaxcap.solver._linalg._factor import Factorisation, factor
from jaxcap.solver._linalg._ordering import Ordering, order
from jaxcap.solver._linalg._padding import ScheduleSizes, padded_schedule, sizes_of
from jaxcap.solver._linalg._schedule import Schedule, bytes_needed, schedule

__all__ = [
    "Factorisation",
    "Ordering",
    "Schedule",
    "ScheduleSizes",
    "bytes_needed",
    "factor",
    "order",
    "padded_schedule",
    "schedule",
    "sizes_of",
]
