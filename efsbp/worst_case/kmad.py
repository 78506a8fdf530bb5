"""The exact worst-case count of MedkMAD, in O(n).

The count for a new median M changes only where M or an edge of its window meets an observation.
Between observations, raising M costs nothing until the right edge takes one in (attacking
upwards) or the left edge lets one out (downwards). So those points and the observations themselves
are the only candidates.
"""

from functools import partial

from efsbp.arrays import Floats, Ints
from efsbp.compiled import kernel
from efsbp.definitions import Estimator
from efsbp.dispersion.quantiles import median_position
from efsbp.worst_case import certify
from efsbp.worst_case.kmad_averaged import improve_averaged
from efsbp.worst_case.kmad_window import NUDGE, Centre, Window, build, kept, walk
from efsbp.worst_case.target import Found, Target, pushed_away


@kernel
def _improve(ordered: Floats, window: Window, positive: bool, best: Ints, altered: Floats) -> None:
    n = ordered.shape[1]
    edge = window.right if window.upwards else window.left
    for row in range(len(ordered)):
        x = ordered[row]
        chosen = Centre(0.0, 0.0, 0, 0, 0)
        for observed in (True, False):
            # Each replacement moves the median by one rank at most.
            least = x[n // 2 - best[row]] if best[row] <= n // 2 else 0.0
            most = x[min(n // 2 + best[row], n - 1)]
            factor = 1.0 if observed else NUDGE / edge
            left = right = split = 0
            for i in range(n if factor > 0 else 0):
                median = factor * x[i]
                if not (median > 0 and least <= median <= most):
                    continue
                left = walk(x, left, window.left * median)
                right = walk(x, right, window.right * median)
                split = i if observed else walk(x, split, median)
                centre = Centre(median, median, 1, split, split + observed)
                a, b, c, d = kept(n, window, centre, left, right)
                if n - (a + b + c + d + observed) < best[row]:
                    best[row], chosen = n - (a + b + c + d + observed), centre
        if chosen.anchors:
            build(x, window, chosen, positive, altered[row])


def _search(ordered: Floats, estimator: Estimator, target: Target) -> Found:
    k = float(estimator.options["k"])
    median = median_position(ordered.shape[1], estimator.interpolated)
    found = pushed_away(ordered, median, median, target)
    improve = improve_averaged if median.weight else _improve
    for q, upwards in ((target.high, True), (target.low, False)):
        window = Window(1 - q, 1 + k * q, upwards)
        improve(ordered, window, target.positive, found.upper, found.altered)
    found.lower[:] = found.upper
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
