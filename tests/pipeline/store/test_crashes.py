"""A kill at every step of a write and of a swap.

Each change to the folder is a rename, a removal or a new folder, and Python announces all of these.
A copy of the folder taken at the announcement is what a kill at that moment would leave.
"""

import errno
import shutil
import sys
import threading
from contextlib import contextmanager, suppress
from itertools import count

import pytest

import pipeline
from efsbp import InputError
from pipeline.store.cube import StoredCube
from pipeline.store.reading import provenance
from pipeline.store.status import Status

pytestmark = pytest.mark.processes

WATCHERS = []


@pytest.fixture(scope="module", autouse=True)
def _audit():
    def hook(event, arguments):
        if WATCHERS and event in ("os.rename", "os.link", "os.remove", "os.rmdir", "os.mkdir"):
            WATCHERS[0]()

    sys.addaudithook(hook)


@contextmanager
def states_of(out):
    """Copies of ``out`` as it was before each change."""
    states, seen, turn, inside = [], set(), threading.RLock(), []

    def copy():
        with turn:
            if inside:
                return
            inside.append(True)
            # Whatever is half built or half deleted in new/ is one state: it is thrown away.
            files = (
                path for path in out.rglob("*") if "new" not in path.relative_to(out).parts[:2]
            )
            key = frozenset((path, path.read_bytes()) for path in files if path.is_file())
            key |= {len(list(out.glob(".efsbp/new/*/*"))) // 3}
            if key not in seen:
                seen.add(key)
                states.append(shutil.copytree(out, out.with_name(f"state-{len(states)}")))
            inside.clear()

    WATCHERS.append(copy)
    try:
        yield states
    finally:
        WATCHERS.clear()


def write_study(project, factor):
    project.write(
        "scaled.py",
        f"""
        def study(cell, rng):
            return {{"value": {factor} * cell["xi"], "factor": {factor}}}
        """,
    )


def test_a_kill_at_any_step_of_the_first_run_is_mended(project):
    write_study(project, 1)
    project.cube("scaled:study", xi=1)
    project.out.mkdir()
    with states_of(project.out) as states:
        project.run()
    assert len(states) > 10
    for state in states:
        project.run(state)
        project.assert_same(project.plain(state), project.plain())


def test_a_kill_at_any_step_of_growing_and_rewriting_is_mended(project):
    write_study(project, 1)
    project.cube("scaled:study", xi=[2, 4])
    project.run()
    write_study(project, 10)
    project.cube("scaled:study", xi=[1, 2, 3])
    with states_of(project.out) as states:
        project.run()
    assert any(not (state / "store.zarr/cells").exists() for state in states)
    assert any(any(state.rglob("*.partial")) for state in states)

    final = project.plain()
    assert final["value"].values.tolist() == [10, 20, 30, 4]
    for state in states:
        cube = project.open(state).load()
        vouched = cube.sel(xi=cube["status"].isin([Status.OK, Status.STALE]))
        assert 4 in vouched["xi"]
        assert (vouched["value"] == vouched["factor"] * vouched["xi"]).all()
        project.run(state)
        project.assert_same(project.plain(state), final)
        assert not [*state.rglob("*.partial"), *state.glob(".efsbp/*/cells")]


def write_two_cubes(project, factor, xi):
    cube = f'study = "scaled:study"\nxi = {xi}\nparameters = {{ factor = {factor} }}\n'
    project.write("sweep.toml", f"title = '{factor}'\n[cubes.cells]\n{cube}[cubes.other]\n{cube}")


ARRAYS = """
import xarray as xr

def study(cell, rng, factor):
    return {"value": factor * cell["xi"], "curve": xr.DataArray([factor, cell["xi"]], dims="p")}
"""


def test_no_kill_while_cubes_grow_leaves_an_outdated_cell_ok(project):
    project.write("scaled.py", ARRAYS)
    write_two_cubes(project, 1, [2, 4])
    project.run(stages=["cells", "other"])
    write_two_cubes(project, 10, [1, 2, 4])
    with states_of(project.out) as states:
        project.run(stages=["cells", "other"])
    factors = [int(provenance(state)["title"]) for state in states]
    assert {*factors} == {1, 10}
    for state, factor in zip(states, factors, strict=True):
        for name in ("cells", "other"):
            cube = pipeline.open_cube(state, name)
            assert ((cube["value"] == factor * cube["xi"]) | (cube["status"] != Status.OK)).all()


def test_a_write_that_fails_at_any_step_loses_no_stale_result(project, monkeypatch):
    def put(*arguments):
        if next(writes) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")
        real_put(*arguments)

    project.write("scaled.py", ARRAYS)
    write_two_cubes(project, 1, [2])
    project.run()
    write_two_cubes(project, 10, [2])
    project.run(keep_stale=True)
    real_put, kept = StoredCube.put, []
    monkeypatch.setattr(StoredCube, "put", put)
    for room in count():
        out, writes = shutil.copytree(project.out, project.folder / f"full-{room}"), count()
        with suppress(InputError):
            project.run(out)
            break
        cube = project.open(out).squeeze()
        assert cube["status"] == Status.STALE
        kept.append(factor := cube["curve"].values[0])
        assert cube["value"] == 2 * factor
    # If only the last write, that of the status, fails, the new result is the one that stays.
    assert kept == [1] * (room - 1) + [10]
    assert room > 4
