"""The programs, signatures and stores of earlier releases keep working."""

import json
import shutil
import tomllib
from functools import reduce
from operator import getitem

import numpy as np
import pytest
import xarray as xr

import pipeline
from tests.released.recording import FOLDER, interface, program_of

POSITIVE = ["gpd", "gpd-positive", "weibull", "gamma"]
REVISED = {
    "v0_1_0": {
        "precise": {"pickands": ["gpd"]},
        "worst_case": {"medqn": POSITIVE, "trimmed(alpha=0.4)": ["gpd", "gpd-positive", "gev"]},
    },
    "v0_2_0": {
        "observed": {"pickands": ["gpd"], "mle": ["gpd"]},
        "fitted": {"medkmad": ["gpd"], "mle": ["gpd"]},
        "attacked": {"pickands": ["gpd"]},
    },
    "v0_3_0": {
        "peaks": {"pickands": ["gpd"]},
        "years": {"pwm": ["gev3"]},
        "dated": {"pickands": ["gpd"], "mle": ["gpd"]},
        "screened": {"mle": ["gpd"]},
    },
}
"""For each release's store: the estimators of each cube that run again, each with its models."""
ANNOUNCED = {"v0_1_0": ["precise: replacing 1 stored cell: code changed (target_se"]}
"""What a run on that store says before it begins to compute."""
WIDENED = {
    ("v0_2_0", "functions"): [("fit", "intervals", 2, (0, 1))],
    ("v0_2_0", "fits"): [
        (2, "fits", fit, *place, (0, 1))
        for fit in (0, 1)
        for place in [("interval", "quantile"), *(("return_levels", i, "interval") for i in (0, 1))]
    ],
    ("v0_2_0", "sweeps"): [
        ("cubes", "observed", ("quantile_low", "quantile_high")),
        ("cubes", "observed", ("return_level_low", "return_level_high")),
        ("cubes", "workbook", ("quantile_low", "quantile_high")),
    ],
}
"""The recorded intervals that took the rate of exceedance as known, each by its place and ends."""
REFITTED = {
    ("v0_2_0", "fits"): [
        (2, "fits", 1, "damage", i, name)
        for i in (0, 1)
        for name in ("shape_reached", "quantile_reached")
    ],
    ("v0_2_0", "sweeps"): [
        ("cubes", "workbook", f"reached_{of}_max") for of in ("shape", "quantile")
    ],
}
"""The recorded damage that was not what ``fit`` gives on its witness."""
NEW_DEFAULTS = {("efsbp.Fit.return_level", "per_year"): [None]}
"""Defaults that gave a wrong result. This one still means 1 for data without dates."""


def read(path):
    return json.loads(path.read_text("utf-8"))


def assert_holds(found, recorded, place=""):
    """All that was recorded is there with its type and value. A dict may have gained keys."""
    assert type(found) is type(recorded), place
    if isinstance(recorded, dict):
        assert recorded.keys() <= found.keys(), place
        for key in recorded:
            assert_holds(found[key], recorded[key], f"{place}/{key}")
    elif isinstance(recorded, list):
        for index, pair in enumerate(zip(found, recorded, strict=True)):
            assert_holds(*pair, f"{place}/{index}")
    elif not isinstance(recorded, float):
        assert found == recorded, place
    else:
        assert found == pytest.approx(recorded, rel=1e-8, nan_ok=True), place


@pytest.mark.parametrize("part", ["functions", "fits", "sweeps"])
@pytest.mark.parametrize("release", REVISED)
def test_a_program_gives_what_it_gave(release, part, tmp_path, monkeypatch, request):
    arguments = [request.getfixturevalue("client")] if part == "sweeps" else []
    monkeypatch.chdir(tmp_path)
    found = getattr(program_of(release), part)(*arguments)
    recorded = read(FOLDER / release / "record.json")[part]
    for *place, (low, high) in WIDENED.get((release, part), []):
        now, then = (reduce(getitem, place, it) for it in (found, recorded))
        assert now[low] < then[low] < then[high] < now[high], place
        for end in (low, high):
            assert now[end] == pytest.approx(then[end], rel=0.1), place
            then[end] = now[end]
    for *place, key in REFITTED.get((release, part), []):
        now, then = (reduce(getitem, place, values) for values in (found, recorded))
        assert np.shape(now[key]) == np.shape(then.pop(key)), place
    assert_holds(found, recorded)


def positional(parameters):
    return [name for name, (kind, *_) in parameters.items() if kind.startswith("POSITIONAL")]


