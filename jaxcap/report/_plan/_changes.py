"""What a plan builds and retires, parted into what comes first and what comes later."""

from typing import NamedTuple

import numpy as np

from jaxcap.report._plan._view import View
from jaxcap.report._words import period_name


class Changes(NamedTuple):
    """MW of each plant or line. What comes first is the same in all futures, and counts once."""

    first: np.ndarray  # (n,)
    later: np.ndarray  # (n, futures)


def first_periods(view: View) -> np.ndarray:
    """(K,) the periods that all futures share, or else those up to the fleet's first change."""
    calendar = view.calendar
    if view.futures:
        return calendar.decided
    added = view.plan._outcome.built
    added = added._replace(capacity_mwh=view.sizeable_mwh(added.capacity_mwh))
    sizes = [*map(np.asarray, added), view.of("generation", "retired_mw")]
    changes = view.sizeable(np.vstack(sizes)).any(axis=0)
    return np.asarray(calendar.periods <= min(calendar.periods[changes], default=view.years[0]))


def by_when(view: View) -> str:
    """Say for when the first changes are, unless the case has one period."""
    years = np.unique(view.calendar.periods[first_periods(view)])
    if len(view.years) == 1:
        return ""
    return f"{'by' if view.futures and len(years) > 1 else 'for'} {period_name(years[-1])}"


def changes_of(view: View, mw: np.ndarray) -> Changes:
    """Part (n, K) sizes, without their residues."""
    mw, first = view.sizeable(mw), first_periods(view)
    return Changes(view.by_future(mw * first)[:, 0], view.by_future(mw * ~first))


def built(view: View) -> Changes:
    return changes_of(view, view.of("builds", "built_mw"))


def retired(view: View) -> Changes:
    return changes_of(view, view.of("generation", "retired_mw"))


def lines_built(view: View) -> Changes:
    return changes_of(view, np.asarray(view.plan._outcome.built.line_mw))
