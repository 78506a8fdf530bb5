from itertools import combinations, combinations_with_replacement, product
from math import comb

import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp.bounds import breakdown_bound, dispersion_bound, quantile_deviation_bound


def all_samples(n, values=(0, 1, 2, 3, 5, 9, 20, 50)):
    return np.array(list(combinations_with_replacement(values, n)), dtype=float)


def tolerated(scale, x):
    """The most replacements that drive the scale neither to 0 nor to infinity, by brute force."""
    for j in range(len(x) + 1):
        for kept in combinations(x, len(x) - j):
            spread = 1e9 * np.arange(1, j + 1)
            attacks = [[*kept, *spread], *([*kept, *[value] * j] for value in {0.0, *x})]
            estimates = scale(np.array(attacks))
            if not ((estimates > 0) & (estimates < 1e6)).all():
                return max(j - 1, 0)
    raise AssertionError("never broken")


def median(x):
    return np.median(x, axis=-1)


@pytest.mark.parametrize("n", [5, 6, 7])
def test_no_shift_invariant_scale_beats_the_breakdown_bound_and_one_meets_it(n):
    rng = np.random.default_rng(n)
    for x in [np.arange(1.0, n + 1), *rng.integers(1, 6, (8, n)).astype(float)]:
        best = max(tolerated(scale, x) for scale in (efsbp.sn, efsbp.qn))
        assert best <= round(n * breakdown_bound(x))
    assert tolerated(efsbp.qn, np.arange(1.0, n + 1)) == round(n * breakdown_bound(range(n)))


@pytest.mark.parametrize("x", [[1, 2, 3, 4, 5], [2, 2, 2, 2, 5, 6, 7], [0, 0, 3, 3, 3, 3, 3]])
def test_scale_equivariance_alone_gives_only_the_bound_that_counts_zeros(x):
    share = tolerated(median, np.array(x, dtype=float)) / len(x)
    assert breakdown_bound(x) < share <= breakdown_bound(x, shift_invariant=False)


def test_the_breakdown_bound_of_a_batch():
    assert breakdown_bound([[3, 1, 2, 4, 5], [2, 1, 2, 4, 2], [7] * 5]).tolist() == [0.2, 0, 0]


@pytest.mark.parametrize("n", [3, 4, 5, 6])
@pytest.mark.parametrize("k", [0.5, 2])
def test_the_dispersion_bound_and_when_it_is_met(n, k):
    x = all_samples(n)
    bound, half = dispersion_bound(x), (n + 1) // 2
    distances = np.abs(x[:, :, None] - x[:, None, :])
    close = distances < bound[:, None, None]
    window = (x > x[:, :1]) & (x < (x[:, n // 2] + k * bound)[:, None])
    for statistic, met in (
        (efsbp.kmad(x, k), window.sum(axis=1) < half),
        (efsbp.sn(x), (close.sum(axis=2) > n // 2).sum(axis=1) < half),
        (efsbp.qn(x), np.triu(close, 1).sum(axis=(1, 2)) < comb(n // 2 + 1, 2)),
    ):
        assert (statistic <= bound).all()
        assert np.array_equal(statistic == bound, met)
        assert met.any()
        assert not met.all()


@pytest.mark.parametrize("n", [3, 5, 7])
def test_the_printed_condition_for_kmad_holds_at_odd_n_without_ties(n):
    x = np.array(list(combinations((0, 1, 2, 3, 5, 9, 20, 50, 70), n)), dtype=float)
    m, bound = x[:, [n // 2]], dispersion_bound(x)
    empty = ~((x > m) & (x < m + 2 * bound[:, None])).any(axis=1)
    assert np.array_equal(efsbp.kmad(x, 2) == bound, empty)


def test_counterexamples_to_the_printed_conditions_for_equality():
    assert efsbp.kmad([0, 1, 2, 9], 2) < dispersion_bound([0, 1, 2, 9])
    assert efsbp.kmad([0, 0, 1, 2, 3], 2) == dispersion_bound([0, 0, 1, 2, 3])
    assert efsbp.sn([0, 1, 2]) == efsbp.qn([0, 1, 2]) == dispersion_bound([0, 1, 2])


def exact_deviation(law, level, n, t):
    q, rank = law.ppf(level), np.ceil(n * level)
    above = stats.binom.cdf(rank - 1, n, law.cdf(q + t))
    return above + stats.binom.sf(rank - 1, n, law.cdf(q - t))


@pytest.mark.parametrize(
    ("model", "xi", "law"),
    [
        ("gpd", 0.7, stats.genpareto(0.7)),
        ("gpd", -2.0, stats.genpareto(-2)),
        ("gev", 0.7, stats.genextreme(-0.7)),
        ("weibull", 0.7, stats.weibull_min(0.7)),
        ("gamma", 5.0, stats.gamma(5)),
    ],
)
def test_the_concentration_bound_holds_at_every_n_and_has_the_right_rate(model, xi, law):
    t = np.geomspace(1e-3, 10, 30)
    for level, n in product([0.25, 0.5, 0.75], [1, 10, 41, 1000]):
        bound = quantile_deviation_bound(model, xi, level, n, t)
        assert (exact_deviation(law, level, n, t) <= bound * (1 + 1e-12)).all()
    t = 0.01 / law.pdf(law.median())
    bound = quantile_deviation_bound(model, xi, 0.5, 10**6, t)
    assert np.log(bound) == pytest.approx(np.log(exact_deviation(law, 0.5, 10**6, t)), rel=0.03)


@pytest.mark.parametrize("n", [100, 10**4, 10**8])
def test_the_printed_concentration_bound_fails_at_any_practical_n_and_ours_holds(n):
    law, t, delta = stats.genpareto(0.7), 0.1, 0.1
    printed = np.exp(-2 * law.pdf(law.median()) ** 2 * n**delta)
    distance = t * n ** (delta - 0.5)
    ours = quantile_deviation_bound("gpd", 0.7, 0.5, n, distance)
    assert printed < exact_deviation(law, 0.5, n, distance) <= ours


def test_doubling_the_upper_side_fails_where_the_density_rises_and_ours_holds():
    law = stats.genpareto(-3)
    doubled = 2 * np.exp(-2 * 100 * (law.cdf(law.median() + 0.04) - 0.5) ** 2)
    ours = quantile_deviation_bound("gpd", -3, 0.5, 100, 0.04)
    assert 1e6 * doubled < exact_deviation(law, 0.5, 100, 0.04) <= ours


@pytest.mark.parametrize("arguments", [(1.0, 10, 0.1), (0.5, 0, 0.1), (0.5, 10, -0.1)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(efsbp.InputError):
        quantile_deviation_bound("gpd", 0.7, *arguments)
