"""SIGKILL at random moments: ``pytest tests/pipeline/test_kills.py --kills 50``."""

import random
import time
from contextlib import suppress

import pytest

pytestmark = pytest.mark.processes

MOMENTS = (
    (".efsbp/new/cells/zarr.json", 0.2),
    ("store.zarr/cells/draw/c.*", 0.01),
    ("store.zarr/cells/status/zarr.json", 4.0),
)
"""A kill comes up to so many seconds after such a file has changed: while the cube grows, in the
middle of a write, or at any time while workers start and compute."""


def wait_for_change(process, out, pattern):
    def stamps():
        with suppress(FileNotFoundError):
            return {path.stat().st_mtime_ns for path in out.glob(pattern)}
        return set()

    start = time.time_ns()
    while process.poll() is None and max(stamps(), default=0) < start:
        time.sleep(0.002)


def kill_after(seconds, process, project):
    time.sleep(seconds)
    assert process.poll() is None, process.communicate()
    process.suspend()
    workers = process.children(recursive=True)
    process.kill()
    process.communicate()
    project.assert_ended(workers)


def test_runs_killed_at_random_end_as_an_undisturbed_one(project, request):
    """Each run has a new ξ to put between the old ones, and more to do than it has time for."""
    rng, shapes = random.Random(0), [0.5]
    project.dawdling_cube(xi=shapes, n=5, seed=0)
    stored = project.run().computed
    for kill in range(request.config.getoption("--kills")):
        shapes.append(round(rng.random(), 6))
        project.dawdling_cube(xi=shapes, n=[5, 50], seed="{ start = 0, stop = 249 }")
        process = project.start("--workers", 2)
        pattern, most_seconds = MOMENTS[kill % len(MOMENTS)]
        if "draw" in pattern:
            wait_for_change(process, project.out, MOMENTS[-1][0])
        wait_for_change(process, project.out, pattern)
        kill_after(rng.uniform(0, most_seconds), process, project)

        cube = project.open().load()
        assert cube["product"].equals((cube["xi"] * cube["n"]).where(cube["status"] == 1))
        assert project.stored() >= stored
        stored = project.stored()
    project.hurry()
    assert project.run().reused == stored
    project.assert_as_fresh()


def test_three_stages_with_arrays_survive_kills(project, stages, request):
    """Each run has a new ξ, which is first in the order of work, and one more seed."""
    rng, shapes, seeds = random.Random(1), [0.99], 60
    moments = [(".efsbp/new/curves/zarr.json", 0.1), ("store.zarr/cells/status/zarr.json", 3.0)]
    moments += [(f"store.zarr/{it}/c.*", 0.2) for it in ("curves/curve", "sums/total")]
    stages.sweep(shapes, seeds)
    project.run()
    slow = project.write("slow", "")
    for kill in range(request.config.getoption("--kills")):
        shapes.append(round(0.98 - kill / 100, 2))
        stages.sweep(shapes, seeds := seeds + 1)
        process = project.start("--workers", 2)
        pattern, most_seconds = moments[-1 - kill % len(moments)]
        if pattern.endswith("c.*"):
            wait_for_change(process, project.out, "store.zarr/curves/status/zarr.json")
            time.sleep(0.3)  # until the cubes have grown
        wait_for_change(process, project.out, pattern)
        kill_after(rng.uniform(0, most_seconds), process, project)
        stages.assert_sound()
    slow.unlink()
    assert project.run().failed == 0
    stages.assert_sound()
    stages.assert_as_fresh()
