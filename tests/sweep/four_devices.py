"""Run by a test in a process with four CPU devices: CASE, and the file for what it finds."""

import pickle
import sys
from pathlib import Path

import jax

import jaxcap
from jaxcap.studies._sweep import _batches
from jaxcap.studies._sweep._design import design
from jaxcap.studies._sweep._job import Job
from tests.sweep.study import STUDY

compilations = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, **about: compilations.append(about) if "backend_compile" in event else None
)

case, counts = jaxcap.read_case(sys.argv[1]), []
# Some optimal points need more steps than this, as do the infeasible ones.
_batches._FIRST_STEPS = 12
table = jaxcap.sweep(case, **STUDY, progress=lambda done, _: counts.append(done))
found = {"devices": jax.local_device_count(), "table": table, "counts": counts}
found["compilations"] = list(compilations)
found["x64"] = jax.config.jax_enable_x64

with jax.enable_x64(True):
    problem = Job(design(case, 0.9, None, None, None, 0), 200, None).sample().problem
    size = 4 * _batches._WIDEST_ON_CPU
    exported = jax.export.export(_batches.batched_solve(jax.devices(), None), platforms=["cuda"])
    found["cuda"] = exported(_batches.stack([problem], size), 200).mlir_module()
Path(sys.argv[2]).write_bytes(pickle.dumps(found))
