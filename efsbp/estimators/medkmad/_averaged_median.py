"""The exact worst-case count of MedkMAD when the median is the mean of two middle values.

These two values, the *anchors*, may be originals or outliers, and no value can stay between them.
The possible new medians M are cut into intervals, the *cells*, within which no observation changes
its region (see ``_window``).

Ignoring the anchors gives a lower bound for each cell. Only the cells whose bound beats the best
attack so far are searched in full. There, either both anchors are originals, or M is at an end of
the cell and at least one anchor is an outlier.

See docs/proofs/worst-case.md, "Lemma W5. A bound for an averaged median".
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp.estimators.medkmad._window import NUDGE, Centre, Window, build, kept, walk

Candidates = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike, int]
"""Arrays of the fields ``a``, ``b``, ``lower`` and ``upper`` of ``Centre``, and then one number.

That number says how many of the two anchors are originals.
"""


@kernel
def _replaced(
    x: Floats, window: Window, anchors: int, a: Floats, b: Floats, lower: Ints, upper: Ints
) -> Ints:
    """Return the replacements that each candidate needs, counting all its anchors as outliers."""
    result = np.empty(len(a), np.int64)
    left = right = 0
    for i in range(len(a)):
        median = a[i] / 2 + b[i] / 2
        left, right = walk(x, left, window.left * median), walk(x, right, window.right * median)
        centre = Centre(a[i], b[i], anchors, lower[i], upper[i])
        result[i] = len(x) - sum(kept(len(x), window, centre, left, right))
    return result


def _in_cell(x: Floats, window: Window, start: float, end: float) -> Iterator[Candidates]:
    """Yield the choices of anchors to try for a median between ``start`` and ``end``."""
    n, index = len(x), np.arange(len(x))
    below, above = index[x <= start], index[x >= end]
    # Two originals: each lower anchor is paired with the nearest upper one that brings their mean
    # up to the cell, and with the nearest such one outside the window.
    nearest = np.maximum(np.searchsorted(x, 2 * start - x[below]), below + 1)
    for partner in (nearest, np.maximum(nearest, np.searchsorted(x, window.right * end * NUDGE))):
        p, q = below[partner < n], partner[partner < n]
        yield x[p], x[q], p, q + 1, 2
    # At each end of the cell: an original and its mirror image in M, or two outliers at M.
    for median in (start / NUDGE, end * NUDGE):
        b, a = 2 * median - x[below], 2 * median - x[above]
        yield x[below], b, below, np.searchsorted(x, b), 1
        yield a, x[above], np.searchsorted(x, a, "right"), above + 1, 1
        yield [median], [median], [len(below)], [len(below)], 0


def _improve(x: Floats, window: Window, positive: bool, best: int, y: Floats) -> int:
    """Return the count of one sorted sample, at most ``best``. A better attack is written to y."""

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
    # First try two neighbouring originals as the anchors, and then an original with a copy of it.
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
    """Update ``best`` and ``altered`` in each row where an attack on this window is cheaper."""
    for row, x in enumerate(ordered):
        best[row] = _improve(x, window, positive, int(best[row]), altered[row])
