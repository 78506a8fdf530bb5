"""Studies that return DataArrays."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
from efsbp import InputError
from pipeline.store.reading import failures, provenance

MINE = """
import numpy as np
import pandas as pd
import xarray as xr

from efsbp.errors import NotApplicableError


def curve(cell, rng, points=4):
    if cell["xi"] < 0:
        raise NotApplicableError("no curve")
    p = np.linspace(0, 1, points)
    return {"curve": xr.DataArray(cell["xi"] * p, {"p": p}), "top": cell["xi"]}


def every_kind(cell, rng):
    days = pd.date_range("1990-01-01", periods=3)
    coords = {"day": days, "site": ["Cork", "Å"], "lag": ("day", days - days[0])}
    coords["left"] = cell["xi"]
    table = xr.DataArray(np.arange(6).reshape(3, 2) * cell["xi"], coords, ("day", "site"))
    return xr.Dataset({"table": table, "draws": ("draw", [True, False]), "mean": table.mean()})


def returning(cell, rng, code):
    return eval(code)
"""


@pytest.fixture
def mine(project):
    project.write("mine.py", MINE)
    return project


def test_plain_xarray_reads_what_the_study_returned(mine):
    mine.cube("mine:every_kind", xi=[1, 2])
    assert mine.counts() == (2, 0, 0)
    exec(MINE, namespace := {})
    for cube in (mine.plain(), mine.open()):
        assert (cube.table.dims, cube.status.dims) == (("xi", "day", "site"), ("xi",))
        expected = namespace["every_kind"]({"xi": 2}, None).drop_vars("left")
        xr.testing.assert_equal(cube.sel(xi=2, drop=True)[list(expected)], expected)
    assert mine.open().table.sel(xi=2, site="Å")[1:].values.tolist() == [6, 10]


def test_a_cube_of_many_chunks_grows_and_old_readers_never_get_another_cells_values(mine):
    mine.cube("mine:curve", xi=[-1, 1, 3, 5, 7], parameters="{ points = 100_000 }")
    mine.run()
    ours = mine.open()
    theirs = xr.open_zarr(mine.out / "store.zarr", group="cells", chunks=None)
    assert theirs.curve.encoding["chunks"] == (2, 100_000)
    mine.cube("mine:curve", xi=[-1, 0, 1, 2, 3, 5, 7], parameters="{ points = 100_000 }")
    assert mine.counts() == (2, 5, 0)
    np.testing.assert_array_equal(ours.curve[:, -1], [np.nan, 1, 3, 5, 7])
    with pytest.raises(ValueError, match="reshape"):
        theirs.curve.load()
    mine.assert_as_fresh()


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"rubbish")])
def test_a_damaged_chunk_of_an_array_costs_only_its_cells(mine, harm):
    mine.cube("mine:curve", xi=[1, 2, 3, 4], parameters="{ points = 100_000 }")
    mine.run()
    harm(mine.out / "store.zarr/cells/curve/c.1.0")
    with pytest.raises(InputError, match="damaged"):
        mine.open().load()
    assert mine.run().why == {"cells": {"damaged": 2}}
    mine.assert_as_fresh()


def test_other_dimensions_replace_stale_results_unless_those_are_to_be_kept(mine, capsys):
    mine.cube("mine:curve", xi=[1, 2])
    mine.run()
    before = mine.open()
    mine.cube("mine:curve", xi=[1, 2, 3], parameters="{ points = 7 }")
    assert mine.counts(keep_stale=True) == (0, 2, 1)
    assert mine.open().curve.sel(p=1).values[:2].tolist() == [1, 2]
    assert mine.counts() == (3, 0, 0)
    assert "dropped 2 earlier results" in capsys.readouterr().err
    with pytest.raises(InputError, match="Open it again"):
        before.curve.load()
    mine.assert_as_fresh()


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("xr.DataArray([1, 2, 3], dims='p')", "'p' has 3 labels, and elsewhere 2"),
        ("xr.DataArray([1, 2], {'p': [0, 2]})", "labels of 'p' differ"),
        ("xr.DataArray([1, 2], {'p': ['0', '1']})", "labels of 'p' differ"),
        ("xr.DataArray([1, 2], dims='p')", "labels of 'p' differ"),
        ("xr.DataArray([1, 2], dims='q')", "an array over q, and elsewhere an array over p"),
        ("5.0", "'a' is one number, and elsewhere an array over p"),
    ],
)
def test_a_cell_that_disagrees_fails_and_the_others_stay(mine, second, cause):
    code = f"{{'a': xr.DataArray([1, 2], {{'p': [0, 1]}}) if cell['xi'] == 1 else {second}}}"
    for shapes in ([1], [1, 2]):
        mine.cube("mine:returning", xi=shapes, parameters=f"{{ code = {json.dumps(code)} }}")
        mine.run()
    [(cell, error)] = failures(mine.out, "cells")
    assert (cell, cause in error, "reindex" in error) == ({"xi": 2}, True, True), error
    np.testing.assert_array_equal(mine.open().a, [[1, 2], [np.nan, np.nan]])


MISTAKES = {
    "np.ones(3)": "return an xarray.DataArray",
    "[1, 2]": "return an xarray.DataArray",
    "pd.Series([1, 2])": "return an xarray.DataArray",
    "xr.DataArray(['a'], dims='p')": "Return real numbers",
    "xr.DataArray(np.ones(0), dims='p')": "holds no value",
    "xr.DataArray([1], dims='xi')": "is an axis of the cube",
    "xr.DataArray([1], dims='status')": "which is taken",
    "xr.DataArray([1], dims='a')": "names a variable, and also a dimension",
    "xr.DataArray([1], dims='../p')": "use letters",
    "xr.DataArray([1, 2], {'p': [0, 0]})": "a label twice",
    "xr.DataArray([1], {'p': pd.interval_range(0, 1)})": "Use numbers, text",
    "xr.DataArray(np.broadcast_to(1.0, 2**25 + 1), dims='p')": "one cell may hold 33,554,432",
}


def test_what_cannot_be_stored_names_its_cause(mine):
    code = f"{{'a': eval({[*MISTAKES]!r}[int(cell['xi'])])}}"
    shapes = list(range(len(MISTAKES)))
    mine.cube("mine:returning", xi=shapes, parameters=f"{{ code = {json.dumps(code)} }}")
    mine.run()
    for (_, error), expected in zip(failures(mine.out, "cells"), MISTAKES.values(), strict=True):
        assert expected in error


def test_a_store_of_format_1_becomes_format_2_with_its_first_array(mine):
    released = Path(__file__).parents[1] / "released/v0_2_0/store.zip"
    shutil.unpack_archive(released, mine.out)
    before = pipeline.open_cube(mine.out, "accuracy").load()
    mine.cube(xi=1)
    mine.run()
    assert provenance(mine.out)["format_version"] == 1
    mine.cube("mine:curve", xi=1)
    mine.run()
    assert provenance(mine.out)["format_version"] == 2
    after = pipeline.open_cube(mine.out, "accuracy").load()
    xr.testing.assert_identical(after.drop_vars("status"), before.drop_vars("status"))
    (mine.out / "store.zarr/zarr.json").unlink()
    mine.run()
    assert provenance(mine.out)["format_version"] == 2


def test_float32_labels_are_selected_by_their_decimals(project):
    project.write(
        "grid.py",
        "import numpy as np, xarray as xr\n"
        "def f(cell, rng):\n"
        "    return {'z': xr.DataArray([1, 2], {'lat': np.float32([45.1, 45.2])})}\n",
    )
    project.cube("grid:f", xi=[1])
    project.run()
    assert pipeline.query(project.out, "cells", lat=45.2)["z"].item() == 2
