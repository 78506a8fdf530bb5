import sys

import numpy as np
import pytest

import efsbp
from efsbp._breakdown import black_box
from efsbp._core.estimator import Criterion
from efsbp._registry.catalogue import MODELS
from efsbp._registry.labels import parse_estimator

SOURCE = """
import numpy as np

seen = []

def median(x, model):
    seen.append(x)
    return np.median(x), 0.7

def fourth_value(x, model):
    return x[3], 0.7

def only_three_outliers(x, model):
    return 1.0, 0.7 + 100 * ((x > 1e6).sum() == 3)

def raises_on_two(x, model):
    assert (x > 1e6).sum() < 2
    return 1.0, 0.7

def overflows(x, model):
    return 1 + np.exp(-np.exp(x)).mean(), 0.7

def slow(x, model):
    return 1.0, 1.0 + (x > 1e6).sum()

def constant(x, model):
    return 1.0, 0.7
"""
X = np.random.default_rng(0).exponential(size=31)


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "own_boxes.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("own_boxes")
    del sys.modules["own_boxes"]


def attack(name, x=X, **options):
    return efsbp.breakdown(x, "gpd", f"own_boxes:{name}", **options)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("label", ["mle", "pwm"])
def test_the_baselines_fall_to_one_or_two_outliers_as_their_witnesses_show(model, label):
    x = MODELS[model].family.quantile(np.random.default_rng(1).random((3, 50)), 0.7)
    result = efsbp.breakdown(x, model, label)
    assert result.upper_bound_only
    assert set(result.upper) <= {1, 2}
    assert np.array_equal((result.witness != x).sum(axis=1), result.upper)
    before, after = efsbp.fit(x, model, label), efsbp.fit(result.witness, model, label)
    log_scale = np.log(after.scale) - np.log(before.scale)
    assert (~after.valid | (abs(after.shape - before.shape) > 10) | (abs(log_scale) > 10)).all()
    lower, upper = black_box.counts(np.sort(x), MODELS[model], parse_estimator(label), Criterion())
    assert lower is None
    assert np.array_equal(upper, result.upper)


@pytest.mark.parametrize("n", [3, 31, 1001])
def test_the_search_finds_the_medians_known_count(own, n):
    assert attack("median", np.random.default_rng(n).exponential(size=n)).upper == (n + 1) // 2


def test_the_witness_works_in_the_order_in_which_it_is_returned(own):
    result = attack("fourth_value")
    assert abs(np.log(result.witness[3] / X[3])) > 10
    assert (result.witness != X).sum() == result.upper


def test_success_at_one_count_alone_is_found(own):
    assert attack("only_three_outliers").upper == 3


def test_an_exception_is_breakdown_under_attack_and_an_error_on_the_clean_sample(own):
    result = attack("raises_on_two")
    assert (result.upper, result.how) == (2, "no solution")
    with pytest.raises(efsbp.InputError, match="raised AssertionError"):
        attack("raises_on_two", result.witness)


def test_a_warning_is_no_breakdown(own):
    assert attack("overflows").upper == len(X)


@pytest.mark.parametrize("distance", [0.5, 4])
def test_the_distance_is_adjustable_and_stated(own, distance):
    result = attack("slow", distance=distance)
    assert result.upper == int(distance) + 1
    assert f"more than {distance}" in result.criterion


def test_an_estimator_that_ignores_the_data_is_said_not_to_break(own):
    result = attack("constant")
    assert (result.upper, result.how[:10]) == (len(X), "not broken")


def test_simulated_samples_are_shuffled_whatever_their_batch(own):
    ordered = np.sort(np.random.default_rng(2).exponential(size=(2, 21)))
    arguments = MODELS["gpd"], parse_estimator("own_boxes:median"), Criterion()
    black_box.counts(ordered, *arguments)
    second = own.seen[1]
    own.seen.clear()
    black_box.counts(ordered[1:], *arguments)
    assert np.array_equal(own.seen[0], second)
    assert np.array_equal(np.sort(second), ordered[1])
    assert not np.array_equal(second, ordered[1])
