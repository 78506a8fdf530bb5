"""A store of the first release opens whole, and only cells whose values have changed run again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
from pipeline.store.reading import cube_names, provenance

FOLDER = Path(__file__).with_name("first_release")
POSITIVE = ["gpd", "gpd-positive", "weibull", "gamma"]
REVISED = {
    "precise": {"pickands": ["gpd"]},
    "worst_case": {"medqn": POSITIVE, "trimmed(alpha=0.4)": ["gpd", "gpd-positive", "gev"]},
}
"""The estimators of each cube that a revision concerns, each with its models."""


@pytest.fixture
def out(tmp_path):
    shutil.unpack_archive(FOLDER / "store.zip", tmp_path / "out")
    return tmp_path / "out"


def plain(out, name):
    return xr.open_zarr(out / "store.zarr", group=name, chunks=None).load()


def test_an_upgrade_reruns_only_what_it_changes(out, client, capsys):
    names, first = cube_names(out), provenance(out)["versions"]
    old = {name: plain(out, name) for name in names}
    for name in names:
        opened = pipeline.open_cube(out, name).load()
        xr.testing.assert_equal(opened, old[name][list(opened)])
        assert opened["status"].isin([1, 2]).all()

    summary = pipeline.run(FOLDER / "sweep.toml", out, client, stages=names)
    said = capsys.readouterr().err
    assert said.index("precise: replacing 1 stored cell: code changed (target_se") < said.index(
        "Computing"
    )
    assert summary.why.keys() == REVISED.keys()
    assert provenance(out)["runs"][0] == {"launcher": first}

    fresh = out.with_name("fresh")
    pipeline.run(FOLDER / "sweep.toml", fresh, client, stages=names)
    for name in names:
        new = plain(out, name)
        rerun = new["fingerprint"] != old[name]["fingerprint"]
        for estimator, models in REVISED.get(name, {}).items():
            rerun ^= (rerun["estimator"] == estimator) & rerun["model"].isin(models)
        assert not rerun.any(), name
        # Other libraries and processors round differently, and messages may be reworded.
        anew = plain(fresh, name)
        for variable in new.data_vars.keys() - {"message"}:
            kept, now = new[variable], anew[variable]
            np.testing.assert_allclose(
                kept, now, rtol=1e-7, atol=1e-9, err_msg=f"{name} {variable}"
            )
