"""Problems solved one from another, and risks found without a solve."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import jaxcap
from jaxcap.solver import _solve, risks_at, solve_batch, solve_series
from jaxcap.solver._form import _layout


def one_demand(level, cap=1e3):
    """x must cover N(100, 10**2) and costs 3, so the optimum is 3 * (100 + 10 * ndtri(level))."""
    chance = jaxcap.ChanceConstraint([[1.0]], [100], [[100]], level)
    return jaxcap.Problem([3], bounds=(0, cap), chance=[chance])


@pytest.fixture(params=["compiled whole", "compiled whole in haste", "from the host"])
def total(request, monkeypatch):
    """A count of problems in all for which a series is solved in this way."""
    if request.param == "compiled whole in haste":
        monkeypatch.setattr(_solve, "_LITTLE_WORK", 0)
    return 10**9 if request.param == "compiled whole" else 40


def test_a_series_goes_on_past_infeasible_problems_and_past_one_call(total):
    levels = np.linspace(0.6, 0.999, 40)
    capped = np.isin(np.arange(40), [0, 7, 8, 31])
    problems = [one_demand(*pair) for pair in zip(levels, np.where(capped, 101, 1e3), strict=True)]
    found = list(solve_series(problems, rule=None, max_iterations=200, total=total))
    assert [s.status for s in found] == list(np.where(capped, "infeasible", "optimal"))
    expected = np.where(capped, np.inf, 3 * (100 + 10 * ndtri(levels)))
    assert [s.objective for s in found] == pytest.approx(expected, rel=1e-7)
    assert found[20].iterations < jaxcap.solve(problems[20]).iterations


def test_a_series_that_runs_out_of_steps_ends_as_single_solves_do(total):
    problems = [one_demand(0.9), one_demand(0.99)]
    found = list(solve_series(problems, rule=None, max_iterations=2, total=total))
    assert [(s.status, s.iterations) for s in found] == [("iteration_limit", 2)] * 2
    assert found[1].x == pytest.approx(jaxcap.solve(problems[1], max_iterations=2).x)


def test_a_series_notices_another_pattern_of_the_same_size(total):
    rows = [[-1, 0], [0, -1], [0, -2]]
    problems = [jaxcap.Problem([2, 3], A_ub=[row], b_ub=[-5]) for row in rows]
    found = solve_series(problems, rule=None, max_iterations=200, total=total)
    assert [s.objective for s in found] == pytest.approx([10, 15, 7.5], rel=1e-7)


@pytest.mark.parametrize("on_cpu", [True, False], ids=["in threads", "side by side"])
def test_a_batch_answers_each_problem_in_its_place(on_cpu, monkeypatch):
    monkeypatch.setattr(_layout, "on_cpu", lambda: on_cpu)
    demands = np.array([1, 7, 11, 3, 9, 4.5, 6])
    problems = [jaxcap.Problem([2, 3], A_ub=[[-1, -1]], b_ub=[-d], bounds=(0, 5)) for d in demands]
    found = solve_batch(problems, tol=1e-9)
    assert [s.status for s in found] == list(np.where(demands > 10, "infeasible", "optimal"))
    expected = np.where(demands > 10, np.inf, 2 * demands + (demands - 5).clip(0))
    assert [s.objective for s in found] == pytest.approx(expected, rel=1e-7)


def test_risks_at_given_margins_match_closed_forms_in_the_problems_order():
    covariances = [[[4.0]], [[1, 1.2], [1.2, 4]], np.diag([9.0, 0.0]), np.diag([9.0, 0.0])]
    blocks = [
        jaxcap.ChanceConstraint(np.ones((len(cov), 1)), np.zeros(len(cov)), cov, 0.9)
        for cov in covariances
    ]
    margins = [np.array(m, float) for m in ([3], [0, 0], [6, 0], [6, -1e-9])]
    risk, error = risks_at(jaxcap.Problem([1], chance=blocks), margins, None)
    orthant = 1 / 4 + np.arcsin(0.6) / (2 * np.pi)
    assert risk == pytest.approx([ndtr(-1.5), 1 - orthant, ndtr(-2), 1], rel=1e-9)
    assert error.max() < 1e-9
