import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxcap
from jaxcap import ChanceConstraint, Problem
from tests.normal import exact

T = np.array(
    [[1.0, 0.2, 0.0, 0.3, 0.5, 0], [0.1, 1.0, 0.3, 0.0, 0.5, 0], [0.0, 0.4, 1.0, 0.2, 0.5, 0]]
)
NUMBERS = {
    "c": np.array([1.0, 1.4, 1.1, 0.1, 2.0, 0.1]),
    "b_ub": np.array([6.0]),
    "b_eq": np.array([1.0]),
    "mean": np.array([6.0, 5.0, 4.0]),
    "cov": np.array([[1.0, 0.9, 0.3], [0.9, 2.0, 0.6], [0.3, 0.6, 0.8]]),
    "alpha": np.array(0.9),
    "most": np.array(2.0),
    "fixed": np.array(0.7),
}


def solved(v):
    chance = ChanceConstraint(T, v["mean"], v["cov"], v["alpha"])
    bounds = [(0, None)] * 3 + [(0, v["most"]), (v["fixed"], v["fixed"]), (None, None)]
    A_ub, A_eq = [[1, 0, 1, 0, 0, 0]], [[0, 0, 0.5, 0, 0, -1]]
    return jaxcap.solve(
        Problem(v["c"], A_ub, v["b_ub"], A_eq, v["b_eq"], bounds, [chance]), tol=1e-10
    )


def answer(numbers):
    solution = solved(numbers)
    return jnp.append(solution.x, solution.objective)


def test_derivatives_of_x_and_the_objective_agree_with_finite_differences():
    jacobian = jax.jit(jax.jacrev(answer))(NUMBERS)
    rng = np.random.default_rng(0)
    for name, value in NUMBERS.items():
        change = rng.normal(size=value.shape)
        change = change + change.T
        ahead, behind = (answer({**NUMBERS, name: value + h * change}) for h in (1e-4, -1e-4))
        found = np.tensordot(jacobian[name], change, value.ndim)
        assert np.abs(found).max() > 1e-2, name
        np.testing.assert_allclose(
            found, (ahead - behind) / 2e-4, rtol=1e-4, atol=1e-5, err_msg=name
        )


def test_a_batch_equals_single_solves_and_one_bad_member_spoils_none():
    batched = jax.jit(jax.vmap(lambda alpha, b: solved({**NUMBERS, "alpha": alpha, "b_ub": b})))
    found = batched(np.array([0.6, 0.99, 0.9, 1.5]), np.array([[6.0], [6.0], [-1.0], [6.0]]))
    assert list(found.status) == ["optimal", "optimal", "infeasible", "numerical_error"]
    for k, alpha in enumerate([0.6, 0.99]):
        np.testing.assert_allclose(found.x[k], solved({**NUMBERS, "alpha": alpha}).x, atol=1e-7)


def test_second_derivatives_are_refused_rather_than_wrong():
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.eval_shape(jax.hessian(lambda c: solved({**NUMBERS, "c": c}).objective), NUMBERS["c"])


def test_new_numbers_never_recompile(caplog):
    solved(NUMBERS)
    with jax.log_compiles():
        assert solved({name: 0.9 * value for name, value in NUMBERS.items()}).status == "optimal"
    assert "Compiling" not in caplog.text


def test_the_whole_solve_lowers_for_cuda_without_host_callbacks():
    module = jax.export.export(jax.jit(answer), platforms=["cuda"])(NUMBERS).mlir_module()
    assert "stablehlo.while" in module
    assert "python_gpu_callback" not in module
    assert "@lapack" not in module


@pytest.mark.parametrize(
    ("rule", "size", "rho", "rtol"),
    [
        ("sobol", 5, 0.5, 1e-3),
        pytest.param("independent", 5, 0.0, 1e-7, marks=pytest.mark.slow),
        pytest.param("plackett", 3, 0.5, 1e-7, marks=pytest.mark.slow),
        pytest.param("gauss-hermite", 3, 0.5, 1e-5, marks=pytest.mark.slow),
        # The paper's rules solve models of their own, a little off the true one.
        pytest.param("drezner", 3, 0.5, 5e-3, marks=pytest.mark.slow),
        pytest.param("williams-yamauchi", 3, 0.0, 5e-2, marks=pytest.mark.slow),
    ],
)
def test_each_rule_works_under_jit_vmap_and_grad_at_once_and_lowers_for_cuda(rule, size, rho, rtol):
    def margin(alpha, most):
        chance = ChanceConstraint(
            np.eye(size), np.zeros(size), rho + (1 - rho) * np.eye(size), alpha
        )
        problem = Problem(np.full(size, 1 / size), bounds=(None, most), chance=chance)
        solution = jaxcap.solve(problem, rule=rule)
        return solution.objective, solution

    def true_margin(alpha):
        def risk(a):
            limits = np.full(size, -np.inf), np.full(size, a)
            return exact.factor_model(*limits, np.full((size, 1), np.sqrt(rho))).exceedance

        return brentq(lambda a: risk(a) - (1 - alpha), 0, 6, xtol=1e-13)

    levels, caps = np.array([0.8, 0.95, 0.9]), np.array([9.0, 9.0, 1.3])
    traced = jax.jit(jax.vmap(jax.grad(margin, has_aux=True))).trace(levels, caps)
    module = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in module
    assert not any(word in module for word in ("callback", "@lapack"))

    slopes, found = traced.lower().compile()(levels, caps)
    assert list(found.status) == ["optimal", "optimal", "infeasible"]
    for k, alpha in enumerate(levels[:2]):
        assert found.objective[k] == pytest.approx(true_margin(alpha), rel=rtol)
        slope = (true_margin(alpha + 1e-5) - true_margin(alpha - 1e-5)) / 2e-5
        assert slopes[k] == pytest.approx(slope, rel=10 * rtol)
