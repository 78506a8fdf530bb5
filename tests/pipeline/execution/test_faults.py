import os
import signal

import pytest

from pipeline.store.reading import failures
from pipeline.store.status import Status

SLOW_ESTIMATOR = """
import os, time

def fit(x, model):
    time.sleep(float(os.path.exists({slow!r})) / 250)
    with open({log!r}, "a") as file:
        print(os.getpid(), file=file)
    return x.mean(), x.max()
"""


def test_a_cell_that_raises_fails_alone_and_is_retried_alone(project):
    fault = project.write("fault", "")
    project.write(
        "own.py",
        f"""
        import os, sys

        def f(cell, rng):
            if os.path.exists({str(fault)!r}) and cell["seed"] in (3, 4):
                sys.exit(5) if cell["seed"] == 3 else 1 / 0
            return {{"v": rng.random()}}
        """,
    )
    project.cube("own:f", seed=list(range(40)))
    assert project.counts() == (38, 0, 2)
    assert failures(project.out, "cells") == [
        ({"seed": 3}, "SystemExit: 5 (own.py, line 6)"),
        ({"seed": 4}, "ZeroDivisionError: division by zero (own.py, line 6)"),
    ]
    fault.unlink()
    assert project.counts() == (2, 38, 0)
    project.assert_as_fresh()


@pytest.mark.processes
def test_a_cell_that_always_kills_its_worker_fails_and_one_that_does_so_once_does_not(project):
    once = project.write("once", "")
    project.write(
        "own.py",
        f"""
        import os

        def f(cell, rng):
            if cell["seed"] == 3 and os.path.exists({str(once)!r}):
                os.remove({str(once)!r})
                os._exit(1)
            if cell["seed"] == 17:
                os._exit(1)
            return {{"v": cell["seed"]}}
        """,
    )
    project.cube("own:f", seed=list(range(200)))
    assert project.counts(workers=1) == (199, 0, 1)
    ((cell, error),) = failures(project.out, "cells")
    assert cell == {"seed": 17}
    assert "killed its worker" in error
    assert project.open()["v"].sum() == sum(range(200)) - 17


@pytest.mark.processes
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_and_its_workers_and_keeps_what_is_done(project, number):
    project.dawdling_cube(seed=list(range(2000)))
    process = project.start("--workers", 1)
    stored = project.wait_until(project.stored)
    workers = process.children(recursive=True)
    os.killpg(process.pid, number)
    _, errors = process.communicate()
    assert process.returncode == 128 + number
    assert "Stopped" in errors
    assert "Traceback" not in errors
    project.assert_ended(workers)
    project.hurry()
    assert project.run().reused >= stored
    project.assert_as_fresh()


@pytest.mark.processes
@pytest.mark.parametrize(("study", "size"), [("accuracy", 20_000), ("estimates", 30_000)])
def test_a_long_cell_is_spread_over_workers_and_survives_a_kill(project, client, study, size):
    slow, log = project.write("slow", ""), project.write("log", "")
    project.write("own.py", SLOW_ESTIMATOR.format(slow=str(slow), log=str(log)))
    project.cube(study, model=["gpd"], estimator=["own:fit"], xi=0.5, n=5, replicates=10_000)

    def checkpointed():
        return sum(path.stat().st_size for path in project.out.glob(".efsbp/blocks/cells/*"))

    process = project.start("--scheduler", client.scheduler.address)
    project.wait_until(lambda: checkpointed() > size and len(set(log.read_text().split())) == 2)
    process.kill()
    slow.unlink()
    project.wait_until(
        lambda: not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())
    )
    assert project.open()["status"].item() == Status.NOT_RUN

    log.write_text("")
    assert project.counts() == (1, 0, 0)
    assert len(log.read_text().split()) <= 10_000 - 1000
    assert not checkpointed()
    project.assert_as_fresh()
