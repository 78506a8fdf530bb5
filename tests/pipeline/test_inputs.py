"""Files that a user's code reads: the warning while they are unlisted, and `inputs`."""

import hashlib
import json
import re
import shutil

import pytest
import xarray as xr

import pipeline
from efsbp import InputError

OWN = """
import functools
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).parent
POOL = ThreadPoolExecutor(1)

def read(name):
    return float((HERE / name).read_text())

once = functools.cache(read)

def plain(cell, rng, name=None):
    return {"v": read(name or f"{cell['n']}.txt")}

def cached(cell, rng):
    return {"v": once("a.txt")}

def pooled(cell, rng):
    thread = threading.Thread(target=lambda: POOL.submit(read, "a.txt").result())
    thread.start()
    thread.join()
    return {"v": 0}

def rain(cell, rng):
    import xarray as xr

    return {"v": xr.open_zarr(HERE / "rain.zarr", consolidated=False)["rain"].sum().values}

def tables(cell, rng):
    return {"v": sum(map(read, [*HERE.glob("tables/*"), "a.txt"]))}
"""


@pytest.fixture
def project(project):
    project.write("own.py", OWN)
    project.write("a.txt", "1")
    project.write("b.txt", "2")
    return project


@pytest.fixture
def warned(project, capsys):
    """Runs the sweep, and gives the files that each cube is warned of."""

    def run(**options):
        assert not project.run(**options).failed
        text = capsys.readouterr().err.replace(f"{project.folder}/", "")
        return dict(re.findall(r"the cells of (\w+) read (.*), and a change", text))

    return run


def write_rain(project, value):
    data = xr.Dataset({"rain": ("day", [value] * 12)}).chunk(day=2)
    data.to_zarr(project.folder / "rain.zarr", mode="w", consolidated=False)


@pytest.mark.parametrize("cluster", ["client", "threaded_client"])
def test_a_zarr_store_is_named_once_and_then_watched(project, warned, cluster, request):
    client = request.getfixturevalue(cluster)
    write_rain(project, 1.0)
    project.cube("own:rain", n=[3, 10, 30])
    assert warned(client=client) == {"cells": "rain.zarr"}
    project.cube("own:rain", n=[3, 10, 30], inputs=["rain.zarr"])
    assert warned(client=client, dry_run=True) == warned(client=client) == {}
    write_rain(project, 2.0)
    assert project.run(client=client).why == {"cells": {"input changed": 3}}
    assert (project.open()["v"] == 24).all()


def test_a_read_in_another_thread_is_named(project, warned):
    project.cube("own:pooled", xi=1)
    assert warned() == {"cells": "a.txt"}


def test_a_folder_of_many_files_is_named_once_and_hides_no_other_file(project, warned):
    for number in range(1100):
        project.write(f"tables/{number}.csv", "1")
    project.cube("own:tables", xi=1)
    assert warned() == {"cells": "a.txt, tables"}
    project.cube("own:tables", xi=1, inputs=["tables/*.csv"])
    assert warned() == {"cells": "a.txt"}


def test_a_file_stays_named_while_cells_that_read_it_are_kept(project, warned):
    project.write("3.txt", "3")
    project.write("4.txt", "4")
    project.cube("own:plain", n=3)
    assert warned() == {"cells": "3.txt"}
    project.cube("own:plain", n=[3, 4])
    assert warned() == {"cells": "3.txt, 4.txt"}


@pytest.mark.parametrize(
    ("study", "cluster"), [("own:cached", "client"), ("eager:f", "threaded_client")]
)
def test_a_file_that_is_read_once_is_named_for_each_cube_that_uses_it(
    project, warned, study, cluster, request
):
    project.write("eager.py", "import own\nV = own.read('a.txt')\nf = lambda cell, rng: {'v': V}")
    project.write(
        "sweep.toml",
        f"""
        [grid]
        xi = [1, 2, 3]
        [cubes]
        listed = {{ study = "{study}", inputs = ["a.txt"] }}
        first = {{ study = "{study}" }}
        second = {{ study = "{study}" }}
        third = {{ study = "{study}" }}
        other = {{ study = "own:plain", parameters = {{ name = "b.txt" }} }}
        none = {{ study = "toys:toy" }}
        """,
    )
    cubes = ["listed", "first", "second", "third", "other", "none"]
    expected = {"first": "a.txt", "second": "a.txt", "third": "a.txt", "other": "b.txt"}
    assert warned(client=request.getfixturevalue(cluster), stages=cubes) == expected


@pytest.mark.parametrize("listed", ["tables", "tables/**/*.csv", "tab*"])
def test_any_change_under_an_input_outdates_the_cube(project, listed):
    first, added = project.write("tables/a.csv", "1"), project.folder / "tables/deep/b.csv"
    project.cube(xi=1, inputs=[listed])
    project.run()
    first.touch()
    project.write("tables/__pycache__/a.csv", "")
    assert project.counts() == (0, 1, 0)
    for change in (
        lambda: project.write("tables/deep/b.csv", "1"),
        lambda: added.write_text("2"),
        lambda: added.rename(added.with_name("c.csv")),
        first.unlink,
    ):
        change()
        assert project.run().why == {"cells": {"input changed": 1}}


def test_a_linked_folder_is_followed_even_in_a_circle(project):
    far = project.write("far/a.csv", "1")
    tables = project.write("tables/b.csv", "1").parent
    (tables / "link").symlink_to(far.parent)
    (far.parent / "back").symlink_to(tables)
    project.cube(xi=1, inputs=["tables"])
    project.run()
    far.write_text("2")
    assert project.counts() == (1, 0, 0)


def test_neither_the_results_nor_a_move_outdate_a_project_that_is_its_own_input(project, client):
    project.write("tables/a.json", "1")
    project.cube(xi=1, inputs=[".", "**/*.json", "tables", "a.txt"])
    assert [project.counts(), project.counts()] == [(1, 0, 0), (0, 1, 0)]
    stored = dict(json.loads(project.plain().attrs["inputs"]))
    assert stored["a.txt"] == hashlib.sha256(b"1").hexdigest()
    moved = shutil.move(project.folder, project.folder.with_name("zone [2]"))
    summary = pipeline.run(moved / "sweep.toml", moved / "out", client, stages=["cells"])
    assert (summary.computed, summary.reused) == (0, 1)


def test_a_folder_that_changes_during_a_run_stops_it(project):
    tables = project.write("tables/a.csv", "1").parent
    project.write("own.py", f"def f(cell, rng): return {{'v': open('{tables}/b', 'w').write('0')}}")
    project.cube("own:f", xi=1, inputs=["tables"])
    with pytest.raises(InputError, match=r"differs in the input .*tables"):
        project.run()
    assert project.stored() == 0


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ("tables/*.csv", r"cubes.cells.inputs: no file matches tables/\*.csv.* Correct"),
        ("empty", "cubes.cells.inputs: the folder empty holds no file.* Correct"),
        ("out/store.zarr", "cubes.cells.inputs: .* only this sweep's own results.* Remove"),
    ],
)
def test_an_input_without_files_is_refused(project, listed, message):
    (project.folder / "empty").mkdir()
    project.cube(xi=1)
    project.run()
    project.cube(xi=1, inputs=[listed])
    with pytest.raises(InputError, match=message):
        project.run()
    assert project.stored() == 1
