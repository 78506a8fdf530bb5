"""Bounds on the damage to a one-step estimator, from those of its start.

There are three stages:

- ``_starts`` finds a region that holds every start that j replacements can give.
- ``_hull`` bounds the estimates from all those starts in several directions of the parameters.
  These bounds enclose a polygon (Lemma D17).
- ``_bounds``, in this module, finds the ranges of the shape and the quantile over that polygon.

See docs/proofs/damage.md, "One-step estimators".
"""

from functools import partial

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._core.parameters import shape_of, shape_parameter
from efsbp._damage import search
from efsbp._damage.ranges import judge
from efsbp._damage.record import OPEN, Record, in_batches
from efsbp._numerics.arrays import Floats
from efsbp.estimators.one_step._hull import supports
from efsbp.estimators.one_step._starts import Region, regions

_SLICES = 400  # the values of τ at which the polygon is cut into slices
_MEDIAN_HAZARD = np.log(2)  # the cumulative hazard −log(1 − p) at p = 1/2
_NEARLY_STRAIGHT = 0.3  # over a range of τ shorter than this, three slopes do as well as five


def _bounds(x: Floats, region: Region | None, reached: Floats, problem: DamageProblem) -> Floats:
    """Return the least and greatest shape, and the least and greatest quantile, for one sample.

    x is sorted, and ``reached`` has the values that attacks attained for these four ends. τ is the
    shape parameter: ξ, or log ξ in a family of positive shapes.
    """
    if region is None:
        return OPEN
    model, family = problem.model, problem.model.family

    def log_unit(tau: Floats) -> Floats:
        """Return the log of the absolute quantile at location 0 and scale 1."""
        unit = family.from_exponential(problem.cumulative_hazard, shape_of(family, tau))
        return np.log(np.abs(unit))

    # The log quantile is log β + log_unit(τ). So the directions that matter are (1, slope) in (log
    # β, τ), for the slopes of log_unit over the range of τ that attacks reach.
    around = shape_parameter(family, reached[:2])
    around = np.where(np.isfinite(around), around, region.ranges[0])
    is_curved = problem.thorough and around[1] - around[0] > _NEARLY_STRAIGHT
    taus = np.linspace(around[0], around[1], 5 if is_curved else 3)
    slopes = np.nan_to_num((log_unit(taus + 1e-4) - log_unit(taus)) / 1e-4, posinf=0, neginf=0)
    # The directions in (μ, log β, τ): the shape, one for each slope, and the location.
    upwards = np.array([(0, 0, 1), *((0, 1, slope) for slope in slopes), (1, 0, 0)])
    if not model.estimates_location:
        upwards = upwards[:-1, 1:]
    extents = supports(x, region, np.vstack([upwards, -upwards]), problem)
    if extents is None or not np.isfinite(extents).all():
        return OPEN
    most, least = extents[: len(upwards)], -extents[len(upwards) :]

    # Cut the polygon into thin slices of τ. Within one, the quantile at scale 1 and each side of
    # the polygon are monotone, so the corners give the extremes. ``bottom`` and ``top`` hold the
    # least and the greatest log β of each slice.
    taus = np.linspace(least[0], most[0], _SLICES if problem.thorough else 100)
    sides = slice(1, 1 + len(slopes))
    offsets = upwards[sides, -1, None] * taus
    top, bottom = (ends[sides, None] - offsets for ends in (most, least))
    top = np.maximum(top[:, :-1], top[:, 1:]).min(axis=0)
    bottom = np.minimum(bottom[:, :-1], bottom[:, 1:]).max(axis=0)
    units = family.from_exponential(problem.cumulative_hazard, shape_of(family, taus))
    corners = np.exp([bottom, top])[:, None] * np.array([units[:-1], units[1:]])
    corners = corners[..., bottom <= top]
    quantiles = np.array([corners.min(), corners.max()])
    if model.estimates_location:
        quantiles += least[-1], most[-1]
    ends = np.concatenate([shape_of(family, taus[[0, -1]]), quantiles])
    # If the shape may leave the model, there is no bound on the side of a lighter tail. That is the
    # least shape (end 0), and the least quantile (2) above the median or the greatest (3) below it.
    if ends[0] <= model.shape_min:
        lighter = [0, 2 if problem.cumulative_hazard >= _MEDIAN_HAZARD else 3]
        ends[lighter] = OPEN[lighter]
    return ends


@in_batches
def damage_range(samples: Floats, problem: DamageProblem) -> DamageRange:
    """Return, for each sample, the ends that attacks reach and the bounds on them."""
    ordered = np.sort(samples)
    record = Record(ordered, partial(judge, problem))
    if problem.replaced == 0:
        return record.result(record.reached)
    start = problem.estimator.start(problem.model)
    of_start = problem._replace(estimator=start)
    # The ranges of the start's shape and median together enclose every possible start.
    at_median = of_start._replace(cumulative_hazard=_MEDIAN_HAZARD)
    start_damage = start.damage.damage_range(ordered, at_median)
    assert start_damage.proved is not None
    record.enter(start_damage.witnesses)
    search.attack(record, ordered, problem)
    # What breaks the start breaks the estimator. The start's damage is computed again for the
    # quantile that was asked for, to see which of its ends become infinite.
    if (rows := np.flatnonzero(start_damage.broken & record.valid)).size:
        broken = start.damage.damage_range(ordered[rows], of_start)
        row, end = np.nonzero(np.isinf(broken.reached))
        record.reached[rows[row], end] = broken.reached[row, end]
        record.witnesses[rows[row], end] = broken.witnesses[row, end]
    starts = regions(ordered, start_damage.proved, of_start)
    per_row = zip(ordered, starts, record.reached, strict=True)
    return record.result(np.array([_bounds(*row, problem) for row in per_row]))
