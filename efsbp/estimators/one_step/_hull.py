"""A polygon that holds every one-step estimate that j replacements can give, for one sample.

The region of starts is covered by a grid, whose cells each get a bound in every direction. The
cells with the highest bounds are then halved along each axis, for a fixed number of rounds.
"""

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._numerics.arrays import Floats
from efsbp.estimators.one_step._starts import Region, at_corners
from efsbp.estimators.one_step._steps import Steps

_WIDEST_STEP = 0.15
_MOST_NODES = 20_000
_SMALL = 500  # a sample of up to this size gets twice the rounds
_LARGE = 30_000  # beyond this size the last two rounds take seconds, for a few per cent


def _cells(
    x: Floats, region: Region, axes: list[Floats], directions: Floats, problem: DamageProblem
) -> tuple[Floats, Floats, np.ndarray]:
    """For the possible cells of these grids: the bounds as (directions, cells), the ends as
    (cells, coordinates, 2), and the grid that each is in."""
    starts = region.starts(axes)
    bounds = Steps(starts, directions, problem).bounds(x, problem.replaced)
    grid, *place = np.nonzero(starts.possible)
    ends = [[axis[grid, at], axis[grid, at + 1]] for axis, at in zip(axes, place, strict=True)]
    highest = at_corners(bounds, len(axes)).max(axis=0)[:, starts.possible]
    return np.where(np.isnan(highest), np.inf, highest), np.transpose(ends, (2, 0, 1)), grid


@np.errstate(all="ignore")
def supports(
    x: Floats, region: Region, directions: Floats, problem: DamageProblem, enough: float = -np.inf
) -> Floats | None:
    """The most that the estimate can have in each direction; None if the region is too large.

    Bounds that are all below ``enough`` are not tightened further.
    """
    nodes = np.maximum(np.ceil(np.diff(region.ranges)[:, 0] / region.units / _WIDEST_STEP), 3) + 1
    if not nodes.prod() <= _MOST_NODES:
        return None
    axes = [np.linspace(a, b, int(k))[None] for (a, b), k in zip(region.ranges, nodes, strict=True)]
    bounds, ends, _ = _cells(x, region, axes, directions, problem)
    rounds, count = len(axes) - 1, 16
    if problem.thorough:
        rounds, count = (2 * len(axes) + 2, 48) if len(x) <= _SMALL else (len(axes) + 2, 24)
        rounds -= 2 * (len(x) > _LARGE)
    for _ in range(rounds):
        if bounds.max() < enough:
            break
        # A cell's turn comes by its best place in the ranking of any direction.
        places = np.argsort(np.argsort(-bounds, axis=1), axis=1).min(axis=0)
        chosen, rest = np.split(np.argsort(places, kind="stable"), [count])
        axes = list(np.linspace(ends[chosen, :, 0].T, ends[chosen, :, 1].T, 3, axis=-1))
        finer, inner, parent = _cells(x, region, axes, directions, problem)
        bounds = np.hstack([bounds[:, rest], np.minimum(finer, bounds[:, chosen[parent]])])
        ends = np.concatenate([ends[rest], inner])
    return bounds.max(axis=1)
