"""The region that holds every start of a one-step estimator that j replacements can give.

With a known location, the region's coordinates are the start's shape parameter and the log of its
fitted median. Where the location is estimated, the start is ``bowley``. The coordinates are then
the shape, one of its three quantiles, and the log of the distance between the outer two.

The region is a box in these coordinates, which ``_hull`` covers with grids. Not all of the box can
be reached, so each grid comes with a mask of the cells that may hold a start.

See docs/proofs/damage.md, "One-step estimators".
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._core.parameters import shape_of, shape_parameter
from efsbp._damage.ranks import Ranks
from efsbp._numerics.arrays import Floats
from efsbp.estimators.bowley.population import levels
from efsbp.estimators.bowley.sample import ranks as places_of


class Starts(NamedTuple):
    """The parameters of the starts at the nodes of several grids.

    The first axis runs over the grids, the second over their ``shapes``, and any others over the
    remaining coordinates. ``possible`` is a mask of the cells that may hold a start.
    """

    shapes: Floats
    location: Floats
    scale: Floats
    possible: np.ndarray


class Region(NamedTuple):
    """A box of starts, with the least and the greatest value of each coordinate in ``ranges``.

    ``units`` has, for each coordinate, a distance over which ψ changes noticeably; it sets the
    grid's spacing. ``starts`` builds grids from the nodes of each coordinate, given as (grids,
    nodes).
    """

    ranges: Floats
    units: Floats
    starts: Callable[[list[Floats]], Starts]


def at_corners(values: Any, dimensions: int) -> np.ndarray:
    """Return the values at each corner of each cell, with the corners along a new first axis.

    ``values`` are given at the nodes of a grid, which takes up their last ``dimensions`` axes.
    """
    corners = product((slice(None, -1), slice(1, None)), repeat=dimensions)
    return np.array([values[(..., *corner)] for corner in corners])


def _with_known_location(box: Floats, allowed: list[Floats], problem: DamageProblem) -> Region:
    """Return one sample's region, from the ranges of the start's shape and median in ``box``.

    ``allowed`` has the segments that ``Frontiers.allowed`` gives for this sample, or is empty.
    """
    family, start = problem.model.family, problem.estimator
    allowed = [segments[~np.isnan(segments[:, 2])].T for segments in allowed]

    def starts(axes: list[Floats]) -> Starts:
        shapes = shape_of(family, axes[0])
        median = family.median(shapes)
        scale = np.exp(axes[1])[:, None] / median[..., None]
        possible = np.ones((len(scale), *np.subtract(scale.shape[1:], 1)), bool)
        # A cell is possible only if, at the centres that it covers, the start's least shape is not
        # above the cell and its greatest shape is not below it.
        if allowed:
            unit = start.population.location(family, shapes.ravel(), start).reshape(shapes.shape)
            margin = np.exp(np.abs(np.diff(np.log(unit / median), 2)).max() + 1e-7)
            centres = at_corners(scale * unit[..., None], 2)[..., None]
            least, most = centres.min(axis=0) / margin, centres.max(axis=0) * margin
            for (low, high, shape), outwards in zip(allowed, (-1, 1), strict=True):
                inner = shapes[:, 1:] if outwards < 0 else shapes[:, :-1]
                beyond = outwards * (shape - inner[..., None, None]) > -1e-7 * (1 + np.abs(shape))
                possible &= (beyond & (low <= most) & (high >= least)).any(axis=-1)
        return Starts(shapes, 0 * scale, scale, possible)

    stepping = np.clip(box[:2], *family.step_span)
    spread = np.log(family.quantile(0.75, stepping) / family.median(stepping)).min()
    ranges = np.array([shape_parameter(family, box[:2]), np.log(box[2:])])
    return Region(ranges, np.array([1, min(spread, 1)]), starts)


def _with_any_location(x: Floats, box: Floats, problem: DamageProblem) -> Region:
    """Return the region of one sorted sample, for the start ``bowley``."""
    j, family = problem.replaced, problem.model.family
    ranks, places = Ranks(x[None], problem.model), places_of(len(x), problem.estimator)
    u = np.arange(j + 1)
    narrowest = (ranks.at(places[2] - u[::-1]) - ranks.at(places[0] + u)).min()
    widest = (ranks.at(places[2] + u[::-1]) - ranks.at(places[0] - u)).max()
    # The quantile that serves as a coordinate is Q₁ under a heavy tail, and otherwise the median. A
    # heavy tail crowds the values at the lower end, where ψ then depends most on the start.
    anchor = 0 if box[:2].mean() > 0.2 else 1

    def starts(axes: list[Floats]) -> Starts:
        units = family.quantile(levels(problem.estimator)[:, None, None], axes[0])[..., None, None]
        scale = np.exp(axes[2])[:, None, None] / (units[2] - units[0])
        location = axes[1][:, None, :, None] - scale * units[anchor]
        # A cell is possible if j replacements can shift the three quantiles into it. The cost is
        # the least total rise along the sequence of shifts 0, a, c, b, 0, in ranks (Lemma D8).
        shift = cost = np.zeros((), np.int64)
        for place, quantile in zip(places, location + scale * units, strict=True):
            corners = at_corners(quantile, 3)
            margin = 1e-7 * narrowest + 1e-14 * np.abs(corners[0])
            risen = np.maximum(shift, x.searchsorted(corners.min(axis=0) - margin) - place)
            cost = cost + risen - shift
            shift = np.minimum(risen, x.searchsorted(corners.max(axis=0) + margin) - 1 - place)
        return Starts(axes[0], location, scale + 0 * location, cost + np.maximum(-shift, 0) <= j)

    around = ranks.at(places[anchor] + np.array([-j, j]))[0]
    ranges = np.array([box[:2], around, np.log([narrowest, widest])])
    return Region(ranges, np.array([1, narrowest / (3 if anchor else 6), 1]), starts)


def regions(ordered: Floats, boxes: Floats, problem: DamageProblem) -> Iterator[Region | None]:
    """Yield the region of each row, or None where the start may break.

    ``boxes`` has the bounds on the start's damage: the ranges of its shape and its median.
    """
    frontiers, allowed = getattr(problem.estimator.damage, "FRONTIERS", None), []
    if frontiers and np.isfinite(boxes).all(axis=1).any():
        allowed = frontiers.allowed(ordered, problem)
    for row, (x, box) in enumerate(zip(ordered, boxes, strict=True)):
        if not np.isfinite(box).all():
            yield None
        elif problem.model.estimates_location:
            yield _with_any_location(x, box, problem)
        else:
            yield _with_known_location(box, [segments[row] for segments in allowed], problem)
