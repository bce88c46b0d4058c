"""`solve`: drive the compiled loop from the host, or hand it whole to a JAX transformation."""

import itertools
import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcap._compiled import Haste
from jaxcap._devices import in_threads
from jaxcap._errors import InputError
from jaxcap._machine import cores
from jaxcap._precision import is_traced, plain_call, require_float64
from jaxcap.solver._answer import Answer
from jaxcap.solver._arrays import namespace
from jaxcap.solver._drive._host import Controls, Warm, cold_start, run_padded, run_plain
from jaxcap.solver._drive._programs import QUICK_STEP, checker, present_haste, work_of
from jaxcap.solver._drive._whole import run_series, run_together, run_traced
from jaxcap.solver._form._layout import Layout, Shape, Sparsity, layout_of, shape_of
from jaxcap.solver._form._model import CERTAIN
from jaxcap.solver._form._padding import padding_of
from jaxcap.solver._form._standard import ProblemData, pack
from jaxcap.solver._log import Watcher
from jaxcap.solver._method._point import WARM_BLEND
from jaxcap.solver._method._state import Termination
from jaxcap.solver._method._verify import COARSEST, Check
from jaxcap.solver._problem import Problem
from jaxcap.solver._solution import Solution, solution_of
from jaxcap.solver._status import Code, Status

_DEFAULTS = Controls()
# About thirty solves at the paper's size, which even quick code runs in half a second.
_LITTLE_WORK = 1_500_000
_PROBLEMS_AT_ONCE = 4  # of a batch, for one thread
_SETTLED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


def solve(
    problem: Problem,
    *,
    rule: str | None = None,
    tol: float = _DEFAULTS.tol,
    max_iterations: int = _DEFAULTS.max_iterations,
    time_limit: float | None = None,
    warm_start: Solution | None = None,
    progress: Watcher | bool | None = None,
) -> Solution:
    """Solve a joint chance-constrained program.

    Where the problem's numbers are traced this is a pure function: it works under `jit` and `vmap`,
    and `x` and `objective` have first derivatives. A change of numbers alone never recompiles.

    Args:
        rule: The integration rule; by default the best for each block's size.
        tol: The relative KKT residual at which to stop.
        max_iterations: The most Newton steps.
        time_limit: Seconds, not counting compilation. Plain calls only.
        warm_start: A solution of a problem of the same shape.
        progress: True prints each step to standard error as it happens, and a function receives
            it. Plain calls only.
    """
    controls = Controls(tol, max_iterations, time_limit, progress)
    _check(problem, controls, warm_start)
    with plain_call():
        layout = layout_of(Sparsity.of(problem, rule))
    warm = _warm(layout.shape, warm_start)
    if is_traced(problem, warm, tol, max_iterations):
        require_float64()
        if time_limit is not None or progress:
            raise InputError("time_limit and progress need the host: drop them under jit or grad.")
        stop = Termination(tol, max_iterations, max_iterations + 1)
        found = run_traced(layout, pack(problem, layout.shape, jnp), stop, *warm)
    else:
        with plain_call():
            found = run_plain(layout, pack(problem, layout.shape, np), warm, controls)
    return solution_of(problem, layout.shape, found)


def solve_padded(
    problem: Problem, *, rule: str | None = None, warm_start: Solution | None = None, **options: Any
) -> Solution:
    """`solve` for plain numbers and no user's functions, on code that near sizes share."""
    _check(problem, controls := Controls(**options), warm_start)
    with plain_call():
        padding = padding_of(Sparsity.of(problem, rule))
        given, warm = pack(problem, padding.shape, np), _warm(padding.shape, warm_start)
        return solution_of(problem, padding.shape, run_padded(padding, given, warm, controls))


def solve_series(
    problems: Sequence[Problem], *, rule: str | None, max_iterations: int, total: int
) -> Iterator[Solution]:
    """Solve problems without user's functions, each from the optimum of the last of its pattern.

    Where that settles nothing a cold start follows, so no answer is worse than that of `solve`.
    The `total` of problems in this and like series says how much compiling is worth.
    """
    controls = Controls(max_iterations=max_iterations)
    for sparsity, group in itertools.groupby(problems, lambda problem: Sparsity.of(problem, rule)):
        with plain_call():
            layout = layout_of(sparsity)
        alike, work = list(group), work_of(layout)
        if total * work < _LITTLE_WORK or work >= QUICK_STEP:
            haste = Haste.NEVER if work >= QUICK_STEP else Haste.ONLY
            yield from _one_by_one(layout, alike, controls, haste)
            continue
        with plain_call():
            given = [pack(problem, layout.shape, np) for problem in alike]
            found = run_series(layout, given, controls)
        yield from (solution_of(p, layout.shape, f) for p, f in zip(alike, found, strict=True))


