"""Cubes that need other cubes."""

import json
import random
from itertools import product

import numpy as np
import pytest
import xarray as xr

import pipeline
from efsbp import InputError
from pipeline.store.reading import failures
from tests.efsbp.literal import ROUNDS

MINE = """
import xarray as xr

from efsbp.errors import NotApplicableError


def curve(cell, rng, factor=1, unused=0, fail=None):
    if cell["site"] == fail:
        raise ValueError("no data")
    if cell["site"] == "sea":
        raise NotApplicableError("no land")
    return {"level": xr.DataArray([1.0, 2.0], {"p": [0.9, 0.99]}) * cell["block"] * factor}


def best(cell, rng, curves):
    assert curves.level.dims == ("block", "p") and curves.site == cell["site"]
    found = {"top": curves.level.max(), "land": (curves.status == 1).all()}
    curves.level[:] = 0  # No other cell may notice.
    return found


def overall(cell, rng, best):
    return {"total": best.top.sum()}


def law(cell, rng, the_law):
    return {"mean": the_law.efsbp.mean(), "missing": (the_law.status == 2).sum()}


def peek(cell, rng, out):
    return {"cubes": len(xr.open_zarr(out + "/store.zarr").attrs)}
"""
ALL = ["curves", "best", "overall"]


@pytest.fixture
def chain(project):
    """Writes the sweep, with the needed cube last, and runs all of it."""
    project.write("mine.py", MINE)

    def run(sites=("a", "b"), blocks=(10, 50), parameters="{}", **options):
        site = f"site = {list(sites)}"
        project.write(
            "sweep.toml",
            f"""
            [cubes]
            overall = {{ study = "mine:overall", needs = ["best"], seed = 0 }}
            best = {{ study = "mine:best", needs = ["curves"], axes = {{ {site} }} }}
            [cubes.curves]
            study = "mine:curve"
            axes = {{ {site}, block = {list(blocks)} }}
            parameters = {parameters}
            """,
        )
        return project.run(**{"stages": ALL} | options)

    return run


def statuses(project):
    return [pipeline.open_cube(project.out, name).status.values.ravel().tolist() for name in ALL]


def total(project):
    return pipeline.open_cube(project.out, "overall").total.item()


def test_a_cell_runs_again_exactly_when_a_value_that_it_is_given_changes(project, chain):
    assert (chain().computed, total(project)) == (7, 200)
    assert chain(blocks=(50, 10)).why == {}
    more = {"curves": {"new": 2}, "best": {"new": 1}, "overall": {"input changed": 1}}
    assert chain("abc").why == more

    planned = chain("abc", parameters="{ unused = 1 }", dry_run=True)
    assert (planned.computed, planned.why["best"]) == (10, {"input may change": 3})
    same = chain("abc", parameters="{ unused = 1 }")
    assert (same.why, same.reused, same.stale) == ({"curves": {"settings changed": 6}}, 4, 0)
    assert statuses(project) == [[1] * 6, [1] * 3, [1]]

    # The smaller block changes what `best` is given, but not what it returns.
    assert chain("abc", (50,), "{ unused = 1 }").why == {"best": {"input changed": 3}}
    assert (chain("abc", (50,), "{ factor = 2 }").computed, total(project)) == (7, 600)


def test_no_cell_is_ok_on_failed_input_and_status_says_why(project, chain, efsbp_output):
    first = chain(parameters='{ fail = "b" }')
    assert (first.computed, first.failed, first.waiting) == (3, 2, 2)
    assert statuses(project) == [[1, 3, 1, 3], [1, 0], [0]]
    said = efsbp_output("status", project.out)
    assert "best: 1 cell waiting for curves, which is failed" in said
    assert "The cell at site=b needs the one at block=10, site=b." in said
    assert "overall: 1 cell waiting for best, which is not run" in said

    chain()
    again = chain(parameters='{ fail = "a" }')
    assert (again.failed, again.stale, statuses(project)) == (2, 2, [[4, 1, 4, 1], [4, 1], [4]])
    assert (chain().computed, statuses(project)) == (2, [[1] * 4, [1] * 2, [1]])


def test_input_that_is_not_applicable_arrives_as_nan_with_its_status(project, chain):
    chain(["sea", "zion"])
    best = pipeline.open_cube(project.out, "best")
    np.testing.assert_array_equal([best.top, best.land], [[np.nan, 100], [0, 1]])
    assert chain(["sea", "zion"]).computed == 0


