import numpy as np
import pytest

import efsbp
from efsbp._numerics import sorting
from tests.efsbp import literal


@pytest.mark.parametrize("n", [257, 300, 512, 513, 1000, 1025, 5001])
@pytest.mark.parametrize("rows", [1, 4, 7])
def test_merging_sorts_as_numpy_does(rows, n):
    rng = np.random.default_rng(n)
    for batch in (
        rng.normal(size=(rows, n)),
        rng.integers(-2, 3, (rows, n)) * 1.0,
        np.tile(np.arange(n, 0, -1.0), (rows, 1)),
        rng.choice([-1e308, 5e-324, 1e308], (n, rows)).T,
    ):
        np.testing.assert_array_equal(sorting._by_merging(batch), np.sort(batch))


@pytest.mark.parametrize("slow", [False, True])
def test_a_large_batch_gives_the_same_values_on_either_kind_of_processor(monkeypatch, slow):
    monkeypatch.setattr(sorting, "_partitioning_is_slow", lambda: slow)
    x = np.random.default_rng(0).pareto(1, (1701, 301))
    assert list(efsbp.sn(x)[::100]) == [literal.sn(row) for row in x[::100]]
