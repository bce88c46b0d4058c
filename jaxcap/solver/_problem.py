"""A joint chance-constrained program as the user states it."""

import operator
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self

import jax
import numpy as np
import scipy.sparse

from jaxcap._errors import InputError
from jaxcap._precision import is_traced
from jaxcap.normal import covariance_fault
from jaxcap.solver._arrays import Array, Matrix, as_array, as_matrix, as_vector, namespace

Function = Callable[[jax.Array], jax.Array]


class _Tree:
    """A pytree that JAX rebuilds without repeating the checks of `__init__`."""

    _numbers: ClassVar[tuple[str, ...]]
    _structure: ClassVar[tuple[str, ...]]

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        numbers = [getattr(self, name) for name in self._numbers]
        return numbers, tuple(getattr(self, name) for name in self._structure)

    @classmethod
    def tree_unflatten(cls, structure: tuple[Any, ...], numbers: list[Any]) -> Self:
        tree = object.__new__(cls)
        vars(tree).update(zip(cls._numbers + cls._structure, (*numbers, *structure), strict=True))
        return tree


@jax.tree_util.register_pytree_node_class
class ChanceConstraint(_Tree):
    """Require `P(T @ x >= xi) >= alpha` in all rows at once, where `xi ~ N(mean, cov)`.

    Args:
        T: Shape (d, n), dense or SciPy sparse.
        mean: Shape (d,).
        cov: Shape (d, d), positive semi-definite. A row with no variance must simply hold.
        alpha: Strictly between 0 and 1.
        risk_variable: An index j makes the requirement `P >= 1 - x[j]`, so that linear rows can
            share one risk among several constraints. `alpha` then caps `x[j]` at `1 - alpha`, and
            must be at least 0.5, where the problem is convex.
    """

    _numbers = ("_T", "mean", "cov", "alpha")
    _structure = ("risk_variable",)

    def __init__(
        self, T: Any, mean: Any, cov: Any, alpha: Any, *, risk_variable: int | None = None
    ) -> None:
        self._T = as_matrix("T", T)
        size, variables = self._T.pattern.shape
        if size == 0:
            raise InputError("T must have at least one row.")
        self.mean = as_vector("mean", mean, size, "one for each row of T")
        self.cov = _covariance(cov, size)
        self.alpha = as_vector("alpha", alpha, 1, "a single probability").reshape(())
        self.risk_variable = None
        if risk_variable is not None:
            (self.risk_variable,) = _indices("risk_variable", [risk_variable], variables)
        if is_traced(self.alpha):
            return
        if not 0 < self.alpha < 1:
            raise InputError(f"alpha must lie strictly between 0 and 1, got {self.alpha}.")
        if risk_variable is not None and self.alpha < 0.5:
            raise InputError(f"alpha must be 0.5 or more with a risk_variable, got {self.alpha}.")

    @property
    def T(self) -> scipy.sparse.csr_array:
        return self._T.to_scipy()

    def __repr__(self) -> str:
        return f"<ChanceConstraint of {self._T.pattern.shape[0]} rows at {self.alpha}>"


@jax.tree_util.register_pytree_node_class
class Problem(_Tree):
    """Minimise `c @ x` under linear rows, bounds and joint chance constraints.

    The linear arguments are those of `scipy.optimize.linprog`, dense or SciPy sparse, and the
    default bounds are (0, inf). Any of the numbers may be traced by JAX.

    Args:
        chance: The `ChanceConstraint`s.
        objective: A smooth convex JAX function, added to `c @ x`.
        constraints: A smooth concave JAX function, whose every output must be at least 0.
        nonlinear_variables: The indices of x that the two functions receive; by default all.
            They form one dense block of the Newton matrix.
    """

    _numbers = ("c", "_ub", "b_ub", "_eq", "b_eq", "bounds", "chance")
    _structure = ("objective", "constraints", "nonlinear_variables")
    # Variables that cut the problem into small pieces, and so are best eliminated late. This hint
    # changes the speed and nothing else.
    separators: tuple[int, ...] = ()

    def __init__(
        self,
        c: Any,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        bounds: Any = None,
        chance: Iterable[ChanceConstraint] | ChanceConstraint | None = (),
        *,
        objective: Function | None = None,
        constraints: Function | None = None,
        nonlinear_variables: Iterable[int] | None = None,
    ) -> None:
        costs = as_array("c", c)
        if costs.size == 0 or costs.squeeze().ndim > 1:
            raise InputError(f"c must be a vector of at least one cost; got shape {costs.shape}.")
        self.c = costs.reshape(-1)
        size = costs.size
        self._ub, self.b_ub = _rows("ub", A_ub, b_ub, size)
        self._eq, self.b_eq = _rows("eq", A_eq, b_eq, size)
        self.bounds = _bounds(bounds, size)
        self.chance = _chance(chance, size)
        for name, function in ("objective", objective), ("constraints", constraints):
            if function is not None and not callable(function):
                raise InputError(f"{name} must be a function of x, got {function!r}.")
        self.objective, self.constraints = objective, constraints
        self.nonlinear_variables: tuple[int, ...] = ()
        if objective is not None or constraints is not None:
            chosen = range(size) if nonlinear_variables is None else nonlinear_variables
            self.nonlinear_variables = _indices("nonlinear_variables", chosen, size)

    @property
    def A_ub(self) -> scipy.sparse.csr_array:
        return self._ub.to_scipy()

    @property
    def A_eq(self) -> scipy.sparse.csr_array:
        return self._eq.to_scipy()

    def __repr__(self) -> str:
        (ub, size), (eq, _) = self._ub.pattern.shape, self._eq.pattern.shape
        return f"<Problem of {size} variables, {ub + eq} rows, {len(self.chance)} chance blocks>"


