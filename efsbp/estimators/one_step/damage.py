"""Bounds on the damage to a one-step estimator, from those of its start.

The start's own damage confines it to a region. The estimates from all starts in it lie in a
polygon (Lemma D17), and the quantile's range follows from that polygon.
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

_SLICES = 400
_NEARLY_STRAIGHT = 0.3  # Over so short a range of τ, three slopes do as well as five.


def _bounds(x: Floats, region: Region | None, reached: Floats, problem: DamageProblem) -> Floats:
    """The four ends for one sorted sample. τ is the parameter in which the shape is stepped."""
    if region is None:
        return OPEN
    model, family = problem.model, problem.model.family

    def log_unit(tau: Floats) -> Floats:
        return np.log(
            np.abs(family.from_exponential(problem.cumulative_hazard, shape_of(family, tau)))
        )

    # The log quantile is log β + log_unit, so its slopes are the directions that matter.
    around = shape_parameter(family, reached[:2])
    around = np.where(np.isfinite(around), around, region.ranges[0])
    bends = problem.thorough and around[1] - around[0] > _NEARLY_STRAIGHT
    taus = np.linspace(around[0], around[1], 5 if bends else 3)
    slopes = np.nan_to_num((log_unit(taus + 1e-4) - log_unit(taus)) / 1e-4, posinf=0, neginf=0)
    upwards = np.array([(0, 0, 1), *((0, 1, slope) for slope in slopes), (1, 0, 0)])
    if not model.estimates_location:
        upwards = upwards[:-1, 1:]
    found = supports(x, region, np.vstack([upwards, -upwards]), problem)
    if found is None or not np.isfinite(found).all():
        return OPEN
    most, least = found[: len(upwards)], -found[len(upwards) :]

    # Within a thin slice of shapes, both the unit and each side of the polygon are monotone.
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
    if ends[0] <= model.shape_min:
        lighter = [0, 2 if problem.cumulative_hazard >= np.log(2) else 3]
        ends[lighter] = OPEN[lighter]
    return ends


@in_batches
def damage_range(samples: Floats, problem: DamageProblem) -> DamageRange:
    ordered = np.sort(samples)
    record = Record(ordered, partial(judge, problem))
    if problem.replaced == 0:
        return record.result(record.reached)
    start = problem.estimator.start(problem.model)
    of_start = problem._replace(estimator=start)
    box = start.damage.damage_range(ordered, of_start._replace(cumulative_hazard=np.log(2)))
    assert box.proved is not None
    record.enter(box.witnesses)
    search.attack(record, ordered, problem)
    if (rows := np.flatnonzero(box.broken & record.valid)).size:
        broken = start.damage.damage_range(ordered[rows], of_start)
        row, end = np.nonzero(np.isinf(broken.reached))
        record.reached[rows[row], end] = broken.reached[row, end]
        record.witnesses[rows[row], end] = broken.witnesses[row, end]
    each = zip(ordered, regions(ordered, box.proved, of_start), record.reached, strict=True)
    return record.result(np.array([_bounds(*row, problem) for row in each]))
