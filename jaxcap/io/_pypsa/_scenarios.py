"""Open a network as one plain network for each scenario, and name the ways in which they differ.

In PyPSA all scenarios share every size, and the objective is the expected cost.
"""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxcap._errors import InputError
from jaxcap.io._case._faults import listing
from jaxcap.io._case._schema import FUTURES, MAX_FUTURE_PERIODS, MAX_FUTURES, SCHEMAS
from jaxcap.io._pypsa._findings import SCENARIOS, ImportFindings

SIZES = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
_WANTED = "Give a .nc file from export_to_netcdf, or a folder from export_to_csv_folder."
_INERT = ("control", "q_set")  # only a power flow reads these
# What the other modules read in every scenario. Each carries it over, or names it.
_COSTS = ("capital_cost", "overnight_cost", "discount_rate", "fom_cost")
_READ = dict.fromkeys(SIZES, _COSTS) | {"Generator": (*_COSTS, "marginal_cost"), "Load": ["p_set"]}
_READ_OF_CAPS = ("constant", "sense", "investment_period")


class Scenarios(NamedTuple):
    """A plain network is its own only scenario."""

    names: list[str]
    probability: np.ndarray
    networks: list[Any]

    @property
    def likeliest(self) -> int:
        return int(self.probability.argmax())

    @property
    def base(self) -> Any:
        """The network that gives all that is the same in every future."""
        return self.networks[self.likeliest]

    def expected(self, values: Any) -> np.ndarray:
        """Average over the first axis. What is the same in all scenarios keeps every digit."""
        base = np.asarray(values)[self.likeliest]
        return np.asarray(base + self.probability @ (values - base))


def open_network(path: Path, findings: ImportFindings) -> Scenarios:
    """Have PyPSA read a network, quietly and without the internet."""
    if not path.exists():
        raise InputError(f"There is no network at {path}. {_WANTED}")
    if path.is_dir() and not (path / "buses.csv").is_file():
        raise InputError(f"{path} is no PyPSA network: it has no buses.csv. {_WANTED}")
    with _quiet():
        try:
            import pypsa
        except ImportError:
            raise InputError("Reading a network needs PyPSA: pip install 'jaxcap[pypsa]'") from None
        # Otherwise PyPSA asks GitHub for its latest release whenever it reads a file.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network()
            read = network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf
            try:
                read(path.resolve())
                scenarios = read_scenarios(network, findings)
            except InputError:
                raise
            except Exception as error:  # each library under PyPSA has errors of its own
                reason = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")[:200]
                raise InputError(
                    f"PyPSA cannot read {path} ({type(error).__name__}: {reason}). {_WANTED}"
                ) from None
    if network.components["Bus"].static.empty:
        raise InputError(f"{path} is no PyPSA network: it has no buses. {_WANTED}")
    return scenarios


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def read_scenarios(network: Any, findings: ImportFindings) -> Scenarios:
    """Split a network, and name what differs and is not an input of a future."""
    if not network.has_scenarios:
        network.calculate_dependent_values()
        return Scenarios([""], np.ones(1), [network])
    weights = _kept_weights(network, findings)
    networks = [_plain(network, name) for name in weights.index]
    probability = (weights / weights.sum()).to_numpy()
    scenarios = Scenarios(list(map(str, weights.index)), probability, networks)
    if network.has_risk_preference:
        findings.omit(SCENARIOS, "The risk preference is ignored.")
    else:
        findings.notes.append(
            "A plan has the least expected cost. If the network had a risk preference (CVaR), "
            "PyPSA has left that out of the file."
        )
    _share_ranges(networks, findings)
    for family in scenarios.base.components:
        for attribute, names in _differences(family, networks):
            effect = (
                f"{family.name}.{attribute} differs between the scenarios, and all get that of "
                f"the likeliest, {scenarios.names[scenarios.likeliest]}."
            )
            findings.omit(SCENARIOS, effect, *map(str, names))
    return scenarios


def _kept_weights(network: Any, findings: ImportFindings) -> pd.Series:
    weights = network.scenario_weightings["weight"].astype(float)
    if not (weights >= 0).all():
        raise InputError(f"The scenarios' weights must be 0 or more, got {listing(weights)}.")
    most = min(MAX_FUTURES, max(MAX_FUTURE_PERIODS // max(len(network.periods), 1), 1))
    least = SCHEMAS[FUTURES].numbers["probability"].low
    if rest := list(weights.index.drop(weights[weights >= least].nlargest(most).index)):
        effect = (
            f"The case holds {most} futures, each with a probability of {least:g} or more. These "
            "are left out, and the others share their weight."
        )
        findings.omit(SCENARIOS, effect, *rest)
    return weights.drop(rest)


def _plain(network: Any, scenario: str) -> Any:
    plain = network.get_scenario(scenario)
    for family in plain.components:
        for attribute, series in family.dynamic.items():
            # A file gives a blank series to the scenarios that use the static value. The copy
            # lets go of the other scenarios' data.
            family.dynamic[attribute] = series.dropna(axis=1, how="all").copy()
    plain.calculate_dependent_values()
    return plain


def _share_ranges(networks: list[Any], findings: ImportFindings) -> None:
    """Give all scenarios the narrowest range of each size, as one size must fit them all."""
    for kind, size in SIZES.items():
        tables = [network.components[kind].static for network in networks]
        for attribute, narrowest in (f"{size}_min", "max"), (f"{size}_max", "min"):
            ends = pd.concat([table[attribute] for table in tables], axis=1)
            if names := list(ends.index[ends.nunique(axis=1, dropna=False) > 1]):
                findings.notes.append(
                    f"{kind}.{attribute} differs between the scenarios. As they share their sizes, "
                    f"the strictest holds in all: {listing(names)}."
                )
                for table in tables:
                    table[attribute] = ends.agg(narrowest, axis=1)


def _differences(family: Any, networks: list[Any]) -> Iterator[tuple[str, pd.Index]]:
    """Yield each input that no module reads in every scenario, with those in which it differs."""
    results = family.defaults.index[family.defaults["status"] == "Output"]
    skipped = {*results, *_INERT, *_READ.get(family.name, ())}
    attributes = [name for name in (*family.static, *family.dynamic) if name not in skipped]
    for attribute in dict.fromkeys(attributes):
        own = _dense(family, attribute)
        differs = np.zeros(len(family.static), bool)
        for network in networks:
            other = _dense(network.components[family.name], attribute)
            differs |= ((own != other) & ~(pd.isna(own) & pd.isna(other))).any(axis=0)
        if family.name == "GlobalConstraint" and attribute in _READ_OF_CAPS:
            differs &= (family.static["type"] != "primary_energy").to_numpy()
        if differs.any():
            yield attribute, family.static.index[differs]


def _dense(family: Any, attribute: str) -> np.ndarray:
    """Return an attribute by snapshot and component, in one row if none has a series."""
    names = family.static.index
    static = family.static.reindex(columns=[attribute]).to_numpy().T
    series = family.dynamic.get(attribute)
    if series is None or series.empty:
        return np.asarray(static)
    return np.where(names.isin(series.columns), series.reindex(columns=names), static)
