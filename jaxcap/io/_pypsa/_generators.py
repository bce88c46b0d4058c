"""Generators as plants, with their profiles. Those that shed load are told apart."""

import re
from collections.abc import Sequence

import numpy as np

from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import INFLOW, WEATHER_COLUMNS
from jaxcap.io._pypsa._assets import Candidate, Cells, Names, candidate
from jaxcap.io._pypsa._components import Component
from jaxcap.io._pypsa._findings import ImportFindings
from jaxcap.io._pypsa._fuels import FuelBook
from jaxcap.io._pypsa._periods import Periods
from jaxcap.io._tables._read import key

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
    """Turns generators into plants, and collects the profiles that they name."""

    def __init__(self, periods: Periods, fuels: FuelBook) -> None:
        self.profiles: dict[str, np.ndarray] = {}
        self._periods, self._fuels = periods, fuels
        self._columns = Names(*WEATHER_COLUMNS, INFLOW, "notes")
        self._known_profiles: dict[bytes, str] = {}

    def plant(self, generator: Component, cells: Cells) -> Candidate | None:
        sign, share = generator["sign"], generator.series("p_max_pu")
        if sign <= 0:
            generator.omit("sign", "A plant cannot consume, so the generator is left out.")
            return None
        if share.min() < -1e-9:
            generator.omit("p_max_pu", "Where it is below 0 it is raised to 0.")
        top = max(float(share.max()), 1.0)
        share = share.clip(0) / top
        costs = np.array([version.by_period("marginal_cost") for version in generator.in_scenarios])
        cells = cells | self._fuels.running(generator, costs * self._periods.running / sign)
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
