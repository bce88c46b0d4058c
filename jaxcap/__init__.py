"""Capacity expansion under joint chance constraints.

The names listed here are the public interface. Everything in the subpackages is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxcap._errors import InputError
from jaxcap._version import __version__

if TYPE_CHECKING:
    from jaxcap.io import SweepFolder, pypsa_capacities, read_case, read_history
    from jaxcap.normal import mvn_cdf, mvn_estimate, mvn_exceedance, mvn_logcdf
    from jaxcap.planning import compare, plan
    from jaxcap.solver import ChanceConstraint, Problem, Solution, Status, solve
    from jaxcap.studies import assess, sweep, verify

# Loaded on first use: the CDF alone needs no pandas, and `jaxcap --help` needs no JAX.
_PACKAGES = {
    "ChanceConstraint": "solver",
    "Problem": "solver",
    "Solution": "solver",
    "Status": "solver",
    "SweepFolder": "io",
    "assess": "studies",
    "compare": "planning",
    "mvn_cdf": "normal",
    "mvn_estimate": "normal",
    "mvn_exceedance": "normal",
    "mvn_logcdf": "normal",
    "plan": "planning",
    "pypsa_capacities": "io",
    "read_case": "io",
    "read_history": "io",
    "solve": "solver",
    "sweep": "studies",
    "verify": "studies",
}

__all__ = [
    "ChanceConstraint",
    "InputError",
    "Problem",
    "Solution",
    "Status",
    "SweepFolder",
    "__version__",
    "assess",
    "compare",
    "mvn_cdf",
    "mvn_estimate",
    "mvn_exceedance",
    "mvn_logcdf",
    "plan",
    "pypsa_capacities",
    "read_case",
    "read_history",
    "solve",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _PACKAGES:
        raise AttributeError(f"module 'jaxcap' has no attribute {name!r}")
    value = getattr(importlib.import_module(f"jaxcap.{_PACKAGES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return list(__all__)
