"""The same table, wherever it is solved and however often it is stopped."""

import json
import os
import pickle
import shutil
import signal
import socket
import sys
import time

import jax
import pandas as pd
import pytest

import jaxcap
from jaxcap.studies._sweep import _batches, _cluster
from jaxcap.studies._sweep._design import design
from jaxcap.studies._sweep._job import Job
from tests.planning.cases import write
from tests.sweep.study import CASE, FLAGS, STUDY, assert_same, started


def sweep_on_four_devices(root, folder, file, study):
    pytest.importorskip("distributed")
    flags = "--xla_force_host_platform_device_count=4 " + os.environ["XLA_FLAGS"]
    variables = {"XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu", "JAX_ENABLE_X64": "0"}
    script = "-m", "tests.sweep.four_devices", folder, file, json.dumps(study)
    with started(root, *script, **variables) as process:
        errors = process.communicate(timeout=600)[1]
    assert process.returncode == 0, errors
    return pickle.loads(file.read_bytes())


@pytest.fixture(scope="module")
def on_four_devices(root, folder, tmp_path_factory):
    return sweep_on_four_devices(root, folder, tmp_path_factory.mktemp("four") / "found", STUDY)


def test_a_worker_with_several_devices_solves_in_batches(on_four_devices, table):
    assert max(on_four_devices["worker_batches"]) > 32
    assert_same(on_four_devices["worker_table"], table)


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "rho"), [("sobol", 0.5), ("independent", 0.0)])
def test_five_zones_on_devices_and_on_a_worker_give_the_single_plans(root, tmp_path, rule, rho):
    zones = [f"2030,year,z{k},4.8,{80 + 5 * k},{8 + k}" for k in range(5)]
    tables = CASE | {"demand": "\n".join(["period,season,zone,hours,mean_mw,std_mw", *zones])}
    settings = CASE["settings"].replace("rho = 0.6", f"rho = {rho}")
    tables["settings"] = settings.replace("format = 1", f'format = 1\nrule = "{rule}"')
    folder, levels = write(tmp_path / "case", tables), [0.8, 0.9, 0.95, 0.99]
    found = sweep_on_four_devices(root, folder, tmp_path / "found", {"reliability": levels})
    single = [jaxcap.plan(jaxcap.read_case(folder), level).total_cost for level in levels]
    assert found["worker_batches"]
    for table in found["table"], found["worker_table"]:
        assert list(table["total_cost"]) == pytest.approx(single, rel=1e-4)
    assert not any(word in found["cuda"] for word in ("callback", "@lapack", "all_reduce"))


def test_four_devices_give_the_same_table_from_one_compilation(on_four_devices, table):
    assert on_four_devices["devices"] == 4
    assert_same(on_four_devices["table"], table)
    assert len(on_four_devices["compilations"]) == 1
    assert not on_four_devices["x64"]


def test_threads_keep_to_the_device_that_their_caller_chose(on_four_devices):
    assert on_four_devices["in_threads"] == [2, 2, 2]


def test_slow_points_wait_for_a_later_batch(on_four_devices):
    # 123 solves fill two batches of 64. Some of each come at once, and the rest afterwards.
    none, first, second, *later = on_four_devices["counts"]
    assert none == 0 < first < second < later[-1] == 123


def test_the_batched_solve_lowers_for_cuda_and_devices_never_wait_for_each_other(on_four_devices):
    module = on_four_devices["cuda"]
    assert "stablehlo.while" in module
    assert not any(word in module for word in ("callback", "@lapack", "all_reduce"))


def test_a_batch_shrinks_to_the_memory(case, monkeypatch):
    job, devices = Job(design(case, reliability="0.5:0.99:99"), 200, None), jax.devices()
    monkeypatch.setattr(_batches, "memory_bytes", lambda: 10 * job.bytes_per_point())
    assert _batches.batch_size(job, devices[:1]) == 5
    monkeypatch.setattr(_batches, "memory_bytes", lambda: 1)
    assert _batches.batch_size(job, devices[:1]) == 1


@pytest.fixture(scope="module")
def client(table):
    """Two worker processes on loopback. They start after `table`, and load its code."""
    distributed = pytest.importorskip("distributed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_COMPILATION_CACHE_DIR", os.environ["JAXCAP_CACHE_DIR"])
        cluster = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            death_timeout=30,
        )
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            yield client


def test_a_cluster_gives_the_same_table(root, folder, table, client):
    command = ("sweep", folder, *FLAGS, "--scheduler", client.scheduler.address, "--json")
    with started(root, "-m", "jaxcap.cli", *command) as process:
        printed, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    found = pd.DataFrame(json.loads(printed)["points"])
    pd.testing.assert_frame_equal(found, table, check_exact=True)


