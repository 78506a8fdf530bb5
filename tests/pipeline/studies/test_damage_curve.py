import numpy as np
import pytest

import efsbp
import pipeline
from pipeline.studies import accuracy
from pipeline.studies import damage as damage_curve
from pipeline.studies.replicates import samples_of
from pipeline.studies.settings import AccuracySettings, DamageSettings
from tests.efsbp import literal


def cell_of(estimator, contamination, model="gpd", n=100):
    labels = {"model": model, "estimator": estimator, "xi": 0.7, "n": n, "seed": 0}
    return labels | {"contamination": contamination}


def summary(study, cell, settings):
    blocks = range(study.blocks_wanted(cell, settings, []))
    return study.summarise(cell, settings, [study.compute_block(cell, settings, b) for b in blocks])


@pytest.mark.parametrize("estimator", ["medkmad", "medqn", "rmxe", "pwm"])
def test_without_outliers_the_shape_error_is_the_median_absolute_error(estimator):
    cell = cell_of(estimator, 0.0)
    found = summary(damage_curve, cell, DamageSettings(replicates=300))
    plain = summary(accuracy, cell, AccuracySettings(replicates=300))
    assert found["shape_error_lower"] == found["shape_error_upper"]
    assert found["shape_error_lower"] == pytest.approx(plain["shape_mae"], rel=1e-12)
    assert found["shape_error_upper_se"] == pytest.approx(plain["shape_mae_se"], rel=1e-9)
    assert found["broken"] == 0


@pytest.mark.parametrize(("share", "j"), [(0.059, 5), (0.29, 29), (0.4, 40)])
def test_the_medians_are_those_of_the_public_damage(share, j):
    cell, settings = cell_of("medkmad", share), DamageSettings(replicates=41, quantile=0.99)
    each = efsbp.damage(samples_of(cell, settings, 0), "gpd", "medkmad", j, quantile=0.99)
    truth = literal.law("gpd", 0.7).ppf(0.99)
    factors = np.maximum(each.quantile[1] / truth, truth / each.quantile[0])
    found = summary(damage_curve, cell, settings)
    assert found["broken"] == each.broken.mean()
    for side in ("lower", "upper"):
        errors = np.abs(np.subtract(each.shape, 0.7)).max(axis=0)
        assert found[f"shape_error_{side}"] == pytest.approx(np.median(errors))
        assert found[f"quantile_factor_{side}"] == pytest.approx(np.median(factors), rel=2e-3)


@pytest.mark.parametrize(
    ("model", "estimator"),
    [("gpd", "medqn"), ("gpd", "trimmed"), ("gpd", "rmxe"), ("gev3", "mbre")],
)
def test_the_quick_bracket_of_each_sample_overlaps_the_thorough_one(model, estimator):
    cell, settings = cell_of(estimator, 0.03, model), DamageSettings(replicates=4)
    lower, _, upper, _ = damage_curve.compute_block(cell, settings, 0)
    each = efsbp.damage(samples_of(cell, settings, 0), model, estimator, 3)
    reached, proved = (
        np.abs(np.subtract(s, 0.7)).max(axis=0) for s in (each.shape_reached, each.shape)
    )
    assert (lower <= proved).all()
    assert (reached <= upper).all()
    assert (lower > 0.8 * reached).all()


def test_from_the_sweep_to_its_figure(tmp_path, threaded_client):
    cube = {
        "study": "damage",
        "model": "weibull",
        "estimator": ["medkmad", "mle"],
        "xi": 0.7,
        "n": 40,
        "contamination": [0, 0.05, 0.45],
        "seed": [0, 1],
        "replicates": 10,
        "target_se": 1.0,
    }
    assert pipeline.run({"cubes": {"harm": cube}}, tmp_path, threaded_client).failed == 0
    found = pipeline.query(tmp_path, "harm").squeeze()
    robust, plain = (found.sel(estimator=label) for label in ("medkmad(k=10)", "mle"))
    assert list(robust.broken) == [0, 0, 1]
    assert 0 < robust.shape_error_upper[0] < robust.shape_error_upper[1] < np.inf
    assert robust.quantile_factor_lower[2] == np.inf
    assert np.isnan(plain.shape_error_upper[1:]).all()
    assert (tmp_path / "figures" / "harm.png").exists()
