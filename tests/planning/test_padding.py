"""Cases of nearly one size share compiled code, and padding changes no answer."""

import jax
import numpy as np
import pytest

import jaxcap
from jaxcap.planning import build_model
from jaxcap.solver import solve_padded
from jaxcap.solver._form import _padding
from jaxcap.solver._form._layout import Sparsity
from tests.planning.cases import RICH, make

ENGINE = "\n        engine,new,,oil,9000,5,0.5,7000,30000,30,"
PEAKER = "\n        peaker,existing,50,oil,12000,5,0.1,,,,"


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return build_model(make(tmp_path_factory.mktemp("rich"), RICH)).problem


def test_padding_changes_neither_the_optimum_nor_its_prices(problem):
    exact, padded = jaxcap.solve(problem), solve_padded(problem)
    assert exact.status == padded.status == "optimal"
    assert padded.iterations == exact.iterations
    np.testing.assert_allclose(padded.x, exact.x, atol=1e-6 * exact.x.max())
    for name in ("ub", "eq", "lower", "upper", "alpha", "mean"):
        expected, found = (np.ravel(getattr(s.multipliers, name)) for s in (exact, padded))
        np.testing.assert_allclose(found, expected, atol=1e-5 * abs(expected).max())
    for run, start in (solve_padded, exact), (jaxcap.solve, padded):
        assert run(problem, warm_start=start).iterations < exact.iterations


def test_a_plant_more_or_less_compiles_nothing(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(_padding, "_known", {})
    monkeypatch.setattr(_padding, "_stored", lambda kind: [])
    _padding.padding_of.cache_clear()
    first = jaxcap.plan(make(tmp_path, RICH, plants=RICH["plants"] + ENGINE))
    cases = [make(tmp_path, RICH, plants=RICH["plants"] + more) for more in (ENGINE + PEAKER, "")]
    monkeypatch.setenv("JAXCAP_NO_CACHE", "1")
    with jax.log_compiles():
        plans = [jaxcap.plan(case) for case in cases]
    assert plans[0].total_cost < first.total_cost < plans[1].total_cost
    assert "Compiling" not in caplog.text


def test_a_new_process_finds_the_sizes_in_the_store(problem, tmp_path, monkeypatch):
    def sizes(problem):
        monkeypatch.setattr(_padding, "_known", {})
        return _padding.padding_of.__wrapped__(Sparsity.of(problem, None)).layout.shape

    monkeypatch.setattr("jaxcap._compiled._store.folder", lambda: tmp_path)
    larger = build_model(make(tmp_path, RICH, plants=RICH["plants"] + ENGINE)).problem
    first = sizes(problem)
    assert sizes(larger) == first
    (entry,) = tmp_path.glob("jaxcap-sizes-*")
    entry.write_bytes(b"damaged")
    assert sizes(larger).original > first.original
