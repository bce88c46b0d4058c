"""Warnings that a weather record is too short, or too broken, for what the case asks of it."""

from collections.abc import Iterator

import numpy as np

from jaxcap.system import Case, WeatherRecord

_NEARLY_A_YEAR = 360
_LONG_HOLE = 14  # days of the calendar; a shorter hole leaves its season represented
_MOST_AFTER_GAPS = 0.2


def coverage_warnings(case: Case) -> Iterator[str]:
    """Yield sentences that follow the record's name."""
    record = case.record
    assert record is not None
    days = len(record.dates)
    if days < _NEARLY_A_YEAR:
        yield f"has only {days} whole day(s). They are scaled to a year, as if all were like them."
    elif hole := _longest_hole(record.dates):
        yield f"has no day from {hole} in any year. The other days are scaled to a whole year."
    if _allows_no_shortage(case, record):
        yield (
            f"is too short for the target, which allows no shortage in its {days:,} day(s). As "
            "nothing is random, the plan just covers the worst of them. Add years, a load_error "
            "or units that fail."
        )
    after_gaps = np.count_nonzero(np.diff(record.dates) > 1)
    if case.plants.storage.any() and after_gaps > _MOST_AFTER_GAPS * days:
        yield (
            f"has a gap before {after_gaps:,} of its {days:,} days. A store keeps its level over "
            "a gap, but gaps break up the lulls that empty it, so it may look better than it is."
        )


def _longest_hole(dates: np.ndarray) -> str | None:
    """Name the longest part of the year that no date falls in, if it is long."""
    days = dates.astype("datetime64[D]")
    seen = np.unique((days - days.astype("datetime64[Y]")).astype(int).clip(max=364))
    holes = np.diff(seen, append=seen[0] + 365) - 1
    if holes.max() < _LONG_HOLE:
        return None
    before = np.datetime64("2001-01-01") + seen[holes.argmax()]
    first, last = ((before + offset).item() for offset in (1, holes.max()))
    return f"{first.day} {first:%B} to {last.day} {last:%B}"


def _allows_no_shortage(case: Case, record: WeatherRecord) -> bool:
    """Say whether a period without chance has a target below one short day or step."""
    certain = record.load_error == 0
    if case.units is not None or not certain.any():
        return False
    # Unserved energy has no such least amount.
    allowed = [
        (case.loss_of_load_days or np.inf) * record.years,
        (case.loss_of_load_hours or np.inf) * record.years / record.step_hours,
    ]
    levelled = (case.reliability > 0) & certain[case.calendar.block_period]
    allowed += ((1 - case.reliability) * case.calendar.days * record.years)[levelled].tolist()
    return min(allowed) < 1 - 1e-9
