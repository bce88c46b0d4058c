import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy import special

from jaxcap import mvn_cdf, mvn_exceedance, mvn_logcdf
from tests.normal import exact

pytestmark = pytest.mark.optimised
INF = np.inf


def second_order(function):
    """Compile the value, the gradient and the Hessian as one program."""

    def gradient(x, *rest):
        value, slope = jax.value_and_grad(function)(x, *rest)
        return slope, (value, slope)

    compiled = jax.jit(jax.jacfwd(gradient, has_aux=True))

    def run(*args):
        hessian, (value, slope) = compiled(*args)
        return value, slope, hessian

    return run


def log_box(rule):
    return second_order(lambda ends, cov: mvn_logcdf(ends[1], cov, lower=ends[0], rule=rule))


def assert_box_derivatives(compiled, ends, cov, truth, rtol):
    """Compare with differences of an exact log probability in the finite limits."""
    ends = np.array(ends, float)
    finite = np.isfinite(ends)

    def moved(x):
        changed = ends.copy()
        changed[finite] = x
        found = truth(*changed)
        return np.log1p(-found.exceedance) if found.exceedance < 0.5 else found.log_value

    _, gradient, hessian = compiled(ends, cov)
    assert np.isfinite(hessian).all()
    assert not gradient[~finite].any()
    found = (gradient[finite], hessian[finite][:, finite])
    for ours, theirs in zip(found, exact.differences(moved, ends[finite]), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=rtol * np.abs(theirs).max())


def assert_factor_derivatives(compiled, ends, loadings, rtol):
    def truth(lower, upper):
        return exact.factor_model(lower, upper, loadings)

    assert_box_derivatives(compiled, ends, exact.factor_corr(loadings), truth, rtol)


def test_plackett_at_high_correlation_infinite_limits_and_rank_two():
    compiled, high, mixed = log_box("plackett"), [0.99, 0.98, 0.9, 0.995], [0.9, -0.5, 0.7, 0.3]
    assert_factor_derivatives(compiled, [[-INF] * 4, [1, 2, 1.5, 1.2]], high, 1e-7)
    assert_factor_derivatives(compiled, [[-INF] * 4, [6, 6.1, 6.3, 6]], high, 1e-7)
    assert_factor_derivatives(compiled, [[-INF, -1, 0, -INF], [1, INF, 2, INF]], mixed, 1e-7)
    angles = np.array([0.3, 1, 1.7, 2.4])
    ends, cov = [[-INF, -1, -INF, -INF], [1, 1.2, 0.9, 1.4]], exact.plane_corr(angles)
    assert_box_derivatives(compiled, ends, cov, lambda *ends: exact.plane(*ends, angles), 1e-7)


def test_gauss_hermite_on_a_box():
    assert_factor_derivatives(log_box("gauss-hermite"), [[-1, -INF], [1, 0.4]], [0.8, 0.6], 1e-5)


@pytest.fixture(scope="module")
def sampled():
    return log_box(None)


@pytest.mark.parametrize("level", [2, 4.3, -4])
def test_24_dimensions_meet_the_stated_accuracy(sampled, level):
    upper, loadings = level + np.sin(np.arange(24) / 5) / 7, np.linspace(0.93, 0.98, 24)
    z, noise = np.linspace(-12, 12, 1500), np.sqrt(1 - loadings**2)[:, None]
    given = (upper[:, None] - loadings[:, None] * z) / noise
    logs = special.log_ndtr(given)
    hazard = np.exp(-(given**2) / 2 - logs) / np.sqrt(2 * np.pi) / noise
    weights = special.softmax(logs.sum(0) - z * z / 2)
    gradient = hazard @ weights
    hessian = (hazard * weights) @ hazard.T - np.outer(gradient, gradient)
    hessian -= np.diag(hazard * (hazard + given / noise) @ weights)

    found = sampled(np.array([np.full(24, -INF), upper]), exact.factor_corr(loadings))
    assert np.linalg.norm(found[1][1] - gradient) < 3e-3 * np.linalg.norm(gradient)
    assert np.linalg.norm(found[2][1, :, 1] - hessian) < 1e-2 * np.linalg.norm(hessian)


def test_sampling_on_a_singular_box_with_infinite_limits(sampled):
    angles, ends = np.linspace(0.3, 2.8, 24), np.array([[-INF] * 24, [INF] * 24])
    ends[0, [3, 20]], ends[1, [0, 3, 9, 15, 23]] = [-1, -0.8], [1, 1.2, 0.9, 1.1, 1]
    used = np.isfinite(ends).any(0)

    def truth(lower, upper):
        return exact.plane(lower[used], upper[used], angles[used])

    assert_box_derivatives(sampled, ends, exact.plane_corr(angles), truth, 1e-2)


def test_the_default_rule_under_vmap_in_and_out_of_the_far_tail():
    def log_cdf(rho, mean):
        return mvn_logcdf(jnp.zeros(2), jnp.array([[1, rho], [rho, 1]]), mean=jnp.full(2, mean))

    def truth(x):
        loadings = np.sqrt(abs(x[0])) * np.array([1, np.sign(x[0])])
        return exact.factor_model(-INF, -x[1], loadings, reach=30).log_value

    points = np.array([[0.6, 0.3], [-0.7, 9.0]])
    found = np.transpose(jax.jit(jax.vmap(jax.grad(log_cdf, (0, 1))))(*points.T))
    expected = [exact.differences(truth, x)[0] for x in points]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_two_derivatives_in_the_correlation_follow_the_arcsine_law():
    def orthant(rho):
        return mvn_exceedance(jnp.zeros(2), jnp.array([[1, rho], [rho, 1]]), rule="plackett")

    compiled = second_order(orthant)
    for rho in (-0.9, 0.0, 0.6):
        _, slope, bend = compiled(rho)
        assert slope == pytest.approx(-1 / (2 * math.pi * math.sqrt(1 - rho**2)), rel=1e-9)
        assert bend == pytest.approx(float(slope) * rho / (1 - rho**2), rel=1e-8, abs=1e-12)


def test_reverse_mode_twice_through_the_public_function():
    cov = np.array([[2, 1.2], [1.2, 1]])
    function = jax.jit(lambda upper: mvn_cdf(upper, cov, rule="plackett"))
    check_grads(function, (np.array([0.3, 1.0]),), order=2, modes=["rev"])


def test_one_dimension_has_the_right_curvature_far_out():
    compiled = second_order(lambda x: mvn_logcdf(x, 1.0))
    _, slope, bend = compiled(-1e5)
    assert (slope, bend) == pytest.approx((1e5 + 1e-5, -1 + 1e-10), rel=1e-13)
    assert compiled(0.0)[1:] == pytest.approx((math.sqrt(2 / math.pi), -2 / math.pi), rel=1e-11)
    assert compiled(INF) == (0, 0, 0)
