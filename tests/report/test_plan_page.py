"""The page of a plan, read as a browser would parse it."""

import re
from html.parser import HTMLParser

import matplotlib as mpl
import pytest

import jaxcap
from jaxcap import verify
from jaxcap.report import plan_page
from jaxcap.report._words import number, probability
from tests.planning.cases import RICH, make

NAMES = {"turbine": "<script>", "cycle": "=1+1", "winter": "<b>$^$冬</b>", "EUR": "</svg><i>"}


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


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
    # Builds, two periods of load curves, risk, costs and two prices.
    assert page.tags.count("svg") == 7
    assert {"Builds", "Load curves", "Risk", "Costs", "Prices", "Monte Carlo check"} <= set(
        page.texts
    )
    assert f"{plan.total_cost:,.0f} </svg><i>" in page.texts
    assert "co2_limit_t" in page.texts


def test_figures_keep_the_digits_that_matter():
    assert [number(v) for v in (0, 116.4485, 1234567.8, 0.012345, 3e-9)] == [
        "0",
        "116.4",
        "1,234,568",
        "0.01235",
        "3e-09",
    ]
    assert [probability(p) for p in (0.95, 0.9997261)] == ["0.9500", "0.999726"]
