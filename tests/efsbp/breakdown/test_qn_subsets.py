"""MedQn's bounds choose among subsets, so all subsets of mid-sized samples are tried."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from efsbp._registry.labels import parse_estimator
from tests.efsbp import literal
from tests.efsbp.breakdown import exhaustive
from tests.efsbp.breakdown.subjects import certified


def outliers(x, count, downwards):
    """Downwards all go to one midpoint. Upwards they go to 0⁺, to one observation, or far apart."""
    values = np.unique(x)
    if downwards:
        return [[(a + b) / 2] * count for a, b in combinations_with_replacement(values, 2)]
    return [
        [1e-14] * zeros + [z] * (near - zeros) + [1e9 * (k + 1) for k in range(count - near)]
        for zeros, near in combinations_with_replacement(range(count + 1), 2)
        for z in (values[values <= np.sort(x)[len(x) // 2 + 2]] if near > zeros else values[:1])
    ]


@pytest.mark.parametrize(
    ("model", "xi", "n", "label"),
    [
        ("gpd", 0.7, 18, "medqn"),
        ("weibull", 1.5, 13, "medqn"),
        ("gamma", 1.0, 16, "medqn(quantiles=interpolated)"),
        ("gpd-positive", 1.5, 19, "medqn"),
    ],
)
@pytest.mark.parametrize("ties", [False, True])
def test_no_subset_breaks_below_lower_and_some_do_at_upper(model, xi, n, label, ties):
    rng, searched, reached = np.random.default_rng(n), 0, False

    def breaks(count):
        subject = parse_estimator(label), low, high, True
        return exhaustive.breaks(x, count, *subject, outliers(x, count, low > 0))

    for _ in range(4 * literal.ROUNDS):
        x = literal.draw(model, xi, n, rng, ties)
        result, (low, high) = certified(x, model, label)
        if 1 < result.lower <= 5:
            searched += 1
            assert not breaks(result.lower - 1), list(x)
            reached = reached or breaks(result.upper)
    assert searched
    assert reached
