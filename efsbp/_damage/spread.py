"""The exact frontiers of Pickands and MedIQR, whose dispersion is a difference of two quantiles.

The lower and upper *frontier* are the least and the greatest dispersion that j replacements can
give at each centre. ``frontier.py`` finds the damage from them.

With j replacements there is a u from 0 to j such that no order statistic rises by more than u ranks
or falls by more than j − u (Lemma D1). For each u:

- The two quantiles are closest when the u lowest and the j − u highest values all move to one spot.
  Varying that spot traces the lower frontier.
- They are furthest apart when a block of j neighbours is taken out, and u of them go far below and
  the rest far above. That gives the upper frontier.

See docs/proofs/damage.md, "Lemma D4. The frontiers of a difference of quantiles".
"""

from collections.abc import Callable

import numpy as np

from efsbp._core.estimator import DamageProblem, Estimator
from efsbp._damage.frontier import Frontier, Frontiers, consecutive
from efsbp._damage.ranks import Ranks, between
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.quantiles import Position

Places = Callable[[int, Estimator], tuple[Position, Position, Position]]
"""Returns the positions of the lower quantile, the centre and the upper quantile, given n."""


def _traced(places: tuple[Position, ...], value: Callable[[int], Floats]) -> tuple[Floats, Floats]:
    """Return the segments of the centre and of the dispersion along some paths of altered samples.

    ``value(index)`` gives that order statistic at the corners of the paths, as (rows, paths,
    corners).
    """
    lower, centre, upper = (between(value(p.below), value(p.above), p.weight) for p in places)
    return consecutive(centre), consecutive(upper - lower)


def frontiers_of(places_at: Places) -> Frontiers:
    """Return the frontiers of the estimator whose three quantiles sit at ``places_at``."""

    def lower(ranks: Ranks, problem: DamageProblem) -> Frontier:
        places, j = places_at(ranks.n, problem.estimator), problem.replaced
        u = np.arange(j + 1)
        clamps = {
            index: (ranks.at(index - (j - u))[..., None], ranks.at(index + u)[..., None])
            for place in places
            for index in place[:2]
        }
        # Each order statistic is the spot, clamped to an interval. So it is linear in the spot
        # between the ends of these intervals, which are the corners of the frontier.
        spots = np.sort(np.concatenate([end for clamp in clamps.values() for end in clamp], axis=2))

        def witness(segment: Ints, share: Floats) -> Floats:
            """Return the altered sample that lies this ``share`` of the way along a segment."""
            rows, (lowest, corner) = np.arange(len(spots)), np.divmod(segment, spots.shape[2] - 1)
            spot = between(spots[rows, lowest, corner], spots[rows, lowest, corner + 1], share)
            return ranks.gathered(lowest, j - lowest, spot)

        return Frontier(*_traced(places, lambda index: np.clip(spots, *clamps[index])), witness)

    def upper(ranks: Ranks, problem: DamageProblem) -> Frontier:
        places, j = places_at(ranks.n, problem.estimator), problem.replaced
        u = np.arange(j + 1)[:, None]
        # Ranks up to a cut fall by u, and the others rise by j − u (Lemma D4). Past the ends of the
        # sample, ``ranks`` gives the far outliers. The cuts run from the centre's upper rank down
        # to one below its lower rank, which takes the centre through its whole range.
        cuts = np.arange(places[1].above, places[1].below - 2, -1)

        def witness(segment: Ints, share: Floats) -> Floats:
            fall, step = np.divmod(segment, len(cuts) - 1)
            index, moving = np.arange(ranks.n), cuts[step, None]
            altered = ranks.each(index - fall[:, None] + j * (index > moving))
            # The order statistic at the cut may be any value of the block at no further cost.
            block = ranks.each(moving - fall[:, None] + np.arange(j + 1))
            wanted = between(block[:, :1], block[:, -1:], share[:, None])
            rows, nearest = np.arange(len(block)), np.abs(block - wanted).argmin(axis=1)
            altered[rows, cuts[step]] = block[rows, nearest]
            return altered

        return Frontier(*_traced(places, lambda i: ranks.at(i - u + j * (i > cuts))), witness)

    return Frontiers(lower, upper, most=lambda n, problem: n)
