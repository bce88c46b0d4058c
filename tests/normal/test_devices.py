"""The wide form, which other devices take, run on the CPU beside the CPU's own."""

import jax
import numpy as np
import pytest
from jax import lax

from jaxcap import mvn_logcdf
from jaxcap.normal import _batching, _driver, choose_rule
from tests.normal import exact


@pytest.fixture
def leave_the_cpu(monkeypatch):
    def leave():
        monkeypatch.setattr(_batching, "only_cpu", lambda: False)
        monkeypatch.setattr(_driver, "on_cpu", lambda: False)
        jax.clear_caches()

    yield leave
    jax.clear_caches()


def likelihood(size, levels):
    upper = np.add.outer(levels, np.linspace(0, 0.5, size))
    cov = exact.factor_corr(np.resize([0.8, -0.6, 0.7], size))
    return jax.value_and_grad(lambda a: mvn_logcdf(a, cov, rtol=1e-3).sum()), upper


def value(size, levels):
    """Needs more points than one wide pass has, and boxes with unlike numbers of limits."""
    upper = np.add.outer(levels, np.linspace(0, 0.5, size))
    upper[0, :2] = np.inf
    lower = np.where(np.tri(*upper.shape, dtype=bool), -4.0, -np.inf)
    cov = exact.factor_corr(np.resize([0.8, -0.6, 0.7], size))
    return lambda a: mvn_logcdf(a, cov, lower=lower, rtol=2e-5), upper


def solver(size, levels):
    rule, corr = choose_rule("sobol", size), exact.chain_corr(size, 0.9)

    def block(upper):
        return rule.index_model(rule.prepare(upper, corr), upper), rule.check(upper, corr, 1e-2, 1)

    return jax.vmap(block), np.add.outer(levels, np.linspace(0, 0.5, size))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "size", "levels"),
    [
        (likelihood, 2, [-9.0, 0, -7]),
        (likelihood, 5, [-3.0, 3]),
        (value, 8, [0.5, -1, 2]),
        (solver, 17, [1.0, 3]),
    ],
)
def test_both_forms_agree(job, size, levels, leave_the_cpu, monkeypatch):
    function, upper = job(size, levels)

    def run():
        lowered = jax.jit(lambda a: function(a)).lower(upper)
        return lowered.as_text().count("stablehlo.while"), jax.tree.leaves(lowered.compile()(upper))

    loops, narrow = run()
    leave_the_cpu()
    monkeypatch.setattr(lax, "platform_dependent", lambda *given, cpu, default: default(*given))
    fewer, wide = run()
    assert fewer < loops
    for ours, theirs in zip(wide, narrow, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def test_beside_another_device_each_gets_its_own_form(leave_the_cpu):
    leave_the_cpu()
    function, upper = likelihood(5, [0.0, 1])
    traced = jax.jit(function).trace(upper)
    cpu, cuda = (traced.lower(lowering_platforms=(name,)).as_text() for name in ("cpu", "cuda"))
    assert cuda.count("stablehlo.while") < cpu.count("stablehlo.while")
