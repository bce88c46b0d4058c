"""The rules, mostly as the solver sees them."""

import functools
import itertools

import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy import special

from jaxcap import mvn_cdf, mvn_estimate
from jaxcap.normal import RULE_NAMES, _registry, choose_rule, ndtr, pdf
from jaxcap.normal._box import Box, Expansion
from jaxcap.normal._quadrature._base import QuadratureRule
from jaxcap.normal._quadrature._drezner import drezner_expansion, half_range_rules
from jaxcap.normal._sampling._adaptive import first_exceedance
from jaxcap.normal._sampling._cholesky import factorise
from jaxcap.normal._sampling._genz import orthant_gradient, orthant_weights
from tests.normal import exact

UPPER = np.array([1.4, 0.9, 0.8, 1.1])
LOADINGS = np.array([0.7, 0.6, -0.4, 0.5])
# The error of the index and its derivatives, against the truth and against the rule's own values.
ERRORS = {
    "plackett": (1e-8, 1e-6),
    "gauss-hermite": (1e-6, 1e-5),
    "drezner": (1e-3, 1e-6),
    "independent": (1e-8, 1e-6),
    "williams-yamauchi": (0.1, 1e-6),
    "sobol": (1e-2, 1e-2),
}
CORRELATED = ["plackett", "gauss-hermite", "sobol"]


@functools.cache
def compiled(name):
    rule = choose_rule(name, 4)
    return jax.jit(rule.prepare), jax.jit(rule.index_model)


def index_model(name, upper, corr):
    prepare, model = compiled(name)
    return model(prepare(upper, corr), upper)


