import numpy as np
import pytest

import efsbp
import pipeline
from pipeline.studies import coverage as interval_coverage
from pipeline.studies.settings import CoverageSettings
from pipeline.studies.simulation import contaminated_samples


def test_the_efficiency_study_from_the_sweep_to_its_figure(tmp_path, threaded_client):
    cube = {
        "study": "efficiency",
        "model": ["gpd", "gev3"],
        "estimator": ["medkmad", "omse(radius=2)", "mle"],
        "xi": [-0.7, 0.7],
        "radius": 2.0,
    }
    # No cell at gev3 applies to MedkMAD, which leaves a panel of the second figure empty.
    cubes = {"all": cube, "gap": cube | {"estimator": "medkmad"}}
    assert pipeline.run({"cubes": cubes}, tmp_path, threaded_client).failed == 0
    found = pipeline.open_cube(tmp_path, "all")
    medkmad, omse, mle = (
        found.sel(model="gpd", xi=0.7, estimator=efsbp.estimator(label).label)
        for label in cube["estimator"]
    )
    assert medkmad.efficiency == pytest.approx(6.29 / 12.79959, rel=1e-5)
    assert medkmad.max_mse == pytest.approx(12.79959 + 4 * 4.38271**2, rel=1e-5)
    assert omse.max_mse < medkmad.max_mse
    assert (mle.variance, mle.efficiency, mle.max_mse) == pytest.approx((6.29, 1, np.inf))
    irregular = found.sel(model="gpd", xi=-0.7)
    assert np.isnan(irregular.efficiency).all()
    assert np.isnan(irregular.variance.sel(estimator="mle"))
    assert np.isfinite(irregular.variance.sel(estimator="medkmad(k=10)"))
    assert (tmp_path / "figures" / "gap.png").exists()


def test_the_coverage_study_counts_what_the_public_intervals_hold():
    cell = {
        "model": "gpd",
        "estimator": "mle",
        "xi": 0.5,
        "n": 60,
        "contamination": 0.01,
        "seed": 0,
    }
    settings = CoverageSettings(replicates=100, level=0.8, quantile=0.9)
    found = interval_coverage.summarise(
        cell, settings, [interval_coverage.compute_block(cell, settings, 0)]
    )
    fit, truth = efsbp.fit(contaminated_samples(cell, settings, 0), "gpd", "mle"), 2 * (10**0.5 - 1)
    (least, most), (low, high) = fit.interval("shape", 0.8), fit.quantile_interval(0.9, 0.8)
    assert 0.3 < found["shape_coverage"] == np.mean((least < 0.5) & (most > 0.5)) < 0.7
    assert found["quantile_coverage"] == np.mean((low < truth) & (truth < high))
    assert found["quantile_underrated"] == np.mean(high < truth)
    assert (found["failure_rate"], found["replicates"]) == (0, 100)
