"""Cells that hang, and studies that leak."""

import json
import os
import resource

import pytest

from pipeline import ClusterError
from pipeline.execution.launcher import stalls
from pipeline.store.reading import failures

pytestmark = pytest.mark.processes

HANGING = """
import ctypes, os, time

def f(cell, rng, how):
    while cell["seed"] == 20 and not os.path.exists(__file__ + ".go"):
        if how == "sleep":
            time.sleep(1000)
        elif how == "compiled":
            ctypes.PyDLL(None).sleep(1000)  # keeps the interpreter's lock
        elif how == "nap":
            time.sleep(0.1)
    return {"v": cell["seed"]}
"""
LEAKING = """
import time

KEPT = {}

def f(cell, rng):
    KEPT[cell["seed"]] = b"x" * 60_000_000
    time.sleep(0.1)
    return {"v": cell["seed"]}
"""


def hanging_cube(project, how, cells=41, **keys):
    project.write("own.py", HANGING)
    project.cube("own:f", seed=list(range(cells)), parameters=f"{{ how = {how!r} }}", **keys)


@pytest.mark.parametrize("cells", [41, 1000])
def test_beside_a_hanging_cell_the_others_are_stored_and_it_is_named(project, monkeypatch, cells):
    def hear(message):
        said.append(message)
        if project.stored() == cells - 1:
            project.write("own.py.go", "")
        assert len(said) < 7, project.stored()

    said = []
    monkeypatch.setattr(stalls, "_LEAST_SECONDS", 1.0)
    monkeypatch.setattr(stalls, "say", hear)
    hanging_cube(project, "nap", cells)
    assert project.counts() == (cells, 0, 0)
    assert "Still running: cells at seed=20, for" in said[0]
    assert "timeout" in said[0]


@pytest.mark.parametrize(("how", "cells"), [("loop", 1000), ("sleep", 41), ("compiled", 41)])
def test_a_timeout_fails_that_cell_alone(project, how, cells):
    hanging_cube(project, how, cells, timeout=1)
    assert project.counts(**{} if how == "loop" else {"workers": 1}) == (cells - 1, 0, 1)
    ((cell, error),) = failures(project.out, "cells")
    assert cell == {"seed": 20}
    assert "timeout of 1 s" in error

    project.write("own.py.go", "")
    hanging_cube(project, how, cells)
    assert project.counts() == (1, cells - 1, 0)


def test_a_worker_that_nobody_would_replace_outlives_a_timeout(project, threaded_client):
    project.write("own.py", HANGING.replace("1000", "5"))
    project.cube("own:f", seed=[19, 20, 21], parameters="{ how = 'sleep' }", timeout=0.5)
    assert project.counts(client=threaded_client) == (2, 0, 1)


def test_a_timeout_counts_all_the_blocks_of_a_cell(project):
    project.write("own.py", "import time\ndef fit(x, model):\n time.sleep(0.001)\n return 1, 1")
    grid = {"model": ["gpd"], "estimator": ["own:fit"], "xi": 1, "n": 5}
    project.cube("accuracy", **grid, replicates=10**6, timeout=2)
    assert project.counts() == (0, 0, 1)
    assert "timeout of 2 s" in failures(project.out, "cells")[0][1]


def test_a_worker_that_leaks_is_replaced_within_the_memory_allowed(project):
    def small_container():
        resource.setrlimit(resource.RLIMIT_RSS, (1_200_000_000,) * 2)

    project.write("own.py", LEAKING)
    project.cube("own:f", seed=list(range(12)))
    process = project.start("--workers", 1, "--json", preexec_fn=small_container)
    printed, said = process.communicate(timeout=200)
    assert json.loads(printed)["computed"] == 12, said
    assert "Dask has paused the worker" in said
    assert "being replaced" in said


def test_workers_that_stay_paused_end_the_run(project, threaded_client, monkeypatch, capsys):
    def set_limit(dask_worker, limit):
        dask_worker.memory_manager.memory_limit = limit

    monkeypatch.setattr(stalls, "_LONGEST_PAUSE", 2.0)
    project.cube(xi=list(range(100)), parameters="{ pause = 0.05 }")
    threaded_client.run(set_limit, limit=1000)
    with pytest.raises(ClusterError, match="paused the workers for lack of memory"):
        project.run(client=threaded_client)
    assert "cannot be replaced" in capsys.readouterr().err
    assert threaded_client.run(os.getpid)
