import os

import jax
import pytest

import jaxcap
from tests.planning.cases import write
from tests.sweep.study import CASE, STUDY


@pytest.fixture(scope="module", autouse=True)
def _shared_code():
    """Keep compiled code where the commands and workers that these tests start will find it."""
    settings = {
        "jax_enable_compilation_cache": True,
        "jax_compilation_cache_dir": os.environ["JAXCAP_CACHE_DIR"],
        "jax_persistent_cache_min_compile_time_secs": 0.0,
    }
    before = {name: getattr(jax.config, name) for name in settings}
    for name, value in settings.items():
        jax.config.update(name, value)
    yield
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("two_zones"), CASE)


@pytest.fixture(scope="session")
def case(folder):
    return jaxcap.read_case(folder)


@pytest.fixture(scope="module")
def table(case):
    """The sweep on one device."""
    return jaxcap.sweep(case, **STUDY)
