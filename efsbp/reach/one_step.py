"""Bounds on the damage to a one-step estimator, from those of its start.

The start's own damage confines it to a region. ``hull`` bounds the estimates from all starts in
it by a polygon, and the quantile's range follows from that polygon.
"""

from functools import partial

import numpy as np

from efsbp.arrays import Floats
from efsbp.parameters import shape_of, shape_parameter
from efsbp.reach import search
from efsbp.reach.hull import supports
from efsbp.reach.record import OPEN, Reach, Record, Threat, in_batches
from efsbp.reach.starts import Region, regions
from efsbp.reach.unproved import judge

_SLICES = 400


def _bounds(x: Floats, region: Region | None, reached: Floats, threat: Threat) -> Floats:
    if region is None:
        return OPEN
    model, family = threat.model, threat.model.family

    def log_unit(tau: Floats) -> Floats:
        return np.log(np.abs(family.from_exponential(threat.level, shape_of(family, tau))))

    # The log quantile is log β + log_unit, so its slopes are the directions that matter.
    around = shape_parameter(family, reached[:2])
    around = np.where(np.isfinite(around), around, region.ranges[0])
    taus = np.linspace(around[0], around[1], 5 if threat.thorough else 3)
    slopes = np.nan_to_num((log_unit(taus + 1e-4) - log_unit(taus)) / 1e-4, posinf=0, neginf=0)
    upwards = np.array([(0, 0, 1), *((0, 1, slope) for slope in slopes), (1, 0, 0)])
    if not model.estimates_location:
        upwards = upwards[:-1, 1:]
    found = supports(x, region, np.vstack([upwards, -upwards]), threat)
    if found is None or not np.isfinite(found).all():
        return OPEN
    most, least = found[: len(upwards)], -found[len(upwards) :]

    # Within a thin slice of shapes, both the unit and each side of the polygon are monotone.
    taus = np.linspace(least[0], most[0], _SLICES if threat.thorough else 100)
    sides = slice(1, 1 + len(slopes))
    offsets = upwards[sides, -1, None] * taus
    top, bottom = (ends[sides, None] - offsets for ends in (most, least))
    top = np.maximum(top[:, :-1], top[:, 1:]).min(axis=0)
    bottom = np.minimum(bottom[:, :-1], bottom[:, 1:]).max(axis=0)
    units = family.from_exponential(threat.level, shape_of(family, taus))
    corners = np.exp([bottom, top])[:, None] * np.array([units[:-1], units[1:]])
    corners = corners[..., bottom <= top]
    quantiles = np.array([corners.min(), corners.max()])
    if model.estimates_location:
        quantiles += least[-1], most[-1]
    ends = np.concatenate([shape_of(family, taus[[0, -1]]), quantiles])
    if ends[0] <= model.shape_min:
        lighter = [0, 2 if threat.level >= np.log(2) else 3]
        ends[lighter] = OPEN[lighter]
    return ends


def _reach(samples: Floats, threat: Threat) -> Reach:
    ordered = np.sort(samples)
    record = Record(ordered, partial(judge, threat))
    if threat.replaced == 0:
        return record.closed(record.reached)
    start = threat.estimator.start(threat.model)
    of_start = threat._replace(estimator=start)
    box = start.damage.reach(ordered, of_start._replace(level=np.log(2)))
    assert box.proved is not None
    record.enter(box.witnesses)
    search.drive(record, ordered, threat)
    if (rows := np.flatnonzero(box.broken & record.valid)).size:
        broken = start.damage.reach(ordered[rows], of_start)
        row, end = np.nonzero(np.isinf(broken.reached))
        record.reached[rows[row], end] = broken.reached[row, end]
        record.witnesses[rows[row], end] = broken.witnesses[row, end]
    each = zip(ordered, regions(ordered, box.proved, of_start), record.reached, strict=True)
    return record.closed(np.array([_bounds(*row, threat) for row in each]))


def reach(samples: Floats, threat: Threat) -> Reach:
    return in_batches(_reach, samples, threat, 32 * samples.shape[1])
