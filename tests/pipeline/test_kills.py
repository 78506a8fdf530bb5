"""SIGKILL at random moments: ``pytest tests/pipeline/test_kills.py --kills 50``."""

import random
import time
from contextlib import suppress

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
        time.sleep(rng.uniform(0, most_seconds))
        assert process.poll() is None, process.communicate()
        process.suspend()
        workers = process.children(recursive=True)
        process.kill()
        process.communicate()
        project.assert_ended(workers)

        cube = project.open().load()
        assert cube["product"].equals((cube["xi"] * cube["n"]).where(cube["status"] == 1))
        assert project.stored() >= stored
        stored = project.stored()
    project.hurry()
    assert project.run().reused == stored
    project.assert_as_fresh()
