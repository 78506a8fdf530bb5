import os
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import suppress

import psutil
import pytest
import xarray as xr

import pipeline

TOY = """
import os
import time


def toy(cell, rng, pause=0.0, slow_while=None):
    time.sleep(0.05 if slow_while and os.path.exists(slow_while) else pause)
    return {"product": cell.get("xi", 1) * cell.get("n", 1), "draw": rng.random()}
"""


class Project:
    """A folder with a sweep file, the user's modules beside it, and the results in ``out``."""

    def __init__(self, folder, request):
        self.folder, self.sweep, self.out = folder, folder / "sweep.toml", folder / "out"
        self._request = request
        folder.mkdir()
        self.write("toys.py", TOY)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    def cube(self, study="toys:toy", **keys):
        """Make the sweep one cube, named ``cells``. A string is TOML unless it names the study."""
        lines = [f"{key} = {value}" for key, value in keys.items()]
        self.write("sweep.toml", "\n".join(["[cubes.cells]", f"study = {study!r}", *lines]))

    def dawdling_cube(self, **axes):
        """A cube whose cells take their time until ``hurry`` is called."""
        self.cube(**axes, parameters=f"{{ slow_while = {str(self.write('slow', ''))!r} }}")

    def hurry(self):
        (self.folder / "slow").unlink()

    def run(self, out=None, **options):
        if not options.keys() & {"client", "workers", "scheduler", "cluster"}:
            options["client"] = self._request.getfixturevalue("client")
        return pipeline.run(self.sweep, out or self.out, **{"stages": ["cells"]} | options)

    def counts(self, out=None, **options):
        summary = self.run(out, **options)
        return summary.computed, summary.reused, summary.failed

    def open(self, out=None):
        return pipeline.open_cube(out or self.out, "cells")

    def plain(self, out=None, name="cells"):
        """The cube as xarray alone reads it."""
        return xr.open_zarr((out or self.out) / "store.zarr", group=name, chunks=None).load()

    def stored(self):
        """How many cells are ok by now."""
        with suppress(ValueError):
            return int((self.open()["status"] == 1).sum())
        return 0

    def files(self):
        return {path: path.read_bytes() for path in self.out.rglob("*") if path.is_file()}

    def assert_as_fresh(self):
        """The store is bit for bit that of one undisturbed run of the present sweep."""
        fresh = self.folder / f"fresh-{time.monotonic_ns()}"
        self.run(fresh)
        self.assert_same(self.plain(), self.plain(fresh))

    @staticmethod
    def assert_same(cube, other):
        xr.testing.assert_identical(cube, other)
        for name in cube.data_vars.keys() - {"message"}:
            assert cube[name].values.tobytes() == other[name].values.tobytes(), name

    def start(self, *options, **more):
        """Start ``efsbp run`` for the cube, as a process that leads a group of its own."""
        arguments = ["run", self.sweep, "--out", self.out, "--stage", "cells", *options]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return self.spawn("-m", "pipeline", *arguments, **pipes | more)

    def spawn(self, *arguments, **options):
        """Start Python in a folder from which the user's modules cannot be seen."""
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(
            command, cwd=self.folder.parent, text=True, start_new_session=True, **options
        )

        def end():
            with process:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)

        self._request.addfinalizer(end)
        return process

    @staticmethod
    def wait_until(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.1)
        return result

    def assert_ended(self, processes):
        def ended(process):
            with suppress(psutil.NoSuchProcess):
                return process.status() == psutil.STATUS_ZOMBIE
            return True

        self.wait_until(lambda: all(map(ended, processes)), seconds=30)


@pytest.fixture
def threaded_client():
    """One worker of four threads, inside this process."""
    from distributed import Client

    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    options |= {"processes": False, "n_workers": 1, "threads_per_worker": 4, "host": "127.0.0.1"}
    with Client(protocol="tcp", set_as_default=False, **options) as client:
        yield client


@pytest.fixture
def project(tmp_path, request):
    return Project(tmp_path / "project", request)


STAGES = """
import os
import time

import numpy as np
import xarray as xr


def dawdle():
    time.sleep(0.03 * os.path.exists(os.path.join(os.path.dirname(__file__), "slow")))


def curves(cell, rng):
    dawdle()
    p = np.linspace(0, 1, 3000)
    return {"curve": xr.DataArray(cell["xi"] * p + cell["seed"], {"p": p}), "draw": rng.random()}


def sums(cell, rng, curves):
    dawdle()
    return {"total": curves.curve.sum("n", skipna=False)}


def cells(cell, rng, sums):
    return {"top": sums.total.max("p", skipna=False).sum("seed", skipna=False)}
"""


class Stages:
    """A sweep of three cubes with arrays, each of which needs the one before it."""

    NAMES = ("curves", "sums", "cells")

    def __init__(self, project):
        self.project = project
        project.write("stages.py", STAGES)

    def sweep(self, xi, seeds):
        self.project.write(
            "sweep.toml",
            f"""
            [grid]
            xi = {xi}
            n = [5, 50]
            seed = {list(range(seeds))}
            [cubes]
            curves.study = "stages:curves"
            sums = {{ study = "stages:sums", needs = "curves", dimensions = ["xi", "seed"] }}
            cells = {{ study = "stages:cells", needs = "sums", dimensions = ["xi"] }}
            """,
        )

    def assert_sound(self):
        """Each cell that is ok has its right value, and so do all that it needs."""
        curves, sums, cells = (pipeline.open_cube(self.project.out, it) for it in self.NAMES)
        if (ok := curves.status == 1).any():
            right = curves.xi * curves.p + curves.seed
            assert ((curves.curve == right).all("p") | ~ok).all()
        if (ok := sums.status == 1).any():
            assert ((sums.total == 2 * (sums.xi * sums.p + sums.seed)).all("p") | ~ok).all()
            assert ((curves.status == 1).all("n") | ~ok).all()
        if (ok := cells.status == 1).any():
            assert (cells.top.notnull() | ~ok).all()
            assert ((sums.status == 1).all("seed") | ~ok).all()

    def assert_as_fresh(self):
        self.project.run(fresh := self.project.folder / "fresh")
        for name in self.NAMES:
            self.project.assert_same(*(self.project.plain(it, name) for it in (None, fresh)))


@pytest.fixture
def stages(project):
    return Stages(project)
