"""Targets that lie further in the tail than fitted normal errors can be trusted."""

from jaxcap.system import FIT_FILE, Case

_RAREST = 0.01  # the least risk of a day at which a fit is compared with its history
# About that risk in each kind of yearly target, if a shortage takes 4 hours and 3% of their load.
_YEARLY = {
    "loss_of_load_days": 365 * _RAREST,
    "loss_of_load_hours": 365 * _RAREST * 4,
    "unserved_share": _RAREST * 4 / 24 * 0.03,
}


def tail_warnings(case: Case) -> list[str]:
    if case.record is not None or FIT_FILE not in case.attachments:
        return []
    name, value = case.yearly_target or ("loss_of_load_days", 365)
    if value >= _YEARLY[name] and case.reliability.max() <= 1 - _RAREST:
        return []
    return [
        "The target allows under one short day in a hundred. Real load is not normal so far in "
        "its tail, and the true risk can be many times the stated one. Plan on the days "
        "themselves: run the same jaxcap fit with --errors weather."
    ]
