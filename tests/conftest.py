import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

jax.config.update("jax_enable_x64", True)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared(root):
    """The folder of reference cases and real data that may lie beside the checkout."""
    folder = root.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _private_compilation_cache(tmp_path_factory):
    os.environ["JAXCAP_CACHE_DIR"] = str(tmp_path_factory.mktemp("compiled"))