def solve_batch(problems: Sequence[Problem], *, tol: float) -> list[Solution]:
    """Solve linear programs of one pattern, each from a cold start, on all cores or at once."""
    sparsity = Sparsity.of(problems[0], None)
    with plain_call():
        layout = layout_of(sparsity)
        given = [pack(problem, layout.shape, np) for problem in problems]
        found = (run_together if sparsity.wide else _on_all_cores)(layout, given, Controls(tol=tol))
    return [solution_of(p, layout.shape, f) for p, f in zip(problems, found, strict=True)]


def _on_all_cores(layout: Layout, given: Sequence[ProblemData], controls: Controls) -> list[Answer]:
    def run(some: np.ndarray) -> list[Answer]:
        return run_series(layout, [given[k] for k in some], controls, cold=True)

    parts = np.split(np.arange(len(given)), range(1, len(given), _PROBLEMS_AT_ONCE))
    return list(itertools.chain(*in_threads(run, parts, cores())))


def _one_by_one(
    layout: Layout, problems: list[Problem], controls: Controls, haste: Haste
) -> Iterator[Solution]:
    shape, last = layout.shape, None
    for problem in problems:
        given = pack(problem, shape, np)
        for start in (last, None) if last else (None,):
            with plain_call():
                found = run_plain(layout, given, _warm(shape, start), controls, haste)
            if (solution := solution_of(problem, shape, found)).status in _SETTLED:
                break
        last = solution if solution.success else None
        yield solution


def risks_at(
    problem: Problem, margins: Sequence[np.ndarray], rule: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each chance constraint's risk and its error, where T x - mean is as given.

    It runs the code that checks the problem's solution, which spares compiling the CDF again.
    """
    shape, (risk, error) = shape_of(Sparsity.of(problem, rule)), np.zeros((2, len(margins)))
    uppers, corrs, broken = [], [], np.zeros(len(margins), bool)
    for group in shape.groups:
        uppers.append(np.full((len(group.members), group.size), CERTAIN))
        corrs.append(np.tile(np.eye(group.size), (len(group.members), 1, 1)))
        for upper, corr, k in zip(uppers[-1], corrs[-1], group.members, strict=True):
            cov = problem.chance[k].cov
            std = np.sqrt(cov.diagonal())
            random, broken[k] = np.flatnonzero(std), (margins[k][std == 0] < 0).any()
            upper[random], pairs = margins[k][random] / std[random], np.ix_(random, random)
            corr[pairs] = (cov + cov.T)[pairs] / (2 * np.outer(std, std)[pairs])
            np.fill_diagonal(corr, 1.0)
    check = Check(tuple(uppers), tuple(corrs), np.float64(COARSEST), np.int64(1))
    members = [k for group in shape.groups for k in group.members]
    with plain_call():
        risk[members], error[members] = checker(shape.rules, present_haste())(check)
    return np.where(broken, 1.0, risk), error


def _check(problem: Any, controls: Controls, warm_start: Any) -> None:
    tol, max_iterations, time_limit, *_ = controls
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a jaxcap.Problem, got {type(problem).__name__}.")
    if not is_traced(tol) and not (isinstance(tol, numbers.Real) and 0 < float(tol) < 1):
        raise InputError(f"tol must lie between 0 and 1, got {tol!r}.")
    whole = isinstance(max_iterations, numbers.Integral)
    if not is_traced(max_iterations) and not (whole and max_iterations >= 0):
        raise InputError(
            f"max_iterations must be a whole number, 0 or more; got {max_iterations!r}."
        )
    if time_limit is not None and not (
        isinstance(time_limit, numbers.Real) and float(time_limit) >= 0
    ):
        raise InputError(f"time_limit must be 0 or more seconds, got {time_limit!r}.")
    if warm_start is not None and not isinstance(warm_start, Solution):
        raise InputError(f"warm_start takes a Solution, got {type(warm_start).__name__}.")


def _warm(shape: Shape, solution: Solution | None) -> Warm:
    """Return the point to start from, and the share of a cold start to mix into it."""
    cold = cold_start(shape)
    if solution is None:
        return cold
    point, blank = solution._point, cold[0]
    if (point.x.shape, point.slack.shape) != (blank.x.shape, blank.slack.shape):
        raise InputError("warm_start must come from a problem with as many variables and rows.")
    # A diverged point is a worse start than none.
    code, xp = solution._code, namespace(solution._code)
    usable = (code == Code.OPTIMAL) | (code == Code.ITERATION_LIMIT) | (code == Code.TIME_LIMIT)
    return point, xp.where(usable, WARM_BLEND, 1.0)
