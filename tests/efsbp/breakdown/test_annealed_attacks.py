"""A search that shares nothing with the package never beats ``lower``."""

import json
from pathlib import Path

import numpy as np
import pytest

import efsbp
from efsbp._registry.labels import parse_estimator
from tests.efsbp import literal
from tests.efsbp.annealing import anneal
from tests.efsbp.breakdown.subjects import attack_grid, certified, tolerating_one

NAMES = ["pickands", "medkmad", "medmad", "medsn", "medqn", "mediqr"]
LABELS = [*NAMES, *(f"{name}(quantiles=interpolated)" for name in NAMES)]
LABELS += ["trimmed", "trimmed(alpha=0.4)"]
CASES = json.loads((Path(literal.__file__).parent / "reference" / "counts.json").read_text())


def annealing_breaks(x, count, model, label, ends, rng, steps):
    """Whether a search up or down finds a sample that is broken, with no tolerance to help it."""
    estimator = parse_estimator(label)

    def progress(altered):
        location, dispersion = literal.location_and_dispersion(altered, estimator)
        broken = literal.is_broken(location, dispersion, before, *ends, edge=1e-17)
        return np.where(broken, np.inf, sign * dispersion / location)

    before, _ = literal.location_and_dispersion(x, estimator)
    for sign in (1, -1):  # noqa: B007, since ``progress`` reads it
        positive = not model.startswith("gev")
        best, altered = anneal(x, count, progress, rng, positive=positive, steps=steps)
        if best == np.inf or not efsbp.fit(altered, model, label).exists:
            return True
    return False


@pytest.mark.parametrize(("model", "label"), attack_grid(LABELS, part=1))
def test_annealing_never_beats_lower(model, label):
    seed = literal.MODELS.index(model), LABELS.index(label)
    rng, steps = np.random.default_rng(seed), 40 if literal.ROUNDS == 1 else 300
    for turn in range(literal.ROUNDS):
        ties = (sum(seed) + turn) % 2
        x = tolerating_one(
            model, label, rng, ties, smallest=rng.integers(9, 21 + min(4 * turn, 40))
        )
        result, ends = certified(x, model, label)
        assert not annealing_breaks(x, result.lower - 1, model, label, ends, rng, steps), list(x)


@pytest.mark.parametrize("label", ["pickands", "medkmad", "medsn", "medqn", "trimmed"])
def test_annealing_does_find_the_attacks_that_exist(label):
    rng = np.random.default_rng(0)
    for model in ("gpd", "gpd-positive", "gev"):
        x = tolerating_one(model, label, rng, ties=False, smallest=16)
        result, ends = certified(x, model, label)
        assert annealing_breaks(x, result.upper, model, label, ends, rng, steps=300)


@pytest.mark.parametrize("case", CASES["below_lower"], ids=lambda case: case["estimator"])
def test_below_lower_an_estimate_exists_even_where_it_cannot_be_identified(case):
    x, altered = np.array(case["sample"]), np.array(case["witness"])
    subject = case["model"], case["estimator"]
    result, _ = certified(x, *subject, case["near"])
    assert np.sum(altered != x) <= case["count"] < result.lower
    fit = efsbp.fit(altered, *subject, near=case["near"])
    assert fit.exists
    assert not fit.valid
    rest, _ = certified(altered, *subject, case["near"])
    assert result.lower <= case["count"] + rest.upper


@pytest.mark.parametrize("case", CASES["below_upper"], ids=lambda case: case["estimator"])
def test_attacks_match_those_that_an_independent_search_found(case):
    x, altered = np.array(case["sample"]), np.array(case["witness"])
    result, ends = certified(x, case["model"], case["estimator"], case["near"])
    assert literal.is_witness(x, altered, parse_estimator(case["estimator"]), *ends)
    assert result.upper <= np.sum(altered != x) <= case["count"]


@pytest.mark.parametrize("label", ["medsn", "medqn"])
def test_originals_that_rounding_takes_for_0_are_allowed_for(label):
    rng = np.random.default_rng(2)
    for _ in range(3 * literal.ROUNDS):
        x = np.append(literal.draw("gamma", 3.0, 19, rng), 1e-30)
        result, ends = certified(x, "gamma", label)
        assert not annealing_breaks(x, result.lower - 1, "gamma", label, ends, rng, 80), list(x)
