"""Laws that every normal distribution obeys, within the errors that the estimates report."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from tests.normal.thrift import estimate

problems = given(seed=st.integers(0, 10**6), size=st.sampled_from([2, 3, 4, 7, 12]))


def draw(seed, size):
    rng = np.random.default_rng(seed)
    root = rng.normal(rng.choice([0, 1.5]), 1, (size, size + 1))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return rng, rng.uniform(0, 3) + rng.normal(0, 0.5, size), root @ root.T


def cdf(upper, cov, **options):
    return estimate(upper, cov, rtol=1e-8 if len(cov) <= 4 else 2e-3, **options)


def slack(*estimates):
    return 2 * sum(float(found.error) for found in estimates) + 1e-14


@problems
def test_order_units_and_origin_do_not_matter(seed, size):
    rng, upper, corr = draw(seed, size)
    order, unit, mean = rng.permutation(size), 10 ** rng.uniform(-6, 6, size), rng.normal(size=size)
    cov = (corr * np.outer(unit, unit))[np.ix_(order, order)]
    plain = cdf(upper, corr)
    moved = cdf(((upper + mean) * unit)[order], cov, mean=(mean * unit)[order])
    assert moved.value == pytest.approx(plain.value, abs=slack(plain, moved))


@problems
def test_a_higher_limit_never_lowers_the_probability(seed, size):
    rng, upper, corr = draw(seed, size)
    low, high = cdf(upper, corr), cdf(upper + rng.exponential(0.05, size), corr)
    assert high.value >= low.value - slack(low, high)


@problems
def test_frechet_bounds(seed, size):
    _, upper, corr = draw(seed, size)
    found, tails = cdf(upper, corr), special.ndtr(-upper)
    assert tails.max() - slack(found) <= found.exceedance <= tails.sum() + slack(found)


@problems
def test_slepian_more_correlation_gives_more_probability(seed, size):
    rng, upper, corr = draw(seed, size)
    loose, tight = cdf(upper, corr), cdf(upper, corr + rng.uniform(0, 0.5) * (1 - corr))
    assert tight.value >= loose.value - slack(loose, tight)


@problems
def test_the_two_parts_of_a_box_add_up(seed, size):
    rng, upper, corr = draw(seed, size)
    lower = np.where(rng.random(size) < 0.5, upper - 3, -np.inf)
    first, cut = np.arange(size) == 0, upper[0] - rng.uniform(0.5, 2.5)
    whole = cdf(upper, corr, lower=lower)
    left = cdf(np.where(first, cut, upper), corr, lower=lower)
    right = cdf(upper, corr, lower=np.where(first, cut, lower))
    assert left.value + right.value == pytest.approx(whole.value, abs=slack(whole, left, right))


@problems
def test_the_cdf_is_log_concave(seed, size):
    rng, upper, corr = draw(seed, size)
    step = rng.normal(0, 0.3, size)
    three = [cdf(upper + k * step, corr) for k in (-1, 0, 1)]
    noise = sum(slack(found) / found.value for found in three)
    assert 2 * three[1].log_value >= three[0].log_value + three[2].log_value - 2 * noise
