"""Intervals for any equivariant estimator, by inverting its simulated sampling distribution.

The errors of such an estimator, in units of the scale, have a law that depends on ξ and n alone.
For 95 % intervals:

1. Simulate the errors at evenly spaced shapes, the *nodes*, and sort each node's draws by their
   estimated shape (``_simulate``).
2. For each rank in that order, find the true shape at which the draw of that rank equals the
   observed estimate. Add the location and scale that undo the draw's errors. That gives one
   candidate law for each rank (``_laws``).
3. The interval of any estimand is the middle 95 % of its values over the candidates (``_offsets``).

The middle 95 % of the candidates' shapes are those that a test at 5 % would accept, so the shape's
interval is exact but for simulation error. Simulated estimates that are invalid are left out, since
an interval is only ever given for a valid one.

Shapes are handled as t = ``family.from_shape(ξ)``. See docs/guides/uncertainty.md, "Intervals".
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

_SEED = 2**63 + 1  # no sweep uses this seed, so a study of coverage gets independent samples
_SIZES = (128, 192, 256, 384, 512, 768, 1000)
_VALUES_A_BLOCK = 125_000
_MOST_STEPS = 22
_UNBOUNDED = 1e200  # stands in for ∞, which interpolation would turn into NaN

Errors = Callable[[int], Floats | None]
"""Returns the simulated errors at a node, as ``_simulate`` does."""

_stream = lru_cache(maxsize=16)(Stream)


def _spacing(model: Model) -> float:
    """Return the distance in t between two nodes. Node k lies at k times this distance."""
    return 0.4 if model.family.shape_min == 0 else 0.2


def _simulate(
    model: Model, estimator: Estimator, near: float, n: int, draws: int, node: int
) -> Floats | None:
    """Return the errors of (location, log scale, t) at a node, as (3, draws), sorted by the last.

    Valid draws are repeated evenly to make up for the invalid ones. The result is None if under 5 %
    are valid, or if the samples do not fit in double precision.
    """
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


_cached_simulation = lru_cache(maxsize=32)(_simulation)


def _shrunk(simulation: Errors, ratio: float, node: int) -> Floats | None:
    """Return the simulated errors, rescaled to a sample that is 1/``ratio`` times as large.

    The bias falls like 1/n, and the spread like 1/√n.
    """
    if (errors := simulation(node)) is None or ratio == 1:
        return errors
    bias = np.median(errors, axis=1, keepdims=True)
    return bias * ratio + (errors - bias) * np.sqrt(ratio)


def _laws(errors_at: Errors, spacing: float, observed: float) -> tuple[Floats, Floats] | None:
    """Return for each rank the errors at the true shape that *hits* the ``observed`` estimate t.

    The search walks from the nearest node in both directions. The second result, ``stray``, is 0
    for a rank whose shape was found. Otherwise it is +1 or −1, as the shape lies above or below all
    nodes tried, and the errors are those of the last node. The result is None if the nearest node
    has no simulation.
    """
    centre = round(observed / spacing)
    if (central := errors_at(centre)) is None:
        return None
    hits = central.copy()
    hits[2] = observed - centre * spacing
    stray = np.where(central[2] < hits[2], 1.0, -1.0)
    # Between two nodes, each rank takes its errors of location and scale from one or the other,
    # chosen by this quasi-random number. Interpolating would reduce their spread.
    dither = np.arange(len(stray)) * 0.6180339887498949 % 1
    for sign in (1, -1):
        ranks, before = np.flatnonzero(stray == sign), central
        for node in range(centre + sign, centre + sign * _MOST_STEPS, sign):
            if len(ranks) < 3 or (errors := errors_at(node)) is None:
                break
            short = sign * (observed - (node - sign) * spacing - before[2, ranks])
            over = sign * (node * spacing + errors[2, ranks] - observed)
            share = np.where(over > 0, short / (short + over), 1.0)
            hits[:2, ranks] = np.where(dither[ranks] < share, errors[:2, ranks], before[:2, ranks])
            hits[2, ranks] = observed - (node + sign * (share - 1)) * spacing
            stray[ranks[over > 0]] = 0
            ranks, before = ranks[over <= 0], errors
    return hits, stray


def _offsets(
    errors_at: Errors, model: Model, estimand: Estimand, confidence: float, observed: float
) -> Floats:
    """Return the coordinates of the interval's two ends, minus that of the estimate."""
    family = model.family
    if (laws := _laws(errors_at, _spacing(model), observed)) is None:
        return np.full(2, np.nan)
    (location, log_scale, t), stray = laws
    shapes = family.to_shape(observed - t)
    values = estimand.coordinate(family, -location * np.exp(-log_scale), -log_scale, shapes)
    values = values - estimand.at_estimate(family, family.to_shape(observed))
    # A stray candidate lies beyond the last node, so in general it counts as extreme for both ends.
    # But its shape is known to lie on one side. And a high quantile grows as the tail gets heavier,
    # and levels off as it gets lighter.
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
    """Return an interpolation table of ``_offsets`` over the observed t."""
    # From 128 on, only the sizes in ``_SIZES`` are simulated, and the errors are rescaled to n.
    # That keeps huge samples cheap, and batches whose samples differ in size.
    size = max((size for size in _SIZES if size <= n), default=n)
    draws = max(1000 * ceil(0.05 / (1 - confidence) - 1e-6), 2000)
    simulate = _cached_simulation if estimator.built_in else _simulation
    errors_at = partial(_shrunk, simulate(model, estimator, near, size, draws), size / n)
    return Lattice(partial(_offsets, errors_at, model, estimand, confidence), 1 / 32)


_cached_table = lru_cache(maxsize=1024)(_table)


def ends(
    shapes: Floats,
    n: int,
    model: Model,
    estimator: Estimator,
    near: float,
    estimand: Estimand,
    confidence: float,
) -> Floats:
    """Return both ends' coordinates, for standardised samples of size n fitted at ``shapes``."""
    # Nothing is cached for a user's function, which may be edited between calls.
    table_for = _cached_table if estimator.built_in else _table
    table = table_for(model, estimator, near, n, estimand, confidence)
    offsets = table(model.family.from_shape(shapes), points=2).T
    offsets = np.where(np.abs(offsets) > np.sqrt(_UNBOUNDED), offsets * np.inf, offsets)
    return estimand.at_estimate(model.family, shapes) + offsets
