"""A user's code computes its Dask collections in its own worker."""

import dask
import pytest
from distributed import Client, get_worker

LAZY = """
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import xarray as xr
from distributed import get_worker

# Nothing here is random.

def total(n):
    return float(xr.DataArray(da.arange(n, chunks=2)).sum().values)

AT_IMPORT = total(4)

def f(cell, rng):
    with ThreadPoolExecutor(1) as pool:
        in_thread = pool.submit(total, cell["n"]).result()
    turned = da.ones((40, 40), chunks=(1, 40)).rechunk((40, 1), threshold=1).sum().compute()
    return {"v": total(cell["n"]), "in_thread": in_thread, "import": AT_IMPORT, "turned": turned}

def estimator(x, model):
    return 1.0, total(4) / 10
"""


@pytest.fixture
def default_client():
    """What `Client(processes=False)` gives: it takes over every `compute` of this process."""
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    options |= {"processes": False, "n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with Client(protocol="tcp", **options) as client:
        yield client


def lazy_cube(project, **keys):
    project.write("lazy.py", LAZY)
    project.cube("lazy:f", n=[3, 10, 30], **keys)


def assert_sums(project):
    cube = project.open()
    assert cube["v"].values.tolist() == cube["in_thread"].values.tolist() == [3, 45, 435]
    assert (cube["import"] == 6).all()
    assert (cube["turned"] == 1600).all()


@pytest.mark.processes
def test_a_study_and_an_estimator_may_compute_lazy_arrays(project):
    lazy_cube(project)
    with project.sweep.open("a") as sweep:
        sweep.write(
            '\n[cubes.fits]\nstudy = "accuracy"\nmodel = "gpd"\nestimator = "lazy:estimator"\n'
            "xi = 0.5\nn = 20\nreplicates = 4"
        )
    process = project.start("--stage", "fits", "--workers", "1")
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 0, errors
    assert_sums(project)


def test_a_worker_in_this_process_leaves_its_dask_settings_alone(project, default_client):
    lazy_cube(project, timeout=20)
    assert project.counts(client=default_client) == (3, 0, 0)
    assert_sums(project)
    assert dask.config.get("scheduler") == "dask.distributed"
    assert dask.delayed(lambda: get_worker().address)().compute() in default_client.nthreads()


def test_a_local_scheduler_that_a_study_chooses_is_kept(project):
    project.write(
        "own.py",
        """
        import threading
        import dask

        def f(cell, rng):
            def elsewhere():
                return dask.delayed(threading.get_ident)().compute() != threading.get_ident()

            with dask.config.set(scheduler="threads"):
                chosen = elsewhere()
            return {"chosen": chosen, "default": elsewhere()}
        """,
    )
    project.cube("own:f", xi=1)
    project.run()
    assert (project.open()["chosen"].item(), project.open()["default"].item()) == (1, 0)
