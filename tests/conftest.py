import gc
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from tests.reference.load import write_cases

# Most of the tests' time is compilation, of programs that then run only a few times.
QUICK_COMPILATION = [
    "--xla_backend_optimization_level=0",
    "--xla_llvm_disable_expensive_passes=true",
    "--xla_cpu_use_fusion_emitters=false",  # only in JAX 0.10, where it saves two thirds
    "--xla_cpu_parallel_codegen_split_count=1",
]


def known_to_xla(flags):
    """Return the flags that this XLA has. Any other would abort the process, so a child tries."""
    trial = subprocess.run(
        [sys.executable, "-c", "import jax; jax.jit(abs)(1.0)"],
        env=os.environ | {"XLA_FLAGS": " ".join(flags)},
        capture_output=True,
    )
    if trial.returncode == 0:
        return flags
    return [flag for flag in flags if len(flags) > 1 and known_to_xla([flag])]


# Workers and commands inherit the choice. `XLA_FLAGS= pytest` compiles as users do.
if "XLA_FLAGS" not in os.environ:
    os.environ["XLA_FLAGS"] = " ".join(known_to_xla(QUICK_COMPILATION))

jax.config.update("jax_enable_x64", True)
# Tracing makes millions of objects, and collecting them as often as usual slows the tests.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference_cases(tmp_path_factory):
    """A folder that holds each case of tests/reference under its name."""
    return write_cases(tmp_path_factory.mktemp("reference"))


@pytest.fixture(scope="session")
def shared(root):
    """The folder of real data and further cases that may lie beside the checkout."""
    folder = root.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _compile_each_shape_once(tmp_path_factory):
    """Share compiled code among this run's workers and commands, and leave the user's alone."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    folder.mkdir(mode=0o700, exist_ok=True)
    os.environ["JAXCAP_CACHE_DIR"] = str(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))


@pytest.fixture(autouse=True)
def _keep_the_cache_on():
    """A command that runs in this process without a cache must not take it from later tests."""
    names = "jax_enable_compilation_cache", "jax_compilation_cache_dir"
    before = {name: getattr(jax.config, name) for name in names}
    yield
    for name, value in before.items():
        jax.config.update(name, value)
