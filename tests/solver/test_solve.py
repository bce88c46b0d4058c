"""Most tests share the shape of `demand`, so the loop compiles for it once."""

import os
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import brentq, linprog, minimize
from scipy.stats import multivariate_normal, norm

import jaxcap
from experiments.random_problems import Block
from jaxcap import ChanceConstraint, Problem
from jaxcap.solver import solve_padded
from tests.reference.load import CASH_MATCHING
from tests.solver.stress_days import STD as OUTAGE_STD
from tests.solver.stress_days import stress_days

MEAN, STD = np.array([100.0, 60.0, 80.0]), np.array([10.0, 5.0, 20.0])
TOTAL = sp.csr_array(np.ones((1, 3)))


def demand(alpha=0.95, rho=0.0, c=1 / STD, std=STD, most=np.inf, bounds=(None, None)):
    """Cover three equally correlated demands, with a cap on the total."""
    cov = (rho + (1 - rho) * np.eye(3)) * np.outer(std, std)
    return Problem(
        c, TOTAL, [most], bounds=bounds, chance=[ChanceConstraint(np.eye(3), MEAN, cov, alpha)]
    )


def equal_margin(alpha, rho):
    block = Block(np.ones((3, 1)), np.zeros(3), np.ones(3), np.full(3, np.sqrt(rho)), alpha)
    return brentq(lambda a: block.index(np.array([a]))[0] - norm.ppf(alpha), -3, 7, xtol=1e-13)


@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.95, 1 - 1e-7])
@pytest.mark.parametrize("rho", [0.0, 0.6, 0.99])
def test_symmetric_costs_give_equal_margins(alpha, rho):
    solution = jaxcap.solve(demand(alpha, rho))
    assert solution.status == "optimal"
    assert solution.kkt_residual <= 1e-9
    np.testing.assert_allclose(solution.x, MEAN + STD * equal_margin(alpha, rho), rtol=1e-6)
    assert solution.risk == pytest.approx([1 - alpha], rel=1e-5)


def test_perfect_correlation_needs_only_one_quantile():
    solution = jaxcap.solve(demand(0.9, rho=1.0))
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.x, MEAN + STD * norm.ppf(0.9), rtol=1e-4)


def test_stacked_rows_state_a_two_sided_constraint():
    rows, cov = np.array([[1.0], [-1.0]]), 100 * np.array([[1, -1], [-1, 1]])
    solution = jaxcap.solve(Problem([1], chance=ChanceConstraint(rows, [100, -135], cov, 0.9)))
    assert solution.status == "optimal"
    least = brentq(lambda x: norm.cdf(x, 100, 10) - norm.cdf(x - 35, 100, 10) - 0.9, 100, 117.5)
    assert solution.x == pytest.approx([least], rel=1e-6)


def test_a_row_with_no_variance_must_simply_hold():
    solution = jaxcap.solve(demand(0.81, std=STD * [1, 0, 1]))
    assert solution.status == "optimal"
    np.testing.assert_allclose(solution.x, MEAN + STD * [1, 0, 1] * norm.ppf(0.9), rtol=1e-7)


def test_deviations_far_below_the_mean_still_meet_the_level():
    solution = jaxcap.solve(demand(0.729, std=STD * 1e-5))
    assert solution.status == "optimal"
    assert norm.cdf((solution.x - MEAN) / (STD * 1e-5)).prod() == pytest.approx(0.729, abs=1e-5)


def test_multipliers_are_derivatives_in_the_users_units():
    solution = jaxcap.solve(demand(0.9**3, c=1e9 / STD))
    assert solution.status == "optimal"
    # The cost is 3e9 * ndtri(alpha ** (1 / 3)) plus a constant.
    assert solution.multipliers.alpha == pytest.approx([1e9 / 0.9**2 / norm.pdf(norm.ppf(0.9))])
    np.testing.assert_allclose(solution.multipliers.mean[0], 1e9 / STD, rtol=1e-7)


