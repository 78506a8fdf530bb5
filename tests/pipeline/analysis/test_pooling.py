import numpy as np
import pytest
import xarray as xr
from scipy.stats import sem

from pipeline.analysis.loading import axes_of, load
from pipeline.analysis.pooling import pool_seeds
from pipeline.store.status import Status
from pipeline.studies import accuracy

CELL = {"model": ["gpd"], "estimator": ["medqn"], "xi": [0.7], "n": [40], "contamination": [0.0]}
OK, STALE, FAILED, NOT_RUN = Status.OK, Status.STALE, Status.FAILED, Status.NOT_RUN


def simulated(make_cube, batches, status=OK):
    return make_cube(
        "simulated",
        CELL | {"seed": range(len(batches))},
        status,
        efsbp=[batch.mean() for batch in batches],
        efsbp_se=[sem(batch) for batch in batches],
        replicates=[len(batch) for batch in batches],
    )


@pytest.mark.parametrize("sizes", [[50], [2, 2], [3, 400, 17], [5] * 30])
def test_a_pooled_mean_is_that_of_all_replicates(make_cube, sizes):
    rng = np.random.default_rng(1)
    batches = [rng.normal(rng.normal(), rng.uniform(0.1, 2), size) for size in sizes]
    pooled, whole = pool_seeds(simulated(make_cube, batches)), np.concatenate(batches)
    assert pooled.efsbp.item() == pytest.approx(whole.mean(), rel=1e-12)
    assert pooled.efsbp_se.item() == pytest.approx(sem(whole), rel=1e-12)
    assert pooled.replicates.item() == len(whole)


def pooled_and_whole(make_cube, batches):
    def summary(parts):
        return accuracy.summarise({}, accuracy.AccuracySettings(), parts)

    seeds, whole = [summary([batch]) for batch in batches], summary(batches)
    values = {name: [seed.get(name, np.nan) for seed in seeds] for name in whole}
    return pool_seeds(make_cube("accuracy", CELL | {"seed": range(len(seeds))}, **values)), whole


def test_accuracy_is_pooled_over_the_valid_replicates(make_cube):
    rng = np.random.default_rng(2)
    batches = [rng.standard_t(5, (2, size)) + 0.3 for size in (200, 31, 8, 8)]
    for batch, invalid in zip(batches, (20, 25, 7, 8), strict=True):
        batch[:, :invalid] = np.nan
    pooled, whole = pooled_and_whole(make_cube, batches)
    exact = {name: value for name, value in whole.items() if "mae" not in name}
    assert {name: pooled[name].item() for name in exact} == pytest.approx(exact, rel=1e-12)


def test_a_pooled_median_is_close_to_that_of_all_replicates(make_cube):
    batches = list(np.random.default_rng(3).normal(size=(8, 2, 4000)))
    pooled, whole = pooled_and_whole(make_cube, batches)
    assert pooled.shape_mae.item() == pytest.approx(whole["shape_mae"], abs=whole["shape_mae_se"])
    assert pooled.shape_mae_se.item() == pytest.approx(whole["shape_mae_se"], rel=0.15)


@pytest.mark.parametrize(
    ("seeds", "status", "mean", "left_out"),
    [
        ((OK, OK), OK, 2, 0),
        ((OK, FAILED), OK, 1, 1),
        ((STALE, OK), OK, 3, 1),
        ((STALE, STALE), STALE, 2, 0),
        ((NOT_RUN, STALE), STALE, 3, 1),
        ((NOT_RUN, FAILED), FAILED, np.nan, 0),
        ((Status.NOT_APPLICABLE, NOT_RUN), Status.NOT_APPLICABLE, np.nan, 0),
        ((NOT_RUN, NOT_RUN), NOT_RUN, np.nan, 0),
    ],
)
def test_only_seeds_that_belong_together_are_pooled(make_cube, seeds, status, mean, left_out):
    pooled = pool_seeds(simulated(make_cube, [np.array([0, 2]), np.array([2, 4])], seeds))
    assert (pooled.status.item(), pooled.seeds_left_out.item()) == (status, left_out)
    np.testing.assert_equal(pooled.efsbp.item(), mean)
    assert np.isnan(pooled.replicates.item()) == np.isnan(mean)


def test_without_replicates_the_spread_between_seeds_gives_the_error():
    values = np.random.default_rng(4).normal(size=9)
    cube = xr.Dataset({"x": ("seed", values), "status": ("seed", np.full(9, OK))})
    pooled = pool_seeds(cube.assign(y=cube.x, y_se=cube.x * 0 + 0.6))
    assert (pooled.x.item(), pooled.x_se.item()) == pytest.approx((values.mean(), sem(values)))
    assert pooled.y_se.item() == pytest.approx(0.2)


def test_cells_that_the_store_lacks_are_not_run(make_cube):
    cube = make_cube("exact", CELL | {"n": [10, 20, 30]}, efsbp=[0.1, 0.2, 0.3])
    asked = axes_of(cube) | {"estimator": ("medsn", "medqn"), "n": (20, 25)}
    cells = load(cube, asked)
    assert axes_of(cells) == asked
    np.testing.assert_equal(cells.efsbp.values.ravel(), [np.nan, np.nan, 0.2, np.nan])
    assert cells.status.values.ravel().tolist() == [NOT_RUN, NOT_RUN, OK, NOT_RUN]
    assert load(cube, asked | {"model": ("gev",)}).status.values.tolist() == [[[[0, 0]], [[0, 0]]]]
