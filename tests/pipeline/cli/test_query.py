import io
import json

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import pipeline
from efsbp.errors import InputError
from pipeline.cli.main import app

SWEEP = """
[grid]
model = ["gpd", "gamma"]
estimator = ["pickands", "medkmad(k=10, quantiles=interpolated)"]
xi = [0.3, 0.5, 2.0]
n = 20
seed = [0, 1, 2]
[cubes.drawn]
study = "simulated"
replicates = 10
[cubes.old]
study = "simulated"
replicates = 20
[cubes.range]
study = "quotient"
estimator = "pickands"
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("query")
    for text in (SWEEP, SWEEP.replace("replicates = 20", "replicates = 30")):
        (folder / "sweep.toml").write_text(text)
        stages = ["drawn", "old", "range"]
        pipeline.run(folder / "sweep.toml", folder / "out", client, stages=stages, keep_stale=True)
    return folder / "out"


def query(*arguments):
    return CliRunner().invoke(app, ["query", *map(str, arguments)], catch_exceptions=False)


def test_csv_holds_the_selected_cells_pooled_or_by_seed(out):
    chosen = ["--sel", "estimator=MedkMAD(quantiles=interpolated,k=10)", "--sel", "xi=0.5:2"]
    pooled, seeds = (
        pd.read_csv(io.StringIO(query(out, "drawn", *chosen, "--format", "csv", *more).stdout))
        for more in ([], ["--per-seed"])
    )
    stored = xr.open_zarr(out / "store.zarr", group="drawn", chunks=None).efsbp
    stored = stored.sel(estimator="medkmad(k=10,quantiles=interpolated)", xi=[0.5, 2.0])
    assert seeds.efsbp.tolist() == pytest.approx(stored.values.ravel().tolist())
    assert pooled.efsbp.tolist() == pytest.approx(stored.mean("seed").values.ravel().tolist())
    assert (set(pooled.replicates), set(pooled.status)) == ({30}, {"ok"})


def test_json_is_strict_about_missing_and_infinite_values(out):
    def cells(cube, model):
        text = query(out, cube, "--sel", f"model={model}", "--format", "json").stdout
        return json.loads(text, parse_constant=pytest.fail)

    last = cells("drawn", "gamma")[-1]
    assert (last["efsbp"], last["replicates"], last["status"]) == (None, None, "not_applicable")
    assert cells("range", "gpd")[0]["quotient_max"] == "Infinity"


@pytest.mark.parametrize("name", ["table", "csv", "json", "latex"])
def test_stale_values_are_flagged_in_every_format(out, name):
    done = query(out, "old", "--sel", "model=gpd", "--format", name)
    assert done.stdout.count("stale") >= 6
    assert "6 of these cells are stale" in done.stderr
    assert "stale" not in query(out, "drawn", "--format", name).output


def test_netcdf_opens_with_labels_values_and_status(out, tmp_path):
    query(out, "drawn", "--per-seed", "--output", tmp_path / "drawn.nc")
    with xr.open_dataset(tmp_path / "drawn.nc", engine="h5netcdf") as exported:
        xr.testing.assert_equal(exported, pipeline.open_cube(out, "drawn"))
        assert exported.status.attrs["flag_meanings"].split()[4] == "stale"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["drawm"], "Did you mean 'drawn'"),
        (["drawn", "--sel", "model=weibull"], "Choose from: gamma, gpd"),
        (["drawn", "--format", "netcdf"], "--output FILE"),
        (["drawn", "--output", "."], "cannot write"),
    ],
)
def test_bad_input_names_the_remedy(out, arguments, message):
    with pytest.raises(InputError, match=message):
        query(out, *arguments)
