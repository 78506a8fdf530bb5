"""Boxes of laws, and limits on the quantiles of all the laws in a box.

The search by scores has to cover every law of the model with finitely many boxes. Location and
scale are unbounded, so it uses other coordinates. Two values in the support are fixed as *anchors*,
and a law is given by three numbers:

- t = ``family.from_shape(ξ)``;
- the log odds of lying below the first anchor;
- the log odds of lying below the second anchor.

If an anchor is the known location, its probability is fixed and its coordinate is NaN. A *box* is
an interval in each coordinate, and an array of boxes has the shape (2, 3, boxes): lower or upper
end, coordinate, box. Every quantile is monotone in each coordinate, so its extremes over a box are
at the corners.

Infinite ends are expected, so callers turn NumPy's floating-point warnings off.

See docs/proofs/guarantee.md, "Lemma G9. Limits on the quantiles in a box of laws".
"""

import numpy as np

from efsbp._core.model import Model
from efsbp._guarantee.laws import shape_span
from efsbp._guarantee.scores import EDGES, MOST_LOG_ODDS
from efsbp._numerics.arrays import Floats

_ROUNDING = 1e-14  # the relative rounding error of a quantile at scale 1
_MARGIN = 1e-10  # the final limits are moved outwards by this share of their size


def _moved(values: Floats, share: float) -> Floats:
    """Return the values raised by this share of their size, or lowered if the share is negative."""
    return values * (1 + share * np.sign(values))


