"""The caller's arguments as float64 arrays of matching shapes, or the reason they are not."""

import math
import reprlib
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap._errors import InputError
from jaxcap._precision import is_traced
from jaxcap.normal._covariance import SLACK, covariance_fault

_FLOAT32_SLACK = 3e-7  # a few roundings of one entry; an eigenvalue gathers sqrt(d) of them


class Arguments(NamedTuple):
    """The caller's arrays, NumPy's or JAX's. `lower` may be None."""

    lower: Any
    upper: Any
    mean: Any
    cov: Any


class BoxBatch(NamedTuple):
    """Problems over leading axes. No argument is copied to the broadcast shape."""

    arrays: Arguments
    shape: tuple[int, ...]
    slack: float  # the rounding that the covariance is allowed

    @property
    def problems(self) -> int:
        return math.prod(self.shape)

    @property
    def dimension(self) -> int:
        return self.arrays.cov.shape[-1]


def take(arrays: Arguments, shape: tuple[int, ...], chosen: Any) -> Arguments:
    """Stack the problems with these flat indices, or pick the one with this index.

    None stacks them all. A covariance that all share stays one matrix.
    """
    xp = jnp if is_traced(arrays, chosen) else np

    def rows(x: Any, own: int) -> Any:
        lead, last = x.shape[:-own], x.shape[-own:]
        if chosen is None:
            return xp.broadcast_to(x, shape + last).reshape(-1, *last)
        if math.prod(lead) == 1:
            return xp.broadcast_to(x.reshape(last), chosen.shape + last)
        index = xp.unravel_index(chosen, shape)
        return x[tuple(i * (n > 1) for i, n in zip(index[-len(lead) :], lead, strict=True))]

    lower, upper, mean = (None if x is None else rows(x, 1) for x in arrays[:3])
    size = arrays.cov.shape[-1]
    cov = arrays.cov.reshape(size, size) if arrays.cov.size == size * size else rows(arrays.cov, 2)
    return Arguments(lower, upper, mean, cov)


def _real(name: str, value: Any) -> Any:
    try:
        array = jnp.asarray(value) if is_traced(value) else np.asarray(value)
        if value is None or array.dtype.kind in "cSUMm":
            raise TypeError(f"got {reprlib.repr(value)}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None


def _vector(name: str, value: Any, size: int) -> Any:
    array = _real(name, value)
    if array.ndim == 0:
        return (jnp if is_traced(array) else np).broadcast_to(array, (size,))
    if array.shape[-1] != size:
        raise InputError(
            f"{name} has shape {array.shape} but cov is {size} x {size}. The last axis of {name} "
            "must hold one value for each variable; a batch goes on the axes before it."
        )
    return array


def gather(upper: Any, cov: Any, lower: Any, mean: Any) -> BoxBatch:
    """Check the types and shapes. The numbers themselves are checked in compiled code."""
    single = getattr(cov, "dtype", None) == np.float32
    cov = _real("cov", cov)
    if cov.ndim < 2 and cov.size == 1:
        cov = cov.reshape(1, 1)
    if cov.ndim < 2 or cov.shape[-1] != cov.shape[-2] or cov.shape[-1] == 0:
        advice = " For independent variables, pass numpy.diag(variances)." if cov.ndim == 1 else ""
        raise InputError(f"cov must be a square matrix, but has shape {cov.shape}.{advice}")
    size = cov.shape[-1]
    arrays = Arguments(
        None if lower is None else _vector("lower", lower, size),
        _vector("upper", upper, size),
        _vector("mean", 0.0 if mean is None else mean, size),
        cov,
    )
    given = {name: x for name, x in arrays._asdict().items() if x is not None}
    leading = {name: x.shape[: -2 if name == "cov" else -1] for name, x in given.items()}
    try:
        shape = np.broadcast_shapes(*leading.values())
    except ValueError:
        listed = ", ".join(f"{name} {axes}" for name, axes in leading.items() if axes)
        raise InputError(f"The leading axes do not broadcast: {listed}.") from None
    return BoxBatch(arrays, shape, _FLOAT32_SLACK * (1 + math.sqrt(size)) if single else SLACK)


def tolerance(rtol: Any) -> Any:
    if is_traced(rtol):
        return jnp.asarray(rtol, float).reshape(())
    array = _real("rtol", rtol)
    if array.ndim or not 0 < array < math.inf:
        raise InputError(f"rtol must be one positive number, got {rtol!r}.")
    return float(array)


def fault(batch: BoxBatch, problem: int, rule: str) -> str:
    """Say why compiled code refused this problem."""
    stacked = take(batch.arrays, batch.shape, np.array([problem]))
    size = batch.dimension
    place = tuple(int(i) for i in np.unravel_index(problem, batch.shape))
    within = f" in problem {list(place)} of the batch" if batch.problems > 1 else ""
    for name in ("lower", "upper", "mean"):
        x = jax.tree.map(np.ravel, getattr(stacked, name))
        if x is not None and (bad := ~np.isfinite(x) if name == "mean" else np.isnan(x)).any():
            return f"{name}[{bad.argmax()}] is {x[bad.argmax()]}{within}."
    cov = np.reshape(stacked.cov, (size, size))
    within = within if stacked.cov.ndim == 3 else ""
    # Half the slack, so that a matrix on the boundary has its fault named too.
    if reason := covariance_fault(cov, batch.slack / 2):
        return f"cov is no covariance matrix{within}: {reason}."
    i, j = np.argwhere((cov != 0) & ~np.eye(size, dtype=bool))[0]
    return (
        f"The {rule} rule is for independent variables, but cov[{i}, {j}] is {cov[i, j]:g}{within}."
    )
