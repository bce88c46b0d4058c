"""Linear programs that are steep, badly scaled or degenerate. Most are padded to one shape."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import jaxcap
from experiments import netlib

SIZE = 20


def solve(c, A_ub, b_ub, bounds=(0, None), **options):
    """Store every entry, and pad with fixed variables and rows without a limit."""
    c, A_ub = np.asarray(c, float), np.asarray(A_ub, float)
    rows, columns = SIZE + 1 - len(A_ub), SIZE - len(c)
    matrix = sp.csr_array(np.ones((SIZE + 1, SIZE)))
    matrix.data[:] = np.pad(A_ub, ((0, rows), (0, columns))).ravel()
    bounds = np.pad(np.broadcast_to(np.array(bounds, float), (len(c), 2)), ((0, columns), (0, 0)))
    b_ub = np.r_[b_ub, np.full(rows, np.inf)]
    problem = jaxcap.Problem(np.pad(c, (0, columns)), matrix, b_ub, bounds=bounds)
    return jaxcap.solve(problem, **options)


def chain(size, ratio):
    """Return rows x[k] - ratio * x[k - 1], and the x that makes each of them 1."""
    x = [(ratio ** (k + 1) - 1) / (ratio - 1) for k in range(size)]
    return np.eye(size) - ratio * np.eye(size, k=-1), np.array(x)


def random_program(seed):
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(14, 10)) * (rng.random((14, 10)) < 0.5), rng.random(10)
    return rng.random(10) - A.T @ rng.random(14), A, A @ x + rng.random(14)


CHAINS = [(8, 15), (8, 30), (5, 1000), (20, 3), (12, 100)]


@pytest.mark.parametrize(("size", "ratio"), CHAINS)
@pytest.mark.parametrize("sign", [1, -1], ids=["minimum", "maximum"])
def test_a_steep_chain_simply_solves(size, ratio, sign):
    A, x = chain(size, ratio)
    solution = solve(sign * np.ones(size), -sign * A, -sign * np.ones(size))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(sign * x.sum(), rel=1e-8)


# A limit of 1e20 or more would be none.
@pytest.mark.parametrize(("size", "ratio"), [*CHAINS[:-1], (10, 100)])
def test_a_chain_that_cannot_reach_its_end_has_farkas_weights_on_its_own_numbers(size, ratio):
    A, x = chain(size, ratio)
    A, b = np.vstack([-A, np.eye(size)[-1]]), np.r_[-np.ones(size), x[-1] / 2]
    solution = solve(np.ones(size), A, b)
    assert solution.status == "infeasible"
    y = -solution.certificate.ub[: size + 1]
    assert y.min() >= 0
    assert (y @ A >= -1e-10 * (y @ np.abs(A))).all()
    assert y @ b < 0


@pytest.mark.parametrize(("size", "ratio"), CHAINS)
def test_a_chain_with_a_free_end_has_a_ray_on_its_own_numbers(size, ratio):
    A = chain(size, ratio)[0][1:]
    solution = solve(-np.ones(size), A, np.ones(size - 1))
    assert solution.status == "unbounded"
    ray, x = solution.ray[:size], solution.x[:size]
    assert ray.min() >= 0 < ray.sum()
    assert (A @ ray <= 1e-10 * (np.abs(A) @ ray)).all()
    assert (A @ x <= 1 + 1e-7 * (np.abs(A) @ x)).all()


@pytest.mark.parametrize("power", [22, 24, 25, 26])
@pytest.mark.parametrize("cost", [1, 3])
def test_nearly_parallel_rows_that_meet_far_away_are_feasible(power, cost):
    solution = solve([1, cost], [[-1, 1], [1, -1 - 2**-power]], [-1, 0])
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(1 + (1 + cost) * 2**power, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_demand_a_millionth_beyond_the_optimum_is_infeasible(seed):
    c, A, b = random_program(seed)
    optimum = linprog(c, A, b).fun
    assert solve(c, [*A, c], [*b, optimum - 1e-6 * abs(optimum)]).status == "infeasible"


@pytest.mark.parametrize("tiny", [1e-8, 1e-14, 1e-25])
def test_one_outlier_decides_the_optimum_only_where_it_must(tiny):
    bounds = [(0, 3), (0, 5), (0, None)]
    for c, row, demand, optimum in [
        ([1, 2, 3], [1, 1, tiny], 7, 11),
        ([1, 2, 1 / tiny], [1, 1, 1], 7, 11),
        ([1, 2, tiny], [1, 1, 1], 7, 7 * tiny),
        ([1, 2, 3], [1, 1, tiny], 9, 13 + 3 / tiny),
    ]:
        solution = solve(c, -np.array([row]), [-demand], bounds)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(optimum, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_outliers_that_cannot_matter_leave_highs_optimum(seed):
    c, A, b = random_program(seed)
    optimum, column = linprog(c, A, b).fun, -np.eye(len(b))[:, :1]
    for changed in [
        (np.r_[c, 1e15], np.hstack([A, column]), b),
        (np.r_[c, 1e3], np.hstack([A, 1e-16 * column]), b),
        (c, np.vstack([A, np.ones(len(c))]), np.r_[b, 1e15]),
        (c, np.where(A == 0, 1e-20 * np.eye(*A.shape), A), b),
        (c, A, b, (0, 1e13)),
    ]:
        solution = solve(*changed)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_an_objective_or_an_optimum_of_zero(seed):
    c, A, b = random_program(seed)
    excess = np.hstack([A, -np.ones((len(b), 1))])
    for cost, rows, limits in (0 * c, A, b), (np.r_[0 * c, 1], excess, b), (c, A, 0 * b):
        solution = solve(cost, rows, limits)
        assert solution.status == "optimal"
        assert abs(solution.objective) < 1e-10
        assert (rows @ solution.x[: len(cost)] <= limits + 1e-8).all()


def test_a_start_far_below_the_optimum_is_no_obstacle():
    c, A, b = random_program(0)
    # Many tiny right-hand sides suggest tiny variables, and one demand says otherwise.
    A, b = np.vstack([-np.abs(A), -np.ones(len(c))]), np.r_[np.full(len(b), -1e-6), -1e7]
    solution = solve(np.abs(c), A, b)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(linprog(np.abs(c), A, b).fun, rel=1e-8)
    assert solution.iterations <= 25


def test_a_failure_returns_the_best_point_met_and_says_how_good_it_is():
    c, A, b = random_program(1)
    steps = []
    solution = solve(c, A, b, tol=1e-30, progress=steps.append)
    assert solution.status == "numerical_error"
    assert solution.kkt_residual == min(max(s.primal, s.dual, s.gap) for s in steps if s.accepted)
    assert solution.objective == pytest.approx(linprog(c, A, b).fun, rel=1e-12)
    assert f"{solution.kkt_residual:.1e}" in solution.message
    assert "nearly optimal" in solution.message


def test_a_limit_that_falls_in_the_search_for_a_proof_returns_a_point_of_the_users_problem():
    A, _ = chain(8, 30)
    steps = []
    solution = solve(np.ones(8), -A, -np.ones(8), max_iterations=20, progress=steps.append)
    assert (solution.status, solution.iterations) == ("iteration_limit", 20)
    (met,) = [s for s in steps if max(s.primal, s.dual, s.gap) == solution.kkt_residual]
    assert solution.objective == pytest.approx(met.objective) == solution.x.sum()
    assert met.number < 20


def test_many_unconnected_blocks():
    c = np.random.default_rng(0).random((100, 2))
    rows = np.kron(np.eye(100), np.ones((1, 2)))
    solution = jaxcap.solve(jaxcap.Problem(c.ravel(), A_eq=rows, b_eq=np.ones(100)))
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(c.min(axis=1).sum(), rel=1e-8)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("name", ["share1b", "etamacro", "pilot4", "greenbea", "klein1"])
def test_netlib_agrees_with_highs(shared, name):
    assert netlib.compare(shared / "data" / "netlib" / f"{name}.npz").right
