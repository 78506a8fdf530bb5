"""The exact worst-case count of MedkMAD, in O(n).

An attack moves the median to some M, and empties or fills kMAD's window about it. ``_window``
computes the cost for one M, and this module finds the best M.

The cost changes only where M or an edge of its window meets an observation. Between observations,
raising M costs nothing until the right edge takes one in (when attacking upwards) or the left edge
lets one out (downwards). So the only candidates are those points and the observations themselves
(Lemma W4). Blocks of candidates that cannot beat the best attack so far are skipped.

See docs/proofs/worst-case.md, "MedkMAD".
"""

from functools import partial

import numpy as np

from efsbp._breakdown import certify
from efsbp._breakdown.target import Found, Target, pushed_away
from efsbp._core.estimator import Criterion, Estimator
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp._numerics.quantiles import median_position
from efsbp.estimators.medkmad._averaged_median import improve_averaged
from efsbp.estimators.medkmad._window import NUDGE, Centre, Window, build, kept, walk

_STRETCH = 24
"""The number of candidates in a block, which one call of ``_least_count`` can rule out."""


@kernel
def _least_count(x: Floats, window: Window, low: float, high: float) -> int:
    """Return a lower bound on the count of any attack whose median lies in [low, high].

    One replacement moves the median by at most one rank (Lemma W1), and changes the number of
    values in the window by at most one.
    """
    n, half = len(x), (len(x) + 1) // 2
    shift = max(np.searchsorted(x, low) - n // 2, n // 2 - np.searchsorted(x, high / NUDGE))
    edges = window.left * low, window.left * high
    if window.upwards:
        inside = np.searchsorted(x, window.right * low) - np.searchsorted(x, max(edges))
        return max(int(shift), int(inside) - half + 1)
    inside = np.searchsorted(x, window.right * high) - np.searchsorted(x, min(edges))
    return max(int(shift), half - int(inside))


@kernel
def _improve(ordered: Floats, window: Window, positive: bool, best: Ints, altered: Floats) -> None:
    """Try each candidate median, and update ``best`` and ``altered`` where one is cheaper."""
    n = ordered.shape[1]
    edge = window.right if window.upwards else window.left
    for row in range(len(ordered)):
        x = ordered[row]
        chosen = Centre(0.0, 0.0, 0, 0, 0)
        for observed in (True, False):
            # The median is either x[i] itself, or a new value that puts the edge just below x[i].
            factor = 1.0 if observed else NUDGE / edge
            left = right = split = 0
            for start in range(walk(x, 0, 5e-324), n if factor > 0 else 0, _STRETCH):
                stop = min(start + _STRETCH, n)
                if _least_count(x, window, factor * x[start], factor * x[stop - 1]) >= best[row]:
                    continue
                for i in range(start, stop):
                    median = factor * x[i]
                    left = walk(x, left, window.left * median)
                    right = walk(x, right, window.right * median)
                    split = i if observed else walk(x, split, median)
                    centre = Centre(median, median, 1, split, split + observed)
                    count = n - observed - sum(kept(n, window, centre, left, right))
                    if count < best[row]:
                        best[row], chosen = count, centre
        if chosen.anchors:
            build(x, window, chosen, positive, altered[row])


def _search(ordered: Floats, estimator: Estimator, target: Target, criterion: Criterion) -> Found:
    """Return each row's exact count, as both bounds, and its witness."""
    k = float(estimator.options["k"])
    median = median_position(ordered.shape[1], estimator.interpolated)
    found = pushed_away(ordered, median, median, target)
    improve = improve_averaged if median.weight else _improve
    # The likely winner goes first, so that its count lets the other direction skip more.
    for upwards in (False, True) if target.likely_downwards else (True, False):
        q = target.high if upwards else target.low
        window = Window(1 - q, 1 + k * q, upwards)
        improve(ordered, window, target.positive, found.upper, found.altered)
    found.lower[:] = found.upper
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
