"""Solve seeded random problems and compare each with HiGHS under tangent cuts.

    python -m experiments.random_problems [--count 500] [--first 0]

HiGHS gets the problem well scaled, and a CDF that shares no code with jaxcap's. jaxcap gets it with
rows, columns and costs multiplied by factors from 1e-6 to 1e9.
"""

import argparse
import collections
import dataclasses

import numpy as np
import scipy.sparse
from scipy.optimize import linprog
from scipy.special import log_ndtr, ndtri

import jaxcap

KINDS = ("plain", "degenerate", "redundant", "flat", "infeasible", "too risky", "unbounded", "wild")
LEVELS = (0.01, 0.2, 0.5, 0.8, 0.9, 0.95, 0.99, 0.9999, 1 - 1e-7)
# Variables, inequalities, equalities, block sizes and density. A family compiles once.
FAMILIES = (
    (8, 6, 2, (3, 2), 0.7),
    (70, 50, 12, (4, 4, 1, 3), 0.07),
    (12, 14, 4, (), 0.6),
    (3, 2, 1, (4,), 1.0),
    (150, 160, 30, (), 0.025),
    (30, 10, 8, (2, 2, 2), 0.3),
    (20, 16, 3, (7, 3), 0.4),
)


@dataclasses.dataclass
class Block:
    """A chance constraint whose errors have one common factor."""

    T: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    loadings: np.ndarray
    alpha: float

    @property
    def cov(self):
        corr = np.outer(self.loadings, self.loadings)
        np.fill_diagonal(corr, 1.0)
        return corr * np.outer(self.std, self.std)

    def index(self, x):
        """Return ndtri(F) at x and its gradient, by the trapezoid rule over the factor."""
        z = np.linspace(-12, 12, 1601)[:, None]
        rest = np.sqrt(1 - self.loadings**2)
        u = ((self.T @ x - self.mean) / self.std - self.loadings * z) / rest
        u = np.minimum(u, 25.0)
        logs = log_ndtr(u)
        total = logs.sum(1, keepdims=True)
        weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        index = -ndtri(-(weights * np.expm1(total)).sum())
        slopes = (weights * np.exp(total - logs + (index**2 - u**2) / 2) / rest).sum(0)
        return index, (slopes / self.std) @ self.T


@dataclasses.dataclass
class Instance:
    kind: str
    c: np.ndarray
    A_ub: np.ndarray
    b_ub: np.ndarray
    A_eq: np.ndarray
    b_eq: np.ndarray
    bounds: np.ndarray
    blocks: list[Block]
    masks: list[np.ndarray]  # the family's pattern: A_ub, A_eq, then each T


def _masks(family):
    n, ub, eq, sizes, density = FAMILIES[family]
    rng = np.random.default_rng(family)
    masks = [rng.random((rows, n)) < density for rows in (ub, eq, *sizes)]
    for mask in masks:
        mask[np.arange(len(mask)), rng.integers(n, size=len(mask))] = True
    for mask in masks[:2]:
        mask[-1] = mask[:2].any(0)  # room for a row that depends on the first two
    return masks


def draw(family, seed):
    """Build a problem around a known feasible point, then spoil it as its kind says."""
    rng = np.random.default_rng([family, seed])
    kind = KINDS[seed % len(KINDS)]
    masks = _masks(family)
    n = masks[0].shape[1]
    whole = kind in ("degenerate", "flat")

    def numbers(*shape):
        return rng.integers(-3, 4, shape).astype(float) if whole else rng.normal(size=shape)

    A_ub, A_eq, *Ts = (numbers(*mask.shape) * mask for mask in masks)
    x = numbers(n)
    sides = rng.choice(5, n, p=[0.45, 0.1, 0.3, 0.1, 0.05])  # lower, upper, both, free, fixed
    room = np.abs(numbers(2, n)) * (sides != 4)
    lower = np.where(np.isin(sides, (0, 2, 4)), x - room[0], -np.inf)
    upper = np.where(np.isin(sides, (1, 2, 4)), x + room[1], np.inf)
    if kind == "redundant":
        A_ub[-1] = A_ub[0]
        A_eq[-1] = A_eq[:2].sum(0)
    if kind == "infeasible":
        A_ub[-1] = -A_ub[0] - A_ub[1] * (len(A_ub) > 2)
    b_ub = A_ub @ x + np.abs(numbers(len(A_ub))) * (rng.random(len(A_ub)) < (0.4 if whole else 1))
    if kind == "infeasible":
        b_ub[-1] = -b_ub[0] - b_ub[1] * (len(A_ub) > 2) - 10 ** rng.uniform(-3, 1)

    blocks = []
    for T in Ts:
        size, alpha = len(T), rng.choice(LEVELS)
        std = 10 ** rng.uniform(-1.5, 0.3, size)
        loadings = (
            rng.uniform(0.9, 0.995, size) if rng.random() < 0.5 else rng.uniform(-0.9, 0.9, size)
        )
        margin = -ndtri((1 - alpha) / size) + rng.random(size)
        if kind == "too risky":
            margin = ndtri(alpha) + rng.uniform(-3, 0.5, size)
        blocks.append(Block(T, T @ x - margin * std, std, loadings, alpha))

    # A cost in the cone of the constraints' normals keeps the problem bounded.
    def weights(count):
        return np.abs(numbers(count)) * (rng.random(count) < (0.15 if kind == "flat" else 0.7))

    c = A_eq.T @ numbers(len(A_eq)) - A_ub.T @ weights(len(A_ub))
    c += weights(n) * np.isfinite(lower) - weights(n) * np.isfinite(upper)
    c += sum(T.T @ weights(len(T)) for T in Ts)
    b_eq = A_eq @ x
    if kind in ("unbounded", "wild"):
        c = numbers(n)
    if kind == "unbounded":
        upper[rng.random(n) < 0.8] = np.inf
        lower[rng.random(n) < 0.5] = -np.inf
    if kind == "wild":
        b_ub, b_eq = b_ub + 0.5 * numbers(len(b_ub)), b_eq + 0.3 * numbers(len(b_eq))
    return Instance(kind, c, A_ub, b_ub, A_eq, b_eq, np.column_stack([lower, upper]), blocks, masks)


