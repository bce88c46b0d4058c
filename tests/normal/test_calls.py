"""Arguments, batches, precision and refusals."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from jaxcap import InputError, mvn_cdf, mvn_estimate, mvn_exceedance, mvn_logcdf
from tests.normal import exact
from tests.normal.thrift import estimate

HALF = [[1, 0.5], [0.5, 1]]
FAULTS = [
    ([0, np.nan], HALF, r"upper\[1\] is nan"),
    ([0, 0], [[1, 0.5], [0.4, 1]], "not symmetric"),
    ([0, 0], [[1, 1.001], [1.001, 1]], "not positive semi-definite"),
    ([0, 0], [[-1, 0], [0, 1]], r"variance \[0, 0\] is -1"),
    ([0, 0], [[0, 1e-20], [1e-20, 1]], "no variance"),
    ([0, 0], [[1, np.nan], [np.nan, 1]], "not finite"),
    ([0, 0], [[np.inf, 0], [0, 1]], "not finite"),
]


def test_lists_integers_and_scalars_are_arrays():
    assert mvn_cdf([0, 0], HALF) == pytest.approx(1 / 3, rel=1e-14)
    assert mvn_exceedance(0, HALF) == pytest.approx(2 / 3, rel=1e-14)
    assert mvn_cdf(3, [[4, 2], [2, 4]], mean=3).shape == ()


def test_one_dimension_is_exact_far_out():
    for x in (-1e4, -40, -1, 7.9, 30):
        assert mvn_logcdf(2 * x, 4) == pytest.approx(special.log_ndtr(x), rel=1e-12, abs=0)


def test_a_caller_with_float32_still_gets_float64():
    with jax.enable_x64(False):
        found = mvn_cdf(jnp.zeros(2), jnp.array(HALF))
        assert (found * 3 - 1).dtype == np.float64
        assert abs(found * 3 - 1) < 1e-14
        assert jax.jit(lambda x: x * mvn_cdf([0, 0], HALF))(3.0) == pytest.approx(1)
        with pytest.raises(RuntimeError, match="jax_enable_x64"):
            jax.grad(lambda x: mvn_cdf(x, HALF))(jnp.zeros(2))


def test_a_singular_matrix_rounded_to_float32_is_accepted():
    angles, upper = np.linspace(0.5, 2.4, 4), np.ones(4)
    cov = exact.plane_corr(angles).astype(np.float32)
    found = mvn_cdf(upper, cov, lower=-np.inf, rtol=1e-5)
    assert np.log(found) == pytest.approx(exact.plane(-np.inf, upper, angles).log_value, abs=1e-5)


def test_leading_axes_broadcast_over_several_chunks():
    rho = np.linspace(-0.99, 0.99, 150)
    cov = np.eye(2) + rho[:, None, None] * (1 - np.eye(2))
    upper = np.array([[[0, 0]], [[0, np.inf]]])
    expected = [0.25 + np.arcsin(rho) / (2 * np.pi), np.full(150, 0.5)]
    np.testing.assert_allclose(mvn_cdf(upper, cov), expected, rtol=1e-8)

    def total(cov):
        values = mvn_cdf(upper, cov, rule="plackett")
        return values.sum(), values

    slopes, traced = jax.jit(jax.grad(total, has_aux=True))(cov)
    np.testing.assert_allclose(traced, expected, rtol=1e-8)
    np.testing.assert_allclose(slopes[:, 0, 1], 1 / (4 * np.pi * np.sqrt(1 - rho**2)), rtol=1e-7)
    assert mvn_cdf(np.zeros((0, 2)), HALF).shape == (0,)


def test_the_same_input_gives_the_same_bits():
    corr, upper = exact.chain_corr(24, 0.9), np.linspace([2] * 24, 3, 3)
    assert mvn_cdf(upper, corr)[1] == mvn_cdf(upper[1], corr) == mvn_cdf(upper[1], corr)


def test_a_spent_budget_is_reported_and_a_plain_call_warns():
    # Variables that add up to zero cannot all be negative, but no sample can prove that.
    cov = np.eye(24) - 1 / 24
    found = estimate(-0.1, cov)
    assert found.value == 0
    assert not found.converged
    with pytest.warns(RuntimeWarning, match="did not reach rtol=0.001"):
        mvn_cdf(-0.1, cov)


@pytest.mark.parametrize(("upper", "cov", "message"), FAULTS)
def test_bad_numbers_are_named(upper, cov, message):
    with pytest.raises(InputError, match=message):
        mvn_cdf(upper, cov)


def test_bad_numbers_give_nan_and_nan_slopes_when_traced():
    upper = np.array([[0, 0], *(fault[0] for fault in FAULTS)], float)
    cov = np.array([HALF, *(fault[1] for fault in FAULTS)], float)
    both = jax.value_and_grad(lambda *args: mvn_cdf(*args, rule="plackett"))
    values, slopes = jax.jit(jax.vmap(both))(upper, cov)
    assert values[0] == pytest.approx(1 / 3)
    np.testing.assert_allclose(slopes[0], 0.5 / np.sqrt(2 * np.pi))
    assert np.isnan(values[1:]).all()
    assert np.isnan(slopes[1:]).any(axis=1).all()


@pytest.mark.parametrize(
    ("upper", "cov", "options", "message"),
    [
        ([0, 0, 0], HALF, {}, r"shape \(3,\) but cov is 2 x 2"),
        ([0, 0], [1, 2], {}, "numpy.diag"),
        (["a", "b"], HALF, {}, "real numbers"),
        (np.zeros((3, 2)), [HALF, HALF], {}, "do not broadcast"),
        ([[0, 0], [np.nan, 0]], HALF, {}, r"problem \[1\] of the batch"),
        (0, HALF, {"mean": [0, np.inf]}, r"mean\[1\] is inf"),
        (0, HALF, {"rtol": 0}, "rtol"),
        (0, HALF, {"rule": "simpson"}, "The rules are plackett"),
        (0, HALF, {"rule": "independent"}, "is for independent variables"),
        (0, np.eye(5), {"rule": "gauss-hermite"}, "reaches 4 dimensions"),
        (0, np.eye(1001), {}, "reaches 1000 dimensions"),
    ],
)
def test_bad_arguments_are_named(upper, cov, options, message):
    with pytest.raises(InputError, match=message):
        mvn_estimate(upper, cov, **options)


def test_the_program_does_not_grow_with_the_dimension():
    def length(size):
        shapes = (jax.ShapeDtypeStruct(shape, float) for shape in [(size,), (size, size)])
        exported = jax.export.export(jax.jit(mvn_logcdf), platforms=["cuda"])(*shapes)
        return exported.mlir_module().count(" = stablehlo.")

    assert length(500) <= 1.05 * length(24)