def _covariance(value: Any, size: int) -> Array:
    cov = as_array("cov", value)
    if cov.shape != (size, size) and not cov.size == size == 1:
        raise InputError(
            f"cov must have shape {(size, size)}, as T has {size} rows; got {cov.shape}."
        )
    cov = cov.reshape(size, size)
    if not is_traced(cov) and (fault := covariance_fault(cov)):
        raise InputError(f"cov is no covariance matrix: {fault}")
    return cov


def _indices(name: str, values: Iterable[int], size: int) -> tuple[int, ...]:
    try:
        indices = tuple(map(operator.index, values))
    except TypeError:
        raise InputError(f"{name} takes whole numbers, got {values!r}.") from None
    if (
        not indices
        or len(set(indices)) < len(indices)
        or not 0 <= min(indices) <= max(indices) < size
    ):
        raise InputError(f"{name} must name variables from 0 to {size - 1}, each once.")
    return indices


def _rows(kind: str, matrix: Any, limits: Any, size: int) -> tuple[Matrix, Array]:
    a, b = f"A_{kind}", f"b_{kind}"
    if matrix is None or (isinstance(matrix, list | tuple) and not matrix):
        if limits is not None and np.size(limits):
            raise InputError(f"{b} is given without {a}.")
        matrix = np.zeros((0, size))
    rows = as_matrix(a, matrix)
    count, columns = rows.pattern.shape
    if columns != size:
        raise InputError(f"{a} has {columns} columns, but c has {size} entries.")
    if limits is None and count:
        raise InputError(f"{a} is given without {b}.")
    given = () if limits is None else limits
    vector = as_vector(b, given, count, f"one for each row of {a}", infinite=kind == "ub")
    if not is_traced(vector) and np.isneginf(vector).any():
        raise InputError(f"{b}[{np.argmin(vector)}] is -inf, which no x can meet.")
    return rows, vector


def _bounds(value: Any, size: int) -> Array:
    """Return shape (size, 2), from all that `linprog` takes or from SciPy's `Bounds`."""
    if hasattr(value, "lb"):
        value = np.column_stack(np.broadcast_arrays(value.lb, value.ub))
    pairs = as_array("bounds", () if value is None else _marked(value), infinite=True, gaps=True)
    if pairs.shape in {(0,), (1, 0)}:
        pairs = np.array([0.0, np.inf])
    if pairs.shape not in {(2,), (1, 2), (2, 1), (size, 2)}:
        raise InputError(
            f"bounds must be one (lower, upper) pair or {size} of them; got shape {pairs.shape}."
        )
    xp = namespace(pairs)
    pairs = xp.broadcast_to(pairs.reshape(-1, 2), (size, 2))
    pairs = xp.where(xp.isnan(pairs), np.array([[-np.inf, np.inf]]), pairs)
    if not is_traced(pairs):
        for j in np.flatnonzero(np.isposinf(pairs[:, 0]) | np.isneginf(pairs[:, 1]))[:1]:
            pair = tuple(pairs[j].tolist())
            raise InputError(f"bounds[{j}] is {pair}, which no number can meet.")
    return pairs


def _marked(value: Any) -> Any:
    """Write NaN for each None, as NumPy does by itself and JAX does not."""
    if isinstance(value, list | tuple):
        return [_marked(entry) for entry in value]
    return np.nan if value is None else value


def _chance(given: Any, size: int) -> tuple[ChanceConstraint, ...]:
    if given is None:
        return ()
    blocks = tuple(given) if isinstance(given, Iterable) else (given,)
    for k, block in enumerate(blocks):
        if not isinstance(block, ChanceConstraint):
            raise InputError(f"chance[{k}] must be a ChanceConstraint, got {type(block).__name__}.")
        if (columns := block._T.pattern.shape[1]) != size:
            raise InputError(f"T of chance[{k}] has {columns} columns, but c has {size} entries.")
    return blocks
