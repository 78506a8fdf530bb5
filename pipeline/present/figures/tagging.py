"""Writing a short text beside each point, where it covers the least."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_SIZE, _GAP = 6.0, 4.5  # points
_SIDES = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)]


def tag_points(axes: Axes, points: Sequence[tuple[float, float, str, str]]) -> None:
    """Write each point's text on the side where it covers the least.

    A point is x, y, its text and its colour. The limits of the axes must be final.
    """
    unit = axes.figure.dpi / 72
    places = axes.transData.transform(np.reshape([point[:2] for point in points], (-1, 2)))
    taken = [Bbox([place, place]).padded(2.5 * unit) for place in places]
    for (x, y, text, colour), place in zip(points, places, strict=True):
        if not text:
            continue
        half = unit * _SIZE * np.array([0.29 * len(text), 0.5])
        shifts = [np.multiply(side, half + unit * _GAP / np.hypot(*side)) for side in _SIDES]
        boxes = [Bbox([place + shift - half, place + shift + half]) for shift in shifts]
        best = int(np.argmin([_clash(box, taken, axes.bbox) for box in boxes]))
        taken.append(boxes[best])
        right, up = _SIDES[best]
        axes.annotate(
            text,
            (x, y),
            (_GAP * right / np.hypot(right, up), _GAP * up / np.hypot(right, up)),
            textcoords="offset points",
            ha=("center", "left", "right")[right],
            va=("center", "bottom", "top")[up],
            size=_SIZE,
            color=colour,
        )


def _clash(box: Bbox, taken: Sequence[Bbox], frame: Bbox) -> int:
    """Return the area of the box, in pixels, that overlaps ``taken`` or is outside the frame."""

    def shared(other: Bbox) -> float:
        both = Bbox.intersection(box, other)
        return both.width * both.height if both else 0.0

    return round(sum(map(shared, taken)) + shared(box) - shared(frame))
