"""The standard normal in one dimension, exact in both tails and free of branches.

JAX's own functions lose the far tails and their derivatives there, and on a CPU they evaluate
several approximations for each element. Here one rational function serves for each direction.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

HUGE = 1e100  # stands for an infinite limit: its square is finite, and 0 * HUGE is 0
LOG_ZERO = -1e250  # stands for log(0): sums of it stay finite
TAIL_END = 40.0  # no float64 probability lies beyond this limit
TINY = 1e-305  # guards a division by a probability that may have underflowed
LOG_ROUNDING = 1e-14  # the relative error of a computed log probability
LOG_ROOT_2PI = math.log(2 * math.pi) / 2

# Least-squares rational fits to 90-digit values, lowest power first; tests hold them to mpmath.
# fmt: off
_MILLS = (  # relative error 5e-16 on [0, inf)
    (0.5, 0.8011945519742794, 0.632806166818077, 0.3174199268415048, 0.1104894071881707,
     0.0275897945816512, 0.004946004102454762, 0.0006166201024707217, 4.8965808473785175e-05,
     1.9215178521519743e-06),
    (1.0, 2.4002736647513827, 2.680753632444491, 1.8395964761997288, 0.8617680576776502,
     0.2891081863167609, 0.07069336353885135, 0.012520532809324907, 0.0015504539145395544,
     0.00012273908001055083, 4.816530978412372e-06),
)
_TAIL_QUANTILE = (  # absolute error 2e-13 for results in [0, 40]
    (0.0, 1.4756646266178908, 3.246848526882991, 2.857572788316259, 1.3446030891287457,
     0.3797192408279919, 0.06524699922328964, 0.006300392530500057, 0.00029771215938536645,
     5.691276153606939e-06, 3.0652742437786054e-08),
    (1.0, 2.3643059237552797, 2.2303353171748874, 1.1132931094243081, 0.32992744864858625,
     0.05943924290294796, 0.005987823911665982, 0.00029126912544257303, 5.6552687305507744e-06,
     3.065265626414945e-08),
)
# fmt: on
_SERIES_FROM = 1600.0  # about the end of that fit: -2 log P(X > 40)
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))  # the series of log((1 + s) / (1 - s)) / s
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    # lax, because each jax.numpy operator is traced as a function of its own.
    total = lax.add(lax.mul(x, coefficients[-1]), coefficients[-2])
    for coefficient in coefficients[-3::-1]:
        total = lax.add(lax.mul(total, x), coefficient)
    return total


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    """Return log(x) for positive finite x. XLA's float64 log is not vectorised on a CPU."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    # Scale by a product, not by editing bits. In nested loops JAX may differentiate this body
    # instead of using the custom rule, and a bit operation would then give a zero derivative.
    mantissa = x * lax.bitcast_convert_type((1023 - exponent) << 52, jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return exponent.astype(jnp.int32).astype(float) * math.log(2) + s * polynomial(_ATANH, s * s)


log.defjvps(lambda dx, _, x: dx / x)


def log_pdf(x: Array) -> Array:
    return -x * x / 2 - LOG_ROOT_2PI


def pdf(x: Array) -> Array:
    return jnp.exp(log_pdf(x))


@jax.jit
def mills(x: Array) -> Array:
    """Return P(X > x) exp(x**2 / 2) for x >= 0."""
    x = jnp.minimum(x, 1e15)  # beyond, its log is lost beside x**2 / 2
    return polynomial(_MILLS[0], x) / polynomial(_MILLS[1], x)


@jax.custom_jvp
@jax.jit
def cdf(x: Array) -> Array:
    tail = jnp.exp(-x * x / 2) * mills(jnp.abs(x))
    return jnp.where(x < 0, tail, 1 - tail)


cdf.defjvps(lambda dx, _, x: dx * pdf(x))


@jax.jit
def fitted_quantile(y: Array) -> Array:
    """Return the x in [0, 40] at which P(X > x) = exp(-y / 2)."""
    r = jnp.sqrt(y) - math.sqrt(2 * math.log(2))
    return polynomial(_TAIL_QUANTILE[0], r) / polynomial(_TAIL_QUANTILE[1], r)


def tail_quantile(y: Array) -> Array:
    """Return `fitted_quantile`, continued to every y by its asymptotic series."""
    far = jnp.maximum(y, _SERIES_FROM)
    logged = log(2 * math.pi * far)
    square = far - logged + (logged - 2 + (logged * (logged - 6) + 14) / (2 * far)) / far
    fitted = fitted_quantile(jnp.minimum(y, _SERIES_FROM))
    return jnp.where(y < _SERIES_FROM, fitted, jnp.sqrt(square))


@jax.custom_jvp
@jax.jit
def quantile(p: Array, q: Array) -> Array:
    """Return the x with cdf(x) = p, given also q = 1 - p. It saturates at 37."""
    x = fitted_quantile(-2 * log(jnp.maximum(jnp.minimum(p, q), 1e-300)))
    return jnp.where(p < q, -x, x)


@quantile.defjvp
def _quantile_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    x = quantile(*primals)
    return x, jnp.where(x < 0, tangents[0], -tangents[1]) / pdf(x)


def log_cdf(x: Array) -> Array:
    """Return log P(X <= x), in a form whose plain derivatives are accurate in the far tail."""
    scaled = mills(jnp.where(x < 0, -x, x))
    return jnp.where(x < 0, log(scaled) - x * x / 2, jnp.log1p(-jnp.exp(-x * x / 2) * scaled))


def ndtri(p: Array) -> Array:
    """Return `quantile` of p, taking its complement as 1 - p."""
    return quantile(p, 1 - p)
