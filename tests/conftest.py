import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes, shared by all tests. Do not close or harm it."""
    from pipeline.execution.local import local_pool

    with local_pool(2) as pool:
        pool.client.wait_for_workers(2, timeout=120)
        yield pool.client


@pytest.fixture
def efsbp_command(tmp_path):
    """Runs ``efsbp ARGUMENT...`` as a process in ``tmp_path``, and gives the CompletedProcess."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "pipeline", *map(str, arguments)]
        defaults = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 300}
        return subprocess.run(command, **defaults | options)

    return run


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=3, help="how often test_kills.py kills a run")
