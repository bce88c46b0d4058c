import math

import jax
import mpmath as mp
import numpy as np
import pytest

from jaxcap.normal import ndtr, ndtri
from jaxcap.normal._quadrature._drezner import half_range_rules
from jaxcap.normal._sampling._points import keys, sobol
from jaxcap.normal._special._bivariate import BIVARIATE_ERROR, bivariate
from jaxcap.normal._special._truncated import truncate
from tests.normal.exact import plane

pytestmark = pytest.mark.optimised


def test_the_cdf_and_its_inverse_hold_their_digits_in_the_tail():
    x = np.linspace(-37, 5, 200)
    exact = np.array([float(mp.ncdf(v)) for v in x])
    np.testing.assert_allclose(ndtr(x), exact, rtol=3e-13)
    np.testing.assert_allclose(ndtri(exact)[x < 2], x[x < 2], atol=1e-12)


def test_a_truncated_normal_is_exact_on_far_and_thin_intervals():
    lower = np.array([-1, -1e100, 0, 30, 5, -200.001, 1e4, -3, 0.5])
    upper = np.array([2, -50, 1e-20, 31, 5 + 1e-9, -200, 1e100, 9, 0.5004])
    log_mass, x = truncate(lower, upper, upper - lower, np.full(len(lower), 0.3))

    def mass(a, b):
        return mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)

    with mp.workdps(60):
        for a, b, found, drawn in zip(lower, upper, log_mass, x, strict=True):
            assert float(found) == pytest.approx(float(mp.log(mass(a, b))), rel=1e-13)
            assert float(mass(a, float(drawn)) / mass(a, b)) == pytest.approx(0.3, abs=1e-5)


def test_the_bivariate_cdf_is_within_its_stated_error():
    rng = np.random.default_rng(0)
    limits = rng.normal(0, 1.5, (60, 2)) * (rng.random((60, 2)) > 0.15)
    angles = rng.uniform(0.8, 2.3, (60, 2))
    angles[:, 1] += np.pi * (rng.random(60) < 0.5)
    found = bivariate(*limits.T, np.cos(angles[:, 0] - angles[:, 1]))
    exact = [np.exp(plane(-np.inf, *case).log_value) for case in zip(limits, angles, strict=True)]
    np.testing.assert_allclose(found, exact, atol=BIVARIATE_ERROR, rtol=0)


@pytest.mark.parametrize("count", [2, 10, 20])
def test_half_range_nodes_integrate_polynomials_exactly(count):
    nodes, weights = (table[count] for table in half_range_rules())
    for power in range(2 * count):
        assert weights @ nodes**power == pytest.approx(math.gamma((power + 1) / 2) / 2, rel=1e-10)


def test_scrambled_sobol_blocks_fill_every_stratum():
    draw = jax.jit(lambda block: sobol(keys(np.int64(5), 30, 1), 64, block, 30)[0])
    points = np.concatenate([draw(block) for block in range(4)], axis=1)
    assert (np.sort((points * 256).astype(int), axis=1) == np.arange(256)).all()
    assert len({tuple(cell) for cell in (points[:2].T * 16).astype(int)}) == 256
