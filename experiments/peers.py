"""Other ways to solve a `jaxcap.Problem`, for the benchmarks. Blocks must be of one size.

Each works on the same lifted problem as jaxcap: a standardised margin for each random row, with
a floor, and a reliability index for each block. Ipopt and HiGHS get jaxcap's own CDF, and check
a sampled answer once by its accurate rule, so that only the solver differs.
"""

import functools
import time
from typing import NamedTuple

import jax
import numpy as np
import scipy.sparse as sp
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal, norm

from jaxcap.normal import choose_rule


class Result(NamedTuple):
    status: str
    objective: float
    iterations: int


class Lifted:
    """The linear part, with every row and the costs scaled to a largest entry of 1."""

    def __init__(self, problem):
        blocks = problem.chance
        self.own, self.shape = len(problem.c), (len(blocks), len(blocks[0].mean))
        std = np.sqrt([np.diag(block.cov) for block in blocks])
        self.corr = np.array([block.cov for block in blocks]) / std[:, :, None] / std[:, None, :]
        self.target = ndtri([block.alpha for block in blocks])
        limited = np.isfinite(problem.b_ub)
        T, mean = sp.vstack([b.T for b in blocks]), np.concatenate([b.mean for b in blocks])
        rows = [[problem.A_ub[limited], None], [problem.A_eq, None], [T, -sp.diags(std.ravel())]]
        A = sp.block_array(rows, format="csr")
        size = abs(A).max(axis=1).toarray().ravel()
        size[size == 0] = 1.0
        self.A = (sp.diags(1 / size) @ A).tocsr()
        self.row_upper = np.r_[problem.b_ub[limited], problem.b_eq, mean] / size
        self.row_lower = np.where(np.arange(len(size)) < limited.sum(), -np.inf, self.row_upper)
        self.cost_unit = np.median(np.abs(problem.c[problem.c != 0]))
        self.c = np.r_[problem.c, np.zeros(std.size)] / self.cost_unit
        self.lower = np.r_[problem.bounds[:, 0], np.repeat(self.target, self.shape[1]) - 0.1]
        self.upper = np.r_[problem.bounds[:, 1], np.full(std.size, np.inf)]

    def margins(self, x):
        return x[self.own :].reshape(self.shape)


@functools.cache
def _compiled(size):
    rule = choose_rule(None, size)

    def model(count):
        return jax.jit(jax.vmap(lambda ready, a: rule.index_model(ready, a)[:count]))

    check = jax.jit(jax.vmap(lambda a, corr: rule.check(a, corr, 2e-3, 1)[0]))
    return rule, jax.jit(jax.vmap(rule.prepare)), check, {2: model(2), 3: model(3)}


class Index:
    """jaxcap's reliability index with its gradient, and its Hessian if `order` is 2."""

    def __init__(self, lifted, order):
        self.rule, prepare, self.check, models = _compiled(lifted.shape[1])
        self.corr, self.model, self.shift, self.at = lifted.corr, models[order + 1], 0.0, None
        self.ready = prepare(lifted.lower[lifted.own :].reshape(lifted.shape) + 1, self.corr)

    def __call__(self, margins):
        if self.at is None or not np.array_equal(self.at, margins):
            self.at, self.found = margins.copy(), jax.device_get(self.model(self.ready, margins))
        return self.found[0] + self.shift, *self.found[1:]

    def correct(self, margins):
        """Shift a sampled rule to the accurate value; say whether that changed anything."""
        if not self.rule.sampled or np.any(self.shift):
            return False
        true = -ndtri(np.asarray(self.check(margins, self.corr)))
        self.shift = np.clip(true - self(margins)[0], -0.25, 0.25)
        return True


class _Callbacks:
    def __init__(self, lifted, index):
        self.lifted, self.index, self.steps = lifted, index, 0
        self.linear = lifted.A.tocoo()
        self.columns = lifted.own + np.arange(np.prod(lifted.shape)).reshape(lifted.shape)
        self.triangle = np.tril_indices(lifted.shape[1])

    def objective(self, x):
        return self.lifted.c @ x

    def gradient(self, x):
        return self.lifted.c

    def constraints(self, x):
        return np.r_[self.lifted.A @ x, self.index(self.lifted.margins(x))[0]]

    def jacobianstructure(self):
        blocks, size = self.lifted.shape
        rows = self.linear.shape[0] + np.repeat(np.arange(blocks), size)
        return np.r_[self.linear.row, rows], np.r_[self.linear.col, self.columns.ravel()]

    def jacobian(self, x):
        return np.r_[self.linear.data, self.index(self.lifted.margins(x))[1].ravel()]

    def hessianstructure(self):
        return tuple(self.columns[:, side].ravel() for side in self.triangle)

    def hessian(self, x, multipliers, _):
        hessian = self.index(self.lifted.margins(x))[2]
        return (multipliers[-len(hessian) :, None] * hessian[:, *self.triangle]).ravel()

    def intermediate(self, mode, step, objective, primal, dual, barrier, *_):
        self.steps = step


