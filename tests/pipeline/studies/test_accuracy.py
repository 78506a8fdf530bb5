import sys

import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp._numerics.contamination import LAWS, contaminate
from efsbp._numerics.sampling import Stream
from efsbp.errors import NotApplicableError
from pipeline.studies import accuracy
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.reliability import is_dominated
from pipeline.studies.replicates import samples_of
from pipeline.studies.settings import AccuracySettings

CELL = {"model": "gpd", "estimator": "pwm", "xi": 0.2, "n": 50, "contamination": 0.0, "seed": 0}


def run(settings=None, **labels):
    cell, settings, partials = CELL | labels, AccuracySettings(**settings or {}), []
    while len(partials) < (wanted := accuracy.blocks_wanted(cell, settings, partials)):
        blocks = range(len(partials), wanted)
        partials += [accuracy.compute_block(cell, settings, block) for block in blocks]
    return accuracy.summarise(cell, settings, partials)


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "own_spy.py").write_text(
        "seen = []\n"
        "def first(x, model):\n    seen.append(x)\n    return x[0], 1.0\n"
        "def second(x, model):\n    seen.append(x)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("own_spy")
    del sys.modules["own_spy"]


def test_the_summary_is_that_of_the_valid_fits_and_the_rest_are_counted():
    cell = CELL | {"model": "gpd-positive"}
    fit = efsbp.fit(samples_of(cell, AccuracySettings(replicates=200), 0), "gpd-positive", "pwm")
    result = run({"replicates": 200}, **cell)
    assert set(result) == {variable.name for variable in STUDIES["accuracy"].variables}
    assert 0 < result["failure_rate"] == (~fit.valid).mean()
    assert (result["replicates"], result["valid_replicates"]) == (200, fit.valid.sum())
    for name, errors in (("shape", fit.shape - 0.2), ("log_scale", np.log(fit.scale))):
        expected = np.nanmean(errors), np.nanmean(errors**2) ** 0.5, np.nanmedian(abs(errors))
        assert [result[f"{name}_{m}"] for m in ("bias", "rmse", "mae")] == pytest.approx(expected)


def test_standard_errors_match_the_spread_between_seeds():
    results = [run({"replicates": 250}, model="gpd-positive", n=20, seed=s) for s in range(150)]
    for name in [name for name in results[0] if f"{name}_se" in results[0]]:
        spread = np.std([result[name] for result in results], ddof=1)
        assert np.mean([r[f"{name}_se"] for r in results]) == pytest.approx(spread, rel=0.2), name


def test_the_likelihood_estimate_has_its_asymptotic_error():
    result = run({"replicates": 400}, estimator="mle", xi=0.7, n=500)
    assert abs(result["shape_rmse"] - 1.7 / 500**0.5) < 4 * result["shape_rmse_se"]


def test_outliers_ruin_the_likelihood_estimate_but_not_a_robust_one():
    cell = {"xi": 0.7, "n": 400, "contamination": 0.05}
    mle, robust = (run({"replicates": 50}, estimator=e, **cell) for e in ("mle", "medkmad"))
    assert mle["shape_bias"] > 0.7 > 0.3 > abs(robust["shape_bias"])


def test_a_cell_fits_on_the_branch_of_its_own_shape():
    result = run({"replicates": 20}, model="gev", estimator="medmad", xi=-0.5, n=4000)
    assert result["shape_mae"] < 0.2


def test_target_se_adds_replicates_until_it_is_met_or_capped():
    met = run({"replicates": 100, "target_se": 0.003})
    assert met["replicates"] > 250
    assert met["shape_rmse_se"] <= 0.003
    assert run({"replicates": 100, "target_se": 1e-9, "max_replicates": 700})["replicates"] == 700


def test_target_se_waits_for_the_rare_samples_that_carry_the_rmse():
    """One sample in 700 has its upper quartile among the outliers, and an error of about 17."""
    cell = {"estimator": "pickands", "xi": 0.7, "n": 40, "contamination": 0.1}
    truth = run({"replicates": 200_000}, **cell, seed=99)["shape_rmse"]
    runs = [run({"replicates": 250, "target_se": 0.1}, **cell, seed=seed) for seed in range(40)]
    rmse, se = (np.array([it[name] for it in runs]) for name in ("shape_rmse", "shape_rmse_se"))
    assert rmse.mean() == pytest.approx(truth, rel=0.03)
    assert np.mean(np.abs(rmse - truth) < 1.96 * se) >= 0.85


@pytest.mark.parametrize("contamination", [0, 0.01])
def test_target_se_stops_at_once_where_errors_are_tame(contamination):
    settings = {"replicates": 500, "target_se": 0.1}
    assert (
        run(settings, estimator="medkmad", n=200, contamination=contamination)["replicates"] == 500
    )


def test_an_rmse_that_rests_on_few_replicates_is_told_from_its_stored_values():
    errors = np.random.default_rng(0).normal(size=(3, 500))
    errors[1, 0], errors[2, :100] = 30, 30
    rmse = np.sqrt((errors**2).mean(axis=1))
    se = (errors**2).std(axis=1, ddof=1) / np.sqrt(500) / (2 * rmse)
    assert is_dominated(rmse, se, 500).tolist() == [False, True, False]
    assert not is_dominated(np.nan, np.nan, 0.0)


def test_estimators_see_the_same_contaminated_samples_in_random_order(own):
    for name in ("first", "second"):
        run({"replicates": 20}, estimator=f"own_spy:{name}", contamination=0.1)
        run({"replicates": 20}, contamination=0.3)
    assert np.array_equal(own.seen[:20], own.seen[20:])
    result = run(estimator="own_spy:first", model="weibull", xi=1.0)
    assert abs(result["log_scale_bias"] + np.euler_gamma) < 4 * result["log_scale_bias_se"]
    assert (result["shape_rmse"], result["shape_rmse_se"]) == (0, 0)


def test_a_cell_without_any_estimate_has_only_its_failure_rate(own):
    assert run({"replicates": 5}, estimator="own_spy:second") == {
        "failure_rate": 1,
        "failure_rate_se": 0,
        "replicates": 5,
        "valid_replicates": 0,
    }


@pytest.mark.parametrize(
    ("settings", "labels"),
    [({}, {"model": "gamma", "xi": -1.0}), ({"law_size": 1.7e308}, {"contamination": 0.5})],
)
def test_cells_that_have_no_value(settings, labels):
    with pytest.raises(NotApplicableError):
        run(settings, **labels)


@pytest.mark.parametrize("law", LAWS)
def test_each_value_is_replaced_independently_by_a_draw_from_the_law(law):
    stream = Stream(0, 100, 0, 400)
    clean, few, many = (
        contaminate(stream.exponentials, stream, p, law, 7.0) for p in (0, 0.1, 0.3)
    )
    assert np.array_equal(np.sort(clean), stream.exponentials)
    replaced = few != clean
    counts = replaced.sum(axis=1)
    assert (counts.mean(), counts.var()) == pytest.approx((10, 9), rel=0.15)
    assert np.array_equal(many[replaced], few[replaced])
    expected = {
        "far-right": stats.uniform(7, 7),
        "near-zero": stats.uniform(0, 7),
        "point": stats.randint(7, 8),
        "scaled": stats.expon(0, 7),
    }[law]
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(few[replaced], levels) == pytest.approx(expected.ppf(levels), rel=0.15)
