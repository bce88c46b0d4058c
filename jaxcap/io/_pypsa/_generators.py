"""Generators as plants, with their profiles and fuels. Those that shed load are told apart."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import INFLOW, MAX_FUELS, WEATHER_COLUMNS
from jaxcap.io._case._units._spellings import HEAT_RATE, MJ_PER_MWH
from jaxcap.io._pypsa._assets import Candidate, Cells, Names, candidate
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._findings import SCENARIOS, ImportFindings
from jaxcap.io._pypsa._scenarios import Scenarios
from jaxcap.io._pypsa._timeline import YEAR_HOURS
from jaxcap.io._tables._read import key

_ROUNDOFF = 1e-9  # of a cost, when prices are taken from it
_SHEDDING = re.compile(
    r"(^|_)((load)?shed(ding)?|voll|unserved|unmet|lost_load|load_curtailment|not_served)(_|$)"
)


def shedding(
    generators: Sequence[Component], peak_mw: float, kept: bool, findings: ImportFindings
) -> list[Component]:
    """Return the generators that shed load, and tell of them unless they are `kept`."""
    shed = list(filter(_sheds_load, generators))
    if shed and not kept:
        findings.notes.append(
            f"Left out as load shedding: {listing(g.name for g in shed)}. The reliability target "
            "decides how much load may go unserved. --keep-shedding keeps them as plants."
        )
    dearest = max(generators, key=lambda g: g.series("marginal_cost").mean(), default=None)
    if dearest and dearest not in shed and not (dearest.extendable and dearest.capital_cost):
        note = f"{dearest} is kept. If it stands for load shedding, delete it from the case."
        findings.notes += [note] * bool(dearest.size_range()[1] >= peak_mw)
    return shed


def _sheds_load(generator: Component) -> bool:
    """Say whether a generator is named as load that is not served. No price proves that."""
    words = key(f"{generator.name} {generator['carrier']}")
    named = key(generator["carrier"]) == "load" or _SHEDDING.search(words)
    return bool(named and generator.series("marginal_cost").mean() > 0)


class Profiles:
    """The columns of weather.csv that plants follow. Equal ones are kept once."""

    def __init__(self) -> None:
        self.columns: dict[str, np.ndarray] = {}
        self._names = Names(*WEATHER_COLUMNS, INFLOW, "notes")
        self._known: dict[bytes, str] = {}

    def add(self, name: str, share: np.ndarray) -> str:
        if (content := share.tobytes()) not in self._known:
            # With a dot, a column could pass for a region's load.
            column = self._known[content] = self._names.claim(name.replace(".", " "))
            self.columns[column] = share.ravel()
        return self._known[content]


class Fuels:
    """Fuels for generators that emit, have a limit on their energy, or a cost for each scenario.

    A fuel has a price only where costs differ by scenario, so that futures can scale it.
    """

    def __init__(self, scenarios: Scenarios, co2: Mapping[str, float], capped: bool) -> None:
        self.cells: dict[str, Cells] = {}  # by fuel
        self.factors: dict[str, np.ndarray] = {}  # (F, K) on the prices, by the input of a future
        self._scenarios = scenarios
        self._co2 = co2  # tonnes in a MWh, by carrier
        self._capped = capped
        self._names = Names()
        self._free: dict[str, str] = {}  # by carrier
        self._priced: dict[str, dict[str, np.ndarray]] = {}  # (F, K) prices, by carrier and fuel

    @property
    def _has_room(self) -> bool:
        """Each carrier that emits keeps a place for its fuel at no price."""
        return len(self._co2) + len(self.cells) - len(self._free) < MAX_FUELS

    def running(self, generator: Component, costs: np.ndarray) -> Cells:
        """Return the cells that give a plant its (F, K) costs, its emissions and its limit."""
        carrier = generator["carrier"]
        co2 = self._co2.get(carrier, 0.0)
        limit_mwh = self._yearly_limit(generator)
        differs = bool(np.ptp(costs, axis=0).any())
        rest = self._scenarios.expected(costs)
        if not (co2 or differs) and math.isinf(limit_mwh):
            return {"variable_cost": tuple(rest.tolist())}
        efficiency = generator.series("efficiency").mean(axis=(1, 2))
        if co2 and self._capped:  # only then does it matter that it varies
            efficiency = generator.by_period("efficiency")
        if (efficiency <= 0).any():
            raise InputError(f"{generator}: efficiency must be above 0.")
        heat_rate = MJ_PER_MWH / efficiency / generator["sign"]
        # A factor cannot turn a price's sign, so the lowest cost below 0 is no part of it.
        floor = costs.min(axis=0).clip(max=0)
        prices = (costs - floor) / heat_rate * differs
        if math.isfinite(limit_mwh):
            fuel = self._add(generator.name, co2, limit_mwh * MJ_PER_MWH / efficiency[0], prices)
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
            HEAT_RATE: tuple(heat_rate.tolist()),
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
            "co2_t_per_mj": co2 / MJ_PER_MWH,
            "limit_mj": limit_mj,
        }
        factors = np.divide(prices, mean, out=np.ones(prices.shape), where=mean > 0)
        self.factors[f"fuel_price.{name}"] = factors
        return name


def generator_plant(generator: Component, fuels: Fuels, profiles: Profiles) -> Candidate | None:
    share = generator.series("p_max_pu")
    if (sign := generator["sign"]) <= 0:
        generator.omit("sign", "A plant cannot consume, so the generator is left out.")
        return None
    if share.min() < -1e-9:
        generator.omit("p_max_pu", "Where it is below 0 it is raised to 0.")
    top = max(float(share.max()), 1.0)
    share = share.clip(0) / top
    costs = np.array([version.by_period("marginal_cost") for version in generator.versions])
    tables = {"plants": fuels.running(generator, costs * generator.timeline.periods.running / sign)}
    if share.min() < share.max():
        tables["plants"]["profile"] = tuple(profiles.add(generator.name, days) for days in share)
    elif share.max() < 1:
        tables["availability"] = {"availability": float(share.max())}
    return candidate(generator, sign * top, **tables)
