"""Attacks on every bound at and past the breakdown count, and at central and low quantiles."""

import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp._registry.catalogue import MODELS
from tests.efsbp import literal
from tests.efsbp.annealing import anneal
from tests.efsbp.damage.test_damage import ONE_STEP, OUTWARDS, WITH_QUOTIENT

LEVELS = [0.01, 0.1, 0.125, 0.3, 0.5, 0.6, 0.75, 0.9, 0.999]
LABELS = [*WITH_QUOTIENT, "pickands(lower=0.4)", "bowley", "bowley(level=0.3)", *ONE_STEP]
LABELS += ["rmxe(start=bowley(level=0.25))"]


def valid_sample(model, label, rng):
    shapes = [0.2, 0.7, 1.5] + [-0.3] * (MODELS[model].shape_min < 0)
    while True:
        n, tied = int(rng.integers(8, 45)), rng.random() < 0.25
        x = literal.draw(model, rng.choice(shapes), n, rng, tied)
        if efsbp.fit(x, model, label).valid:
            return np.sort(x)


def block_attacks(x, j, positive, rng, count=1500):
    """Each takes out two runs of neighbours, and puts their values at two places."""
    n, far = len(x), np.abs(x).max() * np.array([2, 10, 1e3, 1e6, 1e12])
    inside = np.concatenate([x, x * (1 + 1e-6), x * (1 - 1e-6), (x[1:] + x[:-1]) / 2])
    outside = np.concatenate([far, x[0] * np.abs(x).max() / far if positive else -far])
    spots = np.where(
        rng.random((count, 2)) < 0.5, *(rng.choice(it, (count, 2)) for it in (inside, outside))
    )
    starts = np.where(rng.random((count, 2)) < 0.4, [0, n - j], rng.integers(n, size=(count, 2)))
    run, spot = (np.arange(j) >= rng.choice([0, j, *range(j)], (count, 1)) for _ in range(2))
    altered, row = np.tile(x, (count, 1)), np.arange(count)[:, None]
    altered[row, (starts[row, 1 * run] + np.arange(j)) % n] = spots[row, 1 * spot]
    return altered


def challenge(x, model, label, j, p, rng):
    """The number of finite ends, all of which withstood the attacks."""
    found, positive = efsbp.damage(x, model, label, j, quantile=p), "gev" not in model
    bounds = OUTWARDS * [*found.shape, *found.quantile]

    def scores(altered):
        fit = efsbp.fit(altered, model, label)
        return OUTWARDS * np.transpose([fit.shape, fit.shape, fit.quantile(p), fit.quantile(p)])

    if len(finite := np.flatnonzero(np.isfinite(bounds))):
        best = np.fmax.reduce(scores(block_attacks(x, j, positive, rng)), initial=-np.inf)
        end = rng.choice(finite[-2:])
        steps = min(4 * literal.ROUNDS, 60)
        annealed = anneal(x, j, lambda y: scores(y)[:, end], rng, positive=positive, steps=steps)
        best[end] = max(best[end], annealed[0])
        assert (best <= bounds).all(), (model, j, p, x.tolist(), best, bounds)
    return len(finite)


@pytest.mark.parametrize("label", LABELS)
def test_no_attack_leaves_a_range_around_the_breakdown_count(label):
    rng, tested = np.random.default_rng(list(label.encode())), 0
    models = [name for name, model in MODELS.items() if efsbp.estimator(label).applies_to(model)]
    for model in np.resize(rng.permutation(models), 20 * literal.ROUNDS).tolist():
        x = valid_sample(model, label, rng)
        count = efsbp.breakdown(x, model, label).upper
        counts = {max(count - 1, 1), count, min(count + 1, len(x)), int(rng.integers(1, len(x)))}
        tested += sum(challenge(x, model, label, j, rng.choice(LEVELS), rng) for j in counts) > 0
        if tested == literal.ROUNDS:
            return
    pytest.fail("too few ends were finite")


@pytest.mark.parametrize("model", ["gpd", "gev3"])
@pytest.mark.parametrize("xi", [-1.0, -0.6, -0.3])
def test_no_attack_leaves_the_range_of_a_start_that_is_raised(model, xi):
    rng, finite = np.random.default_rng(int(-10 * xi)), 0
    for _ in range(literal.ROUNDS):
        x = np.sort(literal.draw(model, xi, int(rng.integers(30, 120)), rng))
        finite += challenge(x, model, "robust", int(rng.integers(1, 4)), rng.choice(LEVELS), rng)
    assert finite


@pytest.mark.parametrize("p", LEVELS)
@pytest.mark.parametrize("j", [4, 5, 6])
def test_bowley_where_an_outer_quantile_can_be_carried_away(j, p):
    x = stats.genextreme(-0.2).ppf((np.arange(40) + 0.5) / 40)
    low, high = efsbp.damage(x, "gev3", "bowley", j, quantile=p).quantile
    for altered in (np.append(x[j:], [-1e6] * j), np.append(x[:-j], [1e6] * j)):
        assert low <= efsbp.fit(altered, "gev3", "bowley").quantile(p) <= high
    challenge(x, "gev3", "bowley", j, p, np.random.default_rng(j))


def test_bowley_allows_for_rounding_where_a_quantile_is_zero():
    x = np.array([-3, -2, -1, 0, 0, 0, 2, 2, 2, 3, 4, 5, 5, 6, 7, 8, 10, 16]) / 4
    challenge(x, "gev3", "bowley(level=0.3)", 1, 0.3, np.random.default_rng(0))
