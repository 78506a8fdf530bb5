"""After any edit, a rerun shows what a fresh run shows, whatever else the store remembers."""

import json
import random
import warnings

import numpy as np
import pytest
import xarray as xr

import pipeline
from efsbp import InputError
from pipeline.plan import limits
from tests.efsbp.literal import ROUNDS

STUDIES = """
import numpy as np
import xarray as xr

from efsbp.errors import NotApplicableError


def source(cell, rng, name, labels, extra):
    if cell["x"] == 3:
        raise NotApplicableError("three")
    value = np.nan if cell["x"] == 1 else cell["x"]
    found = {name: value, "curve": xr.DataArray([value] * len(labels), {"p": labels})}
    found |= {"only_at_two": 1} if cell["x"] == 2 else {}
    return found | ({"extra": np.nan} if extra else {})


def seen(cell, rng, **needed):
    '''Everything that the cell can tell about what it is given.'''
    (cube,) = needed.values()
    names = sum(map(ord, "".join(cube.data_vars)))
    found = {"names": names, "is_int": cube.x.dtype.kind == "i", "sum": cube.to_dataarray().sum()}
    return found | {"echo": cube.curve.sum("x") if "x" in cube.dims else cube.curve}


def ramp(cell, rng):
    return {"ramp": xr.DataArray(np.arange(cell["length"]), dims="step")}


def low(cell, rng, fits):
    return {"share": (fits["shape"] < fits.true_shape).mean(), "count": fits.sizes["replicate"]}
"""
CHOICES = {
    "replicates": [40, 10, 25],
    "estimators": [["pickands", "pwm"], ["pwm"], ["pickands"]],
    "x": [[1, 1.5, 3], [1, 2, 3], [1, 4], [2, 1]],
    "name": ["loss", "cost", "Loss"],
    "labels": [[0, 1], [0, 5], [0, 1, 2]],
    "extra": [True, False],
    "length": [10, 20],
    "table": ["errors", "renamed"],
    "cube": ["each", "every"],
}


def sweep_of(now):
    parameters = {key: now[key] for key in ("name", "labels", "extra")}
    fits = {"model": "gpd", "estimator": now["estimators"], "xi": 0.5, "n": 20}
    cubes = {
        "fits": {"study": "estimates", "replicates": now["replicates"], **fits},
        "low": {"study": "own:low", "needs": "fits", "estimator": now["estimators"]},
        "source": {"study": "own:source", "axes": {"x": now["x"]}, "parameters": parameters},
        now["cube"]: {"study": "own:seen", "needs": "source", "axes": {"x": now["x"]}},
        "overall": {"study": "own:seen", "needs": "source", "seed": 0},
        "ramp": {"study": "own:ramp", "axes": {"length": [now["length"]]}},
    }
    tables = {name: {"cube": name} for name in cubes} | {now["table"]: {"cube": "fits"}}
    return {"cubes": cubes, "tables": tables, "figures": {now["table"]: {"cube": "source"}}}


def outputs(out):
    files = [*out.glob("tables/*"), *out.glob("figures/*")]
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def run(project, client, monkeypatch):
    project.write("own.py", STUDIES)
    monkeypatch.chdir(project.folder)

    def run(sweep, out=project.out, outputs=("tables",), **options):
        return pipeline.run(sweep, out, client, stages=[*sweep["cubes"], *outputs], **options)

    return run


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.processes
def test_after_each_random_edit_values_outputs_and_files_are_a_fresh_runs(project, run, seed):
    rng, now = random.Random(seed), {key: values[0] for key, values in CHOICES.items()}
    # Each kind of edit comes twice, and two come at a time, since some faults need a pair.
    edits = rng.sample([*CHOICES] * 2, 2 * len(CHOICES))
    for step in range(len(CHOICES) + 1):
        sweep, fresh = sweep_of(now), project.folder / f"fresh-{step}"
        stages = ("tables", "figures") if step % 3 == 0 else ("tables",)
        for out in (project.out, fresh):
            summary = run(sweep, out, stages)
            assert (summary.failed, summary.stale, summary.waiting) == (0, 0, 0), now
        with warnings.catch_warnings(action="error"):
            for name in sweep["cubes"]:
                ours, theirs = (pipeline.query(out, name) for out in (project.out, fresh))
                xr.testing.assert_identical(ours, theirs)
                assert [ours[dim].dtype for dim in ours.dims] == [
                    theirs[d].dtype for d in ours.dims
                ]
            summaries = (pipeline.summarise(out, "fits") for out in (project.out, fresh))
            xr.testing.assert_identical(*summaries)
        kept = {
            name: data for name, data in outputs(project.out).items() if name.startswith(stages)
        }
        assert kept == outputs(fresh), now
        assert run(sweep, outputs=stages).why == {}
        for key in edits[2 * step : 2 * step + 2]:
            now[key] = rng.choice([value for value in CHOICES[key] if value != now[key]])


