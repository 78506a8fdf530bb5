from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest

import efsbp
from efsbp._core.estimator import Criterion
from efsbp._registry.catalogue import MODELS
from tests.efsbp.annealing import anneal
from tests.efsbp.literal import ROUNDS


def draw(model, size, xi=0.7, seed=0):
    return MODELS[model].family.quantile(np.random.default_rng(seed).random(size), xi)


def bowley_is_broken(samples, level):
    n = samples.shape[-1]
    ranks = [int(np.ceil(n * level)) - 1, n // 2, int(np.ceil(n * (1 - level))) - 1]
    lower, upper = np.diff(np.sort(samples)[..., ranks]).T
    return (lower <= 1e-9 * upper) | (upper <= 1e-9 * lower)


@pytest.mark.parametrize("level", [0.125, 0.25, 0.375])
@pytest.mark.parametrize("n", [3, 6, 9, 13, 16])
def test_bowleys_count_is_that_of_trying_every_replacement(level, n):
    rng, label = np.random.default_rng(n), f"bowley(level={level})"
    for x in (rng.normal(size=n), *rng.integers(0, n, (4, n)).astype(float)):
        result = efsbp.breakdown(x, "gev3", label)
        assert result.lower == result.upper == (result.witness != x).sum()
        assert bowley_is_broken(result.witness, level)
        if result.upper:
            values = [-1e15, 1e15, *np.unique(x)]
            news = np.array(list(combinations_with_replacement(values, result.upper - 1)))
            for kept in combinations(x, n - result.upper + 1):
                altered = np.hstack([np.tile(kept, (len(news), 1)), news])
                assert not bowley_is_broken(altered, level).any()


@pytest.mark.parametrize(
    ("model", "label", "start"),
    [
        ("gpd", "rmxe", "medkmad"),
        ("gev", "omse(start=pickands)", "pickands"),
        ("weibull", "mbre", "medkmad"),
        ("gamma", "rmxe(start=medkmad(k=30))", "medkmad(k=30)"),
        ("gev3", "rmxe", "bowley"),
        ("gpd", "robust", "medkmad"),
        ("gev3", "robust", "bowley"),
    ],
)
def test_one_step_has_the_count_of_its_start(model, label, start):
    x = draw(model, (4, 40))
    result, expected = efsbp.breakdown(x, model, label), efsbp.breakdown(x, model, start)
    assert not result.upper_bound_only
    assert np.array_equal([result.lower, result.upper], [expected.lower, expected.upper])
    assert np.array_equal(result.witness, expected.witness)
    before, after = efsbp.fit(x, model, label), efsbp.fit(result.witness, model, label)
    moved = abs(after.shape - before.shape) + abs(np.log(after.scale / before.scale))
    assert not (moved < 10).any()


@pytest.mark.parametrize("model", ["gpd-positive", "gev-positive"])
def test_at_positive_shapes_the_step_may_cross_the_edge_first(model):
    # The start hardly sees that the top of these samples is cut off, but the step does.
    ideal = MODELS[model].family.quantile((np.arange(60) + 0.5) / 60, 1.0)
    x, rng = np.minimum(ideal, np.array([[3], [5], [6], [np.inf]])), np.random.default_rng(0)
    result, start = efsbp.breakdown(x, model, "rmxe"), efsbp.breakdown(x, model, "medkmad")
    assert (result.lower <= result.upper).all()
    assert (result.upper <= start.upper).all()
    crossed = result.upper < start.upper
    assert crossed.any() or model == "gev-positive"  # whose start is too frail to come second
    assert not efsbp.fit(result.witness[crossed], model, "rmxe").exists.any()
    assert ((result.witness != x).sum(axis=1) <= result.upper).all()
    rmxe = efsbp.estimator("rmxe")
    in_study = rmxe.breakdown.counts(np.sort(x), MODELS[model], rmxe, Criterion())
    assert (in_study[0] <= result.upper).all()
    assert (in_study[1] >= result.lower).all()
    assert (result.lower > 1).any()

    def fall(samples):
        return np.nan_to_num(-efsbp.fit(samples, model, "rmxe").shape, nan=0.0)

    for row in np.flatnonzero(result.lower > 1)[: 2 * ROUNDS]:
        positive = model == "gpd-positive"
        assert anneal(x[row], result.lower[row] - 1, fall, rng, positive=positive, steps=60)[0] < 0


def test_a_start_without_a_proof_gives_a_search():
    result = efsbp.breakdown(draw("gpd", 30), "gpd", "rmxe(start=mle)")
    assert result.upper_bound_only
    assert result.upper == 1
