"""How much one launching process can keep busy.

Hundreds of real workers share a few processes, and their cells only wait, so that a small machine
can stand in for a cluster. The launcher, with the scheduler in it, is one Python process and has
one core's worth of time: its ceiling is the work that it gets through in a second of its own CPU.
Each task here sends one report on its way, as the long tasks of a large cluster do.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

from distributed import Client

import pipeline
from benchmarks.launching import Row, trivial_sweep, write_sweep
from pipeline.execution.clusters.local import local_pool
from pipeline.execution.clusters.pool import LOOPBACK
from pipeline.execution.launcher import dispatch, task_queue

_WORKERS_A_PROCESS = 64
_ROUNDS = 30


@contextmanager
def _idle_workers(count: int) -> Iterator[Client]:
    options = {"nthreads": 1, "host": "127.0.0.1", "dashboard_address": LOOPBACK, "memory_limit": 0}
    # The workers' own housekeeping would otherwise fill the machine.
    calm = {
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
        "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "10s",
        "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "60s",
        "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "60s",
    }
    with local_pool(1) as pool, ExitStack() as stack:
        for first in range(1, count, _WORKERS_A_PROCESS):
            names = range(first, min(first + _WORKERS_A_PROCESS, count))
            spec = {
                f"idle-{name}": {"cls": "distributed.Worker", "opts": options} for name in names
            }
            command = ["-m", "distributed.cli.dask_spec", pool.client.scheduler.address]
            process = subprocess.Popen(
                [sys.executable, *command, "--spec", json.dumps(spec)],
                env=os.environ | calm,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
        pool.client.wait_for_workers(count, timeout=300)
        yield pool.client


def _measure(client: Client, sweep: Path) -> tuple[int, int, float, float]:
    """The cells and tasks of a run, its seconds, and the launcher's CPU seconds."""
    scheduler = client.cluster.scheduler
    tasks, start, cpu = scheduler.n_tasks, time.perf_counter(), time.process_time()
    cells = pipeline.run(sweep, sweep.with_suffix(""), client, stages=["cells"]).computed
    return cells, scheduler.n_tasks - tasks, time.perf_counter() - start, time.process_time() - cpu


def _waiting_sweep(scratch: Path, cells: int) -> Path:
    cube = f"""
        study = "toy_studies:waiting"
        seed = {{ start = 1, stop = {cells} }}
        parameters = {{ seconds = 1.0 }}
    """
    return write_sweep(scratch, f"waiting-{cells}", cube)


def ceiling(scratch: Path, workers: int = 128) -> list[Row]:
    with _idle_workers(workers) as client, patch.object(dispatch, "_FEW_CELLS", _ROUNDS * workers):
        _measure(client, _waiting_sweep(scratch, workers))
        cells, tasks, seconds, cpu = _measure(client, _waiting_sweep(scratch, _ROUNDS * workers))
    with local_pool(2) as pool:
        cheap, _, _, cheap_cpu = _measure(pool.client, trivial_sweep(scratch, 10**6))
    task_detail = f"{tasks:,} tasks on {workers} workers took {cpu:.1f} s of the launcher's CPU"
    busy_detail = f"{cells:,} cells of one second took {seconds:.1f} s"
    cell_detail = f"{cheap:,} trivial cells took {cheap_cpu:.1f} s of the launcher's CPU"
    pace = min(tasks / cpu, task_queue.TASKS_A_SECOND)
    cores_detail = f"{pace:.0f} tasks a second, each of {task_queue.LONGEST:.0f} s"
    return [
        ("launcher's ceiling, tasks a second", tasks / cpu, "none", task_detail),
        ("launcher's ceiling, cells a second", cheap / cheap_cpu, "none", cell_detail),
        ("cores kept busy, from that ceiling", pace * task_queue.LONGEST, "2,000", cores_detail),
        (f"workers kept busy, of {workers}", cells / seconds, "none", busy_detail),
    ]
