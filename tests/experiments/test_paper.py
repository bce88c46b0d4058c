import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special

import jaxcap
from experiments import calibrate_paper, paper
from experiments.paper_tables import CASE, TABLE_6, TABLE_8, TABLE_8_LEVELS, margins
from jaxcap.normal._quadrature import _drezner


@pytest.fixture(scope="module")
def case():
    return jaxcap.read_case(CASE)


def one_factor_cdf(upper, loadings):
    factor = np.linspace(-8, 8, 4001)[:, None]
    given = special.ndtr((upper - loadings * factor) / np.sqrt(1 - loadings**2)).prod(axis=1)
    return integrate.trapezoid(given * np.exp(-(factor[:, 0] ** 2) / 2), dx=0.004) / 2.5066282746


def test_the_example_stays_near_tables_6_and_8_and_reaches_four_nines(case):
    # Output alone gives 1/16, so 0.05 stands for no constraint without another compilation.
    plans = {level: jaxcap.plan(case, level) for level in (0.05, *paper.LEVELS, 0.9999)}
    assert {plan.status for plan in plans.values()} == {"optimal"}
    for level in paper.LEVELS:
        ratio = plans[level].total_cost / plans[0.05].total_cost
        assert ratio == pytest.approx(TABLE_6[level][0], abs=0.02)
    found = np.array([paper.workable(plans[level]) for level in TABLE_8_LEVELS])
    assert (abs(found / TABLE_8 - 1) > 0.03).sum() <= 1  # as docs/paper.md says


def test_the_examples_correlations_give_table_8_its_levels_but_in_summer(case):
    for season in (0, 1, 3):
        corr = case.demand.correlation[season]
        loadings = corr[1] / np.sqrt(corr[1, 2])
        loadings[1] = loadings[2]
        found = [one_factor_cdf(upper, loadings) for upper in margins(case, TABLE_8)[:, season]]
        np.testing.assert_allclose(found, TABLE_8_LEVELS, atol=0.007)


def test_one_entry_of_table_8_is_below_its_level_on_its_own(case):
    alone = special.ndtr(margins(case, TABLE_8))
    assert TABLE_8[alone < np.array(TABLE_8_LEVELS)[:, None, None]].tolist() == [17971]


def test_loadings_are_recovered_from_optimal_plans():
    loadings = np.array([0.5, 0.95, 0.95, 0.85])

    def cheapest(level):
        met = {"type": "eq", "fun": lambda z: special.ndtri(one_factor_cdf(z, loadings)) - level}
        return optimize.minimize(np.sum, np.full(4, level + 0.5), constraints=met, tol=1e-10).x

    levels = [0.7, 0.95]
    margin = np.array([[cheapest(special.ndtri(level))] for level in levels])
    found = calibrate_paper.fit_loadings(margin, np.ones((1, 4)), levels)
    np.testing.assert_allclose(found[0], loadings[[0, 1, 3]], atol=0.02)


def test_each_cost_parameter_is_the_mean_over_its_plants(case):
    plants = pd.read_csv(CASE / "plants.csv")
    fleet = calibrate_paper.with_costs(case, plants, [1.0, 2.0, 3.0, 4.0, 5.0]).plants
    peaking = plants["technology"].isin(["oil steam", "turbine"])
    assert fleet.reserve_cost[peaking].mean() == pytest.approx(3)
    assert fleet.reserve_cost.min() > 0
    assert fleet.power.investment_cost[fleet.new].mean() == pytest.approx(4)
    assert fleet.power.fixed_cost.mean() == pytest.approx(5)


def test_drezners_rule_stops_at_ten_points_only_inside_the_experiment(monkeypatch):
    monkeypatch.setattr("jax.clear_caches", lambda: None)  # other tests want their compiled code
    upper, corr = np.array([0.1, 0.2]), np.array([[1, 0.998], [0.998, 1]])
    with paper.ten_points():
        assert _drezner.drezner_nodes(upper, corr) == 10
    assert _drezner.drezner_nodes(upper, corr) > 10
