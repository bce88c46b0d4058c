"""Arrays of variables and rows, collected into sparse matrices.

An index of -1 marks an entry that has no variable or no row. Which entries exist depends on masks
alone, never on a coefficient, so the sparsity pattern survives any change of prices or demand.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from jaxcap.solver import ChanceConstraint, Problem

Numbers = np.ndarray | float


@dataclasses.dataclass(frozen=True, eq=False)
class Linear:
    """An array of affine expressions: `constant + sum(factor * x[index])` over the terms."""

    terms: tuple[tuple[np.ndarray, Numbers], ...] = ()
    constant: Numbers = 0.0

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(self.terms + other.terms, self.constant + other.constant)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1.0

    def __mul__(self, factor: Numbers) -> "Linear":
        terms = tuple((index, old * factor) for index, old in self.terms)
        return Linear(terms, self.constant * factor if _is_set(self.constant) else 0.0)

    def __getitem__(self, key: Any) -> "Linear":
        def pick(numbers: Numbers) -> Numbers:
            return numbers[key] if isinstance(numbers, np.ndarray) else numbers

        terms = tuple((index[key], pick(factor)) for index, factor in self.terms)
        return Linear(terms, pick(self.constant))

    def where(self, mask: np.ndarray) -> "Linear":
        """Keep the entries in `mask`; the others are zero and leave the pattern."""
        terms = tuple((np.where(mask, index, -1), factor) for index, factor in self.terms)
        return Linear(terms, self.constant * mask if _is_set(self.constant) else 0.0)

    @property
    def index(self) -> np.ndarray:
        """The variables of an expression with one term."""
        ((index, _),) = self.terms
        return index

    def value(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.constant + sum(k * gather(x, index) for index, k in self.terms))


class Cap(NamedTuple):
    """Where some limits lie: each in a row, or else in a variable's bound."""

    rows: np.ndarray
    bounded: np.ndarray

    def price(self, multipliers: Any) -> np.ndarray:
        """Return what one more unit of each would save."""
        return -gather(multipliers.ub, self.rows) - gather(multipliers.upper, self.bounded)


class Rows:
    """Rows of one kind, with their right-hand sides."""

    def __init__(self) -> None:
        self.count = 0
        self.masks: list[np.ndarray] = []
        self._sides = [np.zeros(0)]
        self._entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        self._constants: list[tuple[np.ndarray, np.ndarray]] = []

    def new(self, mask: np.ndarray, left: Linear | None = None, side: Numbers = 0.0) -> np.ndarray:
        """Open a row for each entry of `mask`, and return their indices."""
        rows, self.count = _number(mask, self.count)
        self.masks.append(mask)
        self._sides.append(_select(side, mask))
        if left is not None:
            self.add(rows, left)
        return rows

    def add(self, rows: np.ndarray, left: Linear) -> None:
        """Add to the left-hand sides. Entries that broadcast to the same row are summed."""
        exists = rows >= 0
        for index, factor in left.terms:
            keep = exists & (index >= 0)
            self._entries.append((_select(rows, keep), _select(index, keep), _select(factor, keep)))
        if _is_set(left.constant):
            keep = exists & (left.constant != 0)
            self._constants.append((_select(rows, keep), _select(left.constant, keep)))

    def assemble(self, variables: int) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        rows, columns, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = scipy.sparse.csr_array((factors, (rows, columns)), shape=(self.count, variables))
        sides = np.concatenate(self._sides)
        for rows, constants in self._constants:
            sides -= np.bincount(rows, constants, self.count)
        return matrix, sides


