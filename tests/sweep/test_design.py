"""From a description to points. Nothing here solves."""

import numpy as np
import pytest
from scipy import stats

import jaxcap
from jaxcap.io import read_sweep_file
from jaxcap.studies._sweep._design import design
from tests.planning.cases import RICH, make


def points(case, reliability=0.9, draws=None, seed=0, **scenarios):
    return design(case, scenarios, draws, seed, reliability=reliability)


@pytest.mark.parametrize(
    "levels",
    [
        "0.9:0.999:3",
        "0.9, 99%, 0.999,",
        ["0.9:0.99:2", 0.999],
        np.array([0.9, 0.99, 0.999]),
        (level for level in (0.9, 0.99, 0.999)),
    ],
)
def test_levels_are_a_list_or_a_range_in_the_logarithm_of_the_risk(case, levels):
    assert points(case, levels).asked.tolist() == [0.9, 0.99, 0.999]


def test_lists_are_crossed_and_each_combination_has_the_same_draws(case):
    found = points(case, draws=3, fuel_price="uniform(1, 2)", deviation="1:2:3", demand=[1, 1.1])
    assert [varied.name for varied in found.inputs] == ["demand", "deviation", "fuel_price"]
    grid = [[demand, deviation] for demand in (1, 1.1) for deviation in (1, 1.5, 2)]
    assert found.scenarios[::3, :2].tolist() == grid
    assert (found.scenarios[:, 2].reshape(6, 3) == found.scenarios[:3, 2]).all()
    visited = [point for path in found.paths() for point in path]
    assert len(set(visited)) == len(visited) == found.size == 36


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("uniform(0.8, 1.3)", lambda x: (x - 0.8) / 0.5),
        ("Normal(1, 100%)", stats.truncnorm(-1, np.inf, 1, 1).cdf),
        ("lognormal(2, 0.3)", lambda x: stats.norm.cdf(np.log(x / 2) / 0.3)),
        ("triangular(1, 1.5, 3)", lambda x: np.where(x < 1.5, (x - 1) ** 2, 1 - (3 - x) ** 2 / 3)),
    ],
)
def test_draws_follow_their_distribution_within_the_inputs_range(case, text, law):
    drawn = points(case, draws=4000, fuel_price=text).scenarios[:, 0]
    assert stats.kstest(drawn, law).pvalue > 0.001


def test_draws_depend_on_the_seed_and_the_name_alone(case):
    law = "uniform(1, 2)"
    few = points(case, draws=5, seed=3, fuel_price=law).scenarios[:, 0]
    many = points(case, draws=900, seed=3, fuel_price=law, deviation=law).scenarios
    assert many[:5, 1].tolist() == few.tolist()
    assert abs(np.corrcoef(many.T)[0, 1]) < 0.1
    assert not np.isin(points(case, draws=5, seed=4, fuel_price=law).scenarios, few).any()


def test_demand_grows_by_the_year_and_deviations_with_it(case):
    demand = points(case, demand=2, demand_growth="2%", deviation=3).case_of(0).demand
    growth = 2 * np.array([1.02, 1.02, 1.02**6, 1.02**6])
    np.testing.assert_allclose(demand.mean_mw, growth * [80, 100, 90, 110])
    np.testing.assert_allclose(demand.forecast_mw, growth * [95, 104, 106, 115])
    np.testing.assert_allclose(demand.std_mw, 3 * growth * [9, 8, 10, 9])


def test_parts_of_an_input(tmp_path):
    rich = make(tmp_path, RICH)
    given = {"co2_limit_t.2035": 5, "co2_limit_t": "none", "investment_cost.Battery": 2}
    found = points(rich, **given, **{"correlation.ar1": 0.5}).case_of(0)
    assert found.co2_limit_t.tolist() == [np.inf, 5]
    assert found.plants.power.investment_cost[-2:, 0].tolist() == [95000, 18000]
    assert found.plants.energy.investment_cost[-1, 0] == 6000
    assert found.demand.correlation[0][0].tolist() == [1, 0.5, 0.25]
    equal = points(rich, correlation=0.5).case_of(0)
    assert equal.demand.correlation[0][0].tolist() == [1, 0.5, 0.5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reliability": None}, "Give the reliability levels"),
        ({"reliability": []}, "reliability has no values"),
        ({"reliability": [0.9, 95]}, "reliability must be .* got 95"),
        ({"reliability": [np.nan]}, "got nan"),
        ({"reliability": [True]}, "got True"),
        ({"reliability": "0.5:0.9"}, "FIRST:LAST:COUNT"),
        ({"reliability": "0.5:0.9:0.1"}, "FIRST:LAST:COUNT"),
        ({"reliability": "0:0.9:5"}, "cannot end at 0"),
        ({"loss_of_load_days": 1}, "not both"),
        ({"scenarios": ["deviation"]}, "must map"),
        ({"scenarios": {"wind": 1}}, "cannot vary 'wind'. It can vary demand"),
        ({"scenarios": {"fuel_price.oil": 1}}, "one of coal, gas"),
        ({"scenarios": {"investment_cost.old": 1}}, "one of cycle, gas, turbine"),
        ({"scenarios": {"deviation": -1}}, "deviation must be a factor"),
        ({"scenarios": {"demand_growth": 2}}, "such as 2%"),
        ({"scenarios": {"deviation": 1, "Deviation": 2}}, "varied twice"),
        ({"scenarios": {"correlation": 0, "correlation.ar1": 0}}, "one way only"),
        ({"scenarios": {"demand": "uniform(1, 2)"}}, "how many draws"),
        ({"scenarios": {"demand": "uniform(2, 1)"}, "draws": 2}, "low below high"),
        ({"scenarios": {"demand": "normal(1)"}, "draws": 2}, r"write normal\(mean"),
        ({"scenarios": {"demand": "beta(1, 2)"}, "draws": 2}, "no distribution"),
        ({"scenarios": {"correlation": "normal(80, 5)"}, "draws": 2}, "outside 0 to 1"),
        ({"scenarios": {"demand": "uniform(1, 2)"}, "draws": 10**9}, "the most is"),
        ({"draws": 5}, "needs an input with a distribution"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"value_of_lost_load": 0}, "above 0"),
        ({"rule": "simpson"}, "simpson"),
        ({"device": "fast"}, "device must be cpu, gpu"),
        ({"device": "cpu:99"}, "no device cpu:99"),
        ({"store": "results"}, "SweepFolder"),
    ],
)
def test_a_bad_description_is_refused_in_words(case, arguments, message):
    with pytest.raises(jaxcap.InputError, match=message):
        jaxcap.sweep(case, **{"reliability": 0.9} | arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_the_arguments_of_a_sweep(tmp_path, encoding):
    text = 'reliability = [0.9]\r\n[scenarios]\r\nfuel_price.gas = [1, 2]\r\n"demand" = "1:2:3"\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    scenarios = {"fuel_price.gas": [1, 2], "demand": "1:2:3"}
    assert read_sweep_file(tmp_path / "s.toml") == {"reliability": [0.9], "scenarios": scenarios}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "has format 2"),
        ("reliabilty = 0.9", "Did you mean 'reliability'"),
        ("scenarios = 3", "must be a table"),
        ("[scenarios]\ndraws = 3", "belongs above"),
        ("reliability = 0.5:0.9:3", "line 1"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(jaxcap.InputError, match=rf"s\.toml.*{message}"):
        read_sweep_file(tmp_path / "s.toml")
