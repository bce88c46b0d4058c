"""The store of compiled code, tried on a function that compiles at once."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import jax
import numpy as np
import pytest
import scipy

from jaxcap import _compiled, _machine
from jaxcap._compiled import Haste, _executables, _jit, _store
from jaxcap.cli._cache import use_cache

X = np.arange(3.0)


@pytest.fixture
def store(tmp_path):
    names = ["enable_compilation_cache", "compilation_cache_dir"]
    names += ["persistent_cache_min_compile_time_secs"]
    before = {f"jax_{name}": getattr(jax.config, f"jax_{name}") for name in names}
    jax.jit(abs)(1.0)  # JAX's own cache keeps the folder in which it first compiles
    jax.config.update("jax_enable_compilation_cache", True)
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path
    for name, value in before.items():
        jax.config.update(name, value)
    _executables.setting.cache_clear()


def is_compiled(x=X, haste=Haste.NEVER):
    """Call a function as a new process would, and say whether it had to be traced."""
    traced = []

    def double(x):
        traced.append(x)
        return 2 * x

    _executables.setting.cache_clear()
    np.testing.assert_array_equal(_compiled.StoredJit(double)(x, haste=haste), 2 * x)
    return bool(traced)


def successor(x):
    return x + 1


def refuse(*_):
    raise RuntimeError("UNIMPLEMENTED")


def test_code_is_kept_for_each_shape(store):
    assert [is_compiled(), is_compiled(), is_compiled(X[:2])] == [True, False, True]


def test_a_process_holds_only_the_code_that_it_used_last(store, monkeypatch):
    monkeypatch.setattr(_jit, "_MOST_KEPT", 2)
    function = _compiled.StoredJit(successor)
    for size in 1, 2, 1, 3:
        function(X[:size], kind=str(size))
    assert [function.knows(kind, Haste.NEVER) for kind in "123"] == [True, False, True]
    np.testing.assert_array_equal(function(X[:2], kind="2"), [1, 2])


@pytest.mark.parametrize("library", [scipy, np, jax], ids=lambda module: module.__name__)
def test_another_version_of_a_library_compiles_anew(store, monkeypatch, library):
    assert is_compiled()
    monkeypatch.setattr(library, "__version__", "99.0")
    assert is_compiled()


def test_an_option_of_jax_compiles_anew_unless_it_changes_no_code(store):
    assert is_compiled()
    with jax.default_matmul_precision("bfloat16"):
        assert is_compiled()
    with jax.log_compiles():
        assert not is_compiled()


def test_code_that_cannot_be_stored_still_runs_and_leaves_nothing(store, monkeypatch):
    monkeypatch.setattr(_executables.serialize_executable, "serialize", refuse)
    assert is_compiled()
    assert not any(store.glob("jaxcap-*"))


def test_an_entry_that_cannot_be_loaded_is_replaced(store, monkeypatch):
    assert is_compiled()
    (entry,) = store.glob("jaxcap-*")
    entry.write_bytes(entry.read_bytes()[:-1])
    assert [is_compiled(), is_compiled()] == [True, False]
    monkeypatch.setattr(_executables.serialize_executable, "deserialize_and_load", refuse)
    assert is_compiled()


def test_code_that_ran_under_a_topic_is_loaded_ahead_the_next_time(store, monkeypatch):
    readers, read = [], _executables._read

    def spy(path):
        readers.append(threading.current_thread().name)
        return read(path)

    def run(topic, x=X):
        readers.clear()
        with _executables.reading_ahead(topic):
            compiled = is_compiled(x)
        for thread in threading.enumerate():
            if thread.name == "jaxcap loader":
                thread.join()
        return compiled, readers.count("jaxcap loader")

    monkeypatch.setattr(_executables, "_read", spy)
    assert [run("a"), run("a"), run("b"), run("b")] == [
        (True, 0),
        (False, 1),
        (False, 0),
        (False, 1),
    ]
    # A wrong guess is never run, and is not made again.
    assert run("a", X[:2])[0]
    assert run("a", X[:2]) == (False, 1)
    assert readers == ["jaxcap loader"]
    for entry in store.glob("jaxcap-double-*"):
        entry.write_bytes(b"cut short")
    assert run("b") == (True, 1)
    # Code of another version could crash the process as it loads.
    monkeypatch.setattr(jax, "__version__", "99.0")
    _executables.setting.cache_clear()
    assert run("b") == (True, 0)


def test_quick_code_serves_until_it_has_cost_what_optimising_does(store, monkeypatch):
    hastes = [Haste.ALWAYS, Haste.ALWAYS, Haste.IF_STORED]
    assert [is_compiled(haste=haste) for haste in hastes] == [True, False, False]
    assert is_compiled(X[:2])
    assert not is_compiled(X[:2], Haste.ALWAYS)
    assert [is_compiled(x, Haste.ONLY) for x in (X, X[:2])] == [False, True]

    monkeypatch.setattr(_jit, "_QUICK_CALLS", 2)
    program, counts = _compiled.StoredJit(successor), []
    for haste in [Haste.ALWAYS, *3 * [Haste.IF_STORED]]:
        np.testing.assert_array_equal(program(X, haste=haste), X + 1)
        counts.append(len(list(store.glob("jaxcap-successor-*"))))
    assert counts == [1, 1, 2, 2]


def test_an_option_that_xla_lacks_is_left_out(store, monkeypatch):
    monkeypatch.setitem(_jit._QUICK, "xla_cpu_of_a_later_version", True)
    tried, compile_ = [], jax.stages.Lowered.compile

    def spy(lowered, options):
        tried.append(options)
        return compile_(lowered, options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", spy)
    assert [is_compiled(haste=Haste.ALWAYS) for _ in "ab"] == [True, False]
    assert tried[-1]["xla_backend_optimization_level"] == 0


def test_python_uses_the_commands_folder_unless_that_is_turned_off(store, monkeypatch):
    jax.config.update("jax_compilation_cache_dir", None)
    monkeypatch.setenv("JAXCAP_CACHE_DIR", str(store / "own"))
    assert [is_compiled(), is_compiled()] == [True, False]
    assert len(list((store / "own").iterdir())) == 1
    monkeypatch.setenv("JAXCAP_NO_CACHE", "1")
    assert is_compiled()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
def test_no_code_is_loaded_that_others_could_have_written(store, monkeypatch):
    assert [is_compiled(), is_compiled()] == [True, False]
    (entry,) = store.glob("jaxcap-*")
    entry.chmod(0o666)
    assert [is_compiled(), is_compiled()] == [True, False]
    store.chmod(0o777)
    monkeypatch.setenv("JAXCAP_CACHE_DIR", str(store / "own"))
    assert is_compiled()
    assert _store.folder() == store / "own"


def test_off_linux_the_key_has_the_processor_and_not_the_host(store, monkeypatch):
    monkeypatch.setattr(_machine, "_CPU_INFO", store / "absent")
    monkeypatch.setattr(sys, "platform", "linux")
    for processor, host, anew in ("old", "a", True), ("old", "b", False), ("new", "b", True):
        monkeypatch.setattr("platform.processor", processor.__str__)
        monkeypatch.setattr("platform.node", host.__str__)
        assert is_compiled() == anew


def test_the_least_recently_used_code_goes_and_nothing_else(store, monkeypatch):
    (notes := store / "jaxcap-notes.txt").write_bytes(bytes(1_000_000))
    for age, size in enumerate([2, 3]):
        known = set(store.glob("jaxcap-*"))
        assert is_compiled(np.ones(size))
        (entry,) = set(store.glob("jaxcap-*")) - known
        os.utime(entry, (age, age))
    monkeypatch.setattr(_store, "MOST_BYTES", 2.5 * entry.stat().st_size)
    assert not is_compiled(np.ones(2))
    assert is_compiled(np.ones(4))
    assert [is_compiled(np.ones(size)) for size in (2, 4, 3)] == [False, False, True]
    assert notes.exists()


def test_a_command_also_limits_the_entries_that_jax_writes(store, monkeypatch):
    entries = [store / f"jit_f-{str(age) * 64}-cache" for age in range(3)]
    for age, entry in enumerate(entries):
        entry.write_bytes(bytes(100))
        os.utime(entry, (age, age))
    monkeypatch.setattr(_store, "MOST_BYTES", 250)
    monkeypatch.setattr("warnings.showwarning", print)
    monkeypatch.setenv("JAXCAP_CACHE_DIR", str(store))
    use_cache()
    assert [entry.exists() for entry in entries] == [False, True, True]


def test_an_upgrade_after_the_import_never_files_old_code_under_the_new_key(tmp_path):
    package = shutil.copytree(Path(_machine.__file__).parent, tmp_path / "jaxcap")
    (package / "solver" / "_form" / "probe.py").write_text("def answer(x): return x + 1\n")
    (tmp_path / "cache").mkdir()
    program = """
import pathlib, sys, numpy as np
from jaxcap._compiled import StoredJit
from jaxcap.solver._form import probe
pathlib.Path(probe.__file__).write_text("def answer(x): return x + 20\\n")
print(StoredJit(probe.answer)(np.zeros(())))
"""
    variables = {"PYTHONPATH": str(tmp_path), "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    options = {"cwd": tmp_path, "env": os.environ | variables, "text": True}
    printed = [subprocess.check_output([sys.executable, "-c", program], **options) for _ in "ab"]
    assert list(map(float, printed)) == [1, 20]
    assert len(list((tmp_path / "cache").glob("jaxcap-*"))) == 1
