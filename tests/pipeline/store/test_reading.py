import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
from efsbp import InputError
from pipeline.store.reading import cube_names, failures, provenance
from pipeline.store.status import Status

FORMAT_1 = Path(__file__).with_name("format-1")


def test_a_cube_is_lazy_and_indexes_like_xarray(project):
    project.cube(model=["weibull", "gpd"], xi=[1, 2, 3], n=[5, 7])
    project.run()
    plain = project.plain()["draw"]
    assert project.open()["draw"].variable._in_memory is False
    for selection in (
        {"xi": [3, 1, 3], "n": 7},
        {"xi": slice(2, 9), "model": "gpd"},
        {"xi": slice(8, 9)},
        {"xi": 1, "n": 5, "model": "weibull"},
    ):
        assert project.open()["draw"].sel(selection).equals(plain.sel(selection))
    with pytest.raises(InputError, match="Did you mean 'cells'"):
        pipeline.open_cube(project.out, "cell")


def test_a_cube_opened_before_it_grew_keeps_its_labels(project):
    project.cube(xi=[2, 4])
    project.run()
    ours = project.open()
    theirs = xr.open_zarr(project.out / "store.zarr", group="cells", chunks=None)
    project.cube(xi=[1, 2, 3, 4])
    project.run()
    assert ours["product"].values.tolist() == [2, 4]
    with pytest.raises(ValueError, match="reshape"):
        theirs["product"].load()


def test_a_cube_computed_anew_after_it_was_opened_says_so(project):
    project.cube(xi=1)
    project.run()
    cube = project.open()
    project.cube(xi=1, parameters="{ pause = 0.001 }")
    project.run()
    with pytest.raises(InputError, match="Open it again"):
        cube.load()


def test_reading_during_writes_never_gives_a_wrong_value(project):
    def grow():
        for first in range(5, 0, -1):
            project.cube(xi=list(range(first, 8)), n=[5, 7])
            project.run(force=True)

    project.cube(xi=7, n=[5, 7])
    project.run()
    seen = set()
    with ThreadPoolExecutor() as threads:
        writer = threads.submit(grow)
        while not writer.done():
            cube = project.open().load()
            ok = cube["status"] == Status.OK
            kept = (cube["status"] == Status.STALE) & cube["product"].notnull()
            assert cube["product"].equals((cube["xi"] * cube["n"]).where(ok | kept))
            seen.add(int(ok.sum()))
        writer.result()
    assert len(seen) > 3


def test_a_store_of_format_1_opens():
    assert provenance(FORMAT_1)["format_version"] == 1
    assert cube_names(FORMAT_1) == ["cells"]
    cube = pipeline.open_cube(FORMAT_1, "cells").sel(model="gpd")
    assert cube["xi"].values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert [Status(code).name for code in cube["status"].sel(n=10).values] == [
        *("STALE", "OK", "NOT_APPLICABLE", "FAILED", "NOT_RUN")
    ]
    np.testing.assert_array_equal(cube["product"].sel(n=10), [1, 2, np.nan, np.nan, np.nan])
    assert failures(FORMAT_1, "cells") == [
        ({"model": "gpd", "xi": 0.4, "n": 10}, "ValueError: on purpose (old.py, line 9)")
    ]
    plain = xr.open_zarr(FORMAT_1 / "store.zarr", group="cells", chunks=None)
    assert plain["product"].sel(model="gpd").equals(cube["product"])


def test_a_store_of_format_1_can_be_continued(project):
    shutil.copytree(FORMAT_1, project.out)
    project.cube(model=["gpd"], xi=0.15, n=10)
    assert project.counts() == (1, 0, 0)
    cube = project.open().sel(model="gpd", n=10, xi=[0.1, 0.15, 0.2])
    assert cube["product"].values.tolist() == [1, 1.5, 2]
