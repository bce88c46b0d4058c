"""What is shown of a sweep, from tables whose figures are round."""

import pandas as pd
import pytest

import jaxcap
from jaxcap.report import SweepView, sweep_page
from tests.adequacy.records import write_island
from tests.planning.cases import RICH, make
from tests.report.test_plan_page import Page


def points(target, values, marginal_cost):
    figures = {
        "status": "optimal",
        "total_cost": [100e9, 110e9, 130e9],
        "cost_ratio": [1, 1.1, 1.3],
        "cost_with_lost_load": [150e9, 123.4e9, 131e9],
        "least_cost": [False, True, False],
        "marginal_cost": marginal_cost,
        "achieved_reliability": [0.9, 0.99, 0.999],
        "loss_of_load_days": [36.5, 3.65, 0.365],
        "unserved_mwh": [900, 80, 7],
        "built_mw": [1, 2, 3],
    }
    return pd.DataFrame({"scenario": 0, target: values} | figures)


def test_the_least_cost_is_shown_and_a_level_is_priced_by_the_day(tmp_path):
    table = points("reliability", [0.9, 0.99, 0.999], [365e8, 365e9, 365e10])
    view = SweepView(make(tmp_path, RICH), table)
    least = "123.4 billion EUR with lost load, at reliability 0.99"
    assert view.facts()["Least total cost"] == least
    assert view.facts()["Total cost"].endswith("EUR over 15 years, discounted at 5%")
    assert view.grid(9, brief=True).columns["with lost load"][1] == "123.400"
    assert view.grid(9).columns["a day fewer (billion EUR)"] == ["0.1", "1", "10"]
    assert table["marginal_cost"][0] == 365e8


@pytest.mark.filterwarnings("error")
def test_the_page_of_a_record_explains_its_baseline(tmp_path):
    table = points("target_unserved_share", [1e-3, 1e-4, 1e-5], [1e7, 1e8, 1e9])
    view = SweepView(
        jaxcap.read_case(write_island(tmp_path)), table.assign(**{"built_mw.turbine": 1})
    )
    assert view.grid(9).columns["a millionth of demand less"] == ["10", "100", "1,000"]
    assert "unserved MWh" in view.grid(9, brief=True).columns
    assert "serves every step of the record" in " ".join(Page(sweep_page(view, 1000)).texts)
