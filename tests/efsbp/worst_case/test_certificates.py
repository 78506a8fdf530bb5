"""Every upper bound against the literal estimators, and every lower bound against brute force."""

import os

import numpy as np
import pytest

import efsbp
from efsbp.labels import parse_estimator, parse_model
from efsbp.population.branches import branch_at
from tests.efsbp import literal
from tests.efsbp.worst_case import exhaustive

ROUNDS = int(os.environ.get("EFSBP_TEST_ROUNDS", "1"))
LABELS = [*literal.PAPERS_FOUR, "medmad", "medkmad(k=0.5,quantiles=interpolated)"]
LABELS += [f"{name}(quantiles=interpolated)" for name in ("pickands", "medkmad", "medsn", "medqn")]


def is_exact(label):
    return not label.startswith(("medsn", "medqn"))


def certified(x, model, label, near=0.7):
    """The result of ``breakdown`` and the quotient's range, once the witness has been checked."""
    result, estimator = efsbp.breakdown(x, model, label, near=near), parse_estimator(label)
    branch = branch_at(parse_model(model), estimator, near)
    assert literal.is_witness(x, result.witness, estimator, branch.low, branch.high)
    assert np.sum(result.witness != x) <= result.upper
    assert np.isfinite(result.witness).all()
    assert model.startswith("gev") or (result.witness > 0).all()
    assert (result.lower == 0) == (not efsbp.fit(x, model, label, near=near).exists)
    assert result.lower == result.upper if is_exact(label) else result.lower <= result.upper
    return result, (branch.low, branch.high)


@pytest.mark.parametrize("model", literal.MODELS)
@pytest.mark.parametrize("label", LABELS)
def test_no_attack_below_lower_for_n_up_to_8(model, label):
    rng = np.random.default_rng([literal.MODELS.index(model), LABELS.index(label)])
    searched = 0
    for n, ties in [(n, ties) for n in range(3, 9) for ties in (False, True)] * ROUNDS:
        # Of a few samples, the sturdiest leaves brute force the most room.
        samples = [
            literal.draw(model, rng.choice([0.3, 0.7, 1.5]), n, rng, ties) for _ in range(12)
        ]
        x = samples[np.argmax(efsbp.breakdown(samples, model, label).upper)]
        result, (low, high) = certified(x, model, label)
        if result.lower > 1:
            searched += 1
            subject = parse_estimator(label), low, high, not model.startswith("gev")
            assert not exhaustive.breaks(x, result.lower - 1, *subject), list(x)
    assert searched or model.endswith("positive") or model == "gev"


@pytest.mark.parametrize("label", literal.PAPERS_FOUR)
def test_brute_force_does_find_the_attacks_that_exist(label):
    rng = np.random.default_rng(1)
    for model in literal.MODELS * 3:
        x = literal.draw(model, 0.7, 6, rng)
        result, (low, high) = certified(x, model, label)
        subject = parse_estimator(label), low, high, not model.startswith("gev")
        assert exhaustive.breaks(x, max(result.upper, 1), *subject)


@pytest.mark.parametrize("model", literal.MODELS)
@pytest.mark.parametrize("label", [*LABELS, "pickands(lower=0.4,upper=0.9,quantiles=interpolated)"])
def test_witnesses_hold_on_larger_samples_at_any_shape_and_scale(model, label):
    rng = np.random.default_rng(len(model + label))
    for _ in range(12 * ROUNDS):
        shapes = [0.35, 0.7, 2.0, 4.0] + [-0.8, 0.0] * (model in ("gpd", "gev"))
        xi, n = rng.choice(shapes), rng.choice([9, 16, 41, 100, 301])
        x = literal.draw(model, xi, n, rng, rng.random() < 0.4)
        result, _ = certified(x, model, label, xi)
        scaled = efsbp.breakdown(rng.permutation(x) * 2.0**-200, model, label, near=xi)
        assert (scaled.lower, scaled.upper) == (result.lower, result.upper)


@pytest.mark.parametrize("model", literal.MODELS)
@pytest.mark.parametrize("label", LABELS)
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
        moved = efsbp.breakdown(nearby, model, label)
        distance = (nearby != x).sum(axis=1)
        assert (result.lower <= moved.upper + distance).all(), list(x)
        assert (moved.lower <= result.upper + distance).all(), list(x)