def test_an_unreachable_level_has_a_certificate():
    most = MEAN.sum() + 1.7 * STD.sum()  # enough for each row alone, not for all at once
    solution = jaxcap.solve(demand(0.95, most=most))
    assert solution.status == "infeasible"
    assert np.isnan(solution.x).all()
    weights, cap = solution.certificate.mean[0], -solution.certificate.ub[0]
    np.testing.assert_allclose(weights, cap, rtol=1e-7)
    # So every x of that reliability must exceed the cap.
    rule = {"type": "ineq", "fun": lambda a: norm.logcdf(a).sum() - np.log(0.95)}
    assert minimize(lambda a: STD @ a, np.full(3, 2.0), constraints=rule).fun + MEAN.sum() > most


@pytest.mark.parametrize("steps", [1, 3, 1001])
def test_bounds_that_differ_by_rounding_fix_their_variable(steps):
    fixed = jaxcap.solve(demand(bounds=[(0, None), (150, 150), (0, None)]))
    problem = demand(bounds=[(0, None), (150, 150 + steps * np.spacing(150.0)), (0, None)])
    cold = jaxcap.solve(problem)
    for solution in cold, jaxcap.solve(problem, warm_start=cold):
        assert (solution.status, fixed.status) == ("optimal", "optimal")
        assert solution.objective == pytest.approx(fixed.objective, rel=1e-8)
        assert solution.iterations <= 2 * fixed.iterations


def test_a_solve_that_stalls_at_errors_that_will_do_makes_no_further_attempt():
    persistent = solve_padded(demand(), tol=1e-30)
    content = solve_padded(demand(), tol=1e-30, enough=(1e-9, 1e-9, 1e-9))
    assert not content.success
    assert content.kkt_residual <= 1e-9
    assert content.iterations < persistent.iterations / 2


def test_crossed_bounds_are_infeasible():
    solution = jaxcap.solve(demand(bounds=[(0, None), (200, 150), (0, None)]))
    assert solution.status == "infeasible"
    assert solution.certificate.lower.tolist() == [0, 1, 0]
    assert solution.certificate.upper.tolist() == [0, -1, 0]


def test_unbounded_gives_a_feasible_point_and_a_ray():
    problem = demand(c=[1.0, -1.0, 1.0])
    solution = jaxcap.solve(problem)
    assert solution.status == "unbounded"
    assert norm.cdf((solution.x - MEAN) / STD).prod() >= 0.95 - 1e-8
    assert solution.ray.min() >= -1e-9 * solution.ray.max()
    assert problem.c @ solution.ray < 0


def test_a_ray_without_a_feasible_point_is_infeasible():
    bounds = [(None, 101), (None, None), (None, None)]
    assert jaxcap.solve(demand(c=[1.0, -1.0, 1.0], bounds=bounds)).status == "infeasible"


def test_limits_stop_early_and_a_warm_start_goes_on():
    problem = demand(rho=0.6)
    whole = jaxcap.solve(problem)
    stopped = jaxcap.solve(problem, max_iterations=3)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 3)
    assert jaxcap.solve(problem, time_limit=0).status == "time_limit"
    assert jaxcap.solve(problem, tol=1e-3).iterations < whole.iterations
    resumed = jaxcap.solve(problem, warm_start=stopped)
    assert resumed.status == "optimal"
    assert resumed.objective == pytest.approx(whole.objective, rel=1e-8)
    assert jaxcap.solve(demand(0.951, 0.6), warm_start=whole).iterations < whole.iterations


def test_progress_sees_every_step_and_an_interrupt_ends_the_solve(capsys):
    seen = []
    solution = jaxcap.solve(demand(), progress=seen.append)
    assert [row.number for row in seen] == list(range(1, solution.iterations + 1))
    assert max(seen[-1].primal, seen[-1].dual, seen[-1].gap) == solution.kkt_residual
    assert seen[-1].primal == solution.primal_residual
    jaxcap.solve(demand(), progress=True)
    assert len(capsys.readouterr().err.splitlines()) == solution.iterations + 1

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jaxcap.solve(demand(), progress=interrupt)


def test_one_of_the_papers_rules_reports_the_true_reliability():
    solution = jaxcap.solve(demand(0.99), rule="williams-yamauchi")
    assert solution.status == "optimal"
    margins = (solution.x - MEAN) / STD
    assert (0.5 + 0.5 * np.sqrt(1 - np.exp(-2 * margins**2 / np.pi))).prod() == pytest.approx(0.99)
    assert solution.reliability == pytest.approx([norm.cdf(margins).prod()])
    assert "overrates" in solution.message