def test_stage_force_and_keep_stale_follow_the_graph(project, chain):
    assert chain(stages=["best"]).why.keys() == {"curves", "best"}
    assert chain().computed == 1
    assert chain(stages=["best"], force=True).why == {"best": {"forced": 2}}
    assert statuses(project) == [[1] * 4, [1] * 2, [1]]

    assert chain(parameters="{ factor = 2 }", stages=["curves"]).computed == 4
    assert (statuses(project), total(project)) == ([[1] * 4, [4] * 2, [4]], 200)
    kept = chain("abc", parameters="{ factor = 2 }", keep_stale=True)
    assert (kept.computed, kept.stale, statuses(project)[1:]) == (3, 3, [[4, 4, 1], [4]])
    assert (chain("abc", parameters="{ factor = 2 }").computed, total(project)) == (3, 600)
    assert chain("abc", parameters="{ factor = 2 }", force=True).computed == 10


def test_a_cube_that_left_the_sweep_is_stale_once_its_input_has_changed(project, chain):
    chain()
    curves = project.sweep.read_text().partition("[cubes.curves]")[2].replace("{}", "{ %s }")
    for parameters, expected in [("unused = 1", [[1, 1], [1]]), ("factor = 3", [[4, 4], [4]])]:
        project.write("sweep.toml", "[cubes.curves]" + curves % parameters)
        project.run(stages=["curves"])
        assert statuses(project)[1:] == expected


def test_a_damaged_cell_is_computed_again_and_nothing_that_needs_it(project, chain):
    chain()
    (project.out / "store.zarr/curves/level/c.0.0.0").write_bytes(b"rubbish")
    assert (chain().why, total(project)) == ({"curves": {"damaged": 4}}, 200)


def test_a_built_in_cube_can_be_needed(project):
    project.write("mine.py", MINE)
    project.write(
        "sweep.toml",
        """
        [grid]
        model = "gpd"
        estimator = ["pickands", "medqn"]
        xi = [0.5, 1]
        n = [20, 40]
        [cubes]
        the-law.study = "exact"
        cells = { study = "mine:law", needs = "the-law", dimensions = ["xi"] }
        """,
    )
    assert project.counts() == (10, 0, 0)
    means = pipeline.open_cube(project.out, "the-law").efsbp.mean(["model", "estimator", "n"])
    np.testing.assert_array_equal(project.open()["mean"], means)
    assert project.open()["missing"].values.tolist() == [2, 2]


def test_a_cell_starts_before_the_cube_that_it_needs_is_finished(project):
    project.write(
        "mine.py",
        """
        import pathlib, time

        SIGN = pathlib.Path(__file__).with_name("sign")

        def first(cell, rng):
            while cell["n"] == 5 and not SIGN.exists():
                time.sleep(0.05)
            return {"x": 1}

        def second(cell, rng, first):
            SIGN.touch()
            return {"y": first.x}
        """,
    )
    project.write(
        "sweep.toml",
        """
        grid = { n = [5, 50], timeout = 60 }
        cubes = { first.study = "mine:first", cells = { study = "mine:second", needs = "first" } }
        """,
    )
    assert project.counts() == (4, 0, 0)


@pytest.mark.parametrize(
    ("cubes", "message"),
    [
        ({"a": {"needs": "b"}, "b": {"needs": "a"}}, "a needs b needs a, so none can begin"),
        ({"a": {"needs": ["a"]}}, "a needs a, so"),
        ({"a": {"needs": "curve"}, "curves": {}}, "unknown cube 'curve'. Did you mean 'curves'"),
        ({"a": {"needs": 3}}, "expected the names of cubes"),
        ({"a": {"needs": "b"}, "b": {}}, r"no argument b .*def best\(cell, rng, b\)"),
        ({"a": {"needs": "curves", "xi": 2}, "curves": {}}, "the cube curves has no xi = 2"),
        ({"a": {"needs": "curves", "parameters": {"curves": 1}}, "curves": {}}, "two arguments"),
        ({"a": {"needs": "b", "study": "quotient"}, "b": {}}, "Only your own study"),
    ],
)
def test_a_wrong_graph_is_refused_before_any_work(project, monkeypatch, cubes, message):
    project.write("mine.py", MINE)
    monkeypatch.chdir(project.folder)
    sweep = {
        "grid": {"model": "gpd", "estimator": "pickands", "xi": 1},
        "cubes": {name: {"study": "mine:best"} | keys for name, keys in cubes.items()},
    }
    with pytest.raises(InputError, match=f"cubes.a.needs: .*{message}"):
        pipeline.run(sweep, project.out)
    assert not project.out.exists()


