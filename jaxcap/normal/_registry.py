"""The integration rules by name."""

from jaxcap._errors import InputError
from jaxcap.normal._fallback import WithFallback
from jaxcap.normal._product import Independent, WilliamsYamauchi
from jaxcap.normal._quadrature._base import Plackett
from jaxcap.normal._quadrature._drezner import Drezner
from jaxcap.normal._quadrature._hermite import GaussHermite
from jaxcap.normal._rule import Rule
from jaxcap.normal._sampling._sobol import Lattice, Sobol

_KINDS: list[type[Rule]] = [Plackett, GaussHermite, Drezner, Independent, WilliamsYamauchi, Sobol]
RULE_NAMES = tuple(kind.name for kind in _KINDS)


def choose_rule(name: str | None, dimension: int) -> Rule:
    """Return the named rule, or the best one for the dimension, with the solver's settings."""
    if name is None:
        name = Plackett.name if dimension <= Plackett.max_dimension else Sobol.name
    if name not in RULE_NAMES:
        raise InputError(f"There is no rule {name!r}. The rules are {', '.join(RULE_NAMES)}.")
    kind, most = _KINDS[RULE_NAMES.index(name)], Sobol.max_dimension
    if dimension > (limit := kind.max_dimension):
        advice = f" The sobol rule reaches {most}." if dimension <= most else ""
        raise InputError(f"The {name} rule reaches {limit} dimensions, not {dimension}.{advice}")
    return kind(dimension)


def public_default(dimension: int) -> Rule:
    """Return the best rule for a probability to a tolerance."""
    if dimension == 1:
        return Independent(dimension)
    if dimension <= WithFallback.max_dimension:
        return WithFallback(dimension)
    return (
        Lattice(dimension) if dimension <= Lattice.max_dimension else choose_rule(None, dimension)
    )
