"""The Python interface, from a dict to a recommendation, on cubes with added axes."""

import io
import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import efsbp
import pipeline
from pipeline.cli.main import app
from pipeline.present.figures import chart, drawing
from pipeline.present.tables import stage as tables
from pipeline.sweep.dictionaries import as_toml
from pipeline.sweep.parsing import load_sweep

STUDY = """
def f(cell, rng):
    size = cell["block"] * len(cell["method"]) + cell["flag"]
    return {"size": size + cell["seed"], "band": size, "band_low": size - 1, "band_high": size + 2}
"""

SWEEP = {
    "grid": {"model": "gpd", "xi": np.array([0.5, 1.0]), "n": 12},
    "cubes": {
        "axis": {
            "study": "exact",
            "estimator": ("medkmad", "pickands"),
            "axes": {"k": [10, 2, 1]},
            "timeout": None,
        },
        "label": {
            "study": "exact",
            "estimator": [efsbp.estimator("medkmad", k=k) for k in (1, 2, 10)],
        },
        "own": {
            "study": "asked_study:f",
            "dimensions": ["seed"],
            "seed": range(2),
            "axes": {"method": ["m10", "m2", "A,b"], "block": [0.5, 2], "flag": [True, False]},
        },
    },
    "figures": {
        "both": {
            "cube": "own",
            "variable": ["size", "band"],
            "selection": {"flag": True},
            "panels": "variable",
        }
    },
}


@pytest.fixture(scope="module")
def out(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("asking")
    (folder / "asked_study.py").write_text(STUDY)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert pipeline.run(SWEEP, "out", client, stages=[*SWEEP["cubes"], "report"]).failed == 0
    return folder / "out"


def test_the_store_keeps_a_sweep_file_that_means_the_same(out, client):
    file = out.parent / "again.toml"
    file.write_text(xr.open_zarr(out / "store.zarr").attrs["sweep"], encoding="utf-8")
    summary = pipeline.run(file, out, client, dry_run=True)
    assert (summary.computed, summary.reused) == (0, 12 + 6 + 24)


def test_any_text_and_number_survives_the_sweep_file():
    odd = {"a b": 'ξ "\\\n\t\x7f😀', "": [1e-300, float("inf"), -(2**63), True, {"x": {}}]}
    content = {"title": "", "grid": {}, "cubes": {"c.d": {"parameters": odd}, "e": {}}}
    assert tomllib.loads(as_toml(content)) == content
    given = {"f": json.loads, "file": Path("a"), "n": np.int64(3), "s": pd.Series([0.1])}
    assert tomllib.loads(as_toml(given)) == {"f": "json:loads", "file": "a", "n": 3, "s": [0.1]}


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        ({"study": lambda cell, rng: {}}, "cubes.c.study: '<lambda>' has no name of its own"),
        ({"estimator": efsbp.estimator(lambda x, model: (1, 1))}, "estimator: .* no name"),
        ({"study": "exact", "xi": {1, 2}}, "cubes.c.xi: a sweep holds numbers"),
        ({"study": "exakt"}, "^cubes.c.study: unknown study"),
        ({1: 2}, "must be strings"),
    ],
)
def test_a_mistake_in_a_dict_is_refused_by_its_key(tmp_path, cube, message):
    with pytest.raises(efsbp.InputError, match=message):
        pipeline.run({"cubes": {"c": cube}}, tmp_path)


def test_a_dict_has_no_name_for_its_folder():
    with pytest.raises(efsbp.InputError, match="`out`"):
        pipeline.run({"cubes": {"c": {"study": "toys:toy", "xi": 1}}})


def test_labels_come_in_numeric_order_and_options_by_either_way(out):
    by_label = pipeline.query(out, "label", model="GPD")
    by_axis = pipeline.query(out, "axis", estimator="MedkMAD")
    assert by_label["estimator"].values.tolist() == [f"medkmad(k={k})" for k in (1, 2, 10)]
    assert by_axis["k"].values.tolist() == [1, 2, 10]
    np.testing.assert_array_equal(by_axis["efsbp"].squeeze(), by_label["efsbp"].squeeze())
    pair = tuple(efsbp.estimator("medkmad", k=k) for k in (1, 10))
    assert pipeline.query(out, "label", estimator=pair).sizes["estimator"] == 2
    with pytest.raises(efsbp.InputError, match="Choose from: medkmad, pickands"):
        pipeline.query(out, "axis", estimator="medkmad(k=10)")


