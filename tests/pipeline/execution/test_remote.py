import json
import os
import re
import shutil
import socket
import subprocess
import sys

import pytest
from distributed import Client

import efsbp
import pipeline
from efsbp import InputError

pytestmark = pytest.mark.processes

ESTIMATOR = """
import os, time
import numpy as np

def moments(x, model):
    time.sleep(0.05 * os.path.exists({slow!r}))
    with open({log!r}, "a") as file:
        print(os.getpid(), file=file)
    shape = (1 - x.mean() ** 2 / np.var(x)) / 2
    return x.mean() * (1 - shape), shape
"""
LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


class Separate:
    """``dask scheduler`` and ``dask worker`` as processes that know nothing of the project."""

    def __init__(self, project):
        self._project, self.file = project, project.folder.parent / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", 0)
        project.wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def _dask(self, *arguments, **options):
        where = ("--scheduler-file", self.file, *LOOPBACK)
        return self._project.spawn(
            "-m", "dask", *arguments, *where, stderr=subprocess.DEVNULL, **options
        )

    def worker(self, name, **options):
        return self._dask("worker", "--name", name, "--nthreads", 1, "--no-nanny", **options)


def test_a_users_estimator_runs_on_a_separate_scheduler_that_loses_a_worker(project):
    log, slow = project.write("log", ""), project.write("slow", "")
    project.write("own.py", ESTIMATOR.format(log=str(log), slow=str(slow)))
    grid = {"model": ["gpd"], "estimator": ["own:moments"], "xi": 0.2, "n": 30}
    project.cube("accuracy", **grid, seed=list(range(100)), replicates=20)
    cluster = Separate(project)
    doomed, _ = cluster.worker("one"), cluster.worker("two")
    process = project.start("--scheduler", cluster.file, "--json")
    project.wait_until(lambda: log.read_text().split().count(str(doomed.pid)) > 10)
    assert project.stored() < 100
    doomed.kill()
    slow.unlink()
    printed, _ = process.communicate()
    assert (process.returncode, json.loads(printed)["computed"]) == (0, 100)
    project.assert_as_fresh()


def test_waiting_is_said_other_code_is_refused_and_a_lost_scheduler_is_noticed(project, tmp_path):
    other = tmp_path / "other" / "efsbp"
    shutil.copytree(efsbp.__path__[0], other)
    with (other / "families/gpd/law.py").open("a") as file:
        file.write("EDIT = 1\n")
    project.cube(model=["gpd"], xi=1)
    cluster = Separate(project)

    process = project.start("--scheduler", cluster.address)
    assert any("Waiting for a worker" in line for line in process.stderr)
    odd = cluster.worker("odd-one", env=os.environ | {"PYTHONPATH": str(other.parent)})
    refusal = r"odd-one \(tcp://.*\): differs in efsbp.families.gpd.law"
    assert re.search(refusal, process.stderr.read())
    assert process.wait() == 2
    with pytest.raises(InputError, match=refusal):
        project.run(scheduler=cluster.address)
    assert project.stored() == 0

    odd.kill()
    absent = project.write("bare/pipeline/__init__.py", "raise ModuleNotFoundError('pipeline')")
    process = project.start("--scheduler", cluster.address)
    assert any("Waiting for a worker" in line for line in process.stderr)
    bare = cluster.worker("bare-one", env=os.environ | {"PYTHONPATH": str(absent.parent.parent)})
    assert re.search("bare-one .*ModuleNotFoundError", process.stderr.read())
    assert (process.wait(), bare.poll()) == (2, None)

    bare.kill()
    process = project.start("--scheduler", cluster.address)
    assert any("Waiting for a worker" in line for line in process.stderr)
    cluster.scheduler.kill()
    errors = process.stderr.read()
    assert process.wait() == 2
    assert "lost the Dask scheduler" in errors
    assert "Traceback" not in errors, errors


def test_a_worker_that_loaded_the_package_before_an_upgrade_is_refused(project, tmp_path):
    shutil.copytree(efsbp.__path__[0], tmp_path / "site/efsbp")
    upgraded = (family := tmp_path / "site/efsbp/families/gpd/law.py").read_text()
    family.write_text(upgraded + "OLD = 1\n")
    project.cube(model=["gpd"], xi=1)
    cluster = Separate(project)
    cluster.worker(
        "early",
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), *sys.path])},
    )
    with Client(cluster.address, set_as_default=False) as own:
        own.wait_for_workers(1, timeout=120)
        own.run(exec, "import efsbp.families.gpd.law")
        family.write_text(upgraded)
        with pytest.raises(
            InputError, match=r"early .* differs in efsbp.families.gpd.law\n.*restart"
        ):
            project.run(client=own)


def test_an_unreachable_scheduler_gets_a_message(project):
    project.cube(xi=1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(pipeline.ClusterError, match="cannot reach a Dask scheduler"):
            project.run(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    with pytest.raises(InputError, match="neither an address"):
        project.run(scheduler=str(project.folder / "absent.json"))
    with pytest.raises(InputError, match="Give only one"):
        project.run(scheduler="absent.json", workers=2)
