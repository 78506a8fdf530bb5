import json

import pytest
from typer.testing import CliRunner

import pipeline
from efsbp.errors import InputError
from pipeline.cli.main import app

SWEEP = """
[cubes.law]
study = "exact"
model = "gpd"
estimator = ["pickands", "medkmad"]
xi = [0.5, 1.0]
n = 12
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("recommend")
    (folder / "sweep.toml").write_text(SWEEP)
    pipeline.run(folder / "sweep.toml", folder / "out", client, stages=["law"])
    return folder / "out"


def recommend(folder, *more, model="GPD", xi="0.5:1"):
    arguments = ["recommend", str(folder), "--model", model, "--xi", xi, "--n", "12", *more]
    return CliRunner().invoke(app, arguments)


def test_published_counts_answer_with_a_warning(out):
    done = recommend(out)
    assert "MedkMAD (k=10) ranks first" in done.stdout
    assert "overstate" in done.stderr
    law = pipeline.open_cube(out, "law").efsbp.min("xi").squeeze()
    entries = json.loads(recommend(out, "--json").stdout)["estimators"]
    assert {e["estimator"]: e["efsbp_lower"] for e in entries} == law.to_series().to_dict()


def test_the_printed_sweep_runs_and_answers_the_question(out, tmp_path, client):
    refused = recommend(out, "--count", "worst-case", xi="0.501:0.53")
    assert isinstance(refused.exception, InputError)
    assert "does not cover" in str(refused.exception)
    (tmp_path / "more.toml").write_text(refused.stdout)
    stages = ["breakdown", "accuracy"]
    assert (
        pipeline.run(tmp_path / "more.toml", tmp_path / "more", client, stages=stages).failed == 0
    )

    answer = json.loads(recommend(tmp_path / "more", "--json", xi="0.501:0.53").stdout)
    assert (answer["count"], answer["warnings"]) == ("worst-case", [])
    assert [entry["rank"] for entry in answer["estimators"]][:4] == [1, 2, 3, 4]
    assert all(len(entry["accuracy"]) == 2 for entry in answer["estimators"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "gdp"}, "Did you mean 'gpd'"),
        ({"xi": "0.5:"}, "both ends"),
        ({"xi": "2:1"}, "lower end first"),
        ({"model": "weibull", "xi": "0:1"}, "needs xi > 0"),
        ({"xi": "0.5:3"}, "xi = 0.5, 1; n = 12"),
    ],
)
def test_a_question_without_an_answer_says_why(out, options, message):
    error = recommend(out, **options).exception
    assert isinstance(error, InputError)
    assert message in str(error)