@pytest.mark.parametrize(
    ("k", "kept"),
    [
        ((1, 10), [1, 2, 10]),
        ([10, 1], [1, 10]),
        (slice(2, None), [2, 10]),
        ("0:2", [1, 2]),
        (np.float64(2), [2]),
        (np.array([2, 10]), [2, 10]),
    ],
)
def test_a_selection_is_a_label_a_list_or_a_range(out, k, kept):
    assert pipeline.query(out, "axis", k=k)["k"].values.tolist() == kept


def test_axes_of_ones_own_are_selected_and_pooled_in_python_as_by_the_command(out):
    cells = pipeline.query(out, "own", flag=True, method=["m10", "A,b", "m2"], block=2)
    assert cells["size"].values.ravel().tolist() == [7.5, 7.5, 5.5]
    options = ["--sel", "flag=true", "--sel", "method=m10", "--sel", "method=A,b", "--format=csv"]
    done = CliRunner().invoke(app, ["query", str(out), "own", "--sel", "block=1:", *options])
    records = pd.read_csv(io.StringIO(done.stdout))
    assert records[["method", "flag", "size"]].values.tolist() == [
        ["m10", True, 7.5],
        ["A,b", True, 7.5],
    ]
    everything = pipeline.query(out, "own", per_seed=True)
    assert everything["method"].values.tolist() == ["A,b", "m2", "m10"]
    assert everything["size"].dims == ("block", "flag", "method", "seed")


def test_tables_and_figures_name_an_option_by_its_axis(out):
    sweep = load_sweep(SWEEP)
    rows = tables.build(sweep.tables["axis"], sweep, out).rows
    assert [row[:2] for row in rows[:6:2]] == [["MedkMAD", k] for k in ("1", "2", "10")]
    content = chart.build(sweep.figures["axis"], sweep, out)
    assert (content.x_label, content.colours) == ("k", ["MedkMAD", "Pickands"])
    assert content.x.tolist() == [1, 2, 10]
    assert "flag = true" in (out / "report.html").read_text(encoding="utf-8")


def test_each_variable_may_have_a_panel_and_an_interval_is_a_band(out):
    sweep = load_sweep(SWEEP)
    size, band = drawing.compose(chart.build(sweep.figures["both"], sweep, out)).axes
    assert [axes.get_title("left") for axes in (size, band)] == ["size", "band"]
    assert band.lines[0].get_ydata().tolist() == [2.5, 7]
    assert {*band.collections[0].get_paths()[0].vertices[:, 1]} == {1.5, 4.5, 6, 9}


def test_a_recommendation_ranks_each_value_of_an_option(out):
    advice = pipeline.recommend(out, model="gpd", xi=(0.5, 1), n=12)
    frame = advice.to_frame()
    law = pipeline.query(out, "label")["efsbp"].min("xi").squeeze().to_series()
    assert frame["efsbp_lower"].drop("pickands").to_dict() == law.to_dict()
    assert set(frame["cube"]) == {"axis"}
    assert advice.best == law.idxmax() == "medkmad(k=10)"
    assert "only the 4 estimators in the store" in advice.remarks[-1]
    assert "no value of k above 10 was tried" in advice.remarks[-1]
    assert "overstate" in str(advice)
    options = ["--model", "gpd", "--xi", "0.5:1", "--n", "12", "--json"]
    assert json.loads(CliRunner().invoke(app, ["recommend", str(out), *options]).stdout) == (
        advice.to_dict()
    )


def test_an_error_names_the_argument_in_python_and_the_flag_in_the_command(out):
    with pytest.raises(efsbp.InputError, match=r"^`outliers`: expected a fraction"):
        pipeline.recommend(out, "gpd", 1, 12, outliers=5)
    options = ["--model", "gpd", "--xi", "1", "--n", "12", "--outliers", "5"]
    error = CliRunner().invoke(app, ["recommend", str(out), *options]).exception
    assert str(error).startswith("--outliers: expected a fraction")


def test_an_uncovered_question_comes_with_the_sweep_that_covers_it(out):
    with pytest.raises(efsbp.InputError, match="does not cover") as caught:
        pipeline.recommend(out, "gamma", [1, 3], 250)
    axes = load_sweep(caught.value.sweep).cubes["breakdown"].axes
    assert (axes["model"], axes["n"], axes["xi"][::6]) == (("gamma",), (250,), (1, 3))
