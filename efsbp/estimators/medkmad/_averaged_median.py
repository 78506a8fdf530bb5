"""The exact worst-case count of MedkMAD when the median is the mean of two values (Lemma W5).

These two *anchors* may be originals or new, and nothing can stay between them. The axis of the new
median M falls into *cells*, within which no observation changes region. Ignoring the anchors gives
a lower bound for each cell, and only cells that could beat the best attack are searched in full:
two original anchors whose mean lies in the cell, or M at an end of the cell with an anchor new.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp.estimators.medkmad._window import NUDGE, Centre, Window, build, kept, walk

Candidates = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike, int]
"""``a``, ``b``, ``lower`` and ``upper`` as in ``Centre``, and how many anchors are originals."""


@kernel
def _replaced(
    x: Floats, window: Window, anchors: int, a: Floats, b: Floats, lower: Ints, upper: Ints
) -> Ints:
    """The replacements for each candidate, if its anchors are all new."""
    result = np.empty(len(a), np.int64)
    left = right = 0
    for i in range(len(a)):
        median = a[i] / 2 + b[i] / 2
        left, right = walk(x, left, window.left * median), walk(x, right, window.right * median)
        centre = Centre(a[i], b[i], anchors, lower[i], upper[i])
        result[i] = len(x) - sum(kept(len(x), window, centre, left, right))
    return result


def _in_cell(x: Floats, window: Window, start: float, end: float) -> Iterator[Candidates]:
    n, index = len(x), np.arange(len(x))
    below, above = index[x <= start], index[x >= end]
    # For each lower anchor, the nearest upper one, and the nearest one outside the window.
    nearest = np.maximum(np.searchsorted(x, 2 * start - x[below]), below + 1)
    for partner in (nearest, np.maximum(nearest, np.searchsorted(x, window.right * end * NUDGE))):
        p, q = below[partner < n], partner[partner < n]
        yield x[p], x[q], p, q + 1, 2
    for median in (start / NUDGE, end * NUDGE):
        b, a = 2 * median - x[below], 2 * median - x[above]
        yield x[below], b, below, np.searchsorted(x, b), 1
        yield a, x[above], np.searchsorted(x, a, "right"), above + 1, 1
        yield [median], [median], [len(below)], [len(below)], 0


def _improve(x: Floats, window: Window, positive: bool, best: int, y: Floats) -> int:
    def consider(candidates: Candidates) -> None:
        nonlocal best
        a, b, lower, upper = map(np.asarray, candidates[:4])
        allowed = (a <= b) & (a > (0 if positive else -b))
        a, b, lower, upper = a[allowed], b[allowed], lower[allowed], upper[allowed]
        costs = _replaced(x, window, 2, a, b, lower, upper) - candidates[4]
        if costs.min(initial=best) < best:
            i = costs.argmin()
            best = int(costs[i])
            build(x, window, Centre(a[i], b[i], 2, lower[i], upper[i]), positive, y)

    index = np.arange(len(x))
    consider((x[:-1], x[1:], index[:-1], index[1:] + 1, 2))
    consider((x, x, index, index + 1, 1))
    with np.errstate(over="ignore"):
        cuts = np.unique([x / edge for edge in (1.0, window.left, window.right)])
    cuts = np.append(0.0, cuts[(cuts > 0) & (cuts <= x[-1])])
    middles = cuts[:-1] / 2 + cuts[1:] / 2
    split = np.searchsorted(x, middles)
    bounds = _replaced(x, window, 0, middles, middles, split, split)
    for cell in np.argsort(bounds, kind="stable"):
        if bounds[cell] >= best:
            break
        for candidates in _in_cell(x, window, cuts[cell], cuts[cell + 1]):
            consider(candidates)
    return best


def improve_averaged(
    ordered: Floats, window: Window, positive: bool, best: Ints, altered: Floats
) -> None:
    for row, x in enumerate(ordered):
        best[row] = _improve(x, window, positive, int(best[row]), altered[row])
