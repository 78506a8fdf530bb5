import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import efsbp
from efsbp._numerics.ranked import select
from tests.efsbp import literal

values = st.one_of(
    st.integers(-3, 3).map(float),
    st.floats(-1e300, 1e300),
    st.floats(-1e-300, 1e-300),
    st.floats(0, 10),
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(values, min_size=2, max_size=40), st.sampled_from([0.25, 1, 3.7, 10]))
def test_equal_to_the_literal_twins_on_ties_tiny_n_and_extreme_scales(x, k):
    x = np.array(x)
    assert efsbp.qn(x) == literal.qn(x)
    assert efsbp.sn(x) == literal.sn(x)
    assert efsbp.kmad(x, k) == literal.kmad(x, k)
    averaged = efsbp.kmad(x, k, quantiles="interpolated")
    assert averaged == pytest.approx(literal.kmad(x, k, True), abs=1e-300)


@pytest.mark.parametrize("n", [63, 200, 501, 1000])
def test_equal_to_the_literal_twins_on_larger_samples(n):
    rng = np.random.default_rng(n)
    batch = np.array(
        [
            rng.normal(size=n),
            rng.pareto(0.05, n),
            rng.integers(0, 4, n),
            rng.integers(0, 50, n) / 10,
            np.arange(n),
            np.ones(n),
            2.0 ** rng.integers(-900, 900, n),
            rng.normal(size=n) * 1e-9 + rng.integers(0, 4, n),
            np.where(np.arange(n) < n // 2, 1, rng.random(n)),
        ]
    )
    assert list(efsbp.qn(batch)) == [literal.qn(x) for x in batch]
    assert list(efsbp.sn(batch)) == [literal.sn(x) for x in batch]
    assert list(efsbp.kmad(batch)) == [literal.kmad(x, 10) for x in batch]


def test_selection_agrees_with_sorting_whatever_has_overflowed():
    for x in np.random.default_rng(0).choice([-np.inf, 0, 1, 2, np.inf, np.nan], (100, 7)):
        np.testing.assert_array_equal([select(x.copy(), rank) for rank in range(7)], np.sort(x))


def test_a_million_values_need_64_bit_pair_counts():
    n = 10**6
    rank = (n // 2 + 1) * (n // 2) // 2
    # On a grid, n - d pairs are d apart.
    expected = 1 + np.searchsorted(np.cumsum(n - np.arange(1, n)), rank)
    grid = np.random.default_rng(0).permutation(n).astype(float)
    assert efsbp.qn(grid) == expected
    assert efsbp.sn(grid) == n // 4
    normal = special.ndtri((grid + 0.5) / n)
    assert efsbp.qn(normal) == pytest.approx(0.4506241, rel=1e-5)
    assert efsbp.sn(normal) == pytest.approx(0.838505, rel=1e-5)


@pytest.mark.parametrize("statistic", [efsbp.kmad, efsbp.sn, efsbp.qn])
def test_any_batch_along_the_last_axis_and_the_input_is_left_alone(statistic):
    x = np.random.default_rng(2).random((9, 3, 2)).T
    before = x.copy()
    result = statistic(x)
    assert result.shape == (2, 3)
    assert result[1, 2] == statistic(list(x[1, 2]))
    assert statistic(np.empty((0, 5))).shape == (0,)
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: efsbp.qn([1.0]), "at least 2"),
        (lambda: efsbp.sn(3.0), "at least 2"),
        (lambda: efsbp.sn([1, np.nan, 3]), "nan at index 1"),
        (lambda: efsbp.qn([[1, 2], [3, np.inf]]), r"inf at index \(1, 1\)"),
        (lambda: efsbp.qn(["a", "b"]), "real numbers"),
        (lambda: efsbp.qn([1j, 2]), "complex"),
        (lambda: efsbp.qn(np.ma.masked_less([1, 2, 3], 2)), "masked"),
        (lambda: efsbp.kmad([1, 2], k=0), "above 0"),
        (lambda: efsbp.kmad([1, 2], quantiles="type7"), "interpolated"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(efsbp.InputError, match=message):
        call()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_equal_to_robustbase():
    rng = np.random.default_rng(3)
    samples = [rng.integers(1, top, n) for n in (2, 3, 10, 11, 500) for top in (9, 10**6)]
    script = """if (!requireNamespace("robustbase", quietly = TRUE)) quit(status = 9)
    for (line in readLines(file("stdin"))) {
      x <- scan(text = line, quiet = TRUE)
      cat(robustbase::Sn(x, constant = 1), robustbase::Qn(x, constant = 1), "\n")
    }"""
    lines = "".join(" ".join(map(str, x)) + "\n" for x in samples)
    done = subprocess.run(["Rscript", "-e", script], input=lines, capture_output=True, text=True)
    if done.returncode == 9:
        pytest.skip("needs R's robustbase")
    theirs = [tuple(map(float, line.split())) for line in done.stdout.splitlines()]
    assert theirs == [(efsbp.sn(x), efsbp.qn(x)) for x in samples]
