"""The one set-up on the host: everything about a problem that its numbers do not change.

The solver's variables are the user's x and then a standardised margin for each row of each chance
constraint. Its rows are A_ub, A_eq, the definitions of the margins, one reliability row for each
chance constraint, and the user's concave constraints. The last two kinds are the curved rows.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcap._compiled import shapes_of
from jaxcap._devices import on_cpu
from jaxcap._errors import InputError
from jaxcap._machine import memory_bytes
from jaxcap._stages import stage
from jaxcap.normal import Rule, choose_rule
from jaxcap.solver._arrays import Array, Pattern, namespace
from jaxcap.solver._linalg import Ordering, Schedule, bytes_needed, order, schedule
from jaxcap.solver._problem import Function, Problem

# What setting up takes for each entry of the Newton matrix, before any fill.
_BYTES_PER_ENTRY = 120
# A block is padded to at most twice its size and so many rows, which cost next to nothing.
_FREE_PADDING = 4


class Group(NamedTuple):
    """Chance constraints that are padded to one size and integrated in one call."""

    rule: Rule
    members: tuple[int, ...]  # places in Problem.chance
    size: int
    shares_risk: bool
    first_margin: int
    first_block: int

    @property
    def margins(self) -> slice:
        """Its place among the solver's variables."""
        return slice(self.first_margin, self.first_margin + len(self.members) * self.size)

    @property
    def blocks(self) -> slice:
        """Its place among the curved rows."""
        return slice(self.first_block, self.first_block + len(self.members))


class Shape(NamedTuple):
    """The static part of a layout, on which compiled code depends."""

    original: int  # the user's variables
    variables: int
    ub: int
    eq: int
    blocks: int
    concave: int
    groups: tuple[Group, ...]
    objective: Function | None
    constraints: Function | None

    @property
    def linear(self) -> int:
        return self.ub + self.eq + self.variables - self.original

    @property
    def rows(self) -> int:
        return self.linear + self.blocks + self.concave

    @property
    def margin_rows(self) -> slice:
        return slice(self.ub + self.eq, self.linear)

    @property
    def chance_rows(self) -> slice:
        return slice(self.linear, self.linear + self.blocks)

    @property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(group.rule for group in self.groups)

    @property
    def sampled(self) -> bool:
        return any(group.rule.sampled for group in self.groups)


@dataclasses.dataclass(frozen=True)
class Entries:
    """Where the numbers of the Newton matrix lie."""

    shape: Shape = dataclasses.field(metadata={"static": True})
    rows: Array  # of the Jacobian's entries: linear ones, then curved ones
    columns: Array
    hessian_rows: Array  # of the lower triangle of the Lagrangian's Hessian
    hessian_columns: Array
    risk_variables: tuple[Array, ...]  # for each group; empty unless it shares risk
    nonlinear: Array

    def off_diagonal(self) -> tuple[Array, Array]:
        """Return the rows and columns of the Jacobian's entries, and then of the Hessian's."""
        xp = namespace(self.rows)
        rows = xp.concatenate([self.shape.variables + self.rows, self.hessian_rows])
        return rows, xp.concatenate([self.columns, self.hessian_columns])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Layout(Entries):
    schedule: Schedule

    @functools.cached_property
    def kind(self) -> str:
        """All that compiled code depends on. The shapes of the loop's other arguments follow."""
        return repr(shapes_of(self))


class Sparsity(NamedTuple):
    """All that a layout depends on."""

    ub: Pattern
    eq: Pattern
    chance: tuple[tuple[Pattern, int | None], ...]  # each with its risk variable
    nonlinear_variables: tuple[int, ...]
    objective: Function | None
    constraints: Function | None
    rule: str | None
    wide: bool  # for a device that is no CPU
    separators: tuple[int, ...] = ()

    @classmethod
    def of(cls, problem: Problem, rule: str | None) -> "Sparsity":
        chance = tuple((block._T.pattern, block.risk_variable) for block in problem.chance)
        functions = problem.nonlinear_variables, problem.objective, problem.constraints
        patterns = problem._ub.pattern, problem._eq.pattern, chance
        return cls(*patterns, *functions, rule, not on_cpu(), problem.separators)


@functools.lru_cache(maxsize=8)
def layout_of(sparsity: Sparsity) -> Layout:
    layout = lay_out(sparsity, ordering_of(sparsity))
    return on_device(layout, layout.schedule)


def on_device(layout: Layout, plan: Schedule) -> Layout:
    whole = dataclasses.replace(layout, schedule=plan)
    return jax.device_put(
        jax.tree.map(lambda a: a.astype(np.int32) if a.dtype == int else a, whole)
    )


def shape_of(sparsity: Sparsity) -> Shape:
    ub, eq, chance, nonlinear_variables, objective, constraints, rule, *_ = sparsity
    original, count = ub.shape[1], len(nonlinear_variables)
    if rule is not None:
        choose_rule(rule, 1)  # a misspelt name is an error with no chance constraint too
    if objective is not None and _outputs("objective", objective, count) != 1:
        raise InputError("objective must return a single number.")
    concave = 0 if constraints is None else _outputs("constraints", constraints, count)
    groups = _groups(chance, original, rule)
    variables = groups[-1].margins.stop if groups else original
    counts = original, variables, ub.shape[0], eq.shape[0], len(chance), concave
    return Shape(*counts, groups, objective, constraints)