def ipopt(problem, seconds=600.0):
    """Ipopt with exact Hessians. A sampled rule's correction only checks the answer."""
    import cyipopt

    with jax.enable_x64(True):
        lifted = Lifted(problem)
        index = Index(lifted, order=2)
        callbacks = _Callbacks(lifted, index)
        lower = np.r_[lifted.row_lower, lifted.target]
        upper = np.r_[lifted.row_upper, np.full(len(lifted.target), np.inf)]
        solver = cyipopt.Problem(
            len(lifted.c), len(lower), callbacks, lifted.lower, lifted.upper, lower, upper
        )
        options = {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive", "tol": 1e-8}
        for name, value in {**options, "max_wall_time": float(seconds), "max_iter": 1000}.items():
            solver.add_option(name, value)
        start = np.clip(100.0, lifted.lower, lifted.upper)
        start[lifted.own :] = lifted.lower[lifted.own :] + 1
        x, info = solver.solve(start)
        index.correct(lifted.margins(x))
    status = {0: "optimal", 1: "optimal", 2: "infeasible"}.get(info["status"], "unfinished")
    return Result(status, info["obj_val"] * lifted.cost_unit, callbacks.steps)


def _cuts(lifted, index, tolerance, seconds, correct=lambda margins: False):
    """Kelley's method. HiGHS keeps its basis from round to round."""
    import highspy

    began = time.perf_counter()
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("time_limit", float(seconds))
    none = np.zeros(0, np.int32)
    lp.addCols(len(lifted.c), lifted.c, lifted.lower, lifted.upper, 0, none, none, np.zeros(0))
    A, size = lifted.A, lifted.shape[1]
    lp.addRows(A.shape[0], lifted.row_lower, lifted.row_upper, A.nnz, A.indptr, A.indices, A.data)
    rounds, objective = 0, np.nan
    while time.perf_counter() - began < seconds:
        lp.run()
        rounds += 1
        if lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Result("infeasible", np.inf, rounds)
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        objective = lp.getObjectiveValue() * lifted.cost_unit
        margins = lifted.margins(np.array(lp.getSolution().col_value))
        value, slope = index(margins)
        short = np.flatnonzero(value < lifted.target - tolerance)
        if not len(short) and not correct(margins):
            return Result("optimal", objective, rounds)
        for k in short:
            floor = lifted.target[k] - value[k] + slope[k] @ margins[k]
            lp.addRow(floor, np.inf, size, lifted.own + k * size + np.arange(size), slope[k])
    return Result("unfinished", objective, rounds)


def _cut_tolerance(lifted):
    """Stop at a shortfall in the index that costs about 1e-7 at four zones and 3e-5 above."""
    return 3e-6 if lifted.shape[1] <= 4 else 1e-3


def highs_cuts(problem, seconds=600.0):
    with jax.enable_x64(True):
        lifted = Lifted(problem)
        index = Index(lifted, order=1)
        return _cuts(lifted, index, _cut_tolerance(lifted), seconds, index.correct)


def scipy_cuts(problem, seconds=600.0):
    """What a user would write today: cuts from SciPy's CDF, with conditional CDFs for slopes."""
    lifted = Lifted(problem)
    deadline = time.perf_counter() + seconds
    rng = np.random.default_rng(0)

    def cdf(upper, cov):
        if time.perf_counter() > deadline:
            raise TimeoutError
        return multivariate_normal.cdf(upper, cov=cov, rng=rng)

    def block(a, corr):
        value, slope = ndtri(min(cdf(a, corr), ndtr(8))), np.zeros(len(a))
        for t in range(len(a)):
            rest, r = np.arange(len(a)) != t, corr[t]
            given = cdf((a - r * a[t])[rest], (corr - np.outer(r, r))[np.ix_(rest, rest)])
            slope[t] = norm.pdf(a[t]) * given / norm.pdf(value)
        return value, slope

    def index(margins):
        return map(np.array, zip(*map(block, margins, lifted.corr), strict=True))

    try:
        # SciPy's own noise allows no tighter stop.
        return _cuts(lifted, index, 1e-3, seconds)
    except TimeoutError:
        return Result("unfinished", np.nan, 0)


def piqp(problem, tolerance):
    """Solve a linear program in MW and money, which has no chance constraint."""
    from piqp import SparseSolver

    solver = SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_rel = tolerance
    settings.max_iter = 400
    # In GW and millions, and without rows that have no limit, as a user of PIQP would write it.
    gw, million = 1e3, 1e6
    limited = np.isfinite(problem.b_ub)
    equal = problem.A_eq.tocsc(), problem.b_eq / gw
    most = problem.b_ub[limited] / gw
    below = problem.A_ub[limited].tocsc(), np.full(len(most), -np.inf), most
    no_hessian = sp.csc_array((len(problem.c), len(problem.c)))
    bounds = (problem.bounds.T / gw).copy()
    solver.setup(no_hessian, problem.c * gw / million, *equal, *below, *bounds)
    status = solver.solve()
    return Result(status.name, problem.c @ solver.result.x * gw, solver.result.info.iter)
