"""Intervals for any equivariant estimator, by inverting its simulated law.

The errors of such an estimator, in units of the scale, have a law that depends on ξ and n alone.
It is simulated on a lattice of shapes. For each rank among the simulated estimates, there is a
shape at which the estimate of that rank is the one observed. The middle 95 % of these shapes are
those that a test at 5 % would keep, so the shape's interval is exact but for simulation error.
With each such shape go the location and scale that undo the errors of that rank's estimate. The
middle 95 % of any estimand, over these laws, are its interval.

Simulated estimates that are invalid are left out: an interval is only ever given for a valid one.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from math import ceil

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._intervals.estimand import Estimand
from efsbp._numerics.arrays import Floats
from efsbp._numerics.lattice import Lattice
from efsbp._numerics.sampling import Stream

_SEED = 2**63 + 1  # no sweep draws the samples that the intervals were made from
_SIZES = (128, 192, 256, 384, 512, 768, 1000)
_VALUES_A_BLOCK = 125_000
_MOST_STEPS = 22
_UNBOUNDED = 1e200  # stands in for ∞, which interpolation would turn into NaN

Errors = Callable[[int], Floats | None]
"""From a node of the lattice to the errors of (location, log scale, the shape's coordinate)."""

_stream = lru_cache(maxsize=16)(Stream)


def _spacing(model: Model) -> float:
    return 0.4 if model.family.shape_min == 0 else 0.2


def _simulate(
    model: Model, estimator: Estimator, near: float, n: int, draws: int, node: int
) -> Floats | None:
    """The errors in the order of the estimated shapes; None where under 5 % are valid."""
    family, t = model.family, node * _spacing(model)
    xi, rows, parts = float(family.to_shape(t)), _VALUES_A_BLOCK // n, []
    for block, start in enumerate(range(0, draws, rows)):
        stream = _stream(_SEED, n, block, min(rows, draws - start))
        samples = family.draw(stream, xi)
        if not (np.isfinite(samples[:, -1]) & (samples[:, 0] > family.support_min)).all():
            return None
        if not estimator.built_in:
            samples = stream.generator("order").permuted(samples, axis=1)
        fit = estimator.estimate(samples, model, near)
        parts.append(np.array([fit.location, np.log(fit.scale), family.from_shape(fit.shape) - t]))
    errors = np.hstack(parts)
    valid = np.isfinite(errors[2]).sum()
    if valid < draws / 20:
        return None
    ranks = ((np.arange(draws) + 0.5) * valid / draws).astype(np.int64)
    return errors[:, np.argsort(errors[2], kind="stable")[ranks]]


def _simulation(model: Model, estimator: Estimator, near: float, n: int, draws: int) -> Errors:
    return cache(partial(_simulate, model, estimator, near, n, draws))


_kept_simulation = lru_cache(maxsize=32)(_simulation)


def _shrunk(simulation: Errors, ratio: float, node: int) -> Floats | None:
    """The errors at 1/``ratio`` times the sample size: bias falls like 1/n, spread like 1/√n."""
    if (errors := simulation(node)) is None or ratio == 1:
        return errors
    bias = np.median(errors, axis=1, keepdims=True)
    return bias * ratio + (errors - bias) * np.sqrt(ratio)


def _laws(errors_at: Errors, spacing: float, observed: float) -> tuple[Floats, Floats] | None:
    """For each rank, the errors at the shape that gives the observed estimate.

    Where no shape does, they are those of the last node, and the second result says whether that
    was on the way up (+1) or down (−1).
    """
    centre = round(observed / spacing)
    if (central := errors_at(centre)) is None:
        return None
    found = central.copy()
    found[2] = observed - centre * spacing
    stray = np.where(central[2] < found[2], 1.0, -1.0)
    # Between two nodes, errors are taken from one or the other: a blend would have less spread.
    dither = np.arange(len(stray)) * 0.6180339887498949 % 1
    for sign in (1, -1):
        ranks, before = np.flatnonzero(stray == sign), central
        for node in range(centre + sign, centre + sign * _MOST_STEPS, sign):
            if len(ranks) < 3 or (errors := errors_at(node)) is None:
                break
            short = sign * (observed - (node - sign) * spacing - before[2, ranks])
            over = sign * (node * spacing + errors[2, ranks] - observed)
            share = np.where(over > 0, short / (short + over), 1.0)
            found[:2, ranks] = np.where(dither[ranks] < share, errors[:2, ranks], before[:2, ranks])
            found[2, ranks] = observed - (node + sign * (share - 1)) * spacing
            stray[ranks[over > 0]] = 0
            ranks, before = ranks[over <= 0], errors
    return found, stray


def _offsets(
    errors_at: Errors, model: Model, estimand: Estimand, confidence: float, observed: float
) -> Floats:
    """How far the coordinates of the two ends lie from that of the estimate."""
    family = model.family
    if (laws := _laws(errors_at, _spacing(model), observed)) is None:
        return np.full(2, np.nan)
    (location, log_scale, t), stray = laws
    shapes = family.to_shape(observed - t)
    values = estimand.coordinate(family, -location * np.exp(-log_scale), -log_scale, shapes)
    values = values - estimand.at_estimate(family, family.to_shape(observed))
    # Beyond the last node an estimand may be anything. But the shape is known to lie on that side,
    # and a high quantile grows with the tail, or settles as it shortens.
    below = above = stray != 0
    if estimand.name == "shape":
        below, above = stray < 0, stray > 0
    elif estimand.name == "quantile" and estimand.cumulative_hazard > 2:
        above = stray == (1 if family.heavy_at_large_shape else -1)
        below = np.zeros_like(above)
    rank = int(len(values) * (1 - confidence) / 2 - 0.5)
    low = np.sort(np.where(below | np.isnan(values), -np.inf, values))[rank]
    high = np.sort(np.where(above | np.isnan(values), np.inf, values))[-1 - rank]
    return np.clip([low, high], -_UNBOUNDED, _UNBOUNDED)


def _table(
    model: Model, estimator: Estimator, near: float, n: int, estimand: Estimand, confidence: float
) -> Lattice:
    # Only a few larger sizes are simulated, which keeps ragged grids and huge samples cheap.
    size = max((size for size in _SIZES if size <= n), default=n)
    draws = max(1000 * ceil(0.05 / (1 - confidence) - 1e-6), 2000)
    simulate = _kept_simulation if estimator.built_in else _simulation
    errors_at = partial(_shrunk, simulate(model, estimator, near, size, draws), size / n)
    return Lattice(partial(_offsets, errors_at, model, estimand, confidence), 1 / 32)


_kept_table = lru_cache(maxsize=1024)(_table)


def ends(
    shapes: Floats,
    n: int,
    model: Model,
    estimator: Estimator,
    near: float,
    estimand: Estimand,
    confidence: float,
) -> Floats:
    """Both ends' coordinates, for standardised samples of size n with these estimated shapes."""
    # Nothing is kept for a user's function, which may be edited.
    table_for = _kept_table if estimator.built_in else _table
    table = table_for(model, estimator, near, n, estimand, confidence)
    offsets = table(model.family.from_shape(shapes), points=2).T
    offsets = np.where(np.abs(offsets) > np.sqrt(_UNBOUNDED), offsets * np.inf, offsets)
    return estimand.at_estimate(model.family, shapes) + offsets
