"""The processes that a cell starts."""

import os
from contextlib import suppress

import psutil
import pytest

pytestmark = pytest.mark.processes

STARTING = """
import ctypes, os, time

def f(cell, rng, how):
    script = f"sleep 100 & echo $! > {__file__}.pid; wait"
    pid = os.posix_spawnp("sh", ["sh", "-c", script], os.environ, setsid=how != "compiled")
    if how == "wait":
        os.waitpid(pid, 0)
    if how == "compiled":
        ctypes.PyDLL(None).sleep(100)  # keeps the interpreter's lock
    while True:
        time.sleep(0.01)
"""


@pytest.mark.parametrize(
    ("how", "shared"), [("wait", False), ("poll", False), ("compiled", False), ("wait", True)]
)
def test_a_timeout_ends_the_processes_of_that_cell_and_no_others(project, request, how, shared):
    if shared and not os.path.exists("/proc/thread-self/children"):
        pytest.skip("this system does not say which thread started a process")
    bystander = project.spawn("-c", "import time; time.sleep(100)")
    project.write("own.py", STARTING)
    project.cube("own:f", xi=1, parameters=f"{{ how = {how!r} }}", timeout=1)
    cluster = {"client": request.getfixturevalue("threaded_client")} if shared else {"workers": 1}
    assert project.counts(**cluster) == (0, 0, 1)
    with suppress(psutil.NoSuchProcess):
        project.assert_ended([psutil.Process(int((project.folder / "own.py.pid").read_text()))])
    assert bystander.poll() is None
