import pytest

import jaxcap
from tests.planning.cases import RICH, make


@pytest.fixture(scope="session")
def rich(tmp_path_factory):
    return make(tmp_path_factory.mktemp("rich"), RICH)


@pytest.fixture(scope="session")
def rich_plan(rich):
    plan = jaxcap.plan(rich)
    assert plan.status == "optimal"
    return plan
