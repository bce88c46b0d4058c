"""The public functions: one computation, read in four ways."""

import warnings
from typing import Any

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcap._precision import is_traced, plain_call, require_float64
from jaxcap.normal._arguments import gather, tolerance
from jaxcap.normal._driver import run_plain, run_traced
from jaxcap.normal._estimate import Estimate
from jaxcap.normal._registry import choose_rule, public_default

Values = ArrayLike | Any  # also nested lists and pandas objects


def _estimate(
    field: str | None,
    upper: Values,
    cov: Values,
    lower: Values,
    mean: Values,
    rtol: float | None,
    name: str | None,
) -> Any:
    """Return the whole estimate, or one field of it."""
    traced = is_traced(upper, cov, lower, mean, rtol)
    if traced:
        require_float64()
    batch = gather(upper, cov, lower, mean)
    rule = public_default(batch.dimension) if name is None else choose_rule(name, batch.dimension)
    wanted = rule.default_rtol() if rtol is None else tolerance(rtol)
    rule = rule.for_tolerance(rule.default_rtol() if is_traced(wanted) else wanted)
    if traced:
        found = run_traced(rule, batch, wanted)
    else:
        with plain_call():
            found = run_plain(rule, batch, wanted)
        if field is not None and not found.converged.all():
            warnings.warn(_shortfall(found, wanted), RuntimeWarning, stacklevel=3)
    return found if field is None else getattr(found, field)


def _shortfall(found: Estimate, rtol: float) -> str:
    missed = ~np.asarray(found.converged)
    which = f" for {missed.sum()} of {missed.size} problems" if missed.size > 1 else ""
    return (
        f"The normal probability did not reach rtol={rtol:g}{which}: its absolute error may be "
        f"{np.asarray(found.error)[missed].max():.2g}. Ask for a larger rtol or another rule, or "
        "call mvn_estimate, which returns the error and does not warn."
    )


def mvn_cdf(
    upper: Values,
    cov: Values,
    *,
    lower: Values = None,
    mean: Values = None,
    rtol: float | None = None,
    rule: str | None = None,
) -> Array:
    """Return P(lower <= X <= upper) for X ~ N(mean, cov).

    The same input gives the same bits. It works under `jit`, `vmap`, `grad` and `hessian`, for
    which float64 must be on; a plain call computes in float64 in any case.

    Args:
        upper: Shape (..., d), or one number for all variables. It may be infinite.
        cov: Shape (..., d, d), symmetric and positive semi-definite, with d at most 1,000.
        lower: Like `upper`. The default is minus infinity.
        mean: Like `upper`, but finite. The default is zero.
        rtol: The error wanted, relative to the smaller of P and 1 - P. The default is 1e-8 up to
            4 dimensions, 1e-4 up to 12, 1e-3 up to 48, and 3e-3 above.
        rule: "plackett", "gauss-hermite", "drezner", "independent", "williams-yamauchi" or
            "sobol". The default picks by dimension.

    Returns:
        An array over the broadcast leading axes. A plain call gives NumPy's, which stays float64
        whatever JAX's setting.

    Raises:
        InputError: For a NaN, or a matrix that is no covariance. Traced, the result is NaN.

    Warns:
        RuntimeWarning: If a plain call runs out of budget before it reaches `rtol`.
    """
    return _estimate("value", upper, cov, lower, mean, rtol, rule)


def mvn_logcdf(
    upper: Values,
    cov: Values,
    *,
    lower: Values = None,
    mean: Values = None,
    rtol: float | None = None,
    rule: str | None = None,
) -> Array:
    """Return the log of `mvn_cdf`, accurate where that underflows. An empty box gives -inf."""
    return _estimate("log_value", upper, cov, lower, mean, rtol, rule)


def mvn_exceedance(
    upper: Values,
    cov: Values,
    *,
    lower: Values = None,
    mean: Values = None,
    rtol: float | None = None,
    rule: str | None = None,
) -> Array:
    """Return 1 - `mvn_cdf`, accurate where that is near 1."""
    return _estimate("exceedance", upper, cov, lower, mean, rtol, rule)


def mvn_estimate(
    upper: Values,
    cov: Values,
    *,
    lower: Values = None,
    mean: Values = None,
    rtol: float | None = None,
    rule: str | None = None,
) -> Estimate:
    """Return `mvn_cdf` as `.value`, with `.log_value`, `.exceedance`, `.error` and `.converged`.

    `error` is an absolute bound on both the value and the exceedance; for a sampled rule it holds
    about 99 times in 100. `converged` is false where it is above `rtol` times the smaller of them.
    """
    return _estimate(None, upper, cov, lower, mean, rtol, rule)