class Program:
    """Non-negative variables, and the rows `ub` (<=) and `eq` (=)."""

    def __init__(self) -> None:
        self.size = 0
        self.ub, self.eq = Rows(), Rows()
        self._uppers: list[tuple[np.ndarray, np.ndarray]] = []
        self._floors: list[tuple[np.ndarray, np.ndarray]] = []
        self._lowers = [np.zeros(0)]
        self._masks: list[np.ndarray] = []
        self.separators = [np.zeros(0, int)]  # see `Problem`; -1 is none

    def variables(self, mask: np.ndarray, lower: Numbers = 0.0) -> Linear:
        index, self.size = _number(mask, self.size)
        self._masks.append(mask)
        self._lowers.append(_select(lower, mask))
        return Linear(((index, 1.0),))

    def bound(self, index: np.ndarray, upper: Numbers) -> None:
        exists = index >= 0
        self._uppers.append((index[exists], _select(upper, exists)))

    def floor(self, index: np.ndarray, lower: Numbers) -> None:
        exists = index >= 0
        self._floors.append((index[exists], _select(lower, exists)))

    def bounds(self) -> np.ndarray:
        bounds = np.column_stack([np.concatenate(self._lowers), np.full(self.size, np.inf)])
        for index, upper in self._uppers:
            bounds[index, 1] = np.minimum(bounds[index, 1], upper)
        for index, lower in self._floors:
            bounds[index, 0] = np.minimum(np.maximum(lower, bounds[index, 0]), bounds[index, 1])
        return bounds

    def at_most(self, amount: Linear, most: Linear) -> Cap:
        """Keep a sum of variables within `most`, wherever its first variable exists.

        Where that is one variable against a constant, a bound does it without a row.
        """
        (first, _), *others = amount.terms
        needs_row = np.zeros(first.shape, bool)
        for index, _ in (*others, *most.terms):
            needs_row |= index >= 0
        bounded = np.where(needs_row, -1, first)
        self.bound(bounded, most.constant)
        return Cap(self.ub.new(needs_row & (first >= 0), amount - most), bounded)

    def problem(
        self, objective: list[Linear], chance: Sequence[ChanceConstraint] = ()
    ) -> tuple[Problem, float]:
        """Return the problem of minimising the sum of all entries, and that sum's constant."""
        costs, constant = self.total(objective)
        rows = (*self.ub.assemble(self.size), *self.eq.assemble(self.size))
        problem, separators = (
            Problem(costs, *rows, self.bounds(), chance),
            np.hstack(self.separators),
        )
        problem.separators = tuple(separators[separators >= 0].tolist())
        return problem, constant

    def split(self, objective: list[Linear], parts: int) -> "Parts":
        """Cut a program into alike problems that do not touch.

        The last axis of every array of variables and rows must run through the parts in turn.
        """
        columns = _by_part(self._masks, parts)
        width, costs, bounds = columns.shape[1], self.total(objective)[0], self.bounds()
        place = np.empty(self.size, int)
        place[columns] = np.arange(width)
        kinds, pieces = [_by_part(rows.masks, parts) for rows in (self.ub, self.eq)], []
        for rows, order in zip((self.ub, self.eq), kinds, strict=True):
            matrix, sides = rows.assemble(self.size)
            matrix, height = matrix[order.ravel()], order.shape[1]
            entries = matrix.data, place[matrix.indices], matrix.indptr
            matrix = scipy.sparse.csr_array(entries, shape=(order.size, width))
            spans = (slice(part * height, (part + 1) * height) for part in range(parts))
            pieces += [[row_range(matrix, span) for span in spans], sides[order]]
        problems = list(map(Problem, costs[columns], *pieces, bounds[columns]))
        separators = place[np.intersect1d(np.hstack(self.separators), columns[0])]
        problems[0].separators = tuple(separators.tolist())
        return Parts(problems, columns, kinds[1])

    def total(self, parts: list[Linear]) -> tuple[np.ndarray, float]:
        factors = np.zeros(self.size)
        for part in parts:
            for index, factor in part.terms:
                exists = index >= 0
                factors += np.bincount(index[exists], _select(factor, exists), self.size)
        return factors, float(sum(np.sum(part.constant) for part in parts))


class Parts(NamedTuple):
    problems: list[Problem]
    variables: np.ndarray  # (parts, n) where each problem's lie in the whole program
    equalities: np.ndarray


def _by_part(masks: list[np.ndarray], parts: int) -> np.ndarray:
    part = [np.nonzero(mask)[-1] * parts // mask.shape[-1] for mask in masks]
    order = np.argsort(np.concatenate([np.zeros(0, int), *part]), kind="stable")
    return order.reshape(parts, len(order) // parts)


def gather(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return `values[index]`, and 0 where the index is -1."""
    return np.append(values, 0.0)[index]


def row_range(matrix: scipy.sparse.csr_array, rows: slice) -> scipy.sparse.csr_array:
    """Return `matrix[rows]`, in a third of the time."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    entries = slice(starts[0], starts[-1])
    parts = (matrix.data[entries], matrix.indices[entries], starts - starts[0])
    return scipy.sparse.csr_array(parts, shape=(len(starts) - 1, matrix.shape[1]))


def _is_set(constant: Numbers) -> bool:
    return isinstance(constant, np.ndarray)


def _number(mask: np.ndarray, first: int) -> tuple[np.ndarray, int]:
    end = first + np.count_nonzero(mask)
    index = np.full(mask.shape, -1)
    index[mask] = np.arange(first, end)
    return index, int(end)


def _select(numbers: Numbers, mask: np.ndarray) -> np.ndarray:
    # Several times quicker than broadcast_to on the small arrays of a four-zone case.
    if not isinstance(numbers, np.ndarray):
        return np.full(np.count_nonzero(mask), numbers)
    if numbers.shape == mask.shape:
        return numbers[mask]
    full = np.empty(mask.shape, numbers.dtype)
    full[...] = numbers
    return full[mask]
