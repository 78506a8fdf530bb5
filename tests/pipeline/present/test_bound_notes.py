import io
import json

import pandas as pd
import pytest

import pipeline
from pipeline.present.figures import stage as figures

SWEEP = """
[grid]
model = ["gpd", "gpd-positive"]
estimator = ["pickands", "rmxe", "pwm"]
xi = 0.7
n = 60

[cubes.attack]
study = "worst_case"
replicates = 2

[cubes.harm]
study = "damage"
contamination = 0.02
replicates = 2

[cubes.starts]
study = "damage"
model = "gpd"
estimator = "rmxe"
contamination = 0
replicates = 2
axes = { start = ["medkmad", "pwm"] }

[figures.against]
cube = "harm"
against = { cube = "attack" }
selection = { model = "gpd" }
"""
COUNTS = (
    "Breakdown counts are exact for Pickands and RMXE at gpd; numerical for RMXE at gpd-positive; "
    "searched for PWM."
)
DAMAGE = "Damage bounds are exact for Pickands; numerical for RMXE; searched for PWM."


@pytest.fixture(scope="module")
def bounds(computed):
    return computed(SWEEP)


@pytest.mark.parametrize(("cube", "note"), [("attack", COUNTS), ("harm", DAMAGE)])
def test_tables_and_figures_say_how_certain_their_bounds_are(bounds, cube, note):
    assert note in bounds.render("tables", cube)["md"].decode()
    notes = figures.build(bounds.sweep.figures[cube], bounds.sweep, bounds.out).notes
    assert note in notes
    assert any("no proof" in text for text in notes)


def test_a_figure_of_one_bound_against_another_names_both(bounds):
    notes = figures.build(bounds.sweep.figures["against"], bounds.sweep, bounds.out).notes
    assert DAMAGE in notes
    assert "Breakdown counts are exact for Pickands and RMXE; searched for PWM." in notes


def test_the_reports_plot_has_the_notes(bounds):
    page = bounds.render("report", "report")["html"].decode()
    assert all(f'"notes":[{json.dumps(note)}' in page for note in (COUNTS, DAMAGE))


def test_each_exported_cell_has_its_certainty(bounds):
    cells = pd.read_csv(io.BytesIO(bounds.render("tables", "attack")["csv"]))
    certainty = cells.set_index(["estimator", "model"])["count_certainty"]
    assert certainty["rmxe"].to_dict() == {"gpd": "exact", "gpd-positive": "numerical"}
    by_start = pipeline.query(bounds.out, "starts")["damage_certainty"].squeeze()
    assert by_start.to_series().to_dict() == {"medkmad(k=10)": "numerical", "pwm": "searched"}


@pytest.mark.parametrize(("outliers", "certainty"), [(None, "exact"), (0.02, "numerical")])
def test_a_recommendation_gives_the_certainty_of_what_it_ranks(bounds, outliers, certainty):
    advice = pipeline.recommend(bounds.out, "gpd", 0.7, 60, outliers=outliers)
    expected = {"pickands": "exact", "rmxe": certainty, "pwm": "searched"}
    assert advice.to_frame()["certainty"].to_dict() == expected
    assert {e["estimator"]: e["certainty"] for e in advice.to_dict()["estimators"]} == expected
    assert advice.to_frame()["efsbp_certainty"]["rmxe"] == "exact"
    assert (DAMAGE in advice.to_text()) == bool(outliers)
    assert ("bound is numerical" in advice.verdict) == (expected[advice.best] == "numerical")
