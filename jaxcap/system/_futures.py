"""Futures are further periods: a case with them has each of its periods once for every future."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxcap.system._case import Case
from jaxcap.system._demand import with_network, with_record

# Every other array runs through periods, blocks or snapshots, all but two on the last axis.
_TIMELESS = {
    "Plants": ("new", "variable", "storage", "charges_apart", "whole_mw"),
    "Lines": ("ends", "new", "whole_mw"),
    "Network": ("plant_region", "load_mw"),
    "Policies": ("measures",),
    "WeatherRecord": ("dates", "season", "load_mw", "profiles", "fed", "inflow_mw"),
    "DailyOutages": ("plants",),
    "Calendar": ("probability",),
}
_TIME_AXIS = {"share": 1, "rate": 1}

# From one array for each future to the same for the futures that are wanted.
_Choice = Callable[[list[np.ndarray]], list[np.ndarray]]


def with_futures(
    case: Case, names: Sequence[str], probability: np.ndarray, decided_until: int
) -> Case:
    """Return a plain case in so many futures, which are all alike until inputs are applied."""
    fields = {"futures": tuple(names), "probability": probability, "decided_until": decided_until}
    return _chosen(case, lambda each: each * len(names), **fields)


def in_future(case: Case, future: int) -> Case:
    """Return the plain case of a planner who knows which future will come."""
    return _chosen(case, lambda each: [each[future]])


def mean_future(case: Case) -> Case:
    """Return the plain case in which every load, price, cost and cap has its expected value."""

    def mean(each: list[np.ndarray]) -> list[np.ndarray]:
        if each[0].dtype.kind != "f":
            return each[:1]
        expected = np.tensordot(case.calendar.probability, each, 1)
        return [np.where(np.equal(each, each[0]).all(axis=0), each[0], expected)]

    plain = _chosen(case, mean)
    if plain.record is not None:
        return with_record(plain, plain.record)
    return plain if plain.network is None else with_network(plain, plain.network)


def twin_periods(case: Case) -> list[list[int]]:
    """Return the groups of periods that have one fleet, and are alike in all that it runs by."""
    calendar, demand = case.calendar, (case.network or case).demand
    groups: dict[tuple[int, bytes], list[int]] = {}
    for k in np.flatnonzero(calendar.decided).tolist() if calendar.futures else ():
        snapshots, blocks = calendar.snapshot_period == k, calendar.blocks(k)
        inputs = [mw[..., snapshots] for mw in (demand.mean_mw, demand.forecast_mw, demand.std_mw)]
        inputs += demand.correlation[blocks.start : blocks.stop]
        inputs += [case.fuels.price_per_mj[:, blocks], case.co2_limit_t[k], case.co2_price[k]]
        key = int(calendar.periods[k]), b"".join(values.tobytes() for values in inputs)
        groups.setdefault(key, []).append(k)
    return [periods for periods in groups.values() if len(periods) > 1]


def _chosen(case: Case, choose: _Choice, **futures: Any) -> Case:
    count = len(case.calendar.probability)

    def changed(value: Any, name: str) -> Any:
        if name == "correlation":  # a matrix for each block
            blocks = len(value) // count
            each = (choose(list(value[block::blocks])) for block in range(blocks))
            return tuple(matrix for future in zip(*each, strict=True) for matrix in future)
        if isinstance(value, np.ndarray):
            axis = _TIME_AXIS.get(name, -1)
            return np.concatenate(choose(np.split(value, count, axis)), axis)
        if not dataclasses.is_dataclass(value) or isinstance(value, type):
            return value
        names = {field.name for field in dataclasses.fields(value)}
        names -= set(_TIMELESS.get(type(value).__name__, ()))
        return dataclasses.replace(value, **{n: changed(getattr(value, n), n) for n in names})

    other: Case = changed(case, "case")
    zones = np.diff(case.calendar.block_starts)
    zones = np.concatenate(choose(np.split(zones, count)))
    plain: dict[str, Any] = {"futures": (), "probability": np.ones(1), "decided_until": None}
    calendar = dataclasses.replace(
        other.calendar, snapshot_block=np.arange(len(zones)).repeat(zones), **(plain | futures)
    )
    return dataclasses.replace(other, calendar=calendar)
