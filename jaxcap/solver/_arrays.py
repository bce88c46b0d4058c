"""Users' vectors and matrices, checked and brought to one form whether concrete or traced."""

import dataclasses
import hashlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse

from jaxcap._errors import InputError
from jaxcap._precision import is_traced, require_float64

Array = Any  # A NumPy array in a plain call, a JAX tracer under a transformation.


def namespace(tree: Any) -> Any:
    """Return `jax.numpy` for traced values and NumPy for the rest."""
    return jnp if is_traced(tree) else np


def as_array(name: str, value: Any, *, infinite: bool = False, gaps: bool = False) -> Array:
    """Copy `value` to float64. Concrete infinity and NaN (`gaps`) are refused unless allowed."""
    if is_traced(value):
        require_float64()
        return jnp.asarray(value, dtype=float)
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from None
    bad = (np.isnan(array) & (not gaps)) | (np.isinf(array) & (not infinite))
    if bad.any():
        where = tuple(int(i) for i in np.argwhere(bad)[0]) if array.ndim else ()
        entry = f"{name}[{', '.join(map(str, where))}]" if where else name
        raise InputError(f"{entry} is {array[where]}, where a number is needed.")
    return array


def as_vector(name: str, value: Any, size: int, reason: str, *, infinite: bool = False) -> Array:
    """Return shape (size,), from a row or a column too; `reason` says why that size."""
    array = as_array(name, value, infinite=infinite)
    if array.size != size or array.squeeze().ndim > 1:
        raise InputError(f"{name} must have {size} entries, {reason}; got shape {array.shape}.")
    return array.reshape(size)


@dataclasses.dataclass(frozen=True)
class Pattern:
    """Where a matrix stores entries, row by row. Equal patterns share set-up and compiled code."""

    shape: tuple[int, int]
    digest: bytes = dataclasses.field(repr=False)
    rows: np.ndarray = dataclasses.field(compare=False, repr=False)
    columns: np.ndarray = dataclasses.field(compare=False, repr=False)

    @classmethod
    def of(cls, shape: tuple[int, ...], rows: np.ndarray, columns: np.ndarray) -> "Pattern":
        places = np.array([rows, columns], dtype=np.int32)
        return cls((shape[0], shape[1]), hashlib.blake2b(places.data).digest(), *places)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Matrix:
    values: Array
    pattern: Pattern = dataclasses.field(metadata={"static": True})

    def to_scipy(self) -> scipy.sparse.csr_array:
        places = (self.pattern.rows, self.pattern.columns)
        return scipy.sparse.csr_array((np.asarray(self.values), places), shape=self.pattern.shape)


def as_matrix(name: str, value: Any) -> Matrix:
    """Keep a sparse matrix's stored entries, a dense one's non-zeros, or all of a traced one."""
    if scipy.sparse.issparse(value):
        return _from_sparse(name, value)
    dense = as_array(name, value)
    if dense.ndim == 1:
        dense = dense[None]
    if dense.ndim != 2:
        raise InputError(f"{name} must be a matrix; got shape {dense.shape}.")
    rows, columns = np.nonzero(np.ones(dense.shape) if is_traced(dense) else dense)
    return Matrix(dense[rows, columns], Pattern.of(dense.shape, rows, columns))


def _from_sparse(name: str, value: Any) -> Matrix:
    if np.iscomplexobj(value):
        raise InputError(f"{name} must be a matrix of real numbers: it is complex.")
    csr = (value.reshape(1, -1) if value.ndim == 1 else value).tocsr()
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    rows = np.repeat(np.arange(csr.shape[0]), np.diff(csr.indptr))
    values = csr.data.astype(float)
    for k in np.flatnonzero(~np.isfinite(values))[:1]:
        entry = f"{name}[{rows[k]}, {csr.indices[k]}]"
        raise InputError(f"{entry} is {values[k]}, where a number is needed.")
    return Matrix(values, Pattern.of(csr.shape, rows, csr.indices))
