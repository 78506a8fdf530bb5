"""Raising the shape of a short-tailed start, as ``robust`` does before it steps.

In a small sample, the support of such a start often ends below the largest values, which are the
very ones that would correct it. So the shape ξ₀ becomes max(ξ₀, min(−0.25, ξ₀ + 4/√n)).

See docs/reference/estimators.md, "One-step estimators".
"""

from typing import NamedTuple

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats

_RAISED_TO = -0.25  # no start is raised beyond this shape
_MOST_RISE = 4.0  # the rise is at most this over √n, which is about the start's standard error
_KEPT_LEVELS = (1 / 8, 7 / 8)  # of the quantiles that stay fixed if the location is estimated


class Law(NamedTuple):
    """The parameters of several laws, in arrays that broadcast."""

    location: Floats
    scale: Floats
    shape: Floats


def raised(start: Law, n: int, model: Model, estimator: Estimator) -> Law:
    """Return the law from which the step is taken: the start itself, except for ``robust``.

    A raised law keeps the start's median, or two outer quantiles if the location is estimated.
    """
    if "reaches_out" not in estimator.options or model.family.shape_min == 0:
        return start
    family, (location, scale, shape) = model.family, start
    higher = np.maximum(shape, np.minimum(_RAISED_TO, shape + _MOST_RISE / np.sqrt(n)))
    with np.errstate(all="ignore"):
        if model.estimates_location:
            (low, high), (new_low, new_high) = (
                [family.quantile(p, xi) for p in _KEPT_LEVELS] for xi in (shape, higher)
            )
            ratio = (high - low) / (new_high - new_low)
            shift = low - ratio * new_low
        else:
            ratio, shift = family.median(shape) / family.median(higher), np.zeros_like(shape)
        risen = higher > shape
        return Law(
            location + scale * np.where(risen, shift, 0), scale * np.where(risen, ratio, 1), higher
        )


def faded(start: Law, origin: Law, share: Floats) -> Law:
    """Return the law at this ``share`` of the way from a start to its raised law ``origin``.

    Only the step can undo a rise that was not needed. So where just a share of the step is taken,
    the estimate gets the same share of the rise.
    """
    if origin is start:
        return start
    return Law(
        start.location + share * (origin.location - start.location),
        start.scale * (origin.scale / start.scale) ** share,
        start.shape + share * (origin.shape - start.shape),
    )
