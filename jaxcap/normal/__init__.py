"""Normal probabilities and their derivatives, in pure JAX."""

from jaxcap.normal._api import mvn_cdf, mvn_estimate, mvn_exceedance, mvn_logcdf
from jaxcap.normal._covariance import covariance_fault
from jaxcap.normal._kernels import permuted, stored
from jaxcap.normal._registry import RULE_NAMES, choose_rule
from jaxcap.normal._rule import Rule
from jaxcap.normal._special._univariate import cdf as ndtr
from jaxcap.normal._special._univariate import ndtri, pdf

__all__ = [
    "RULE_NAMES",
    "Rule",
    "choose_rule",
    "covariance_fault",
    "mvn_cdf",
    "mvn_estimate",
    "mvn_exceedance",
    "mvn_logcdf",
    "ndtr",
    "ndtri",
    "pdf",
    "permuted",
    "stored",
]