def assert_takes_the_same_calls(now, then, function):
    assert positional(now)[: len(positional(then))] == positional(then), function
    for name, (kind, *default) in then.items():
        assert name in now, f"{function} has lost {name}"
        assert now[name][0] in (kind, "POSITIONAL_OR_KEYWORD"), (function, name)
        default = NEW_DEFAULTS.get((function, name), default)
        assert not default or now[name][1:] == default, (function, name)
    for name in now.keys() - then.keys():
        kind, *default = now[name]
        assert default or kind.startswith("VAR"), f"{function} now requires {name}"


def assert_takes_the_same_flags(now, then, command):
    for flag, was in then.items():
        assert flag in now, f"{command} has lost {flag}"
        assert now[flag]["takes a value"] == was["takes a value"], (command, flag)
        assert now[flag]["repeats"] or not was["repeats"], (command, flag)
    for flag, it in now.items():
        assert not it["required"] or then.get(flag, {}).get("required"), (command, flag)


@pytest.mark.parametrize("release", [it.parent.name for it in FOLDER.glob("*/interface.json")])
def test_each_function_and_command_accepts_what_it_did(release):
    now = interface()
    for name, then in read(FOLDER / release / "interface.json").items():
        check = assert_takes_the_same_calls if "." in name else assert_takes_the_same_flags
        check(now[name], then, name)


def cubes_in(out):
    """The cubes as xarray alone reads them."""
    names = sorted(path.name for path in (out / "store.zarr").iterdir() if path.is_dir())
    return {it: xr.open_zarr(out / "store.zarr", group=it, chunks=None).load() for it in names}


@pytest.mark.parametrize("release", REVISED)
def test_a_store_opens_whole_and_reruns_only_what_has_changed(release, tmp_path, client, capsys):
    sweep, out, revised = FOLDER / release / "sweep.toml", tmp_path / "out", REVISED[release]
    shutil.unpack_archive(sweep.with_name("store.zip"), out)
    old, root = cubes_in(out), read(out / "store.zarr/zarr.json")["attributes"]
    for name, cube in old.items():
        opened = pipeline.open_cube(out, name).load()
        xr.testing.assert_equal(opened, cube.drop_vars(["fingerprint", "message"]))
        assert opened["status"].isin([1, 2]).all()

    summary = pipeline.run(sweep, out, client, stages=list(old))
    said = capsys.readouterr().err.partition("Computing")[0]
    assert all(line in said for line in ANNOUNCED.get(release, []))
    assert summary.why.keys() == revised.keys()
    runs = read(out / "store.zarr/zarr.json")["attributes"]["runs"]
    assert runs[0] == root.get("runs", [{"launcher": root["versions"]}])[0]

    pipeline.run(sweep, tmp_path / "fresh", client, stages=list(old))
    fresh, outdated = cubes_in(tmp_path / "fresh"), 0
    declared = tomllib.loads(sweep.read_text("utf-8"))["cubes"]
    for name, new in cubes_in(out).items():
        rerun = new["fingerprint"] != old[name]["fingerprint"]
        outdated += int(rerun.sum())
        for estimator, models in revised.get(name, {}).items():
            rerun ^= (rerun["estimator"] == estimator) & rerun["model"].isin(models)
        assert not rerun.any(), name
        # Other libraries and processors round differently, and messages may be reworded.
        # With `needs`, a fingerprint covers the exact values that the cell was given.
        ignored = {"message", "fingerprint"} if "needs" in declared[name] else {"message"}
        xr.testing.assert_equal(new.coords.to_dataset(), fresh[name].coords.to_dataset())
        for variable in new.data_vars.keys() - ignored:
            assert new[variable].dims == fresh[name][variable].dims, (name, variable)
            np.testing.assert_allclose(
                new[variable], fresh[name][variable], 1e-7, 1e-9, err_msg=f"{name} {variable}"
            )
    assert summary.computed == outdated


def test_a_store_with_arrays_is_queried_and_summarised_as_it_was(tmp_path):
    release = FOLDER / "v0_3_0"
    shutil.unpack_archive(release / "store.zip", tmp_path)
    assert read(tmp_path / "store.zarr/zarr.json")["attributes"]["format_version"] == 2
    cubes = cubes_in(tmp_path)
    assert cubes["site-curves"]["lagged"].dims == ("site", "seed", "day", "lag")

    found = program_of(release.name).stored(tmp_path)
    assert_holds(found, read(release / "record.json")["sweeps"]["stored"])

    errors = cubes["own"]["shape"] - cubes["own"]["true_shape"]
    rmse = np.sqrt((errors**2).mean(["seed", "replicate"]))
    summarised = pipeline.summarise(tmp_path, "own")["rmse"]
    np.testing.assert_allclose(summarised, rmse.sel(estimator=summarised["estimator"].values))
