import numpy as np
import pytest
from scipy import special

from tests.normal import exact
from tests.normal.thrift import estimate
from tests.reference.load import cdf_cases

pytestmark = pytest.mark.optimised


def test_the_cases_that_peers_once_got_wrong():
    for case in cdf_cases():
        smaller = min(case["expected"], 1 - case["expected"])
        rtol = min(case["tolerance"] / smaller, 1e-2) if smaller else None
        found = estimate(case["upper"], case["cov"], case["lower"], case["mean"], rtol=rtol)
        assert found.converged, case["id"]
        assert abs(found.value - case["expected"]) <= case["tolerance"], case["id"]


@pytest.mark.parametrize("rho", [0.3, 0.9, 0.97, 0.99, 0.9999])
@pytest.mark.parametrize("level", [-20, -3, 0, 1.5, 3.9, 6, 20])
def test_four_dimensions_keep_eight_digits_in_both_tails(rho, level):
    upper, loadings = level + np.array([1.3, 0, 0, 0.1]), np.full(4, np.sqrt(rho))
    found = estimate(upper, exact.factor_corr(loadings))
    assert found.converged
    assert exact.factor_model(-np.inf, upper, loadings, reach=35).error_of(found) < 1e-8


@pytest.mark.parametrize(("size", "rtol"), [(4, 1e-8), (20, 1e-3)])
@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-np.inf, -4), (-np.inf, -14), (-np.inf, 6.2), (5, np.inf), (-6, 6), (0.3, 0.3001), (7, 7.5)],
)
def test_mixed_signs_in_tails_and_thin_boxes(size, rtol, lower, upper):
    loadings = np.resize([0.9, -0.6, 0.5, 0.8], size)
    found = estimate(upper, exact.factor_corr(loadings), lower, rtol=rtol)
    assert found.converged
    assert exact.factor_model(lower, upper, loadings, reach=35).error_of(found) < 1.5 * rtol


@pytest.mark.parametrize(("size", "rtol"), [(4, 1e-8), (15, 1e-3)])
@pytest.mark.parametrize(("lower", "upper"), [(-np.inf, -2), (-1, 1.2), (-np.inf, 4)])
def test_a_covariance_of_rank_two(size, rtol, lower, upper):
    angles, upper = np.linspace(0.5, 2.4, size), upper + np.sin(np.arange(size)) / 5
    found = estimate(upper, exact.plane_corr(angles), lower, rtol=rtol)
    assert found.converged
    assert exact.plane(lower, upper, angles).error_of(found) < 1.5 * rtol


@pytest.mark.parametrize("size", [4, 24])
def test_degenerate_problems_have_their_closed_forms(size):
    def value(*args, **kwargs):
        found = estimate(*args, size=size, **kwargs)
        assert found.converged
        return float(found.value)

    opposite = [[1, -2], [-2, 4]]
    assert value([1, 0.5, 0.5], np.ones((3, 3))) == pytest.approx(special.ndtr(0.5), rel=1e-13)
    assert value([1, 1], opposite) == pytest.approx(special.ndtr(1) - special.ndtr(-0.5), rel=1e-12)
    assert value([0, 0], opposite) == 0
    assert value([3, 0], np.diag([0, 1]), mean=[3, 0]) == pytest.approx(0.5, rel=1e-13)
    assert value([2.999, 0], np.diag([0, 1]), mean=[3, 0]) == 0
    assert value(0, np.zeros((2, 2)), lower=0) == 1
    assert value([0, 1], np.eye(2), lower=[0.5, 0]) == 0
    assert value([-np.inf, 1], np.eye(2)) == 0
    assert value(np.inf, np.eye(2)) == 1
    thin = value(1e-20, [[1]], lower=0, mean=1)
    assert thin == pytest.approx(1e-20 * np.exp(-0.5) / np.sqrt(2 * np.pi), rel=1e-9, abs=0)


def test_a_sample_covariance_from_fewer_days_than_zones():
    rng = np.random.default_rng(0)
    days = rng.normal(size=(6, 24)) @ np.linalg.cholesky(exact.chain_corr(24, 0.95)).T
    cov = np.cov(days.T)
    draws = rng.normal(size=(400_000, 6)) @ (days - days.mean(0)) / np.sqrt(5)
    for level in (0, 2):
        upper = level * np.sqrt(np.diag(cov))
        assert estimate(upper, cov).value == pytest.approx((draws < upper).all(1).mean(), abs=2e-3)


def test_ninety_six_dimensions_meet_the_default_tolerance():
    upper = 3.9 + np.cos(np.arange(96) / 15) / 5
    found = estimate(upper, exact.chain_corr(96, 0.98))
    assert found.converged
    assert exact.chain(-np.inf, upper, 0.98, nodes=240).error_of(found) < 3e-3


def test_terms_taken_in_groups_add_up():
    # Two limits on each of 100 variables are more terms than one group holds.
    loadings = np.linspace(0.3, 0.8, 100)
    found = estimate(3.5, exact.factor_corr(loadings), -3.4)
    assert found.converged
    assert exact.factor_model(-3.4, 3.5, loadings).error_of(found) < 3e-3


def test_a_smaller_tolerance_is_honoured():
    upper = np.linspace(2, 2.5, 8)
    found = estimate(upper, exact.chain_corr(8, 0.9), rtol=1e-5)
    assert found.converged
    assert exact.chain(-np.inf, upper, 0.9).error_of(found) < 1e-5


def test_the_reported_error_covers_the_true_one():
    rng = np.random.default_rng(1)
    covered = []
    for number in range(360):
        size = rng.integers(2, 25)
        upper = rng.uniform(-1, 4.5) + rng.normal(0, 0.3, size)
        lower = np.where(rng.random(size) < rng.choice([0, 0.5]), upper - 5, -np.inf)
        if number % 3:
            loadings = rng.normal(rng.choice([0, 2]), 1, (size, number % 3))
            length = np.linalg.norm(loadings, axis=1, keepdims=True)
            loadings *= rng.uniform(0.4, 0.98, (size, 1)) / length
            corr, truth = exact.factor_corr(loadings), exact.factor_model(lower, upper, loadings, 9)
        else:
            rho = rng.uniform(-0.3, 0.96)
            corr, truth = exact.chain_corr(size, rho), exact.chain(lower, upper, rho)
        found = estimate(upper, corr, lower, rtol=rng.choice([1e-2, 1e-3]))
        assert found.converged
        # The references themselves are good to about 1e-10.
        covered.append(truth.error_of(found) <= found.error / truth.smaller + 1e-10)
    assert np.mean(covered) >= 0.97