@pytest.mark.parametrize("name", RULE_NAMES)
def test_derivatives_agree_with_the_exact_index(name):
    loadings = LOADINGS * (not choose_rule(name, 4).needs_independence)

    def index(upper):
        return -special.ndtri(exact.factor_model(-np.inf, upper, loadings).exceedance)

    found = index_model(name, UPPER, exact.factor_corr(loadings))
    for ours, theirs in zip(found, (index(UPPER), *exact.differences(index, UPPER)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=ERRORS[name][0])


@pytest.mark.parametrize("name", RULE_NAMES)
def test_derivatives_agree_with_the_rules_own_differences(name):
    prepare, model = compiled(name)
    prepared = prepare(UPPER, exact.factor_corr(LOADINGS))

    def derivative(order):
        def evaluate(upper):
            return model(prepared, upper)[order]

        if order == 2:
            return evaluate
        function, following = jax.custom_jvp(evaluate), derivative(order + 1)
        function.defjvps(lambda step, _, upper: following(upper) @ step)
        return function

    check_grads(derivative(0), (UPPER,), order=2, atol=ERRORS[name][1], rtol=ERRORS[name][1])


@pytest.mark.parametrize("rho", [0.5, 0.9, 0.97, 0.995])
def test_gauss_hermite_holds_the_risk_at_the_papers_correlations(rho):
    rng = np.random.default_rng(0)
    for level in np.linspace(0, 3.9, 12):
        upper, loadings = level + rng.exponential(0.7, 4) ** 2, np.full(4, np.sqrt(rho))
        risk = special.ndtr(-index_model("gauss-hermite", upper, exact.factor_corr(loadings))[0])
        truth = exact.factor_model(-np.inf, upper, loadings).exceedance
        assert risk == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("name", [*CORRELATED, "independent", "williams-yamauchi"])
def test_the_model_is_finite_and_rising_everywhere(name):
    signs = np.array([1.0, -1, 1, 1])
    matrices = [np.eye(4), np.ones((4, 4)), np.outer(signs, signs), (4 * np.eye(4) - 1) / 3]
    for corr, low, high in itertools.product(matrices, [-4, -1, 0, 2, 30], [0.0, 0.3, 1e6]):
        index, gradient, hessian = index_model(name, low + np.array([0, 0, high, high / 2]), corr)
        assert np.isfinite(hessian).all()
        assert np.isfinite(index)
        assert gradient.sum() > 0
        assert index <= low + 0.02 or not choose_rule(name, 4).faithful


@pytest.mark.parametrize(("name", "size"), [("plackett", 2), ("sobol", 4)])
def test_the_index_and_its_gradient_are_differentiable_in_the_correlation(name, size):
    rule, upper = choose_rule(name, size), UPPER[:size]

    def model(rho):
        index, gradient, _ = rule.index_model(
            rule.prepare(upper, rho + (1 - rho) * np.eye(size)), upper
        )
        return index, gradient.sum()

    def index(x):
        loadings = np.full(size, np.sqrt(x[0]))
        return -special.ndtri(exact.factor_model(-np.inf, upper + x[1], loadings).exceedance)

    gradient, hessian = exact.differences(index, np.array([0.8, 0.0]))
    found = jax.jit(jax.jacfwd(model))(0.8)
    np.testing.assert_allclose(found, [gradient[0], hessian[0, 1]], atol=ERRORS[name][1])


@pytest.mark.parametrize("size", [4, 9])
def test_the_check_is_true_whatever_the_rule(size):
    check = jax.jit(choose_rule("independent", size).check)
    upper, corr = np.linspace(1.5, 2.5, size), exact.chain_corr(size, 0.95)
    truth = exact.chain(-np.inf, upper, 0.95).exceedance
    (first, error), (second, _) = (check(upper, corr, 1e-3, seed) for seed in (1, 2))
    assert abs(first - truth) <= error + 1e-12 <= 1e-3 * truth
    assert (first != second) == (size > 4)


def test_a_new_rule_needs_only_a_name_and_an_expansion(monkeypatch):
    class Univariate(QuadratureRule):
        name, max_dimension = "univariate", 1

        def expand(self, corr, upper):
            return Expansion(ndtr(upper[0]), ndtr(-upper[0]), pdf(upper), -upper * pdf(upper)[None])

    monkeypatch.setattr(_registry, "_KINDS", [Univariate])
    monkeypatch.setattr(_registry, "RULE_NAMES", ("univariate",))
    found = mvn_estimate(2, 4, lower=-1, rule="univariate")
    assert found.converged
    assert found.value == pytest.approx(special.ndtr(1) - special.ndtr(-0.5), rel=1e-13)
    slope = jax.grad(lambda x: mvn_cdf(x, 4, lower=-1, rule="univariate"))(2.0)
    assert slope == pytest.approx(np.exp(-0.5) / np.sqrt(8 * np.pi), rel=1e-13)
    # In one dimension the reliability index is the limit itself.
    rule, upper = choose_rule("univariate", 1), np.array([1.5])
    model = jax.jit(lambda a: rule.index_model(rule.prepare(a, np.eye(1)), a))(upper)
    assert [x.item() for x in model] == pytest.approx([1.5, 1, 0], abs=1e-11)


def test_the_first_exceedance_terms_add_up_to_the_complement_of_the_box():
    box, rank = Box(-UPPER[::-1], UPPER, exact.factor_corr(LOADINGS)), np.array([3, 0, 6, 5])
    values = []
    for number in range(9):
        term = first_exceedance(box, rank, np.array([1, 7, 2, 4]), number)
        loadings = np.where(rank == number, -LOADINGS, LOADINGS)
        np.testing.assert_array_equal(term.corr, exact.factor_corr(loadings))
        lower, upper = np.clip([term.lower, term.upper], -99, 99)
        values.append(np.exp(exact.factor_model(lower, upper, loadings).log_value))
    truth = exact.factor_model(box.lower, box.upper, LOADINGS).exceedance
    assert [sum(values[:8]), values[8]] == pytest.approx([truth, 1 - truth], rel=1e-9)


def test_drezner_is_the_corrected_formula_and_fails_at_high_correlation():
    rule = jax.jit(lambda corr: drezner_expansion(-UPPER[:3], corr, 5).value)
    corr = exact.factor_corr(LOADINGS[:3])
    r = np.linalg.inv(corr)
    c = np.sqrt(np.diag(r) / 2)
    total = 0
    for picks in itertools.product(range(5), repeat=3):
        y, weights = (table[5, picks] for table in half_range_rules())
        v = -UPPER[:3] * c - y
        total += weights.prod() * np.exp(y @ y - v @ (r / np.outer(c, c) / 2) @ v)
    expected = total / c.prod() / np.sqrt((2 * np.pi) ** 3 * np.linalg.det(corr))
    assert rule(corr) == pytest.approx(expected, rel=1e-12)
    tight = np.full(3, np.sqrt(0.99))
    truth = np.exp(exact.factor_model(-np.inf, -UPPER[:3], tight).log_value)
    assert rule(exact.factor_corr(tight)) < 0.8 * truth


def test_drezner_adds_nodes_until_the_value_settles():
    found = mvn_estimate(UPPER[:2], exact.factor_corr(LOADINGS[:2]), rule="drezner")
    truth = exact.factor_model(-np.inf, UPPER[:2], LOADINGS[:2])
    assert found.error == pytest.approx(abs(found.exceedance - truth.exceedance), abs=1e-9)
    assert 1e-9 < found.error < 1e-4


def test_williams_yamauchi_is_the_printed_product_and_owns_up_to_its_error():
    root = np.sign(UPPER - 1) * np.sqrt(1 - np.exp(-2 * (UPPER - 1) ** 2 / np.pi))
    found = mvn_estimate(UPPER - 1, np.eye(4), rule="williams-yamauchi")
    assert found.value == pytest.approx(np.prod(0.5 + root / 2), rel=1e-13)
    assert found.error == pytest.approx(abs(found.value - special.ndtr(UPPER - 1).prod()), rel=1e-6)


@pytest.mark.parametrize("steps", [5, 6])
def test_the_written_out_reverse_pass_is_that_of_autodiff(steps):
    upper, corr = jax.numpy.array([0.3, -1.0, 2.5, 1e100, 1.2, 0.0]), 0.4 + 0.6 * np.eye(6)
    factor = factorise(Box(np.full(6, -1e100), upper, corr), 6)
    u = np.random.default_rng(0).uniform(size=(6, 16))
    expected = jax.value_and_grad(lambda a: orthant_weights(factor, a, u, steps).mean())(upper)
    for found, wanted in zip(orthant_gradient(factor, upper, u, steps), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-12, atol=1e-300)
