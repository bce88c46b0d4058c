"""One plan's early choices, tried in a future that it was not made for."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxcap.adequacy import Judgement
from jaxcap.planning._normal._rounds import all_ready
from jaxcap.planning._record._adequacy import RecordAdequacy
from jaxcap.planning._results._outcome import Outcome
from jaxcap.planning._risk._adequacy import Adequacy
from jaxcap.planning._rounds import Verdict
from jaxcap.system import MIN_LEVEL, Case, Fleet

# A fleet that cannot change is allowed so many times the risk that it has. With normal errors it
# then keeps all of it ready. On a record all is ready anyway, and the target need only not bind.
_ALL_READY, _NOT_BINDING = 1.001, 2.0


def adequacy_of(case: Case, fleet: Fleet) -> Adequacy:
    """Return the risk of a fleet, with all of it ready."""
    return RecordAdequacy(Judgement(case, fleet)) if case.record else all_ready(case, fleet)


def tried_in(
    future: Case, mean: Outcome, decided: np.ndarray, solve: Callable[[Case], Verdict]
) -> Verdict:
    """Plan a future from the choices that another plan made in the (K,) `decided` periods.

    Where those cannot meet a target, they are run as safely as they can be, to find their cost.
    """
    choices = tuple(np.where(np.tile(decided, 2), np.asarray(mw), np.nan) for mw in mean.chosen)
    held = dataclasses.replace(future, committed=choices)
    if not future.constrained.any():
        return solve(held)
    if future.record is None and (found := solve(held)).outcome is not None:
        return found
    return solve(_eased(held, adequacy_of(future, mean.fleet), decided))


def _eased(case: Case, truth: Adequacy, periods: np.ndarray) -> Case:
    more = _NOT_BINDING if case.record else _ALL_READY
    within_reach = (1 - more * truth.risk[0]).clip(MIN_LEVEL)
    levels = np.minimum(case.reliability, within_reach)
    levels = np.where(periods[case.calendar.block_period], levels, case.reliability)
    if case.yearly_target is None:
        return dataclasses.replace(case, reliability=levels)
    name, target = case.yearly_target
    factors = np.where(periods, more * truth.yearly[name] / target, 1.0).clip(1)
    return dataclasses.replace(case, reliability=levels, leeway=factors)
