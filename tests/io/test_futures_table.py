"""futures.csv as people write it, and results that have futures."""

import pytest

import jaxcap
from jaxcap import InputError, io
from jaxcap.io._stored._digests import digests_of
from tests.planning.cases import RICH, make

HEAD = "future,probability,period,"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            "demand\na,0.5,,\nb,0.4,,",
            r"column probability: the futures add up to 0.9, not 1 \(a 0.5, b",
        ),
        ("demand\na,0.33,,\nb,0.33,,\nc,0.33,,", "add up to 0.99"),
        ("demand\na,60,,\nb,40,,", "row 2, column probability: must be from 0.0001 to 1, got 60"),
        ("demand\na,1,,\nb,0,,", "row 3, column probability: must be from 0.0001"),
        ("demand\na,1,,\nb,,,2", "row 3, column probability: a number is needed"),
        ("demand\na,1,2030,\na,0.5,2035,", "row 3, column probability: differs from row 2"),
        ("demand\na,1,,\na,1,,2", r"row 3, column future: \(a\) is already given in row 2"),
        ("demand\n,1,,", "row 2, column future: a label is needed"),
        ("demand\na,1,2031,", "row 2, column period: '2031' is not in"),
        ("load\na,1,,2", "column load: A future cannot vary 'load'. It can vary demand,"),
        ("fuel_price.lng\na,1,,2", "column fuel_price.lng: fuel_price takes one of coal, gas, oil"),
        ("demand,Demand\na,1,,2,3", "column Demand: appears twice"),
        ("demand\na,1,,-1", "row 2, column demand: must be a factor of 0 or more"),
        ("demand\na,1,,none", "row 2, column demand: .*none"),
        ("demand_growth\na,1,,2", "row 2, column demand_growth: must be a yearly rate"),
        ("co2_limit_t\na,1,,50%", "row 2, column co2_limit_t"),
        ("co2_price.2035\na,1,2030,5", "row 2, column co2_price.2035: is for another period"),
        ("correlation,correlation.ar1\na,1,,0.5,0.5", "correlation in one way only"),
        (
            "demand\n" + "".join(f"f{n},0.01,,\n" for n in range(100)),
            "100 futures; the limit is 50",
        ),
    ],
)
def test_a_fault_is_named(tmp_path, table, message):
    with pytest.raises(InputError, match=f"futures.csv.*{message}"):
        make(tmp_path, RICH, futures=HEAD + table)


def test_decided_until_must_be_a_period_of_a_case_with_futures(tmp_path):
    settings = RICH["settings"].replace("format = 1", "format = 1\n        decided_until = 2033")
    with pytest.raises(InputError, match=r"decided_until: 2033 is no period.* 2030, 2035"):
        make(tmp_path, RICH, futures=HEAD + "demand\na,1,,", settings=settings)
    assert "gives no futures" in make(tmp_path, RICH, futures=None, settings=settings).warnings[-1]


def test_another_way_of_writing_gives_the_same_case(tmp_path):
    clean = HEAD + "demand,fuel_price.gas\nlow,0.25,,0.9,1.5\nhigh,0.75,2030,,\nhigh,0.75,2035,1.2,"
    typed = """
        Fuel price.GAS;Future;Period;Probability;Demand;Notes
        1,5;low;;25%;90%;a guess
        ;high;2035;;1,2;
        ;High;;75 %;;"""
    cases = [make(tmp_path, RICH, futures=text) for text in (clean, typed)]
    assert digests_of(cases[0]) == digests_of(cases[1])
    other = make(tmp_path, RICH, futures=clean.replace("0.25", "0.5").replace("0.75", "0.5"))
    assert digests_of(other) != digests_of(cases[0])


def test_thirds_may_be_rounded(tmp_path):
    case = make(tmp_path, futures="future,probability\na,0.333\nb,0.333\nc,0.333")
    assert case.calendar.probability == pytest.approx([1 / 3] * 3)


def test_a_load_in_mw_draws_a_warning(tmp_path):
    case = make(tmp_path, futures="future,probability,demand\na,1,1200")
    assert "row 2, column demand: is a factor" in case.warnings[-1]


def test_prices_of_traded_futures_are_left_alone(tmp_path):
    case = make(tmp_path, futures="month,price\n2030-01,80")
    assert not case.calendar.futures
    assert "futures.csv is ignored" in case.warnings[0]


@pytest.mark.parametrize("name", ["results", "results.xlsx"])
def test_results_keep_their_futures_as_text(tmp_path, name):
    plan = jaxcap.plan(make(tmp_path, futures="future,probability,demand\n007,0.5,1\n=1+1,0.5,2"))
    io.write_results(tmp_path / name, plan, None)
    stored = io.read_results(tmp_path / name)
    assert stored.tables["builds"]["future"].tolist() == ["007", "=1+1"]
    costs = [future["total_cost"] for future in stored.summary["futures"].values()]
    assert sum(costs) / 2 == pytest.approx(plan.total_cost)


def test_a_faulty_probability_is_not_also_called_missing(tmp_path):
    with pytest.raises(InputError, match="row 3, column probability: must be from") as error:
        make(tmp_path, RICH, futures=HEAD + "demand\na,,2030,2\na,60,2035,3")
    assert "a number is needed" not in str(error.value)
