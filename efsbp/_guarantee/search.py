"""The guarantee by scores: the ranges over the laws that pass the tests, by branch and bound.

A box of laws (see ``boxes``) is dropped only if none of them can pass. So the boxes that remain
contain every law that passes, wherever the search stops, and their extremes are valid bounds.

The *reach* of a box is four numbers: minus its least shape, its greatest shape, minus its least
quantile and its greatest quantile. With these signs, larger is further out for all four. Shapes are
given as t = ``family.from_shape(ξ)``.

See docs/proofs/guarantee.md, "Lemma G10. The search gives outer bounds".
"""

import numpy as np

from efsbp._core.model import Model
from efsbp._guarantee.boxes import Laws
from efsbp._guarantee.laws import fewest
from efsbp._guarantee.scores import EDGES, ScoreTests, tests_for
from efsbp._numerics.arrays import Floats, Ints

_TOLERANCE = {False: 0.003, True: 0.01}
"""The accepted slack as a share of a range's width, keyed by ``model.estimates_location``."""
_CUT_AT_ONCE = 64  # the most boxes that a round halves for each of the four ends
_MOST_BOXES = 30_000
_MOST_ROUNDS = 200
_SIGNS = np.array([[-1], [1], [-1], [1]])


class _Search:
    """The search for one sorted sample, which is rounded to ``step``."""

    def __init__(
        self, ordered: Floats, step: float, model: Model, tests: ScoreTests, hazard: float
    ) -> None:
        self.origin = ordered[len(ordered) // 2] if model.estimates_location else 0.0
        self.floors, self.ceilings = (ordered - self.origin + side * step / 2 for side in (-1, 1))
        self.laws = Laws(model, self.floors, self.ceilings, tests.outliers, hazard)
        self.tests = tests

    def sift(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Return the boxes in which some law may pass, and their reach as a column each."""
        if not boxes.size:
            return boxes, np.empty((4, 0))
        low, high = self.laws.quantiles(boxes)
        surely = np.searchsorted(self.ceilings, low[:, :-1])
        possibly = np.searchsorted(self.floors, high[:, :-1], "right")
        kept = self.tests.may_pass(surely.T, possibly.T)
        reach = _SIGNS * np.vstack([self.laws.shapes(boxes), low[:, -1], high[:, -1]])
        return boxes[..., kept], reach[:, kept]

    def ties_may_pass(self) -> bool:
        """Return whether the values tied at the median can pass, in any one cell that they share.

        The boxes cannot check this: in a box whose laws shrink to a point, each of the tied values
        may seem to lie in a different cell.
        """
        median = self.floors[len(self.floors) // 2]
        past = np.arange(len(EDGES))[:, None] > np.arange(len(EDGES) - 1)
        surely = np.where(past, np.count_nonzero(self.ceilings <= median), 0)
        possibly = np.where(past, self.tests.n, np.count_nonzero(self.floors < median))
        return bool(self.tests.may_pass(surely, possibly).any())

    def goals(self, reached: Floats) -> Floats:
        """Return the reach up to which a box need not be halved.

        That is ``reached``, the reach of the laws known to pass, plus the tolerance. A quantile's
        tolerance applies to its logarithm, or to its arcsinh if it can be negative.
        """
        if (reached == -np.inf).all():
            return reached
        model, unit = self.laws.model, np.ptp(self.laws.anchors[1])
        forth, back = (np.log, np.exp) if model.family.support_min == 0 else (np.arcsinh, np.sinh)
        ends = _SIGNS[:, 0] * reached
        ends[2:] = forth(ends[2:] / unit)
        widths = np.fmin(ends[1::2] - ends[::2], 3).repeat(2)
        ends += _SIGNS[:, 0] * _TOLERANCE[model.estimates_location] * widths
        ends[2:] = back(ends[2:]) * unit
        return np.fmax(_SIGNS[:, 0] * ends, reached)

    def run(self, *, until_one_passes: bool = False) -> Floats:
        """Run the search, and return the reach of the remaining boxes as a column each.

        There are no columns if no law passes.
        """
        if not self.ties_may_pass():
            return np.empty((4, 0))
        apart = np.diff(self.laws.anchors)
        if not ((apart > 0) & (apart < np.inf)).all():
            return np.full((4, 1), np.inf)  # Too few values differ to give anchors.
        boxes, reach = self.sift(self.laws.everything())
        reached, created = np.full(4, -np.inf), 0
        for _ in range(_MOST_ROUNDS):
            furthest = np.argsort(-reach, axis=1, kind="stable")[:, :_CUT_AT_ONCE]
            too_far = np.take_along_axis(reach, furthest, axis=1) > self.goals(reached)[:, None]
            cut = np.unique(furthest[too_far])
            if not len(cut) or created > _MOST_BOXES:
                break
            new = self.laws.halves(boxes[..., cut])
            if len(cut) < _CUT_AT_ONCE / 2:
                new = self.laws.halves(new)
            created += new.shape[2]
            new, new_reach = self.sift(new)
            boxes = np.concatenate([np.delete(boxes, cut, axis=2), new], axis=2)
            reach = np.hstack([np.delete(reach, cut, axis=1), new_reach])
            # Test the single law at the centre of each new box. Those that pass show what is
            # reached.
            centres = new.mean(axis=0, keepdims=True).repeat(2, axis=0)
            passed = self.sift(self.laws.proper(centres))[1]
            reached = np.maximum(reached, passed.max(axis=1, initial=-np.inf))
            if until_one_passes and passed.size:
                break
        return reach


@np.errstate(all="ignore")
def ranges(
    ordered: Floats, model: Model, outliers: int, hazard: float, confidence: float, step: float
) -> Floats:
    """Return the four columns of ``laws.ranges``, for the laws that pass the tests of scores."""
    family, result = model.family, np.full((len(ordered), 4), np.nan)
    least = np.array([model.shape_min, model.shape_min, family.support_min, family.support_min])
    if outliers >= ordered.shape[1]:
        result[:] = model.shape_min, np.inf, family.support_min, np.inf
        return result
    tests = tests_for(model, ordered.shape[1], outliers, confidence)
    for row, values in enumerate(ordered):
        search = _Search(values, step, model, tests, hazard)
        if (reach := search.run()).size:
            t, quantiles = np.split(_SIGNS[:, 0] * reach.max(axis=1), 2)
            ends = [*family.to_shape(t), *(search.origin + quantiles)]
            result[row] = np.maximum(ends, least)
    return result


@np.errstate(all="ignore")
def least_outliers(ordered: Floats, model: Model, confidence: float, step: float) -> Ints:
    """Return for each sorted row the least j at which the search cannot rule out every law.

    Every j up to 10 is tried, because a law that passes at one j need not pass at the next.
    """

    def passes(rows: Ints, outliers: int) -> np.ndarray:
        tests = tests_for(model, ordered.shape[1], outliers, confidence)
        searches = (_Search(x, step, model, tests, 1.0) for x in ordered[rows])
        return np.array([search.run(until_one_passes=True).size > 0 for search in searches])

    return fewest(passes, len(ordered), ordered.shape[1], in_turn=10)
