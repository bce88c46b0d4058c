"""Units as the chance constraints count them: each loses the most that it gives in a block."""

from collections import Counter

import numpy as np

from jaxcap.adequacy import MOST_STATES, NO_OUTAGES, OutageTable, convolve
from jaxcap.system import Case

# A first large unit may carry almost nothing. Counted so, it would be built without measure.
LEAST_CREDIT = 0.1


def running_share(case: Case) -> np.ndarray:
    """(P, B) the share of its size that a unit gives while it runs; 0 where no table holds it.

    What a unit with a profile gives changes by the hour, so such a plant counts by its mean.
    """
    plants, calendar, units = case.plants, case.calendar, case.units
    if units is None:
        return np.zeros((len(plants.names), len(calendar.days)))
    fails = np.isfinite(units.size_mw) & (units.outage_rate > 0) & (units.outage_rate < 1)
    fails &= ~plants.variable[:, None]
    share = np.maximum.reduceat(plants.output_share, calendar.block_starts[:-1], axis=1)
    return np.where(fails, share / np.where(fails, 1 - units.outage_rate, 1.0), 0.0)


def outage_tables(case: Case, ready_mw: np.ndarray, states: int = MOST_STATES) -> list[OutageTable]:
    """Return each block's table, where `ready_mw` (P, B) of each plant's capacity can fail."""
    if case.units is None:
        return [NO_OUTAGES] * len(case.calendar.days)
    tables = []
    columns = ready_mw, case.units.size_mw, case.units.outage_rate, running_share(case)
    for block in np.stack(columns).T:
        kinds: Counter[tuple[float, float]] = Counter()
        for mw, size, rate, share in block[(block[:, 3] > 0) & (block[:, 0] > 0)].tolist():
            whole = int(mw / size + 1e-9)
            kinds[size * share, rate] += whole
            kinds[(mw - whole * size) * share, rate] += mw - whole * size > 1e-6 * size
        tables.append(convolve(tuple(sorted((+kinds).items())), states))
    return tables


def unit_sizes(case: Case) -> np.ndarray:
    """(P, B) the MW that one whole unit more would lose on outage; 0 without units."""
    share = running_share(case)
    if case.units is None:
        return share
    most = case.plants.power.size[:, case.calendar.block_period]
    return np.where(share > 0, np.minimum(case.units.size_mw, most) * share, 0.0)
