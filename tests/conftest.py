import gc
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

# As in the `efsbp` command: by default the collector keeps searching the libraries' many objects.
gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def r_data():
    """``r_data("evd", "portpirie")``: a data set of an R package, or an expression in one."""

    @cache
    def read(package, name, expression=None):
        if not shutil.which("Rscript"):
            pytest.skip("R is not installed")
        script = (
            f'if (!nzchar(system.file(package = "{package}"))) quit(status = 9);'
            f'data({name}, package = "{package}");'
            f'cat(sprintf("%.17g", as.numeric({expression or name})))'
        )
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
        if done.returncode == 9:
            pytest.skip(f"R's package {package} is not installed (Debian: r-cran-{package})")
        assert done.returncode == 0, done.stderr
        values = np.array(done.stdout.replace("NA", "nan").split(), dtype=float)
        values.flags.writeable = False
        return values

    return read


@pytest.fixture(scope="session")
def danish(r_data):
    """2,167 fire losses in million DKK, collected at Copenhagen Reinsurance from 1980 to 1990."""
    return r_data("fitdistrplus", "danishuni", "danishuni$Loss")


@pytest.fixture(scope="session")
def portpirie(r_data):
    """65 annual maxima of the sea level at Port Pirie, in metres."""
    return r_data("evd", "portpirie")


@pytest.fixture(scope="session")
def client():
    """A real cluster of two worker processes, shared by all tests. Do not close or harm it."""
    from pipeline.execution.clusters.local import local_pool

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


@pytest.fixture
def efsbp_output():
    """Runs ``efsbp ARGUMENT...`` in this process, which is quicker, and gives what it printed."""
    from typer.testing import CliRunner

    from pipeline.cli.main import app

    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout

    return run


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=3, help="how often test_kills.py kills a run")
