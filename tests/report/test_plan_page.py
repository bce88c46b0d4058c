"""The page of a plan, read as a browser would parse it."""

import re
from html.parser import HTMLParser

import matplotlib as mpl
import numpy as np
import pytest

import jaxcap
from jaxcap import verify
from jaxcap.report import plan_page
from jaxcap.report._plan._view import View
from jaxcap.report._style import GREY, colours_for, grouped
from jaxcap.report._words import amount, listing, number, probability, served
from tests.adequacy.records import write_island
from tests.planning.cases import RICH, make
from tests.report.cases import TWO_REGIONS

NAMES = {"turbine": "<script>", "cycle": "=1+1", "winter": "<b>$^$冬</b>", "EUR": "</svg><i>"}


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.texts, self.rows = [], [], [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.rows += [[]] * (tag == "tr")
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())
        if self.tags[-1:] == ["td"] and data.strip():
            self.rows[-1].append(data)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    tables = {
        name: re.sub("|".join(NAMES), lambda word: NAMES[word[0]], text)
        for name, text in RICH.items()
    }
    return jaxcap.plan(make(tmp_path_factory.mktemp("case"), tables))


@pytest.fixture(scope="module")
def page(plan):
    settings = dict(mpl.rcParams.copy().find_all("svg|font|text"))
    page = Page(plan_page(plan, verify(plan)))
    assert dict(mpl.rcParams.find_all("svg|font|text")) == settings
    return page


def test_users_names_stay_text(page):
    assert not {"script", "b"} & set(page.tags)
    assert {"<script>", "=1+1", "<b>$^$冬</b>"} <= set(page.texts)


def test_the_page_loads_nothing(page):
    assert page.links
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_the_page_holds_the_plan(plan, page):
    # The opening, builds, generation, CO2, two periods of load curves, risk, costs and two prices.
    assert page.tags.count("svg") == 10
    assert {"Builds", "Load curves", "Risk", "Costs", "Prices", "Monte Carlo check"} <= set(
        page.texts
    )
    total = f"{plan.total_cost / 1e9:.4g} billion </svg><i> over 15 years, discounted at 5%"
    assert total in page.texts


def test_output_is_stacked_by_running_cost_with_limited_energy_on_top(plan):
    # In 2030 they run at 0.2, 31.6, 52, 70.5 and 167.7 a MWh.
    order = ["wind", "coal", "=1+1", "steam", "<script>", "dam", "battery"]
    assert list(View(plan).colours) == order


def test_the_page_says_what_the_risk_leaves_out(page):
    text = " ".join(page.texts)
    assert "Outages of coal only lower capacity by their mean." in text
    assert "The output of wind is a mean profile" in text
    assert {"Days short", "Days short, whole fleet"} <= set(page.texts)


def test_each_margin_names_its_own_peak(page):
    margins = [text for text in page.texts if text.startswith("Margin over")]
    assert margins == [f"Margin over the {time}'s peak forecast" for time in ("year", "season")]


def test_the_page_of_regions_has_their_prices_and_the_rent_of_the_line(tmp_path):
    page = Page(plan_page(jaxcap.plan(make(tmp_path, TWO_REGIONS))))
    assert "b" not in page.tags
    # 30 MW in all 8,760 hours, at a difference of 40 EUR. The south builds 70 + 1.645 * 10 MW.
    assert [
        "=link",
        "north",
        "<b>south",
        "0",
        "30",
        "262.8",
        "0",
        "8,760",
        "10.51",
        "0",
    ] in page.rows
    assert ["<b>south", "86.45", "86.45", "876", "262.8", "50", "60", "18.2"] in [
        [*row[:-1], row[-1][:4]] for row in page.rows if row
    ]
    assert [row[-1] for row in page.rows if row[:2] == ["<b>south", "=link"]] == ["100.0%"]
    assert ["gas", "<b>south", "30.66", "5.187", "35.85", "0", "0"] in page.rows


def test_the_page_of_a_record_draws_its_worst_days(tmp_path):
    plan = jaxcap.plan(jaxcap.read_case(write_island(tmp_path)))
    page = Page(plan_page(plan))
    for date in set(plan.record_tables["stress_days"]["date"]):
        assert page.texts.count(date) == 2  # in the figure and in the table
    assert {"Hours short in a year, by month", "Stored (MWh)", "Single years"} <= set(page.texts)
    assert plan.warnings[0] in page.texts
    assert page.texts.count("Stored in battery (MWh)") == 2  # through the record, and in one week
    net = plan.hourly["load_mw"].to_numpy() - 300 * plan.case.record.profiles.ravel()
    first = plan.hourly["time"][4 * np.convolve(net, np.ones(28), "valid")[::4].argmax()][:10]
    assert any(text.startswith(f"From {first} to") for text in page.texts)


def test_figures_keep_the_digits_that_matter():
    assert [number(v) for v in (0, 116.4485, 1234567.8, 0.012345, 3e-9)] == [
        "0",
        "116.4",
        "1,234,568",
        "0.01235",
        "0.000000003",
    ]
    assert [probability(p) for p in (0.95, 0.9997261, 1 - 1e-12)] == ["0.9500", "0.999726", "1"]
    assert [served(p) for p in (0.95, 0.9997261, 1.0)] == ["95%", "99.9726%", "100%"]
    assert [served(p, 0.95) for p in (0.951234, 0.9999997)] == ["95.12%", "over 99.95%"]
    assert [amount(v, "EUR") for v in (1234567890123, 5.5e6, 12)] == [
        "1.235 trillion EUR",
        "5.5 million EUR",
        "12 EUR",
    ]
    assert [listing("abcde"[:n]) for n in (1, 3, 5)] == ["a", "a, b and c", "a, b, c and 2 more"]


def test_too_many_plants_are_grouped_by_kind_and_the_smallest_kinds_share_a_group():
    size = np.array([1.0, 5, 0, 3, 4, 2])
    names = list("abcdef")
    kinds = ["oil", "gas", "coal", "wind", "wind", "sun"]

    def members(most):
        groups = grouped(size, names, kinds, lambda rows: size[rows].sum(), most)
        return [(label, size[rows].sum()) for label, rows in groups.items()]

    assert members(5) == [("a", 1), ("f", 2), ("d", 3), ("e", 4), ("b", 5)]
    assert members(2) == [("gas", 5), ("wind", 7), ("2 others", 3)]
    kinds[0] = "sun"  # beside the names of kinds, the count is one of kinds
    assert members(2) == [("gas", 5), ("wind", 7), ("1 other", 3)]
    assert list(colours_for("abcdefghijkl").values())[-1] == GREY
