"""The lattice: the default in five and six dimensions, and the fallback in fewer."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcap import mvn_estimate, mvn_logcdf
from tests.normal import exact
from tests.normal.test_derivatives import assert_factor_derivatives, log_box, second_order

pytestmark = pytest.mark.optimised
INF = np.inf
LOADINGS = np.array([0.9, -0.6, 0.5, 0.8, -0.7, 0.4])


@pytest.fixture(scope="module")
def slopes():
    return jax.jit(jax.grad(lambda ends, cov: mvn_logcdf(ends[1], cov, lower=ends[0]), (0, 1)))


def test_the_reported_error_covers_the_true_one_in_six_dimensions():
    rng, covered = np.random.default_rng(0), []
    for number in range(100):
        loadings = rng.uniform(0.3, 0.97, 6) * rng.choice([-1, 1], 6)
        upper = rng.uniform(-5, 5) + rng.normal(0, 0.5, 6)
        lower = np.where(rng.random(6) < number % 2 / 2, upper - rng.uniform(0.1, 9, 6), -INF)
        found = mvn_estimate(upper, exact.factor_corr(loadings), lower=lower, rtol=1e-3)
        truth = exact.factor_model(lower, upper, loadings, reach=25)
        assert found.converged
        covered.append(truth.error_of(found) <= found.error / truth.smaller + 1e-10)
    assert np.mean(covered) >= 0.98


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-INF, 0.3), (-INF, -6), (-INF, 5), ([0, -INF] * 3, [INF, 0] * 3), (-1, 1.5), (0.3, 0.31)],
)
def test_slopes_in_the_mean_and_the_loadings_match_differences(slopes, lower, upper):
    ends = np.array([np.broadcast_to(end, 6) for end in (lower, upper)], float)

    def truth(x):
        found = exact.factor_model(*(ends + x[:6]), x[6:], reach=20)
        return np.log1p(-found.exceedance) if found.exceedance < 0.5 else found.log_value

    x = np.append(np.zeros(6), LOADINGS)
    expected = np.array([(truth(x + step) - truth(x - step)) / 2e-5 for step in 1e-5 * np.eye(12)])
    by_ends, by_cov = slopes(ends, exact.factor_corr(LOADINGS))
    by_loadings = 2 * (by_cov * (1 - np.eye(6))) @ LOADINGS
    for ours, theirs in zip((by_ends.sum(0), by_loadings), expected.reshape(2, 6), strict=True):
        assert np.linalg.norm(ours - theirs) < 2e-4 * np.linalg.norm(theirs)


def test_slopes_of_a_singular_matrix_and_of_nearly_repeated_variables(slopes):
    angles, upper = np.linspace(0.3, 2.8, 6), 1 + np.sin(np.arange(6)) / 9
    found = slopes(np.array([np.full(6, -INF), upper]), exact.plane_corr(angles))
    moved = [
        [exact.plane(-INF, upper + s * e, angles)[0] for s in (1e-5, -1e-5)] for e in np.eye(6)
    ]
    np.testing.assert_allclose(found[0][1], -np.diff(moved)[:, 0] / 2e-5, atol=1e-5)
    assert np.isfinite(found[1]).all()
    # Three independent pairs of twins, which share the hazard at zero equally.
    twins = np.kron(np.eye(3), np.ones((2, 2))) + 1e-12 * np.eye(6)
    found = slopes(np.array([np.full(6, -INF), np.zeros(6)]), twins)
    np.testing.assert_allclose(found[0][1], 1 / np.sqrt(2 * np.pi), rtol=1e-4)


def test_the_fallback_gives_the_hessian_in_a_far_tail_and_a_thin_box():
    compiled = log_box(None)
    assert_factor_derivatives(compiled, [[-INF] * 3, [-5, -4, -6]], LOADINGS[:3], 1e-6)
    assert_factor_derivatives(compiled, [[4, 4, -INF], [4.5, 4.2, -3]], LOADINGS[:3], 1e-6)


def test_two_derivatives_in_the_correlation_of_a_batch_with_a_far_tail():
    upper = np.array([[0.3, 0.5], [-9.0, -8.0]])

    def truth(x):
        loadings = np.sqrt(-x[0]) * np.array([1, -1])
        return sum(exact.factor_model(-INF, a, loadings, reach=30).log_value for a in upper)

    found = second_order(lambda r: mvn_logcdf(upper, jnp.array([[1, r], [r, 1]])).sum())(-0.6)
    expected = [x.item() for x in exact.differences(truth, np.array([-0.6]))]
    assert found[1:] == pytest.approx(expected, rel=1e-5)
