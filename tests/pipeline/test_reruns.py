import itertools
import json
import random
import subprocess
import sys

import numpy as np
import pytest

import pipeline
from efsbp import InputError
from pipeline.store.status import Status

LABELS = {
    "model": ["gpd", "gpd-positive", "weibull"],
    "estimator": ["pickands", "medkmad", "medkmad(k=2)", "medqn"],
    "xi": [-0.2, 0.3, 0.7, 1.5],
    "n": [5, 12, 40],
    "seed": [0, 1, 7],
}


SIMULATED = {"replicates": 300, "target_se": 0.003, "max_replicates": 1100}
OPTIONS = {"k": [1, 2, 2.5, 10], "upper": [0.4, 0.8]}
OWN = {"block": [-1, 0.5, 2, 10], "method": ["a", "B", "a10"], "flag": [True, False], "k": [2, 3]}


@pytest.mark.parametrize(
    ("seed", "study", "labels", "added", "settings"),
    [
        (0, "simulated", LABELS, {}, SIMULATED),
        (1, "simulated", LABELS, {}, SIMULATED),
        (2, "simulated", LABELS | {"model": ["gpd"], "xi": [0.7]}, OPTIONS, SIMULATED),
        (3, "toys:toy", {"estimator": ["medkmad", "mle"], "seed": [0, 1]}, OWN, {}),
        (4, "toys:toy", {}, OWN, {}),
    ],
)
def test_grids_that_grow_shrink_and_reorder_equal_one_fresh_run(
    project, seed, study, labels, added, settings
):
    def ask(grid):
        axes = [f"{name} = {json.dumps(grid[name])}" for name in rng.sample([*added], len(added))]
        keys = {name: grid[name] for name in labels}
        project.cube(study, **keys, axes=f"{{ {', '.join(axes)} }}", **settings)

    rng, done = random.Random(seed), set()
    if added is OPTIONS:
        labels = labels | {"estimator": ["pickands", "medkmad", "medqn"]}
    ask(everything := labels | added)
    project.run(project.folder / "fresh")
    fresh = project.open(project.folder / "fresh").load()
    assert len(np.unique(fresh["replicates" if settings else "draw"])) > 3
    for _ in range(4):
        grid = {axis: rng.sample(it, rng.randint(1, len(it))) for axis, it in everything.items()}
        if added is OPTIONS:  # each option needs an estimator that has it
            grid["estimator"] = list(dict.fromkeys([*grid["estimator"], "medkmad", "pickands"]))
        ask(grid)
        asked = set(itertools.product(*grid.values()))
        assert project.counts() == (len(asked - done), len(asked & done), 0)
        done |= asked
        cube = project.open().load()
        ran = cube["status"] != Status.NOT_RUN
        assert ran.sum() == len(done)
        assert all(cube.indexes[axis].is_monotonic_increasing for axis in everything)
        same = {axis: fresh.indexes[axis].get_indexer(cube.indexes[axis]) for axis in everything}
        project.assert_same(cube.where(ran), fresh.isel(same).where(ran))
    ask(everything)
    project.run()
    project.assert_same(project.plain(), project.plain(project.folder / "fresh"))


@pytest.mark.processes
def test_one_worker_gives_the_bits_of_two(project):
    project.cube("simulated", **LABELS, replicates=600)
    project.run(workers=1)
    project.assert_as_fresh()


def test_the_same_values_written_another_way_run_nothing(project):
    project.cube(estimator=["MedkMAD", "medsn"], xi="{ start = 0.1, stop = 0.3, step = 0.1 }")
    assert project.counts() == (6, 0, 0)
    project.cube(estimator=["medsn", "medkmad( k=10.0 )"], xi=[0.3, 0.1, 0.2])
    assert project.counts() == (0, 6, 0)
    assert project.plain()["product"].sel(xi=0.3, estimator="medkmad(k=10)") == 0.3


def test_stale_cells_are_flagged_kept_and_revived(project):
    project.cube("simulated", **LABELS | {"n": 12, "seed": 0}, replicates=20)
    project.run()
    before = project.plain()
    assert {*before["status"].values.flat} == {Status.OK, Status.NOT_APPLICABLE}

    project.cube("simulated", **LABELS | {"n": 12, "seed": 0}, replicates=30)
    assert project.run(dry_run=True).why == {"cells": {"settings changed": 48}}
    summary = project.run(keep_stale=True)
    assert (summary.computed, summary.stale) == (0, 48)
    assert (project.open()["status"] == Status.STALE).all()
    assert project.open()["efsbp"].equals(before["efsbp"])

    project.cube("simulated", **LABELS | {"n": 12, "seed": 0}, replicates=20)
    assert project.counts() == (0, 48, 0)
    project.assert_same(project.plain(), before)


