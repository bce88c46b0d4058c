"""Problems on which Newton's method fails without its trust region.

Fixed variables carry the parameters, so that all share one pair of functions and one compilation.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcap

COST = np.array([0.5, -0.3])


def rounded_distance(v):
    """Nearly flat away from the centre, so that a Newton step from d lands near -d**3."""
    x, (centre, sharpness, weight, _) = v[:2], v[2:]
    return weight * jnp.sqrt(1 + (sharpness * (x - centre)) ** 2).sum() / sharpness


def rounded_square(v):
    """A square whose sides are straight, and whose corners hold all the curvature."""
    x, (centre, sharpness, _, weight) = v[:2], v[2:]
    sides = jnp.concatenate([x - centre, centre - x])
    return 1 - weight * jax.nn.logsumexp(sharpness * sides) / sharpness


def solve(*parameters):
    bounds, steps = [(None, None)] * 2 + [(value, value) for value in parameters], []
    functions = {"objective": rounded_distance, "constraints": rounded_square}
    problem = jaxcap.Problem([*COST, 0, 0, 0, 0], bounds=bounds, **functions)
    return jaxcap.solve(problem, progress=steps.append), steps


def assert_the_region_acted(steps):
    assert any(not step.accepted for step in steps)
    assert min(step.radius for step in steps) < steps[0].radius


@pytest.mark.parametrize(("centre", "sharpness"), [(30, 2), (1000, 2), (30, 30), (1000, 30)])
def test_a_far_start(centre, sharpness):
    solution, steps = solve(centre, sharpness, 1, 0)
    assert solution.status == "optimal"
    expected = -COST / np.sqrt(1 - COST**2) / sharpness
    np.testing.assert_allclose(solution.x[:2] - centre, expected, rtol=1e-6)
    assert_the_region_acted(steps)


@pytest.mark.parametrize(("centre", "sharpness"), [(3, 30), (30, 30), (3, 1000), (30, 1000)])
def test_a_sharply_curved_constraint(centre, sharpness):
    solution, steps = solve(centre, sharpness, 0, 1)
    assert solution.status == "optimal"
    # At the corner two sides count, and their softmax weights are in the ratio of the costs.
    reach = 1 + np.log(np.abs(COST) / np.abs(COST).sum()) / sharpness
    np.testing.assert_allclose(solution.x[:2] - centre, -np.sign(COST) * reach, rtol=1e-6)
    assert_the_region_acted(steps)


def test_a_curved_constraint_that_nothing_meets_is_proved_infeasible():
    # The log of four terms of mean at least 1 is at least log 4, which exceeds 1.
    solution, _ = solve(3, 1, 0, 1)
    assert solution.status == "infeasible"
    assert solution.certificate.constraints[0] > 0
