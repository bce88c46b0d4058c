"""The larger reference cases. Those of four zones and one period are among the planning tests."""

import json

import numpy as np
import pytest

import jaxcap
from jaxcap.planning import build_model
from tests.normal import exact
from tests.reference.load import OPTIMA

LONG = [pytest.mark.slow, pytest.mark.optimised]


def true_risks(folder, case, plan):
    errors = json.loads((folder / "errors.json").read_text())
    zones = plan.zones.assign(margin=lambda t: (t.workable_mw - t.mean_mw) / case.demand.std_mw)
    for (_, season), block in zones.groupby(["period", "season"]):
        limits = np.full(len(block), -np.inf), block["margin"].to_numpy()
        if "ar1" in errors[season]:
            yield exact.chain(*limits, errors[season]["ar1"]).exceedance
        else:
            yield exact.factor_model(*limits, np.array(errors[season]["loadings"])).exceedance


@pytest.mark.parametrize(
    ("name", "level", "rtol", "steps"),
    [
        ("five_periods", 0.95, 1e-6, 60),
        ("hourly", 0.99, 1e-4, 60),
        ("hourly", 0.9997, 1e-4, 60),
        ("hourly_ar1", 0.99, 1e-4, 60),
        pytest.param("quarter_hourly", 0.99, 1e-4, 60, marks=LONG),
        pytest.param("large", 0.99, 1e-4, 100, marks=LONG),
    ],
)
def test_cost_and_true_risk(reference_cases, name, level, rtol, steps):
    folder = reference_cases / name
    case = jaxcap.read_case(folder)
    plan = jaxcap.plan(case, level)
    assert plan.status == "optimal"
    assert plan.total_cost == pytest.approx(OPTIMA[name][str(level)], rel=rtol)
    assert plan.iterations <= steps
    assert max(true_risks(folder, case, plan)) <= 1.005 * (1 - level)


def test_an_unreachable_co2_cap_has_a_certificate(reference_cases):
    problem = build_model(jaxcap.read_case(reference_cases / "infeasible_co2")).problem
    solution = jaxcap.solve(problem)
    assert solution.status == "infeasible"
    assert solution.iterations <= 60
    weights = solution.certificate
    limited = np.isfinite(problem.b_ub)
    lower, upper = np.nan_to_num(problem.bounds, posinf=0, neginf=0).T
    sums = problem.A_ub.T @ weights.ub + problem.A_eq.T @ weights.eq + weights.lower + weights.upper
    demanded = problem.b_ub[limited] @ weights.ub[limited] + problem.b_eq @ weights.eq
    demanded += lower @ weights.lower + upper @ weights.upper
    for block, weight in zip(problem.chance, weights.mean, strict=True):
        sums += block.T.T @ weight
        demanded += block.mean @ weight
    # Farkas: the rows add up to 0 @ x >= demanded.
    assert np.abs(sums).sum() * 1e6 < demanded