def test_cells_no_longer_asked_for_are_flagged_too(project):
    project.cube(xi=[1, 2])
    project.run()
    project.cube(xi=1, parameters="{ pause = 0.001 }")
    assert project.counts() == (1, 0, 0)
    assert project.open()["status"].values.tolist() == [Status.OK, Status.STALE]
    assert project.open()["product"].values.tolist() == [1, 2]


def test_a_cube_no_longer_in_the_sweep_is_flagged_too(project):
    project.cube(xi=1)
    project.run()
    project.write("sweep.toml", project.sweep.read_text().replace("cells", "other"))
    project.run(stages=["other"])
    assert project.open()["status"].item() == Status.OK
    project.write("toys.py", "def toy(cell, rng): return {'v': 1}")
    project.run(stages=["other"])
    assert project.open()["status"].item() == Status.STALE


def test_force_computes_again(project):
    project.cube(xi=[1, 2])
    project.run()
    assert project.run(force=True).why == {"cells": {"forced": 2}}
    project.assert_as_fresh()


def test_another_kind_of_cube_under_an_old_name_needs_force(project):
    project.cube(xi=[1, 2])
    project.run()
    before = project.files()
    project.cube(xi=[1, 2], n=5)
    with pytest.raises(InputError, match="another name"):
        project.run()
    assert project.files() == before
    project.run(force=True)
    project.assert_as_fresh()


def test_a_dry_run_foretells_the_run_and_writes_nothing(project):
    project.cube(xi=[1, 3])
    assert project.counts(dry_run=True) == (2, 0, 0)
    assert not project.out.exists()
    project.run()
    before = project.files()
    project.cube(xi=[1, 2, 3])
    foretold = project.run(dry_run=True)
    assert project.files() == before
    assert project.run() == foretold


def test_outputs_are_made_only_when_due(project):
    def due(**options):
        why = project.run(**{"stages": ["cells", "tables"]} | options).why
        return why.get("tables")

    project.cube(xi=[1, 2, 3])
    assert due() == {"new": 1}
    assert due() is None
    (project.out / "tables/cells.md").unlink()
    assert due(dry_run=True) == due() == {"file gone": 1}
    project.cube(xi=[1, 2, 3], parameters="{ pause = 0.001 }")
    assert due(dry_run=True) == due() == {"input changed": 1}
    project.cube(xi=[1, 3], parameters="{ pause = 0.001 }")
    assert due()
    assert len((project.out / "tables/cells.csv").read_text().splitlines()) == 3

    table = '\n[tables.own]\ncube = "cells"\ntitle = "%s"'
    text = project.sweep.read_text()
    project.write("sweep.toml", text + table % "One")
    assert due() == {"new": 1}
    project.write("sweep.toml", text + table % "Two")
    assert due() == {"declaration changed": 1}


def test_a_run_with_nothing_to_do_changes_no_file_and_loads_nothing_heavy(project):
    project.cube("exact", model=["gpd"], estimator=["pickands"], xi=0.7, n=[10, 11])
    assert set(project.run(stages=None).stages.values()) == {"ran"}
    stamps = {path: path.stat().st_mtime_ns for path in project.files() if path.name != "lock"}
    script = f"""
import sys, pipeline
summary = pipeline.run({str(project.sweep)!r}, {str(project.out)!r})
assert set(summary.stages.values()) == {{"skipped"}}, summary
print(*{{"distributed", "matplotlib", "numba", "scipy", "xarray"}} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
    assert {path: path.stat().st_mtime_ns for path in stamps} == stamps


def test_stages_run_alone(project):
    project.write(
        "sweep.toml", '[grid]\nxi = 1\n[cubes]\na.study = "toys:toy"\nb.study = "toys:toy"'
    )
    with pytest.raises(InputError, match="holds no results"):
        project.run(stages=["tables"])
    with pytest.raises(InputError, match="Did you mean 'tables'"):
        project.run(stages=["table"])
    assert project.run(stages=["a"]).why == {"a": {"new": 1}}
    # A scheduler that could not be opened shows that none is.
    assert project.run(stages=["tables"], scheduler="no-such-file").why == {"tables": {"new": 2}}
    assert pipeline.open_cube(project.out, "b")["status"].item() == Status.NOT_RUN
