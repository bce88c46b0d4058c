"""A case's levels and its yearly target, each as a limit on what its blocks lose in a year."""

from typing import Literal, NamedTuple

import numpy as np

from jaxcap.system import YEARLY_TARGETS, Case

Measure = Literal["days", "hours", "mwh"]

MEASURES: tuple[Measure, ...] = ("days", "hours", "mwh")  # in the judge's order
_MEASURES = dict(zip(YEARLY_TARGETS, MEASURES, strict=True))


class Target(NamedTuple):
    """The expected days short, hours short or MWh unserved of `blocks` are at most `limit`."""

    measure: Measure
    period: int
    blocks: range
    limit: float
    yearly: bool  # or else a season's level


def yearly_measure(case: Case) -> Measure | None:
    return case.yearly_target and _MEASURES[case.yearly_target[0]]


def targets_of(case: Case) -> list[Target]:
    """Return the levels by block, and then the yearly target by period."""
    calendar, seasons = case.calendar, len(case.calendar.seasons)
    targets = [
        Target("days", block // seasons, range(block, block + 1), days * (1 - level), False)
        for block, (days, level) in enumerate(zip(calendar.days, case.reliability, strict=True))
        if level > 0
    ]
    if case.yearly_target is not None:
        name, value = case.yearly_target
        energy = calendar.yearly(case.demand.mean_mw)
        limits = (
            value * case.leeway * (energy if name == "unserved_share" else np.ones_like(energy))
        )
        targets += [
            Target(_MEASURES[name], k, calendar.blocks(k), limit, True)
            for k, limit in enumerate(limits.tolist())
        ]
    return targets
