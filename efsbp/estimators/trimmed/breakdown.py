"""Lower and upper bounds on the worst-case count of the trimmed estimator.

The upper bound: if ``cut`` values are trimmed from each end, ``cut`` + 1 outliers carry the mean
away. Fewer may still take the quotient out of its range, so a search tries simple replacements (the
*moves* of ``efsbp._breakdown.moves``).

The lower bound: j replacements shift every order statistic by at most j ranks. So the new trimmed
mean m lies between the means of the untrimmed ranks shifted down and up by j. For each such m, the
same argument bounds the trimmed mean of the deviations from m. These bounds on the dispersion
change no faster than m does. So a scan over m misses nothing, if no step is longer than the margin
that is left before the quotient leaves its range.

See docs/proofs/worst-case.md, "Lemma W1. A replacement moves a quantile by one rank at most".
"""

from functools import partial

import numpy as np

from efsbp._breakdown import certify, moves
from efsbp._breakdown.moves import Marks, Move, Placement
from efsbp._breakdown.target import Found, Target, collapse
from efsbp._core.estimator import Criterion, Estimator
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp._quotient.branches import EDGE
from efsbp.estimators.trimmed.sample import statistics, trimmed_count


@kernel
def _window_mean(ordered: Floats, start: int, length: int) -> float:
    total = 0.0
    for i in range(start, start + length):
        total += ordered[i] / length
    return total


@kernel
def _sort_deviations(x: Floats, mean: float, deviations: Floats) -> None:
    """Write |x − mean| to ``deviations`` in ascending order, by merging from both ends of x."""
    left, right = 0, len(x) - 1
    for i in range(len(x) - 1, -1, -1):
        if mean - x[left] > x[right] - mean:
            deviations[i] = mean - x[left]
            left += 1
        else:
            deviations[i] = x[right] - mean
            right -= 1


@kernel
def _withstands(x: Floats, cut: int, count: int, low: float, high: float) -> bool:
    """Return True if no ``count`` ≤ ``cut`` replacements can break the estimator.

    (low, high) is the quotient's range. False means only that the scan could not prove it.
    """
    kept, deviations = len(x) - 2 * cut, np.empty(len(x))
    least, most = _window_mean(x, cut - count, kept), _window_mean(x, cut + count, kept)
    original = _window_mean(x, cut, kept)
    if least <= EDGE * original or EDGE * most >= original:
        return False
    mean = least
    while mean <= most:
        _sort_deviations(x, mean, deviations)
        margin = min(
            (_window_mean(deviations, cut - count, kept) - low * mean) / (1 + low),
            mean - (mean + _window_mean(deviations, cut + count, kept)) / (1 + high),
        )
        if not margin > 1e-12 * mean + 1e-3 * min(mean, most - least):
            return False
        mean += margin
    return True


@kernel
def _proved_safe(ordered: Floats, cut: int, low: float, high: float) -> Ints:
    """Return, for each row, the largest count that ``_withstands`` proves safe, by bisection."""
    result = np.empty(len(ordered), np.int64)
    for row in range(len(ordered)):
        safe, unsafe, count = 0, cut + 1, cut
        while unsafe - safe > 1:
            if _withstands(ordered[row], cut, count, low, high):
                safe = count
            else:
                unsafe = count
            count = (safe + unsafe) // 2
        result[row] = safe
    return result


def _about_the_mean(cut: int, share: float) -> Placement:
    """Return a placement that puts all outliers at 1 + ``share`` times the new trimmed mean.

    That mean is taken over the kept values. If trimming leaves none, the outliers go to the median.
    """

    def place(ordered: Floats, kept: Marks, position: Floats) -> Floats:
        rank, total = kept.cumsum(axis=1), kept.sum(axis=1, keepdims=True)
        inside = kept & (rank > cut) & (rank <= total - cut)
        size = inside.sum(axis=1, keepdims=True)
        mean = np.where(inside, ordered / np.maximum(size, 1), 0).sum(axis=1, keepdims=True)
        spot = mean + np.clip(share * mean, -1e300, 1e300)
        return np.where(size > 0, spot, moves.at_quantile(0.5)(ordered, kept, position))

    return place


def _moves(cut: int, positive: bool) -> list[Move]:
    """Return the moves that are tried on every sample."""
    lowest = moves.near_zero if positive else moves.far_below
    apart = (lowest, moves.split(lowest, moves.far_above), moves.far_above)
    return [
        Move(0, 0, moves.far_above),
        *(Move(0, below, _about_the_mean(cut, r)) for below in (1, 0.5, 0) for r in (0, 0.5)),
        *(Move(0, below, moves.at_quantile(0.5)) for below in (0.25, 0.75)),
        Move(0, 1, lowest),
        *(Move(anchor, 0.5, ends) for anchor in (0.5, 0.7) for ends in apart if not positive),
    ]


# Moves that gather the outermost values at one quantile, to lower the quotient. They matter where
# the lower end of its range is near, and the best quantile depends on the sample. They are tried
# last, and only against the best count so far.
_CLUSTERS = tuple(
    Move(0, below / 4, moves.at_quantile(step / 20)) for below in range(5) for step in range(4, 17)
)


def _search(ordered: Floats, estimator: Estimator, target: Target, criterion: Criterion) -> Found:
    """Return bounds on each row's count, and the witness of the upper bound."""
    cut = trimmed_count(ordered.shape[1], estimator)
    clean_mean = statistics(ordered, estimator)[0]

    def is_broken(rows: Ints, altered: Floats) -> Marks:
        mean, quotient = statistics(np.sort(altered), estimator)
        steady = (mean > EDGE * clean_mean[rows]) & (EDGE * mean < clean_mean[rows])
        return ~(steady & (quotient > target.low) & (quotient < target.high))

    # On positive values |x − m| < x + m, so the quotient stays below 2 whatever is replaced.
    high = np.inf if target.positive and target.high > 2 * (1 - EDGE) else target.high
    safe = _proved_safe(ordered, cut, target.low, high)
    long_shots = _CLUSTERS if target.likely_downwards else ()
    tried = [*_moves(cut, target.positive), *long_shots]
    upper, winner = moves.fewest_replacements(ordered, tried, is_broken, safe, len(long_shots))
    altered = ordered.copy()
    for number in np.unique(winner):
        rows = winner == number
        altered[rows] = tried[number].apply(ordered[rows], upper[rows])
    found = Found(safe + 1, upper, altered)
    # The dispersion is 0 once all but ``cut`` values are tied.
    collapse(ordered, lambda sizes: len(sizes) - cut - int(sizes[-1]), found)
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
