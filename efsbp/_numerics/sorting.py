"""Sorting the rows of a batch, and statistics of the sorted rows.

NumPy sorts up to 256 values with a network, and longer rows by partitioning them first. On some
processors, such as AMD's Zen 4, that partitioning is several times slower than it should be. There
we sort pieces of each row and merge them. The sorted values are the same either way.
"""

from collections.abc import Iterator
from functools import cache, partial
from timeit import repeat
from typing import Any

import numpy as np

from efsbp._numerics.arrays import VALUES_IN_CACHE, Floats
from efsbp._numerics.compiled import kernel
from efsbp._numerics.uncompiled import TRIAL

_PIECE = 256
_MANY = 500_000  # a batch of fewer values would not repay loading the kernel


@kernel
def _merge(source: Floats, target: Floats, width: int) -> None:
    """Merge each two neighbouring runs of this width. Their number is a multiple of four.

    Each step waits for the one before it, so two merges advance side by side, from both ends.
    """
    one, run = np.uint64(1), np.uint64(width)
    for first in range(0, len(source), 4 * width):
        a = low = np.uint64(first)
        b, c, d = a + run, a + run + run, a + run + run + run
        e, f, g, h = b - one, c - one, d - one, d + run - one
        high, far = f, run + run
        for _ in range(width):
            a, b = _least(source, target, low, a, b)
            c, d = _least(source, target, low + far, c, d)
            e, f = _greatest(source, target, high, e, f)
            g, h = _greatest(source, target, high + far, g, h)
            low, high = low + one, high - one


@kernel
def _least(source: Floats, target: Floats, place: Any, left: Any, right: Any) -> Any:
    taken = np.uint64(source[right] < source[left])
    target[place] = source[right if taken else left]
    return left + np.uint64(1) - taken, right + taken


@kernel
def _greatest(source: Floats, target: Floats, place: Any, left: Any, right: Any) -> Any:
    taken = np.uint64(source[right] < source[left])
    target[place] = source[left if taken else right]
    return left - taken, right + taken - np.uint64(1)


def _by_merging(samples: Floats) -> Floats:
    rows, n = samples.shape
    pieces = 1 << ((n - 1) // _PIECE).bit_length()
    width = -(-n // pieces)
    source, target = np.empty((2, rows + rows % 2, pieces * width))
    source[:rows, :n], source[:, n:], source[rows:] = samples, np.inf, np.inf
    source.reshape(-1, width).sort()
    while width < n:
        _merge(source.ravel(), target.ravel(), width)
        source, target, width = target, source, 2 * width
    return np.ascontiguousarray(source[:rows, :n])


@cache
def _partitioning_is_slow() -> bool:
    values = np.random.default_rng(0).random((8, 4 * _PIECE))
    whole, in_pieces = (
        min(repeat(partial(np.sort, rows), number=1, repeat=5))
        for rows in (values, values.reshape(-1, _PIECE))
    )
    return whole > 3 * in_pieces


def sorted_chunks(samples: Floats) -> Iterator[tuple[slice, Floats]]:
    """The rows sorted, a few at a time, so that each is still in the cache when it is used."""
    n = samples.shape[1]
    step = max(VALUES_IN_CACHE // n, 1)
    worthwhile = n > _PIECE and step > 1 and samples.size >= _MANY and not TRIAL.get()
    sort = _by_merging if worthwhile and _partitioning_is_slow() else np.sort
    for start in range(0, len(samples), step):
        rows = slice(start, start + step)
        yield rows, sort(samples[rows])