def test_drezners_rule_keeps_its_tolerance_however_far_out_the_start_is():
    cov = 0.97 + 0.03 * np.eye(2)
    chance = ChanceConstraint(np.eye(2), np.full(2, 1e4), cov, 0.95)
    solution = jaxcap.solve(Problem([1.0, 3.0], chance=chance), rule="drezner")
    assert solution.status == "optimal"
    assert multivariate_normal(cov=cov).cdf(solution.x - 1e4) == pytest.approx(0.95, abs=1e-4)


def test_without_chance_constraints_the_answer_and_marginals_are_highs():
    rng = np.random.default_rng(5)
    A_ub, A_eq, x = rng.normal(size=(6, 7)), rng.normal(size=(2, 7)), rng.random(7)
    bounds = [(0, 2), (None, None), (x[2], x[2]), (None, 1.5), (0, None), (-1, 1), (0, 3)]
    lp = (rng.normal(size=7), A_ub, A_ub @ x + rng.random(6), A_eq, A_eq @ x, bounds)
    solution, highs = jaxcap.solve(Problem(*lp)), linprog(*lp)
    assert (solution.status, highs.status) == ("optimal", 0)
    np.testing.assert_allclose(solution.x, highs.x, atol=1e-7)
    found = solution.multipliers
    pairs = {"ineqlin": found.ub, "eqlin": found.eq, "lower": found.lower, "upper": found.upper}
    for name, ours in pairs.items():
        np.testing.assert_allclose(ours, highs[name].marginals, atol=1e-7)


def test_shared_risk_goes_where_it_saves_most():
    prices, std = np.array([1.0, 5.0]), 10.0
    chance = [
        ChanceConstraint(np.eye(4)[k], [100.0], [[std**2]], 0.5, risk_variable=2 + k)
        for k in (0, 1)
    ]
    solution = jaxcap.solve(Problem([*prices, 0, 0], [[0, 0, 1, 1]], [1e-3], chance=chance))
    assert solution.status == "optimal"

    def imbalance(first):
        return np.diff(prices / norm.pdf(norm.isf([first, 1e-3 - first])))[0]

    first = brentq(imbalance, 1e-9, 1e-3 - 1e-9, xtol=1e-16)
    np.testing.assert_allclose(solution.risk, [first, 1e-3 - first], rtol=1e-5)


def cheapest_under_tangents(problem, risks, margins):
    """Bound the optimum from below by HiGHS: each risk lies above all tangents to the tail."""
    points = np.linspace(0, 6, 601)
    eye, slopes = sp.eye_array(len(problem.c), format="csr"), norm.pdf(points)[:, None]
    cuts = -sp.kron(slopes / OUTAGE_STD, eye[margins]) - sp.kron(slopes**0, eye[risks])
    floors = np.repeat(norm.sf(points) + points * norm.pdf(points), len(risks))
    rows, limits = sp.vstack([problem.A_ub, 1e4 * cuts]), np.r_[problem.b_ub, -1e4 * floors]
    return linprog(problem.c, rows, limits, problem.A_eq, problem.b_eq, problem.bounds).fun


def test_days_that_share_a_budget_solve_in_rounds_though_most_have_no_risk():
    days, last = 48, None
    for seed, budget in (0, 0.1), (0, 0.12), (1, 0.12), (1, 1e-3):
        problem = stress_days(days, 6, seed, budget)
        last = jaxcap.solve(problem, warm_start=last)
        assert last.status == "optimal"
        assert last.iterations <= 40
        risks = np.array([block.risk_variable for block in problem.chance])
        true = norm.sf(last.x[risks - days] / OUTAGE_STD)
        # A day with no risk still takes the least that a risk variable can be.
        assert budget * (1 - 1e-6) - days * 1e-10 <= true.sum() <= budget * (1 + 1e-6)
        assert (true < 1e-8).sum() > days / 4
    bound = cheapest_under_tangents(problem, risks, risks - days)
    assert last.objective == pytest.approx(bound, rel=1e-6)