def _anchors(floors: Floats, ceilings: Floats, model: Model, outliers: int) -> Floats:
    """Return a pair of anchors each for the lightest tails, the usual shapes and the heaviest.

    More than j values lie at or beyond each anchor. The search is fastest if the anchors are near
    the quartiles. But the lightest-tailed laws crowd just below their upper end, and the heaviest
    just above their lower one, so only an anchor at that end of the data can rule them out.
    """
    n = len(floors)
    lowest, highest = ceilings[outliers], floors[n - 1 - outliers]
    reach = 10 * np.median(np.maximum(ceilings, -floors))  # keeps anchors off clusters of outliers
    lower, upper = max(lowest, floors[n // 4], -reach), min(highest, ceilings[3 * n // 4], reach)
    if not model.estimates_location:
        inner = 0.0, upper if upper > 0 else highest
        return np.array([(0.0, highest), inner, (lowest, 0.0) if lowest < 0 else inner])
    if lower >= upper:
        lower, upper = lowest, highest
    return np.array([(lower, highest), (lower, upper), (lowest, upper)])


class Laws:
    """The laws of a model, in the coordinates that suit one sample.

    Each sorted value is known to lie between its entries of ``floors`` and ``ceilings``, which
    differ if it is rounded. They are measured from the known location, or else from their median.
    ``hazard`` is the cumulative hazard of the quantile that is asked for. ``span`` is the range of
    t that double precision can handle.
    """

    def __init__(
        self, model: Model, floors: Floats, ceilings: Floats, outliers: int, hazard: float
    ) -> None:
        self.model, self.hazards, family = model, np.append(EDGES, hazard), model.family
        self.anchors = _anchors(floors, ceilings, model, outliers)
        if not family.heavy_at_large_shape:
            self.anchors = self.anchors[::-1]
        self.span = shape_span(model)
        if model.shape_min > family.shape_min:
            self.span = float(family.from_shape(model.shape_min)), self.span[1]
        self._curves: dict[float, Floats] = {}

    def everything(self) -> Floats:
        """Return boxes that cover all laws: one each for t below the span, in it, and above it.

        A model that restricts the shape has none below the span.
        """
        (first, last), boxes = self.span, np.empty((2, 3, 3))
        boxes[:, 0] = (first - 1, first, last), (first, last, last + 1)
        boxes[0, 1:], boxes[1, 1:] = -MOST_LOG_ODDS, MOST_LOG_ODDS
        if not self.model.estimates_location:
            boxes[:, 1:][:, self.anchors.T == 0] = np.nan
        return boxes[..., 1:] if self.model.shape_min > self.model.family.shape_min else boxes

    def shapes(self, boxes: Floats) -> Floats:
        """Return each box's least and greatest t.

        A box outside the span stands for all the shapes on that side, so its outer end is infinite.
        """
        (low, high), (first, last) = boxes[:, 0], self.span
        low = np.where(low < first, -np.inf, np.minimum(low, last))
        return np.array([low, np.where(high > last, np.inf, np.maximum(high, first))])

    def _hazards_at_anchors(self, boxes: Floats) -> Floats:
        """Return the cumulative hazards at the anchors, as (lower or upper end, anchor, box)."""
        at_zero = -self.model.family.log_sf(0.0, 1.0)
        return np.where(np.isnan(boxes[:, 1:]), at_zero, np.logaddexp(0, boxes[:, 1:]))

    def proper(self, boxes: Floats) -> Floats:
        """Return the boxes that contain a law, which needs a higher hazard at the second anchor."""
        low, high = self._hazards_at_anchors(boxes)
        return boxes[..., high[1] > low[0]]

    def halves(self, boxes: Floats) -> Floats:
        """Cut each box in two across its longest side, and return the halves that contain a law."""
        sides = np.nan_to_num(boxes[1] - boxes[0])
        sides[0] = np.diff(boxes[:, 0].clip(*self.span), axis=0)
        longest, box = np.argmax(sides, axis=0), np.arange(boxes.shape[2])
        lower, upper = boxes.copy(), boxes.copy()
        lower[1, longest, box] = upper[0, longest, box] = boxes[:, longest, box].mean(axis=0)
        return self.proper(np.concatenate([lower, upper], axis=2))

    def _at_scale_one(self, t: Floats) -> Floats:
        """Return a row of quantiles at scale 1 for each t, at ``self.hazards``.

        The rows are cached, since many boxes share a t and the Gamma's quantiles are slow.
        """
        family, (distinct, places) = self.model.family, np.unique(t, return_inverse=True)
        new = [value for value in distinct.tolist() if value not in self._curves]
        curves = family.from_exponential(self.hazards, family.to_shape(new)[:, None])
        self._curves.update(zip(new, curves, strict=True))
        return np.array([self._curves[value] for value in distinct.tolist()])[places]

    def _at_shape(self, t: Floats, hazards: Floats, known: np.ndarray) -> tuple[Floats, Floats]:
        """Return the least and the greatest quantiles of each box at one shape t.

        They are in units in which the anchors are 0 and 1, and NaN where the probabilities of the
        two anchors may meet. ``hazards`` has the ranges at the anchors, and ``known`` marks an
        anchor that is the known location.
        """
        family, finite = self.model.family, t.clip(*self.span)
        low, high = family.from_exponential(hazards, family.to_shape(finite)[:, None])
        low_1, low_2 = np.where(known, 0, _moved(low, -_ROUNDING))
        high_1, high_2 = np.where(known, 0, _moved(high, _ROUNDING))
        curves = self._at_scale_one(finite)
        error = _ROUNDING * np.abs(curves).clip(max=1e300)

        def ratio(values: Floats, first: Floats, second: Floats) -> Floats:
            return (values - first) / np.where(second > first, second - first, np.nan)

        # As the tail grows heavy without bound, all quantiles below the second anchor tend to the
        # first. As it grows light, all those above the first tend to the second.
        heaviest = np.inf if family.heavy_at_large_shape else -np.inf
        heavy, light = t == heaviest, t == -heaviest

        below, above = self.hazards <= hazards[1, 0], self.hazards > hazards[1, 1]
        least = ratio(
            curves - error, np.where(above, low_1, high_1), np.where(below, low_2, high_2)
        )
        least[heavy], least[light] = np.where(above[heavy], np.inf, 0), 1
        least[light[:, None] & below] = -np.inf

        below, above = self.hazards < hazards[0, 0], self.hazards >= hazards[0, 1]
        most = ratio(curves + error, np.where(above, high_1, low_1), np.where(below, high_2, low_2))
        most[heavy], most[light] = np.where(above[heavy], np.inf, 0), 1
        most[light[:, None] & below] = -np.inf
        return least, most

    def quantiles(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Return lower and upper limits on the quantiles of all the laws in each box.

        Both have a row for each box. The columns are the cells' ``EDGES``, and last the quantile
        that is asked for.
        """
        hazards, known = self._hazards_at_anchors(boxes)[..., None], np.isnan(boxes[0, 1:, :, None])
        hazards[0, 1], hazards[1, 0] = hazards[0].max(axis=0), hazards[1].min(axis=0)
        shapes = self.shapes(boxes)
        first_t = last_t = self._at_shape(shapes[0], hazards, known)
        if (shapes[0] != shapes[1]).any():
            last_t = self._at_shape(shapes[1], hazards, known)
        # Whatever the shape, a quantile lies above an anchor if its hazard is higher than the
        # anchor's, and below if it is lower.
        (low_1, low_2), (high_1, high_2) = hazards
        floor = np.where(self.hazards < high_1, -np.inf, self.hazards > high_2)
        ceiling = np.where(self.hazards > low_2, np.inf, self.hazards >= low_1)
        least = np.fmax(np.minimum(first_t[0], last_t[0]), floor).clip(max=1e300)
        most = np.fmin(np.maximum(first_t[1], last_t[1]), ceiling).clip(min=-1e300)

        place = 1 - (shapes[0] == -np.inf) + (shapes[1] == np.inf)
        first, second = self.anchors[place].T[..., None]
        return (
            _moved(first, -_MARGIN) + _moved(least * (second - first), -_MARGIN),
            _moved(first, _MARGIN) + _moved(most * (second - first), _MARGIN),
        )
