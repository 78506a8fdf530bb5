import os
import re
import subprocess
import urllib.request

import psutil
import pytest
from dask.system import CPU_COUNT

pytestmark = pytest.mark.processes


def test_a_script_without_a_main_guard_runs_once_with_one_thread_a_worker(project):
    project.write(
        "own.py",
        """
        import os

        def f(cell, rng):
            print("chatter")
            return {name: int(os.environ[f"{name}_NUM_THREADS"]) for name in ("NUMBA", "OPENBLAS")}
        """,
    )
    project.cube("own:f", xi=1)
    script = project.write(
        "script.py",
        f"""
        import asyncio, os, pipeline

        async def as_in_a_notebook():
            sweep, out = {str(project.sweep)!r}, {str(project.out)!r}
            return pipeline.run(sweep, out, workers=1, stages=["cells"])

        print(asyncio.run(as_in_a_notebook()).computed, os.environ["NUMBA_NUM_THREADS"])
        """,
    )
    environment = os.environ | {"NUMBA_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    process = project.spawn(script, stdout=subprocess.PIPE, env=environment)
    assert process.communicate()[0] == "1 2\n"
    assert project.open()["NUMBA"].item() == project.open()["OPENBLAS"].item() == 1


def test_beside_another_cluster_a_run_listens_on_loopback_only(project, client):
    pytest.importorskip("bokeh")
    project.cube(xi=list(range(999)), parameters="{ pause = 0.2 }")
    process = project.start("--workers", 1, "--dashboard")
    link = next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
    project.wait_until(project.stored)
    workers = process.children(recursive=True)
    hosts = [
        connection.laddr.ip
        for each in (process, *workers)
        for connection in each.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert len(hosts) >= 3
    assert set(hosts) == {"127.0.0.1"}
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link) as page:
        assert b"bokeh" in page.read().lower()
    process.kill()
    project.assert_ended(workers)


@pytest.mark.skipif(CPU_COUNT < 2, reason="the default is one worker")
def test_a_small_run_that_lasts_gets_further_workers(project):
    """Each cell waits until a second process has begun one."""
    project.write(
        "own.py",
        """
        import os, pathlib, time

        def f(cell, rng):
            folder = pathlib.Path(os.environ["MEETING"])
            (folder / str(os.getpid())).touch()
            while len(os.listdir(folder)) < 2:
                time.sleep(0.05)
            return {"process": os.getpid()}
        """,
    )
    project.cube("own:f", xi=[1, 2], timeout=100)
    (meeting := project.folder / "meeting").mkdir()
    assert project.start(env=os.environ | {"MEETING": str(meeting)}).wait() == 0
    assert len({*project.open()["process"].values.ravel()}) == 2
