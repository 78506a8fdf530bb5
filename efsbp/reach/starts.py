"""A grid that covers every start of a one-step estimator that j replacements can give.

Its axes are the start's shape and its fitted median, and where the location is estimated also the
distance between the outer quantiles of ``bowley``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Protocol, runtime_checkable

import numpy as np

from efsbp.arrays import Floats
from efsbp.dispersion.bowley import ranks as places_of
from efsbp.parameters import shape_of, shape_parameter
from efsbp.population.bowley import levels
from efsbp.reach.frontier import Frontiers
from efsbp.reach.record import Threat
from efsbp.reach.shifts import Ranks

_WIDEST_STEP = 0.15
_FINE_NODES, _MOST_NODES = 1500, 20_000


@runtime_checkable
class _WithFrontiers(Protocol):
    FRONTIERS: Frontiers


@dataclass(frozen=True)
class Starts:
    """The first axis runs over ``shapes``. Nodes are ``needed`` if a start may lie next to them."""

    shapes: Floats
    location: Floats
    scale: Floats
    needed: np.ndarray


def _axes(ranges: Floats, units: Floats, thorough: bool) -> list[Floats]:
    """Even nodes over each range, a small part of its unit apart; none if that takes too many."""
    fewest = np.maximum(np.ceil(np.diff(ranges)[:, 0] / units / _WIDEST_STEP), 3) + 1
    if not fewest.prod() <= _MOST_NODES:
        return []
    finer = np.clip((_FINE_NODES / fewest.prod()) ** (1 / len(fewest)), 1, 5) if thorough else 1
    counts = (fewest * finer).astype(int)
    return [np.linspace(a, b, nodes) for (a, b), nodes in zip(ranges, counts, strict=True)]


def _corners(dimensions: int) -> list[tuple[slice, ...]]:
    """For each corner of a cell, the nodes that are that corner of each cell."""
    return list(product((slice(None, -1), slice(1, None)), repeat=dimensions))


def _over_cells(values: Floats) -> tuple[Floats, Floats]:
    corners = np.array([values[corner] for corner in _corners(values.ndim)])
    return corners.min(axis=0), corners.max(axis=0)


def _nodes_of(cells: np.ndarray) -> np.ndarray:
    nodes = np.zeros(np.add(cells.shape, 1), bool)
    for corner in _corners(cells.ndim):
        nodes[corner] |= cells
    return nodes


def _with_known_location(box: Floats, allowed: list[Floats], threat: Threat) -> Starts | None:
    family = threat.model.family
    stepping = np.clip(box[:2], *family.step_span)
    spread = np.log(family.quantile(0.75, stepping) / family.median(stepping)).min()
    ranges = np.array([shape_parameter(family, box[:2]), np.log(box[2:])])
    if not (axes := _axes(ranges, np.array([1, min(spread, 1)]), threat.thorough)):
        return None
    shapes = shape_of(family, axes[0])
    scale = np.exp(axes[1]) / family.median(shapes)[:, None]
    cells = np.ones(np.subtract(scale.shape, 1), bool)
    if allowed:
        # A cell is needed if each frontier passes it, on its outer side, at one of its centres.
        unit = threat.estimator.population.location(family, shapes, threat.estimator)
        ratio = np.log(unit / family.median(shapes))
        margin = np.exp(np.abs(np.diff(ratio, 2)).max() + 1e-7)
        least, most = (ends[..., None] for ends in _over_cells(scale * unit[:, None]))
        for segments, edges, outwards in zip(
            allowed, (shapes[1:], shapes[:-1]), (-1, 1), strict=True
        ):
            low, high, shape = segments[~np.isnan(segments[:, 2])].T
            beyond = outwards * (shape - edges[:, None, None]) > -1e-7 * (1 + np.abs(shape))
            cells &= (beyond & (low <= most * margin) & (high >= least / margin)).any(axis=2)
    return Starts(shapes, 0 * scale, scale, _nodes_of(cells))


def _with_any_location(x: Floats, box: Floats, threat: Threat) -> Starts | None:
    ranks, places = Ranks(x[None], threat.model), places_of(len(x), threat.estimator)
    u = np.arange(threat.replaced + 1)
    narrowest = (ranks.at(places[2] - u[::-1]) - ranks.at(places[0] + u)).min()
    widest = (ranks.at(places[2] + u[::-1]) - ranks.at(places[0] - u)).max()
    ranges = np.array([box[:2], box[2:], np.log([narrowest, widest])])
    if not (axes := _axes(ranges, np.array([1, narrowest / 3, 1]), threat.thorough)):
        return None
    units = threat.model.family.quantile(levels(threat.estimator)[:, None], axes[0])[
        ..., None, None
    ]
    scale = np.exp(axes[2]) / (units[2] - units[0])
    location = axes[1][:, None] - scale * units[1]
    # A cell is needed if its three quantiles take at most j replacements: the least total rise of
    # their shifts in ranks, from 0 before the first to 0 after the last.
    shift = cost = np.zeros((), np.int64)
    for place, quantile in zip(places, location + scale * units, strict=True):
        least, most = _over_cells(quantile)
        margin = 1e-7 * (narrowest + np.abs(least))
        risen = np.maximum(shift, x.searchsorted(least - margin) - place)
        cost = cost + risen - shift
        shift = np.minimum(risen, x.searchsorted(most + margin) - 1 - place)
    cells = cost + np.maximum(-shift, 0) <= threat.replaced
    return Starts(axes[0], location, scale + 0 * location, _nodes_of(cells))


def grids(ordered: Floats, boxes: Floats, threat: Threat) -> Iterator[Starts | None]:
    """For each row, from the start's ranges of the shape and the median; None if it may break."""
    start, allowed = threat.estimator.damage, []
    if isinstance(start, _WithFrontiers) and np.isfinite(boxes).all(axis=1).any():
        allowed = start.FRONTIERS.allowed(ordered, threat)
    for row, (x, box) in enumerate(zip(ordered, boxes, strict=True)):
        if not np.isfinite(box).all():
            yield None
        elif threat.model.estimates_location:
            yield _with_any_location(x, box, threat)
        else:
            yield _with_known_location(box, [segments[row] for segments in allowed], threat)