def first_sweep(*names, **changes):
    cubes = sweep_of({key: values[0] for key, values in CHOICES.items()} | changes)["cubes"]
    return {"cubes": {name: cubes[name] for name in names}}


def test_the_store_drops_what_no_result_has_any_more(project, run):
    run(first_sweep("fits", "source"), outputs=())
    run(sweep := first_sweep("fits", "source", replicates=10, name="cost"), outputs=())
    run(sweep, fresh := project.folder / "fresh", outputs=())
    for name in sweep["cubes"]:
        project.assert_same(project.plain(name=name), project.plain(fresh, name))


def test_a_removed_label_is_remembered_and_can_be_asked_for_by_name(project, run):
    run(whole := first_sweep("fits"), outputs=())
    before = pipeline.summarise(project.out, "fits", estimator="pickands")
    run(first_sweep("fits", estimators=["pwm"], replicates=10), outputs=())
    assert pipeline.open_cube(project.out, "fits").sizes["replicate"] == 40
    with pytest.warns(UserWarning, match="stale"):
        named = pipeline.summarise(project.out, "fits", estimator="pickands")
    assert named["rmse"].item() == before["rmse"].item()
    with pytest.raises(InputError, match=r"Choose from: pwm\.$"):
        pipeline.query(project.out, "fits", estimator="mle")
    assert run(whole, outputs=()).computed == 1


def test_a_recommendation_leaves_out_what_the_sweep_has_dropped(project, run):
    def ranked(xi):
        return set(pipeline.recommend(project.out, "gpd", xi, 20).to_frame().index)

    cube = {"study": "exact", "model": "gpd", "n": 20}
    run({"cubes": {"old": cube | {"estimator": ["pickands", "medkmad"], "xi": [1, 2]}}}, outputs=())
    run({"cubes": {"new": cube | {"estimator": "pickands", "xi": 1}}}, outputs=())
    assert (len(ranked(1)), len(ranked(2))) == (1, 2)


@pytest.mark.parametrize("recorded_hashes", [True, False])
def test_only_our_own_old_tables_are_removed(project, run, recorded_hashes):
    sweep = first_sweep("ramp")
    run(sweep | {"tables": {"old": {"cube": "ramp"}}})
    project.write("out/tables/mine.csv", "mine")
    if recorded_hashes:
        project.write("out/tables/old.tex", "edited")
    else:
        ledger = json.loads((path := project.out / ".efsbp/outputs.json").read_text())
        del ledger["tables/old.csv"]["files"]
        path.write_text(json.dumps(ledger))
    renamed = sweep | {"tables": {"new": {"cube": "ramp"}}}
    run(renamed, dry_run=True)
    assert "tables/old.csv" in outputs(project.out)
    run(renamed)
    left = {name for name in outputs(project.out) if "new" not in name and "ramp" not in name}
    assert left == {"tables/mine.csv", *["tables/old.tex"] * recorded_hashes}


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_cell_that_needs_too_much_is_refused_before_any_work(project, run, dry_run):
    sweep = first_sweep("fits", "low", replicates=10**7)
    sweep["cubes"]["fits"]["seed"] = list(range(5))
    with pytest.raises(InputError, match=r"cubes.low.needs: a cell needs 150,000,\d+ values"):
        run(sweep, outputs=(), dry_run=dry_run)
    assert not (project.out / "store.zarr").exists()


def test_results_that_will_not_fit_on_the_disk_are_stated(project, run, capsys, monkeypatch):
    huge = first_sweep("fits", replicates=10**7)
    huge["cubes"]["fits"]["seed"] = {"start": 1, "stop": 200_000}
    run(huge, outputs=(), dry_run=True)
    assert "They need up to 96,000.1 GB" in capsys.readouterr().err
    run(first_sweep("fits"), outputs=())
    assert "disk" not in capsys.readouterr().err
    usage = limits.shutil.disk_usage(project.out)._replace(free=100)
    monkeypatch.setattr(limits.shutil, "disk_usage", lambda path: usage)
    run(first_sweep("fits", replicates=100), outputs=())
    assert "may not fit on the disk" in capsys.readouterr().err


@pytest.mark.processes
def test_a_run_leaves_the_callers_random_state_alone(project):
    project.cube(xi=[1, 2])
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    project.run(workers=1, stages=None)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002
