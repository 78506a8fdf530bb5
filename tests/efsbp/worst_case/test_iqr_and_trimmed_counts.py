from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp.catalogue import MODELS
from efsbp.labels import parse_estimator
from efsbp.population.branches import branch_at


def iqr_of_order_statistics(x):
    first, third = np.quantile(x, [0.25, 0.75], axis=-1, method="inverted_cdf")
    return np.quantile(x, 0.5, axis=-1, method="higher"), third - first


def interpolated_iqr(x):
    return np.median(x, axis=-1), stats.iqr(x, axis=-1)


def trimmed(alpha):
    def statistics(x):
        mean = stats.trim_mean(x, alpha, axis=-1)
        return mean, stats.trim_mean(np.abs(x - mean[..., None]), alpha, axis=-1)

    return statistics


LITERAL = {
    "mediqr": iqr_of_order_statistics,
    "mediqr(quantiles=interpolated)": interpolated_iqr,
    "trimmed": trimmed(0.2),
    "trimmed(alpha=0.35)": trimmed(0.35),
}
pytestmark = [
    pytest.mark.parametrize("model", [m for m in MODELS if m != "gev3"]),
    pytest.mark.parametrize("label", LITERAL),
]


def is_broken(altered, x, model, label):
    branch = branch_at(MODELS[model], parse_estimator(label), 0.7)
    centre, spread = LITERAL[label](altered)
    moved = centre / LITERAL[label](x)[0]
    too_low = spread <= (branch.low * (1 + 1e-9) or 1e-9) * centre
    too_high = spread >= min(branch.high * (1 - 1e-9), 1e9) * centre
    return (moved <= 1e-9) | (moved >= 1e9) | too_low | too_high


def samples(model, n, count):
    x = MODELS[model].family.quantile(np.random.default_rng(n).random((count, n)), 0.7)
    x[::2] = np.ceil(2 * x[::2]) / 2  # with ties
    return x


def every_attack(x, count, model):
    points = np.unique([0, *x, 3 * x.max()])
    values = [*points, *(points[1:] + points[:-1]) / 2, 1e-13, 1e13, -1e13]
    values = [value for value in values if value > MODELS[model].family.support_min]
    outliers = np.array(list(combinations_with_replacement(values, count)))
    kept = np.array(list(combinations(x, len(x) - count)))
    return np.hstack([kept.repeat(len(outliers), axis=0), np.tile(outliers, (len(kept), 1))])


def test_exhaustive_search_finds_no_attack_below_the_lower_bound(model, label):
    searched = 0
    for n in range(3, 9):
        batch = samples(model, n, 60)
        result = efsbp.breakdown(batch, model, label)
        for row in np.flatnonzero(result.lower > 1)[:4]:
            attacks = every_attack(batch[row], result.lower[row] - 1, model)
            assert not is_broken(attacks, batch[row], model, label).any(), batch[row]
            searched += 1
    assert searched or model.startswith("gev")  # one outlier nearly always suffices there


def test_witnesses_break_the_literal_estimator_and_the_bracket_is_narrow(model, label):
    for n in (3, 4, 8, 12, 41, 100):
        batch = samples(model, n, 8)
        result = efsbp.breakdown(batch, model, label)
        assert np.array_equal(result.upper > 0, efsbp.fit(batch, model, label).valid)
        assert ((result.witness != batch).sum(axis=1) <= result.upper).all()
        assert (result.witness > MODELS[model].family.support_min).all()
        valid = result.upper > 0
        assert is_broken(result.witness[valid], batch[valid], model, label).all()
        width = (result.upper - result.lower).mean()
        assert width == 0 if label.startswith("mediqr") else width <= 1 + 0.02 * n
