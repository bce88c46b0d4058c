"""Fuels for the generators that emit, have a limit on their energy, or a cost for each scenario."""

import math
from collections.abc import Mapping

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._schema import MAX_FUELS
from jaxcap.io._pypsa._assets import Cells, Names
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._findings import SCENARIOS
from jaxcap.io._pypsa._scenarios import Scenarios
from jaxcap.io._pypsa._snapshots import YEAR_HOURS

_MJ_PER_MWH = 3600
_ROUNDOFF = 1e-9  # of a cost, when prices are taken from it


class FuelBook:
    """A fuel has a price only where costs differ by scenario, so that futures can scale it."""

    def __init__(
        self, scenarios: Scenarios, co2_t_per_mwh: Mapping[str, float], capped: bool
    ) -> None:
        self.cells: dict[str, Cells] = {}  # by fuel
        self.factors: dict[str, np.ndarray] = {}  # (F, K) on a fuel's price
        self._scenarios, self._co2, self._capped = scenarios, co2_t_per_mwh, capped
        self._names = Names()
        self._free: dict[str, str] = {}  # by carrier
        self._priced: dict[str, dict[str, np.ndarray]] = {}  # (F, K) prices, by carrier and fuel

    @property
    def _has_room(self) -> bool:
        """Each carrier that emits keeps a place for its fuel at no price."""
        return len(self._co2) + len(self.cells) - len(self._free) < MAX_FUELS

    def running(self, generator: Component, costs: np.ndarray) -> Cells:
        """Return the cells that give a plant its (F, K) costs, its emissions and its limit."""
        carrier, limit_mwh = generator["carrier"], self._yearly_limit(generator)
        co2, differs = self._co2.get(carrier, 0.0), bool(np.ptp(costs, axis=0).any())
        rest = self._scenarios.expected(costs)
        if not (co2 or differs) and math.isinf(limit_mwh):
            return {"variable_cost": tuple(rest.tolist())}
        efficiency = self._efficiency(generator, counts=bool(co2) and self._capped)
        heat_rate = _MJ_PER_MWH / efficiency / generator["sign"]
        # A factor cannot turn a price's sign, so the lowest cost below 0 is no part of it.
        floor = costs.min(axis=0).clip(max=0)
        prices = (costs - floor) / heat_rate * differs
        if math.isfinite(limit_mwh):
            fuel = self._add(generator.name, co2, limit_mwh * _MJ_PER_MWH / efficiency[0], prices)
            rest = floor if differs else rest
        # Without a carrier a plant is known by its fuel, so it must not get another's.
        elif differs and carrier and (shared := self._shared(carrier, costs, heat_rate)):
            fuel, rest = shared
        elif differs and self._has_room:
            fuel, rest = self._add(carrier or generator.name, co2, math.inf, prices), floor
            self._priced.setdefault(carrier, {})[fuel] = prices
        else:
            if differs:
                effect = (
                    "Generator.marginal_cost differs between the scenarios in more ways than a "
                    f"case's {MAX_FUELS} fuels can, so these have their expected one in all."
                )
                generator.findings.omit(SCENARIOS, effect, generator.name)
            if not co2:
                return {"variable_cost": tuple(rest.tolist())}
            if carrier not in self._free:
                self._free[carrier] = self._add(carrier, co2, math.inf, 0 * prices)
            fuel = self._free[carrier]
        return {
            "variable_cost": tuple(rest.tolist()),
            "fuels": fuel,
            "heat_rate_mj_per_mwh": tuple(heat_rate.tolist()),
        }

    def _yearly_limit(self, generator: Component) -> float:
        limit, timeline = generator["e_sum_max"], generator.timeline
        even = len(generator.active) == 1 and "generators" not in timeline.uneven
        if not math.isfinite(limit):
            return math.inf
        if not (even and self._has_room and limit >= 0):
            generator.omit("e_sum_max", "Its energy has no limit.")
            return math.inf
        return float(limit * YEAR_HOURS / timeline.generator_hours[0])

    def _efficiency(self, generator: Component, counts: bool) -> np.ndarray:
        if counts:
            efficiency = generator.by_period("efficiency")
        else:
            efficiency = generator.series("efficiency").mean(axis=(1, 2))
        if (efficiency <= 0).any():
            raise InputError(f"{generator}: efficiency must be above 0.")
        return efficiency

    def _shared(
        self, carrier: str, costs: np.ndarray, heat_rate: np.ndarray
    ) -> tuple[str, np.ndarray] | None:
        """Return a fuel whose prices leave one rest of the costs in all scenarios, and the rest."""
        for fuel, prices in self._priced.get(carrier, {}).items():
            rests = costs - heat_rate * prices
            if (np.ptp(rests, axis=0) <= _ROUNDOFF * abs(costs).max(axis=0)).all():
                return fuel, np.where(abs(rests[0]) > _ROUNDOFF * abs(costs[0]), rests[0], 0.0)
        return None

    def _add(self, wanted: str, co2: float, limit_mj: float, prices: np.ndarray) -> str:
        name, mean = self._names.claim(wanted), self._scenarios.expected(prices)
        self.cells[name] = {
            "price_per_mj": tuple(mean.tolist()) if mean.any() else 0,
            "co2_t_per_mj": co2 / _MJ_PER_MWH,
            "limit_mj": limit_mj,
        }
        self.factors[name] = np.divide(prices, mean, out=np.ones(prices.shape), where=mean > 0)
        return name
