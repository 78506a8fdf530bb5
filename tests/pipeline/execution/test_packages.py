"""Libraries and the user's packages, wherever and whenever they were installed."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import time
import venv

import pytest
from distributed import Client

import efsbp
import pipeline
from efsbp import InputError
from pipeline.identity.sources import Sources

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}

POOLED = """
import multiprocessing
from importlib.resources import files
from pathlib import Path

FACTOR = 3

def scaled(x):
    return FACTOR * x + int(files("lab").joinpath("offset.txt").read_text())

def f(cell, rng):
    # An edit during the run, which must not reach the pool.
    Path(__file__).write_text(Path(__file__).read_text().replace("FACTOR = " + "3", "FACTOR = 0"))
    with multiprocessing.get_context(cell["method"]).Pool(1) as pool:
        return {"v": pool.apply_async(scaled, [2]).get(60)}
"""


@pytest.mark.processes
def test_libraries_that_come_through_pythonpath_are_not_the_users_code(project, tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    project.write("own.py", "import numpy, scipy.special\ndef f(cell, rng): return {'v': 7}")
    project.cube("own:f", xi=1)
    path = os.pathsep.join([os.path.dirname(efsbp.__path__[0]), sysconfig.get_path("purelib")])
    command = [tmp_path / "bare/bin/python", "-m", "pipeline", "run", project.sweep]
    done = subprocess.run(
        [*command, "--out", project.out, "--stage", "cells", "--workers", "1"],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "site-packages" not in done.stderr
    assert project.open()["v"].item() == 7


@pytest.mark.parametrize("added_by_the_module", [False, True])
def test_only_what_an_installer_recorded_is_a_library(project, monkeypatch, added_by_the_module):
    modules = ["wheeled/__init__", "single", "old_style", "plain", "editable/__init__"]
    for module in modules:
        project.write(f"shared/{module}.py", "")
    project.write("shared/Wheel-1.0.dist-info/RECORD", "wheeled/__init__.py,,\nsingle.py,,\n")
    project.write("shared/Old-1.0-py3.11.egg-info/top_level.txt", "old_style\n")
    project.write("shared/editable.egg-info/top_level.txt", "editable\n")
    project.write("shared/editable-1.0.dist-info/top_level.txt", "editable\n")
    project.write("shared/editable-1.0.dist-info/RECORD", "__editable__.editable-1.0.pth,,\n")
    text = "import wheeled, single, old_style, plain, editable"
    if added_by_the_module:
        text = f"import sys\nsys.path.append({str(project.folder / 'shared')!r})\n{text}"
    else:
        monkeypatch.syspath_prepend(project.folder / "shared")
    project.write("own.py", text)
    assert set(Sources(project.folder).closure(["own"])) == {"own", "plain", "editable"}


@pytest.mark.processes
def test_files_dated_ahead_are_accepted_until_they_change_under_a_worker(project, tmp_path):
    """The script's clock is ten minutes behind that of the file system, for both kinds of date."""
    for package in (efsbp, pipeline):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__)
    project.cube(model=["gpd"], xi=1)
    script = f"""
        import pathlib, time
        true_time = time.time
        time.time = lambda: true_time() - 600
        import efsbp.families.gpd.law, efsbp.families.weibull.law, pipeline
        from distributed import Client

        family = pathlib.Path(efsbp.families.weibull.law.__file__)
        family.write_text(family.read_text() + "NEWER = 1")
        with Client(processes=False, protocol="tcp", **{LOOPBACK}) as client:
            for model in ("gpd", "weibull"):
                cube = dict(study="toys:toy", model=[model], xi=1)
                try:
                    pipeline.run(dict(cubes=dict(cells=cube)), model, client, stages=["cells"])
                    print("accepted")
                except efsbp.InputError as error:
                    print(str(error).splitlines()[1].partition("): ")[2])
        """
    shutil.copy(project.folder / "toys.py", tmp_path)
    script = shutil.move(project.write("script.py", script), tmp_path)
    printed, _ = project.spawn(script, stdout=subprocess.PIPE).communicate()
    assert printed.splitlines() == ["accepted", "differs in efsbp.families.weibull.law"]


def test_an_installed_study_dated_ahead_is_accepted_until_it_changes(
    project, threaded_client, monkeypatch
):
    project.write("site/dated-1.0.dist-info/RECORD", "dated.py,,\nedited.py,,\n")
    for name in ("dated", "edited"):
        path = project.write(f"site/{name}.py", "def f(cell, rng): return {'v': 1}")
        os.utime(path, (time.time() + 600,) * 2)
    monkeypatch.syspath_prepend(project.folder / "site")
    monkeypatch.setattr(efsbp, "_LOADED_AT", time.time())
    for name in ("dated", "edited"):
        importlib.import_module(name)
    project.cube("dated:f", xi=1)
    assert project.counts(client=threaded_client) == (1, 0, 0)

    project.write("site/edited.py", "def f(cell, rng): return {'v': 2}")
    project.cube("edited:f", xi=1)
    with pytest.raises(InputError, match="differs in edited"):
        project.run(client=threaded_client)


@pytest.mark.parametrize("marker", ["__init__.py", "without_init.txt"])
def test_a_package_reads_its_own_data(project, capsys, marker):
    project.write(f"lab/{marker}", "")
    project.write("lab/a.txt", "4")
    project.write("lab/tables/b.txt", "5")
    project.write(
        "lab/study.py",
        """
        import importlib.resources, pkgutil

        A = int(importlib.resources.files("lab").joinpath("a.txt").read_text())

        def f(cell, rng):
            return {"a": A, "b": int(pkgutil.get_data("lab", "tables/b.txt"))}
        """,
    )
    project.cube("lab.study:f", xi=1)
    assert project.counts() == (1, 0, 0)
    assert (project.open()["a"].item(), project.open()["b"].item()) == (4, 5)
    warned = capsys.readouterr().err
    assert "a.txt" in warned
    assert "b.txt" in warned


def pooled_cube(project, methods):
    project.write("lab/__init__.py", "")
    project.write("lab/offset.txt", "1")
    project.write("lab/study.py", POOLED)
    project.cube("lab.study:f", axes=f"{{ method = {json.dumps(methods)} }}", timeout=90)


@pytest.mark.processes
def test_a_pool_of_processes_runs_the_code_that_was_fingerprinted(project):
    pooled_cube(project, ["fork", "forkserver", "spawn"])
    assert project.counts(workers=1) == (3, 0, 0)
    assert project.open()["v"].values.tolist() == [7, 7, 7]


@pytest.mark.processes
def test_a_worker_under_a_nanny_can_start_a_pool(project):
    pooled_cube(project, ["spawn"])
    with Client(n_workers=1, threads_per_worker=1, **LOOPBACK) as client:
        assert project.counts(client=client) == (1, 0, 0)
    assert project.open()["v"].item() == 7


def test_a_worker_in_the_callers_process_leaves_the_callers_modules(
    project, threaded_client, monkeypatch
):
    def run():
        sweep = {"cubes": {"cells": {"study": study.f, "xi": 1}}}
        return pipeline.run(sweep, project.out, threaded_client, stages=["cells"])

    project.write("callers/__init__.py", "")
    project.write("callers/study.py", "def f(cell, rng): return {'v': 1}")
    monkeypatch.syspath_prepend(project.folder)
    study = importlib.import_module("callers.study")
    assert (run().computed, run().reused) == (1, 1)
    assert sys.modules["callers"].study is sys.modules["callers.study"] is study

    project.write("callers/study.py", "def f(cell, rng): return {'v': 22}")
    assert run().computed == 1
    assert project.open()["v"].item() == 22
