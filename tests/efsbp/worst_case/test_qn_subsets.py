"""MedQn's bounds choose among subsets, so all subsets of mid-sized samples are tried."""

import os
from itertools import combinations

import numba
import numpy as np
import pytest

import efsbp
from tests.efsbp import literal

ROUNDS = int(os.environ.get("EFSBP_TEST_ROUNDS", "1"))


@numba.njit
def _breaks(x, removals, low):
    """Outliers go to 0⁺, far away, or to one point: an observation, or a midpoint of two."""
    n, count = len(x), removals.shape[1]
    rank, y = (n // 2 + 1) * (n // 2) // 2, np.empty(n)
    for removed in removals:
        kept = np.delete(x, removed)
        for zeros in range(1 if low else count + 1):
            for clustered in range(count if low else 0, count - zeros + 1):
                for i in range(n // 2 + 1 if clustered else 1):
                    for j in range(i, n if low else i + 1):
                        y[: n - count] = kept
                        for new in range(count):
                            z = (x[i] + x[j]) / 2 if new < zeros + clustered else 1e9 * (new + 1)
                            y[n - count + new] = 1e-14 if new < zeros else z
                        y.sort()
                        t, close = (low or 1 - 1e-11) * y[n // 2], 0
                        for a in range(n):
                            for b in range(a):
                                close += y[a] - y[b] <= t
                        if (close >= rank) == (low > 0):
                            return True
    return False


@pytest.mark.parametrize(
    ("model", "xi", "n", "low"),
    [("gpd", 0.7, 18, 0.0), ("weibull", 1.5, 13, 0.0), ("gpd-positive", 1.5, 19, 0.4150374)],
)
@pytest.mark.parametrize("ties", [False, True])
def test_no_subset_breaks_below_lower_and_some_do_at_upper(model, xi, n, low, ties):
    rng, searched, reached = np.random.default_rng(n), 0, 0
    for _ in range(4 * ROUNDS):
        x = np.sort(literal.draw(model, xi, n, rng, ties))
        result = efsbp.breakdown(x, model, "medqn")
        if 1 < result.lower <= 5:
            searched += 1
            removals = np.array(list(combinations(range(n), result.lower - 1)))
            assert not _breaks(x, removals, low), list(x)
            if not reached:
                reached = _breaks(x, np.array(list(combinations(range(n), result.upper))), low)
    assert searched
    assert reached
