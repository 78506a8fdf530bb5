from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest

import efsbp
from efsbp._quotient.branches import branch_at
from efsbp._registry.catalogue import MODELS
from efsbp._registry.labels import parse_estimator
from tests.efsbp import literal
from tests.efsbp.breakdown.subjects import attack_grid, counts, tolerating_one

LABELS = ["mediqr", "mediqr(quantiles=interpolated)", "trimmed", "trimmed(alpha=0.35)"]


def is_broken(altered, x, model, label):
    estimator = parse_estimator(label)
    branch = branch_at(MODELS[model], estimator, 0.7)
    return literal.is_witness(x, altered, estimator, branch.low, branch.high)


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


@pytest.mark.parametrize(("model", "label"), attack_grid(LABELS, part=0))
def test_exhaustive_search_finds_no_attack_below_the_lower_bound(model, label):
    rng = np.random.default_rng(0)
    searches = [(tolerating_one(model, label, rng, ties), 1) for ties in (False, True)]
    for n in range(3, 9):
        batch = samples(model, n, 60)
        lower, _ = counts(batch, model, label)
        searches += [(batch[row], lower[row] - 1) for row in np.flatnonzero(lower > 1)[:4]]
    for x, count in searches:
        assert not is_broken(every_attack(x, count, model), x, model, label).any(), x


@pytest.mark.parametrize(("model", "label"), attack_grid(LABELS, part=1))
def test_witnesses_break_the_literal_estimator_and_the_bracket_is_narrow(model, label):
    for n in (3, 4, 8, 12, 41, 100):
        batch = samples(model, n, 8)
        result = efsbp.breakdown(batch, model, label)
        assert np.array_equal(result.upper > 0, efsbp.fit(batch, model, label).exists)
        assert ((result.witness != batch).sum(axis=1) <= result.upper).all()
        assert (result.witness > MODELS[model].family.support_min).all()
        valid = result.upper > 0
        assert is_broken(result.witness[valid], batch[valid], model, label).all()
        width = (result.upper - result.lower).mean()
        assert width == 0 if label.startswith("mediqr") else width <= 1 + 0.02 * n
