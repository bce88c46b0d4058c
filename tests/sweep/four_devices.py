"""Run by a test in a process with four CPU devices: CASE, the file for what it finds, and STUDY."""

import json
import pickle
import sys
from pathlib import Path

import distributed
import jax

import jaxcap
from jaxcap._devices import in_threads, stack_to
from jaxcap.studies._sweep import _batches, _cluster
from jaxcap.studies._sweep._design import design
from jaxcap.studies._sweep._job import Job

compilations = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, **about: compilations.append(about) if "backend_compile" in event else None
)

case, study, counts = jaxcap.read_case(sys.argv[1]), json.loads(sys.argv[3]), []
# Some optimal points need more steps than this, as do the infeasible ones.
_batches._FIRST_STEPS = 12
table = jaxcap.sweep(case, **study, progress=lambda done, _: counts.append(done))
found = {"devices": jax.local_device_count(), "table": table, "counts": counts}
found["compilations"] = list(compilations)
found["x64"] = jax.config.jax_enable_x64

with jax.default_device(jax.devices()[2]):
    found["in_threads"] = in_threads(lambda k: jax.numpy.full(1, k).device.id, range(3), 2)

# A worker in this process has its four devices, and so solves in batches.
solve_in_batches, found["worker_batches"] = _cluster.solve_in_batches, []
_cluster.solve_in_batches = lambda job, runs, devices: (
    found["worker_batches"].append(sum(map(len, runs))) or solve_in_batches(job, runs, devices)
)
quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet}
with (
    distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster,
    distributed.Client(cluster, set_as_default=False) as client,
):
    found["worker_table"] = jaxcap.sweep(case, **study, client=client)

with jax.enable_x64(True):
    problem = Job(design(case, reliability=0.9), 200, None).sample.problem
    size = 4 * _batches._WIDEST_ON_CPU
    exported = jax.export.export(
        _batches.batched_solve(jax.devices(), case.rule), platforms=["cuda"]
    )
    found["cuda"] = exported(stack_to([problem], size), 200).mlir_module()
Path(sys.argv[2]).write_bytes(pickle.dumps(found))