def reference(p):
    """Return the status and the optimum by Kelley's cutting planes."""
    # Each row alone must hold with probability alpha, so these cuts settle unboundedness.
    rows = [p.A_ub, *(-b.T for b in p.blocks)]
    limits = [p.b_ub, *(-b.mean - ndtri(b.alpha) * b.std for b in p.blocks)]
    options = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    c, status = p.c, "optimal"
    for _ in range(1000):
        arguments = (np.vstack(rows), np.concatenate(limits), p.A_eq, p.b_eq, p.bounds)
        lp = linprog(c, *arguments, options={**options, "presolve": False})
        if lp.status == 2:
            return "infeasible", np.inf
        if lp.status != 0:
            if not c.any():
                break
            c, status = np.zeros_like(c), "unbounded"
            continue
        count = len(rows)
        for block in p.blocks:
            index, slope = block.index(lp.x)
            if index < ndtri(block.alpha) - 1e-7:
                rows.append(-slope[None])
                limits.append([index - ndtri(block.alpha) - slope @ lp.x])
        if len(rows) == count:
            return status, lp.fun if status == "optimal" else -np.inf
    return "unknown", np.nan


def rescale(p, rng):
    """Return the problem in other units, and the factors that take x and the objective back."""
    spread = rng.choice([0.0, 1.0, 1.0])

    def factors(count):
        return 10 ** (spread * rng.uniform(-6, 9, count))

    def sparse(matrix, mask, row):
        places = np.nonzero(mask)
        values = (row[:, None] * matrix / column)[places]
        return scipy.sparse.csr_array((values, places), shape=mask.shape)

    column, cost = factors(len(p.c)), factors(1)[0]
    ub, eq = factors(len(p.b_ub)), factors(len(p.b_eq))
    chance = []
    for block, mask in zip(p.blocks, p.masks[2:], strict=True):
        row = factors(len(mask))
        T, cov = sparse(block.T, mask, row), block.cov * np.outer(row, row)
        chance.append(jaxcap.ChanceConstraint(T, block.mean * row, cov, block.alpha))
    A_ub, A_eq = sparse(p.A_ub, p.masks[0], ub), sparse(p.A_eq, p.masks[1], eq)
    bounds = p.bounds * column[:, None]
    problem = jaxcap.Problem(
        cost * p.c / column, A_ub, ub * p.b_ub, A_eq, eq * p.b_eq, bounds, chance
    )
    return problem, 1 / column, 1 / cost


def compare(family, seed, solve_reference=reference):
    """Return the reference status, "right", "undecided" or what is wrong, and the step count."""
    p = draw(family, seed)
    expected, optimum = solve_reference(p)
    problem, to_x, to_cost = rescale(p, np.random.default_rng([seed, family, 1]))
    solution = jaxcap.solve(problem)
    x = solution.x * to_x
    sampled = any(len(block.mean) > 4 for block in p.blocks)
    verdict = "right"
    if solution.status not in ("optimal", "infeasible", "unbounded") or expected == "unknown":
        verdict = "undecided"
    elif solution.status != expected:
        verdict = "wrong status"
    elif expected == "optimal":
        size = 1 + np.abs(p.c * x).sum()
        if abs(solution.objective * to_cost - optimum) > (1e-4 if sampled else 1e-6) * size:
            verdict = "wrong optimum"
    if verdict == "right" and expected != "infeasible":
        off = np.r_[p.A_ub @ x - p.b_ub, np.abs(p.A_eq @ x - p.b_eq)].max() / (1 + np.abs(x).max())
        short = max((ndtri(b.alpha) - b.index(x)[0] for b in p.blocks), default=0.0)
        if off > 1e-7 or short > (2e-3 if sampled else 1e-5):
            verdict = "infeasible point"
    return expected, verdict, solution.iterations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    results = collections.defaultdict(list)
    for number in range(arguments.first, arguments.first + arguments.count):
        seed, family = divmod(number, len(FAMILIES))
        expected, verdict, steps = compare(family, seed)
        results[expected].append((verdict, steps))
        if verdict != "right":
            print(f"family {family}, seed {seed}: {expected}, but {verdict}")
    print("| HiGHS says | problems | right | undecided | wrong | median steps | most steps |")
    print("|---|---|---|---|---|---|---|")
    for expected, rows in sorted(results.items()):
        verdicts, steps = zip(*rows, strict=True)
        right, undecided = verdicts.count("right"), verdicts.count("undecided")
        wrong = len(rows) - right - undecided
        print(f"| {expected}", len(rows), right, undecided, wrong, sep=" | ", end=" | ")
        print(f"{np.median(steps):.0f} | {max(steps)} |")


if __name__ == "__main__":
    main()