def test_opening_the_running_store_is_warned_of(project, capsys):
    project.write("mine.py", MINE)
    project.cube("mine:peek", xi=1, parameters=f"{{ out = {json.dumps(str(project.out))} }}")
    project.run()
    assert not failures(project.out, "cells")
    said = capsys.readouterr().err
    assert ("`needs = [...]`" in said, "`inputs" in said) == (True, False)


NODE = """
import json

import xarray as xr

from efsbp.errors import NotApplicableError


def node(cell, rng, *, name, factor, modulus, unused, **needed):
    with open(__file__ + ".log", "a") as log:
        log.write(json.dumps([name, sorted(cell.items())]) + "\\n")
    if cell.get("a") == 3:
        raise NotApplicableError("three")
    total = sum(float(cube.x.sum() + cube.curve.sum()) for cube in needed.values())
    x = (factor * sum(cell.values()) + total) % modulus
    return {"x": x, "curve": xr.DataArray([x, x // 2], {"p": [0, 1]})}
"""


class Model:
    """The same sweep in plain Python, which remembers what each cell was last computed from."""

    def __init__(self, rng):
        self.rng, self.grid, self.cubes, self.made_from = rng, dict.fromkeys("abc", (0, 1)), {}, {}
        for name in (f"cube{i}" for i in range(rng.randint(3, 5))):
            parameters = {"name": name, "factor": 1, "modulus": rng.randint(2, 4), "unused": 0}
            self.cubes[name] = rng.sample("abc", rng.randint(1, 3)), self.some_cubes(), parameters

    def some_cubes(self, before=None):
        names = list(self.cubes)[:before]
        return self.rng.sample(names, min(len(names), self.rng.randint(1, 2)))

    def edit(self):
        rng = self.rng
        place = rng.randrange(len(self.cubes))
        _, needs, parameters = list(self.cubes.values())[place]
        kind = rng.choice(["grid", "grid", "factor", "unused", "needs"])
        if kind == "grid":
            self.grid[rng.choice("abc")] = (*rng.sample([1, 2, 3], rng.randint(0, 2)), 0)
        elif kind == "needs":
            needs[:] = self.some_cubes(place)
        else:
            parameters[kind] += 1

    def sweep(self):
        cubes = {
            name: {
                "study": "nodes:node",
                "axes": {axis: self.grid[axis] for axis in axes},
                "needs": needs,
                "parameters": parameters,
            }
            for name, (axes, needs, parameters) in self.cubes.items()
        }
        return {"cubes": dict(self.rng.sample(sorted(cubes.items()), len(cubes)))}

    def run(self):
        """The cells that must be computed, and the value of each cell."""
        due, values = [], {}
        for name, (axes, needs, parameters) in self.cubes.items():
            values[name] = {}
            for labels in product(*(self.grid[axis] for axis in axes)):
                cell = dict(zip(axes, labels, strict=True))
                given = {
                    (other, key): x
                    for other in needs
                    for key, x in values[other].items()
                    if all(cell.get(axis, label) == label for axis, label in key)
                }
                total = sum(2 * x + x // 2 for x in given.values() if x is not None)
                x = (parameters["factor"] * sum(labels) + total) % parameters["modulus"]
                values[name][key := tuple(sorted(cell.items()))] = None if cell.get("a") == 3 else x
                if self.made_from.get((name, key)) != (now := (dict(parameters), given)):
                    due.append(json.dumps([name, key]))
                    self.made_from[name, key] = now
        return due, values


@pytest.mark.parametrize("seed", range(2 * ROUNDS - 1))
def test_random_graphs_grids_and_edits_compute_what_they_must(project, client, monkeypatch, seed):
    project.write("nodes.py", NODE)
    monkeypatch.chdir(project.folder)
    model, log = Model(random.Random(seed)), project.folder / "nodes.py.log"
    for _ in range(7):
        model.edit()
        log.write_text("")
        summary = pipeline.run(model.sweep(), project.out, client, stages=list(model.cubes))
        due, values = model.run()
        assert sorted(log.read_text().splitlines()) == sorted(due)
        assert (summary.computed, summary.failed, summary.stale) == (len(due), 0, 0)

    pipeline.run(model.sweep(), fresh := project.folder / "fresh", client, stages=list(model.cubes))
    for name, (axes, _, _) in model.cubes.items():
        asked = {axis: sorted(model.grid[axis]) for axis in axes}
        project.assert_same(cube := project.plain(name=name).sel(asked), project.plain(fresh, name))
        for key, x in values[name].items():
            xr.testing.assert_equal(cube.x.sel(dict(key), drop=True), xr.DataArray(np.float64(x)))
