"""The breakdown studies, run through a real cluster into a real store."""

import numpy as np
import pytest

import efsbp
import pipeline
from efsbp.errors import NotApplicableError
from pipeline.studies import simulated, worst_case
from pipeline.studies.replicates import samples_of
from pipeline.studies.settings import ReplicateSettings, WorstCaseSettings

SWEEP = """
[grid]
model = ["gpd", "gpd-positive", "gev", "weibull"]
estimator = ["pickands", "medkmad(k=3)", "medqn"]
xi = [-0.3, 0.7, 1.6]
n = [21, 100]

[cubes.quotient]
study = "quotient"
[cubes.limit]
study = "asymptotic"
[cubes.law]
study = "exact"
[cubes.drawn]
study = "simulated"
replicates = 4000
[cubes.aimed]
study = "simulated"
replicates = 100
target_se = 0.002
max_replicates = 1200
[cubes.attack]
study = "worst_case"
replicates = 60
"""


@pytest.fixture(scope="module")
def cubes(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("studies")
    (folder / "sweep.toml").write_text(SWEEP)
    names = ["quotient", "limit", "law", "drawn", "aimed", "attack"]
    assert pipeline.run(folder / "sweep.toml", folder / "out", client, stages=names).failed == 0
    return {name: pipeline.open_cube(folder / "out", name).load() for name in names}


def test_simulated_agrees_with_exact_and_has_the_same_gaps(cubes):
    law, drawn = cubes["law"], cubes["drawn"].isel(seed=0)
    np.testing.assert_array_equal(law.status, drawn.status)
    assert law.efsbp.count() == 34
    assert not (abs(drawn.efsbp - law.efsbp) > 4 * drawn.efsbp_se + 1e-12).any()
    assert law.efsbp.sel(estimator="medqn").isnull().all()
    assert law.efsbp.sel(model="weibull", xi=-0.3).isnull().all()


def test_the_quotient_lies_in_its_range(cubes):
    cube = cubes["quotient"]
    assert ((cube.quotient_min < cube.quotient) & (cube.quotient < cube.quotient_max)).sum() == 30
    assert cube.quotient.sel(model="gpd", estimator="pickands", xi=0.7) == pytest.approx(2**0.7)


def test_the_worst_case_limit_exists_also_where_the_paper_has_none(cubes):
    cell = cubes["limit"].sel(model="gev", estimator="medkmad(k=3)", xi=0.7)
    assert np.isnan(cell.abp)
    assert 0 < cell.abp_worst < 0.5 - np.exp(-1)


def test_target_se_is_met_or_the_cap_is_reached(cubes):
    cube = cubes["aimed"]
    assert not ((cube.efsbp_se > 0.002) & (cube.replicates < 1200)).any()
    assert cube.replicates.max() == 1200
    assert cube.replicates.min() < 1200


def test_a_worst_case_cell_is_the_mean_over_its_samples(cubes):
    cell = {"model": "gpd-positive", "estimator": "medqn", "xi": 0.7, "n": 21, "seed": 0}
    samples = samples_of(cell, WorstCaseSettings(replicates=60), 0)
    result, stored = efsbp.breakdown(samples, "gpd-positive", "medqn"), cubes["attack"].sel(cell)
    for name, counts in (("efsbp_lower", result.lower), ("efsbp_upper", result.upper)):
        assert stored[name] == pytest.approx(counts.mean() / 21)
        assert stored[f"{name}_se"] == pytest.approx(counts.std(ddof=1) / 21 / np.sqrt(60))
    assert stored.p0 == np.mean(result.upper == 0)


@pytest.mark.parametrize(("model", "xi"), [("gpd", -50.0), ("gpd", 500.0), ("gamma", 0.001)])
def test_samples_that_double_precision_cannot_hold_give_no_value(model, xi):
    cell = {"model": model, "estimator": "medkmad(k=10)", "xi": xi, "n": 10, "seed": 0}
    for study, settings in ((simulated, ReplicateSettings()), (worst_case, WorstCaseSettings())):
        with pytest.raises(NotApplicableError, match="double precision"):
            study.compute_block(cell, settings, 0)
