"""The exact count of MedQn: its dynamic programme, its groups, and the cap on its work."""

from itertools import product

import numpy as np
import pytest

import efsbp
from efsbp.errors import InputError
from efsbp.estimators.medqn import _programme as programme
from efsbp.estimators.medqn._priced import best_attack
from pipeline.studies.settings import WorstCaseSettings
from tests.efsbp import literal
from tests.efsbp.breakdown.subjects import certified, counts


def test_the_programme_finds_what_trying_every_selection_does():
    rng, items = np.random.default_rng(0), 10
    choices = np.array(list(product((0, 1), repeat=items)))
    for _ in range(100 * literal.ROUNDS):
        end = np.maximum.accumulate(np.arange(items) + rng.integers(1, 6, items)).clip(max=items)
        pairs = np.triu(rng.integers(0, 4, (items, items)), 1) * (np.arange(items) < end[:, None])
        size, starts = rng.integers(1, 3, items), np.zeros((3, items + 3))
        starts[:, :items] = rng.integers(-12, 2, items) / 2
        starts[:, : end[0]] += rng.integers(0, 3, (3, end[0]))
        starts[:, programme.VALUE], starts[:, programme.KEPT] = rng.integers(0, 4, (2, 3))
        values = starts[:, [programme.VALUE]] + starts[:, :items] @ choices.T
        values += np.einsum("si,ij,sj->s", choices, pairs, choices)
        kept = starts[:, [programme.KEPT]] + choices @ size
        problem = starts, pairs.astype(float), end, size
        assert programme.cheapest(*problem, 0.0, 0, 10**6)[0][programme.VALUE] == values.min()
        wanted = int(rng.choice(kept.ravel()))
        least = values[kept == wanted].min()
        best, _ = programme.cheapest(*problem, least - values.min() + 0.25, wanted, 10**6)
        assert (best[programme.VALUE], best[programme.KEPT]) == (least, wanted)


@pytest.mark.parametrize("ties", [False, True])
def test_groups_and_boxes_never_promise_more_than_single_points(ties):
    rng, n, rank = np.random.default_rng(1), 80, 41

    def least(a_least, a_most, group):
        start = np.searchsorted(x, x[a_least])
        start = start if start == a_least else np.searchsorted(x, x[a_least], "right")
        stop = np.searchsorted(x, x[start], "right")
        e = stop - start if a_least == a_most else np.unique(x, return_counts=True)[1].max()
        case = tuple(map(int, (start, stop, e, a_least, a_most, 1, rank, 0)))
        return best_attack(x, x[start], case, price, group, 0.0, 0, 10**9, np.empty(n, bool))[0]

    for _ in range(60 * literal.ROUNDS):
        x = np.sort(literal.draw("gamma", rng.choice([0.7, 1.5]), n, rng, ties))
        a, price = int(rng.integers(12, 36)), float(rng.integers(6, 30) / 2)
        exact = least(a, a, 1)
        assert np.isfinite(exact)
        for group in (2, 3, 7):
            assert -np.inf < least(a, a, group) <= exact
            assert -np.inf < least(a - 2, a + 1, group) <= exact


@pytest.mark.parametrize("model", ["gpd", "weibull", "gamma"])
def test_the_count_is_exact_on_untied_samples_up_to_100(model):
    rng = np.random.default_rng(3)
    sizes = rng.integers(3, 101, 100 * literal.ROUNDS)
    results = [certified(literal.draw(model, 0.7, n, rng), model, "medqn")[0] for n in sizes]
    assert np.mean([result.lower == result.upper for result in results]) >= 0.99


@pytest.mark.parametrize("step", [0, 0.01, 0.25])
def test_the_bracket_at_the_cap_holds_the_exact_count(step):
    x = literal.law("gamma", 1.0).rvs(
        (10 * literal.ROUNDS, 200), random_state=np.random.default_rng(4)
    )
    x = np.ceil(x / step) * step if step else x
    lower, upper = counts(x, "gamma", "medqn", work=0)
    exact, also = counts(x, "gamma", "medqn", work=10**9)
    assert np.array_equal(exact, also)
    assert ((lower <= exact) & (exact <= upper)).all()
    assert step == 0.25 or (lower < upper).any()


def test_the_danish_count(danish):
    result = efsbp.breakdown(danish, "gpd", "medqn", threshold=10)
    assert (result.lower, result.upper) == (28, 28)
    result, _ = certified(danish[danish > 10] - 10, "gpd", "medqn")
    assert not efsbp.fit(result.witness, "gpd", "medqn").exists


@pytest.mark.parametrize("work", [-1, 1e13, np.nan, "much"])
def test_a_bad_cap_is_refused(work):
    with pytest.raises(InputError, match="work"):
        efsbp.breakdown([1, 2, 4, 9], "gpd", "medqn", work=work)


def test_the_cap_outdates_only_the_cells_that_use_it():
    usual, more = WorstCaseSettings(), WorstCaseSettings(work=1e6)
    for label in ("medqn", "medqn(quantiles=interpolated)", "rmxe(start=medqn)"):
        assert more.for_cells(label) == usual.for_cells(label) | {"work": 1e6}
        assert "work" not in usual.for_cells(label)
    for label in ("medsn", "pickands", "mle", "rmxe"):
        assert more.for_cells(label) == usual.for_cells(label)