def test_workers_that_cannot_run_the_sweep_say_why(case, client, monkeypatch):
    with pytest.raises(jaxcap.InputError, match=r"A worker cannot.*no device cpu:9"):
        jaxcap.sweep(case, [0.9], client=client, device="cpu:9")
    monkeypatch.setattr(_cluster, "_VERSION", f"{jaxcap.__version__}+abc")
    with pytest.raises(jaxcap.InputError, match=r"It has jaxcap \S+\+\w{12}, and the sweep .*abc"):
        jaxcap.sweep(case, [0.9], client=client)


def test_two_commits_of_one_version_differ_but_two_copies_of_one_do_not(root, tmp_path):
    package = shutil.copytree(root / "jaxcap", tmp_path / "jaxcap")

    def version():
        program = "from jaxcap.studies._sweep._cluster import _VERSION; print(_VERSION)"
        with started(tmp_path, "-P", "-c", program) as process:
            return process.communicate(timeout=120)[0].strip()

    assert version() == _cluster._VERSION
    with (package / "planning" / "__init__.py").open("a") as source:
        source.write("CHANGED = True\n")
    other = version()
    assert other.startswith(f"{jaxcap.__version__}+")
    assert other != _cluster._VERSION


def test_a_fault_of_the_code_on_a_worker_is_not_called_bad_input(case, client):
    job = Job(design(case, reliability=0.9), 200, None)
    with pytest.raises(AttributeError, match=r"scenario|target"):
        list(_cluster.solve_on_cluster(job, [["no point"]], client))


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_worker_killed_midway_loses_nothing(case, client):
    study = STUDY | {"reliability": "0.6:0.999:200"}
    workers, killed = client.run(os.getpid), []

    def kill_a_busy_worker(done, total):
        busy = [address for address, tasks in client.processing().items() if tasks]
        if not killed and 0 < done < total / 2 and busy:
            killed.append(workers[busy[0]])
            os.kill(killed[0], signal.SIGKILL)

    found = jaxcap.sweep(case, **study, client=client, progress=kill_a_busy_worker)
    assert killed
    pd.testing.assert_frame_equal(found, jaxcap.sweep(case, **study), check_exact=True)


class Fatal:
    """Stands in for a worker's part of a sweep. One of its points ends the worker."""

    def points_per_task(self):
        return 1

    def solve(self, runs):
        if runs == [[60]]:
            os._exit(1)
        return runs[0]


@pytest.mark.slow
def test_a_point_that_ends_its_worker_takes_few_others_with_it(client, monkeypatch):
    monkeypatch.setattr(_cluster, "_Remote", lambda *_: Fatal())
    client.wait_for_workers(2)
    solved = []
    with pytest.raises(jaxcap.InputError, match="ended every worker"):
        for records in _cluster.solve_on_cluster(None, ([n] for n in range(200)), client):
            solved += records
    assert 60 not in solved
    assert len(solved) >= 197


def test_a_scheduler_that_is_not_there_is_a_clear_error(case, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(jaxcap.InputError, match="Cannot reach a Dask scheduler"):
            jaxcap.sweep(case, [0.9], client=address, store=jaxcap.SweepFolder(tmp_path / "out"))
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_same_command_goes_on_after_a_kill_and_after_ctrl_c(root, folder, case, tmp_path):
    expected = jaxcap.sweep(case, **STUDY | {"reliability": "0.6:0.999:300"})
    flags = [flag.replace(":40", ":300") for flag in FLAGS]
    command, log = ("-m", "jaxcap.cli", "sweep", folder, *flags), tmp_path / "points.log"

    def lines():
        return log.read_bytes().count(b"\n") if log.exists() else 0

    for how, status in (signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130):
        before = lines()
        with started(root, *command, "--out", tmp_path) as process:
            while lines() < before + 2 and process.poll() is None:
                time.sleep(0.005)
            process.send_signal(how)
            errors = process.communicate(timeout=60)[1]
        assert process.returncode == status, errors
        assert "Traceback" not in errors
    assert not (tmp_path / "sweep.csv").exists()

    with started(root, *command, "--out", tmp_path, "--json") as process:
        printed, errors = process.communicate(timeout=300)
    assert "Going on" in errors
    assert len(json.loads(printed)["points"]) == 900
    found = pd.read_csv(tmp_path / "sweep.csv")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-14, atol=0)
    assert log.read_bytes().count(b'"scenario"') == 903  # none was solved and stored twice