def test_a_chance_constraint_with_no_costs_gives_a_reliable_point():
    solution = jaxcap.solve(demand(c=np.zeros(3), most=400))
    assert (solution.status, solution.objective) == ("optimal", 0)
    assert norm.cdf((solution.x - MEAN) / STD).prod() >= 0.95
    assert solution.x.sum() <= 400


def test_a_steep_chain_that_starts_at_a_chance_constraint_solves():
    size, ratio = 8, 30.0
    rows = ratio * np.eye(size - 1, size) - np.eye(size - 1, size, k=1)
    chance = ChanceConstraint(np.eye(size)[[0, 0, 0]], np.ones(3), np.eye(3) / 100, 0.9**3)
    solution = jaxcap.solve(Problem(np.ones(size), rows, -np.ones(size - 1), chance=chance))
    assert solution.status == "optimal"
    x = [1 + norm.ppf(0.9) / 10]
    while len(x) < size:
        x.append(1 + ratio * x[-1])
    np.testing.assert_allclose(solution.x, x, rtol=1e-7)


def test_convex_objective_and_concave_constraints_agree_with_slsqp():
    def objective(x):
        return jnp.sqrt(1 + (x[0] - 130) ** 2) - 40 * jnp.log(x[1]) + 0.01 * x[2] ** 2

    def ball(x):
        return 180.0**2 - x @ x

    chance = ChanceConstraint(np.eye(3), MEAN, np.diag(STD**2), 0.9)
    solution = jaxcap.solve(
        Problem([0.1, 0, 0], chance=chance, objective=objective, constraints=ball)
    )
    assert solution.status == "optimal"
    rules = [lambda x: ball(x) / 100, lambda x: 100 * (norm.cdf((x - MEAN) / STD).prod() - 0.9)]
    peer = minimize(
        lambda x: float(objective(x)) + 0.1 * x[0],
        MEAN + 2 * STD,
        constraints=[{"type": "ineq", "fun": rule} for rule in rules],
        tol=1e-12,
    )
    assert solution.objective == pytest.approx(peer.fun, rel=1e-7)
    np.testing.assert_allclose(solution.x, peer.x, rtol=1e-4)
    assert solution.multipliers.constraints[0] > 1e-6


def test_cash_matching_reaches_its_joint_optimum():
    case = CASH_MATCHING
    T = np.cumsum(case["yields"], axis=1).T - case["price"]
    mean = np.cumsum(case["payment_mean"]) - case["K"]
    variance = np.cumsum(np.square(case["payment_sd"]))
    chance = ChanceConstraint(T, mean, np.minimum.outer(variance, variance), case["p"])
    solution = jaxcap.solve(Problem(-T[-1], chance=[chance]))
    assert solution.status == "optimal"
    cash = -solution.objective - mean[-1]
    assert cash == pytest.approx(case["optimum"]["joint"]["cash"], rel=2e-4)


def test_a_plain_call_is_float64_and_changes_no_setting():
    program = """
import jax, jaxcap, pytest
def cost(c):
    return jaxcap.solve(jaxcap.Problem(c, bounds=(1 / 3, 1))).objective
assert abs(cost([3.0]) - 1) < 1e-9 and not jax.config.jax_enable_x64
with pytest.raises(RuntimeError, match="jax_enable_x64"):
    jax.grad(cost)(jax.numpy.ones(1))
"""
    subprocess.run(
        [sys.executable, "-c", program], check=True, env=os.environ | {"JAX_ENABLE_X64": "0"}
    )


def test_a_block_that_costs_a_millionth_of_another_still_converges():
    rng = np.random.default_rng(0)
    cov = (0.95 + 0.05 * np.eye(3)) * np.outer(STD, STD)
    chance = [ChanceConstraint(rows, MEAN, cov, 0.999) for rows in np.eye(6).reshape(2, 3, 6)]
    for _ in range(10):
        c = rng.lognormal(size=6)
        apart = jaxcap.solve(Problem(c, chance=chance))
        solution = jaxcap.solve(Problem(c * np.repeat([1, 1e-6], 3), chance=chance))
        assert solution.status == apart.status == "optimal"
        assert solution.iterations <= 40
        np.testing.assert_allclose(solution.x, apart.x, rtol=1e-3)
