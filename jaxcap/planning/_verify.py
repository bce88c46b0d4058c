"""A plain Monte Carlo check of a plan, in NumPy, that shares no code with the integration rules."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from jaxcap._errors import InputError
from jaxcap.planning._plan import Plan
from jaxcap.planning._risk import MET_WITHIN, risk_of

if TYPE_CHECKING:
    import pandas as pd

CONFIDENCE = 0.999
_NUMBERS_AT_ONCE = 1_000_000
_SHORT_DAYS_WANTED, _LEAST_DAYS, _MOST_NUMBERS = 2_000, 20_000, 400_000_000


def verify(plan: Plan, *, days: int | None = None, seed: int = 0) -> "pd.DataFrame":
    """Draw days of demand for each season, and count those on which every zone is covered.

    `low` and `high` are Clopper-Pearson limits that hold for all seasons at once with probability
    0.999, and `agrees` says whether the plan's own figure lies between them. By default each
    season draws enough `days` to see some 2,000 short ones, within a budget of a few seconds.
    """
    if plan.status != "optimal":
        raise InputError(f"Only an optimal plan can be verified; this one is {plan.status}.")
    if days is not None and not (isinstance(days, int | np.integer) and days > 0):
        raise InputError(f"days must be a positive whole number, got {days!r}.")
    calendar, demand, claimed = plan.case.calendar, plan.case.demand, plan.reliability
    # From the plants' rows, so that the check covers the tables that are handed on.
    workable = plan.dispatch["workable_mw"].to_numpy().reshape(len(calendar.hours), -1).sum(axis=1)
    spare = workable - demand.forecast_mw + MET_WITHIN * demand.forecast_mw.max()
    achieved, error = claimed["achieved"].to_numpy(), claimed["error"].to_numpy()
    most = max(_MOST_NUMBERS // len(spare), _LEAST_DAYS)
    wanted = (_SHORT_DAYS_WANTED / np.maximum(1 - achieved, 1e-7)).round(-3).clip(_LEAST_DAYS, most)
    drawn = (np.full(len(achieved), days) if days else wanted).astype(int)

    rng, covered = np.random.default_rng(seed), np.zeros(len(drawn), int)
    for block, count in enumerate(drawn):
        slots, mixing = calendar.slots(block), risk_of(plan.case).mixing(block)
        batch = _NUMBERS_AT_ONCE // len(mixing)
        for done in range(0, count, batch):
            errors = rng.standard_normal((min(batch, count - done), len(mixing))) @ mixing
            covered[block] += np.count_nonzero((errors <= spare[slots]).all(axis=1))

    tail, short = (1 - CONFIDENCE) / (2 * len(drawn)), drawn - covered
    low = np.where(covered > 0, special.betaincinv(covered, short + 1, tail), 0.0)
    high = np.where(short > 0, special.betaincinv(covered + 1, short, 1 - tail), 1.0)
    return claimed[["period", "season", "target", "achieved"]].assign(
        days_drawn=drawn,
        covered=covered / drawn,
        low=low,
        high=high,
        agrees=(low <= achieved + error) & (achieved - error <= high),
    )
