"""A worker does not wait for another's compiling while it has something else to do."""

import os
import subprocess
import sys

# It needs a process of its own, which has not loaded the kernel yet.
PROGRAM = """
from filelock import FileLock

from efsbp._numerics import kernel_cache
from pipeline.execution.protocol import Job, Request
from pipeline.execution.worker.cells import Workload
from pipeline.studies.settings import AccuracySettings

def reply(seconds):
    job = Job("pipeline.studies.accuracy", True, AccuracySettings(replicates=20))
    shared = {"model": "gpd", "xi": 0.7, "n": 10, "seed": 0, "contamination": 0.0}
    labels = {axis: [label] * 3 for axis, label in shared.items()}
    labels["estimator"] = ["medkmad(k=10)", "medkmad(k=10)", "pickands"]
    return Workload(Request(job, labels, {}, None, seconds)).compute()

kernel_cache._PATIENCE = 1
with FileLock(kernel_cache._folder("efsbp.estimators.medkmad.sample") / "_kmad_rows.lock"):
    hurried = reply(0.0)
    assert hurried.settled.tolist() == [False, False, True]
    # With nothing else left the worker waits, and in the end compiles for itself.
    whole = reply(1e9)
assert whole.settled.all() and not whole.messages
assert whole.values["shape_rmse"][2] == hurried.values["shape_rmse"][2]
"""


def test_a_cell_of_another_estimator_goes_ahead(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", PROGRAM], env=cold, check=True, timeout=300)