@stage("ordering the Newton matrix")
def ordering_of(sparsity: Sparsity) -> Ordering:
    shape = shape_of(sparsity)
    count = len(sparsity.nonlinear_variables)
    entries = len(sparsity.ub.rows) + len(sparsity.eq.rows) + count * (count // 2 + shape.concave)
    entries += sum(len(group.members) * group.size**2 // 2 for group in shape.groups)
    _require_memory(shape, _BYTES_PER_ENTRY * entries)

    listed = _entries_of(sparsity)
    curved = [listed.nonlinear, shape.variables + np.arange(shape.chance_rows.stop, shape.rows)]
    # A chance constraint of one row is linear in its margin, and so needs no pivoting.
    for group in (group for group in shape.groups if group.size > 1):
        curved += [np.r_[group.margins], shape.variables + shape.linear + np.r_[group.blocks]]
    ordering = order(*_newton_pattern(listed), np.concatenate(curved), sparsity.separators)
    _require_memory(shape, bytes_needed(ordering))
    return ordering


@stage("ordering the Newton matrix")
def lay_out(sparsity: Sparsity, ordering: Ordering, widths: tuple[int, ...] = (0, 0)) -> Layout:
    """Lay out on the host. `widths` are those of `schedule`."""
    listed = _entries_of(sparsity)
    plan = schedule(*_newton_pattern(listed), ordering, widths, sparsity.wide)
    return Layout(**vars(listed), schedule=plan)


def _entries_of(sparsity: Sparsity) -> Entries:
    shape, (ub, eq, chance, *_) = shape_of(sparsity), sparsity
    nonlinear = np.array(sparsity.nonlinear_variables, int)
    risks = [
        np.array([chance[k][1] for k in g.members if g.shares_risk], int) for g in shape.groups
    ]
    rows, columns = _jacobian(shape, ub, eq, [pattern for pattern, _ in chance], risks, nonlinear)
    left, right = _hessian(shape, risks, nonlinear)
    return Entries(shape, rows, columns, left, right, tuple(risks), nonlinear)


def _newton_pattern(listed: Entries) -> tuple[int, np.ndarray, np.ndarray]:
    """Return the matrix's size, and the rows and columns of its entries with the diagonal first."""
    nodes = np.arange(listed.shape.variables + listed.shape.rows)
    rows, columns = listed.off_diagonal()
    return len(nodes), np.hstack([nodes, rows]), np.hstack([nodes, columns])


def _outputs(name: str, function: Function, count: int) -> int:
    try:
        return jax.eval_shape(lambda x: jnp.ravel(jnp.asarray(function(x))), np.ones(count)).size
    except (TypeError, ValueError, IndexError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{name} must be a JAX function of {count} variables: {reason}") from error


def _require_memory(shape: Shape, needed: int) -> None:
    if needed > (available := memory_bytes()):
        raise InputError(
            f"This problem of {shape.original:,} variables and {shape.ub + shape.eq:,} rows needs "
            f"about {needed / 1e9:,.1f} GB for its Newton matrix, and this machine has "
            f"{available / 1e9:,.1f} GB. Make it smaller or sparser."
        )


def _groups(
    chance: tuple[tuple[Pattern, int | None], ...], original: int, rule: str | None
) -> tuple[Group, ...]:
    """Gather blocks of like size: each group costs a compilation, and padding costs run time."""
    gathered: list[tuple[bool, int, list[int]]] = []
    kinds = [(risk is not None, pattern.shape[0]) for pattern, risk in chance]
    for k in sorted(range(len(kinds)), key=kinds.__getitem__, reverse=True):
        shares, size = kinds[k]
        if gathered:
            shared, largest, members = gathered[-1]
            # Padding must not push a block from an exact rule to a sampled one.
            same_rule = choose_rule(rule, size).name == choose_rule(rule, largest).name
            if shared == shares and same_rule and 2 * size + _FREE_PADDING > largest:
                members.append(k)
                continue
        gathered.append((shares, size, [k]))
    groups: list[Group] = []
    for shares, size, members in gathered:
        first = (groups[-1].margins.stop, groups[-1].blocks.stop) if groups else (original, 0)
        groups.append(Group(choose_rule(rule, size), tuple(members), size, shares, *first))
    return tuple(groups)


def _jacobian(
    shape: Shape,
    ub: Pattern,
    eq: Pattern,
    chance: list[Pattern],
    risks: list[np.ndarray],
    nonlinear: np.ndarray,
) -> np.ndarray:
    """List the entries in the order of `StandardForm.values` and then `LocalModel.jacobian`."""
    parts = [(ub.rows, ub.columns), (shape.ub + eq.rows, eq.columns)]
    to_row = shape.margin_rows.start - shape.original
    for group in shape.groups:
        for place, k in enumerate(group.members):
            first = to_row + group.first_margin + place * group.size
            parts.append((first + chance[k].rows, chance[k].columns))
    margins = np.arange(shape.original, shape.variables)
    parts.append((to_row + margins, margins))
    for group, risk in zip(shape.groups, risks, strict=True):
        rows = shape.linear + np.r_[group.blocks]
        parts += [(np.repeat(rows, group.size), np.r_[group.margins]), (rows[: len(risk)], risk)]
    rows = np.arange(shape.chance_rows.stop, shape.rows)
    parts.append((np.repeat(rows, len(nonlinear)), np.tile(nonlinear, len(rows))))
    return np.hstack(parts)


def _hessian(shape: Shape, risks: list[np.ndarray], nonlinear: np.ndarray) -> np.ndarray:
    parts = []
    for group, risk in zip(shape.groups, risks, strict=True):
        margins = np.r_[group.margins].reshape(-1, group.size)
        parts += [[margins[:, side].ravel() for side in np.tril_indices(group.size)], [risk, risk]]
    parts.append([nonlinear[side] for side in np.tril_indices(len(nonlinear))])
    return np.hstack(parts)
