"""Generators as plants, with their profiles and fuels. Those that shed load are told apart."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import INFLOW, MAX_FUELS, WEATHER_COLUMNS
from jaxcap.io._pypsa._assets import Candidate, Cells, Names, candidate
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._pypsa._snapshots import YEAR_HOURS
from jaxcap.io._tables._read import key

_MJ_PER_MWH = 3600
_SHEDDING = re.compile(
    r"(^|_)((load)?shed(ding)?|voll|unserved|unmet|lost_load|load_curtailment|not_served)(_|$)"
)


def without_shedding(
    generators: Sequence[Component], peak_mw: float, kept: bool, findings: ImportFindings
) -> list[Component]:
    """Return the generators that do not shed load, and tell of the others unless `kept`."""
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
    return [generator for generator in generators if generator not in shed]


def _sheds_load(generator: Component) -> bool:
    """Say whether a generator is named as load that is not served. No price proves that."""
    words = key(f"{generator.name} {generator['carrier']}")
    named = key(generator["carrier"]) == "load" or _SHEDDING.search(words)
    return bool(named and generator.series("marginal_cost").mean() > 0)


class GeneratorReader:
    """Turns generators into plants, and collects the profiles and the fuels that they name."""

    def __init__(self, periods: Periods, co2_t_per_mwh: Mapping[str, float], capped: bool) -> None:
        self.profiles: dict[str, np.ndarray] = {}
        self.fuels: list[Cells] = []
        self._periods, self._co2, self._capped = periods, co2_t_per_mwh, capped
        self._columns, self._fuel_names = Names(*WEATHER_COLUMNS, INFLOW, "notes"), Names()
        self._known_profiles: dict[bytes, str] = {}
        self._carrier_fuels: dict[str, str] = {}

    def plant(self, generator: Component, cells: Cells) -> Candidate | None:
        sign, share = generator["sign"], generator.series("p_max_pu")
        if sign <= 0:
            generator.omit("sign", "A plant cannot consume, so the generator is left out.")
            return None
        if share.min() < -1e-9:
            generator.omit("p_max_pu", "Where it is below 0 it is raised to 0.")
        top = max(float(share.max()), 1.0)
        share = share.clip(0) / top
        cost = generator.by_period("marginal_cost") * self._periods.running / sign
        cells = cells | {"variable_cost": tuple(cost.tolist())} | self._fuel(generator)
        tables = {"plants": cells}
        if share.min() < share.max():
            cells["profile"] = tuple(self._profile(generator.name, days) for days in share)
        elif share.max() < 1:
            tables["availability"] = {"availability": float(share.max())}
        return candidate(generator, self._periods, sign * top, **tables)

    def _profile(self, name: str, share: np.ndarray) -> str:
        if (content := share.tobytes()) not in self._known_profiles:
            # With a dot, a column could pass for a region's load.
            column = self._known_profiles[content] = self._columns.claim(name.replace(".", " "))
            self.profiles[column] = share.ravel()
        return self._known_profiles[content]

    def _fuel(self, generator: Component) -> Cells:
        """Give a fuel, at no price, to a generator that emits or has a limit on its energy."""
        carrier, limit = generator["carrier"], generator["e_sum_max"]
        co2, timeline = self._co2.get(carrier, 0.0), generator.timeline
        room = MAX_FUELS - len(self._co2) - (len(self.fuels) - len(self._carrier_fuels))
        even = len(generator.active) == 1 and "generators" not in timeline.uneven
        if math.isfinite(limit) and not (even and room > 0 and limit >= 0):
            generator.omit("e_sum_max", "Its energy has no limit.")
            limit = math.inf
        if not co2 and math.isinf(limit):
            return {}
        if co2 and self._capped:
            efficiency = generator.by_period("efficiency")
        else:
            efficiency = generator.series("efficiency").mean(axis=(1, 2))
        if (efficiency <= 0).any():
            raise InputError(f"{generator}: efficiency must be above 0.")
        if math.isfinite(limit):
            yearly = limit * YEAR_HOURS / timeline.generator_hours[0]
            fuel = self._add_fuel(generator.name, co2, yearly * _MJ_PER_MWH / efficiency[0])
        elif (fuel := self._carrier_fuels.get(carrier, "")) == "":
            fuel = self._carrier_fuels[carrier] = self._add_fuel(carrier, co2, math.inf)
        heat_rate = _MJ_PER_MWH / efficiency / generator["sign"]
        return {"fuels": fuel, "heat_rate_mj_per_mwh": tuple(heat_rate.tolist())}

    def _add_fuel(self, wanted: str, co2: float, limit_mj: float) -> str:
        name = self._fuel_names.claim(wanted)
        co2_t = co2 / _MJ_PER_MWH
        self.fuels += [
            {"fuel": name, "price_per_mj": 0, "co2_t_per_mj": co2_t, "limit_mj": limit_mj}
        ]
        return name
