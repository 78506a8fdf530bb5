"""Every upper bound against the literal estimators, and every lower bound against brute force."""

import numpy as np
import pytest

import efsbp
from efsbp._breakdown import certify
from efsbp._breakdown.target import Found
from efsbp._core.estimator import Criterion
from efsbp._registry.labels import parse_estimator, parse_model
from tests.efsbp import literal
from tests.efsbp.breakdown import exhaustive
from tests.efsbp.breakdown.subjects import attack_grid, certified, counts, sturdiest, tolerating_one
from tests.efsbp.literal import ROUNDS

LABELS = [*literal.PAPERS_FOUR, "medmad", "medkmad(k=0.5,quantiles=interpolated)"]
LABELS += [f"{name}(quantiles=interpolated)" for name in ("pickands", "medkmad", "medsn", "medqn")]


@pytest.mark.parametrize(("model", "label"), attack_grid(LABELS, part=0))
def test_no_attack_below_lower_on_small_samples(model, label):
    rng = np.random.default_rng([literal.MODELS.index(model), LABELS.index(label)])
    for ties in (False, True) * ROUNDS:
        samples = [sturdiest(model, label, n, rng, ties)[0] for n in range(3, 9)]
        searched = 0
        for x in [*samples, tolerating_one(model, label, rng, ties)]:
            result, (low, high) = certified(x, model, label)
            if count := min(max(result.lower - 1, 0), 3 if len(x) <= 8 else 1):
                searched += 1
                subject = parse_estimator(label), low, high, not model.startswith("gev")
                assert not exhaustive.breaks(x, count, *subject), list(x)
        assert searched


@pytest.mark.parametrize("label", literal.PAPERS_FOUR)
def test_brute_force_does_find_the_attacks_that_exist(label):
    rng = np.random.default_rng(1)
    for model in literal.MODELS * 3:
        x = literal.draw(model, 0.7, 6, rng)
        result, (low, high) = certified(x, model, label)
        subject = parse_estimator(label), low, high, not model.startswith("gev")
        assert exhaustive.breaks(x, max(result.upper, 1), *subject)


@pytest.mark.parametrize(
    ("model", "label"),
    attack_grid([*LABELS, "pickands(lower=0.4,upper=0.9,quantiles=interpolated)"], part=1),
)
def test_witnesses_hold_on_larger_samples_at_any_shape_and_scale(model, label):
    rng = np.random.default_rng(len(model + label))
    for _ in range(12 * ROUNDS):
        shapes = [0.35, 0.7, 2.0, 4.0] + [-0.8, 0.0] * (model in ("gpd", "gev"))
        xi, n = rng.choice(shapes), rng.choice([9, 16, 41, 100, 301])
        x = literal.draw(model, xi, n, rng, rng.random() < 0.4)
        result, _ = certified(x, model, label, xi)
        scaled = efsbp.breakdown(rng.permutation(x) * 2.0**-200, model, label, near=xi)
        assert (scaled.lower, scaled.upper) == (result.lower, result.upper)


@pytest.mark.parametrize(("model", "label"), attack_grid(LABELS, part=2))
def test_lower_is_consistent_along_the_path_to_a_witness(model, label):
    """One replacement changes the true count by at most 1, so lower(x) ≤ d + upper(x after d).

    This lets every attack from a nearby sample challenge the bound, at sizes past brute force.
    """
    rng = np.random.default_rng(len(model + label))
    for _ in range(4 * ROUNDS):
        x = literal.draw(model, 0.7, rng.integers(9, 40), rng, rng.random() < 0.5)
        result = efsbp.breakdown(x, model, label)
        nearby = np.tile(x, (24, 1))
        for y in nearby:
            changed = rng.choice(len(x), rng.integers(1, 5), replace=False)
            y[changed] = rng.choice(
                [*x, *result.witness[np.abs(result.witness) < 1e6]], len(changed)
            )
        # A sweep counts 0 for a sample whose estimate exists but has no number.
        fit = efsbp.fit(nearby, model, label)
        nearby = nearby[fit.valid == fit.exists]
        lower, upper = counts(nearby, model, label)
        distance = (nearby != x).sum(axis=1)
        assert (result.lower <= upper + distance).all(), list(x)
        assert (lower <= result.upper + distance).all(), list(x)


def test_a_false_bound_or_a_false_witness_is_an_error():
    x, estimator = np.array([[1.0, 2, 3, 5, 9]]), parse_estimator("pickands")
    for lower, altered, complaint in ((2, [1, 2, 3, 3, 9], "beat"), (1, x[0], "not confirmed")):
        found = Found(np.array([lower]), np.array([1]), np.array([altered], float))
        with pytest.raises(ArithmeticError, match=complaint):
            certify.counts(lambda *_, f=found: f, x, parse_model("gpd"), estimator, Criterion())
