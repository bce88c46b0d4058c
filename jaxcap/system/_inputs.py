"""The inputs that a scenario or a future can vary. None changes the pattern of a problem."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcap._errors import InputError
from jaxcap.system._case import Case
from jaxcap.system._demand import with_demand, with_record, with_scaled_load

_LARGEST = 1e6  # of a factor


def _scale_demand(case: Case, factors: np.ndarray, _: Any) -> Case:
    return with_scaled_load(case, _or(1.0, factors))


def _grow_demand(case: Case, rates: np.ndarray, _: Any) -> Case:
    # The first period has a year of growth too, or a case of one period would not change.
    years = case.calendar.periods - case.calendar.periods.min() + 1
    return with_scaled_load(case, (1 + _or(0.0, rates)) ** years)


def _scale_deviation(case: Case, factors: np.ndarray, _: Any) -> Case:
    factors = _or(1.0, factors)
    if (record := case.record) is None:
        std_mw = (case.network or case).demand.std_mw
        return with_demand(case, std_mw=std_mw * factors[case.calendar.snapshot_period])
    if not record.load_error.any():
        raise InputError("deviation scales load_error, and this case has none in periods.csv.")
    return with_record(case, replace(record, load_error=record.load_error * factors))


def _correlate(case: Case, rhos: np.ndarray, chosen: np.ndarray) -> Case:
    """Give all pairs of zones the correlation rho, or with `.ar1` those n places apart rho ** n.

    Regions keep the mean correlation that they have within a zone.
    """
    if case.record is not None:
        raise InputError("correlation cannot be varied: the weather record holds this case's own.")
    count = len(case.regional_mw)
    matrices = []
    olds = (case.network or case).demand.correlation
    for old, rho in zip(olds, rhos[case.calendar.block_period], strict=True):
        zones = np.arange(len(old) // count)
        regions = np.einsum("rtqt->rq", old.reshape(count, len(zones), count, -1)) / len(zones)
        lag = abs(zones[:, None] - zones)
        power = lag > 0 if chosen.all() else lag
        matrices.append(old if np.isnan(rho) else np.kron(regions, rho**power))
    return with_demand(case, correlation=tuple(matrices))


def _scale_fuel_price(case: Case, factors: np.ndarray, chosen: np.ndarray) -> Case:
    by_block = _or(1.0, factors[case.calendar.block_period], chosen[:, None])
    return replace(case, fuels=replace(case.fuels, price_per_mj=case.fuels.price_per_mj * by_block))


def _scale_investment(case: Case, factors: np.ndarray, chosen: np.ndarray) -> Case:
    factors = _or(1.0, factors, chosen[:, None])
    power, energy, charging = (
        replace(asset, investment_cost=asset.investment_cost * factors)
        for asset in (case.plants.power, case.plants.energy, case.plants.charging)
    )
    plants = replace(case.plants, power=power, energy=energy, charging=charging)
    return replace(case, plants=plants)


def _cap_co2(case: Case, tonnes: np.ndarray, chosen: np.ndarray) -> Case:
    return replace(case, co2_limit_t=_or(case.co2_limit_t, tonnes, chosen))


def _price_co2(case: Case, prices: np.ndarray, chosen: np.ndarray) -> Case:
    return replace(case, co2_price=_or(case.co2_price, prices, chosen))


def _or(usual: np.ndarray | float, values: np.ndarray, chosen: Any = True) -> np.ndarray:
    return np.where(chosen & ~np.isnan(values), values, usual)


def _candidates(case: Case) -> list[tuple[str, ...]]:
    plants = case.plants
    labels = zip(plants.names, plants.technologies, plants.new, strict=True)
    return [(name, technology) if new else () for name, technology, new in labels]


def _fuels(case: Case) -> list[tuple[str, ...]]:
    return [(name,) for name in case.fuels.names]


def _periods(case: Case) -> list[tuple[str, ...]]:
    return [(str(period),) for period in case.calendar.periods]


class _Kind(NamedTuple):
    change: Callable[[Case, np.ndarray, Any], Case]
    allowed: str = "a factor of 0 or more, such as 1.2"
    limits: tuple[float, float] = (0.0, _LARGEST)
    # For each entry of the input, the names after a dot that choose it.
    labels: Callable[[Case], Sequence[tuple[str, ...]]] = lambda _: [()]


_KINDS = {
    "demand": _Kind(_scale_demand),
    "demand_growth": _Kind(_grow_demand, "a yearly rate from -0.5 to 0.5, such as 2%", (-0.5, 0.5)),
    "deviation": _Kind(_scale_deviation),
    "correlation": _Kind(_correlate, "from 0 to 1", (0.0, 1.0), lambda _: [(), ("ar1",)]),
    "fuel_price": _Kind(_scale_fuel_price, labels=_fuels),
    "investment_cost": _Kind(_scale_investment, labels=_candidates),
    "co2_limit_t": _Kind(_cap_co2, "tonnes a year, or none", (0.0, math.inf), _periods),
    "co2_price": _Kind(_price_co2, "a price of 0 or more", (0.0, 1e15), _periods),
}


@dataclasses.dataclass(frozen=True, eq=False)
class Input:
    """One input, or after a dot the part of it that belongs to one fuel, plant or period."""

    kind: str
    part: str
    chosen: np.ndarray

    @property
    def name(self) -> str:
        return f"{self.kind}.{self.part}" if self.part else self.kind

    @property
    def limits(self) -> tuple[float, float]:
        return _KINDS[self.kind].limits

    @property
    def allowed(self) -> str:
        """The same in words."""
        return _KINDS[self.kind].allowed

    @property
    def by_period(self) -> bool:
        """Whether it is a value of periods.csv, so that its parts are periods."""
        return _KINDS[self.kind].labels is _periods

    def apply(self, case: Case, value: np.ndarray | float) -> Case:
        """Take one value, or (K,) one for each period, where NaN changes nothing."""
        values = np.broadcast_to(np.asarray(value, float), len(case.calendar.periods))
        return _KINDS[self.kind].change(case, values, self.chosen)


def find_input(case: Case, name: str, varied_by: str = "scenario") -> Input:
    word, _, part = (piece.strip() for piece in name.partition("."))
    kind = word.lower().replace("-", "_").replace(" ", "_")
    if kind not in _KINDS:
        raise InputError(f"A {varied_by} cannot vary {word!r}. It can vary {', '.join(_KINDS)}.")
    labels = _KINDS[kind].labels(case)
    known = {label.casefold(): label for entry in labels for label in entry}
    if not known and kind in ("fuel_price", "investment_cost"):
        raise InputError(f"{name}: the case has nothing to which it applies.")
    if part and part.casefold() not in known:
        choices = f"one of {', '.join(known.values())}" if known else "nothing"
        raise InputError(f"{name}: {kind} takes {choices} after a dot.")
    part = part and known[part.casefold()]
    return Input(kind, part, np.array([not part or part in entry for entry in labels]))


def in_order(inputs: Sequence[Input]) -> list[Input]:
    """Sort inputs so that a part overrides the whole, and the order given changes nothing."""
    if sum(found.kind == "correlation" for found in inputs) > 1:
        raise InputError("Vary correlation in one way only.")
    return sorted(inputs, key=lambda found: (list(_KINDS).index(found.kind), found.part))
