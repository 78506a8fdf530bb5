"""``fit`` and ``breakdown``: from a caller's array and labels to a result."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats, as_batch, as_rows, first_of
from efsbp.definitions import REFERENCE_SHAPE, Criterion, Model
from efsbp.errors import InputError
from efsbp.labels import parse_estimator, parse_model
from efsbp.results import Breakdown, Fit


def _samples(x: ArrayLike, model: Model) -> tuple[Floats, tuple[int, ...]]:
    samples, shape = as_rows(x, at_least=3)
    if samples.size and samples.min() <= (least := model.family.support_min):
        values = samples.reshape(*shape, -1)
        raise InputError(
            f"model {model.label} needs values above {least:g}, but the sample holds "
            f"{first_of(values, values <= least)}. Subtract the known location or threshold, "
            "and keep only the values above it."
        )
    return samples, shape


def _number(name: str, value: float, above: float) -> float:
    if not (isinstance(value, Real) and above < value < np.inf):
        bound = f" above {above:g}" if np.isfinite(above) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def fit(x: ArrayLike, model: str, estimator: str, *, near: float = REFERENCE_SHAPE) -> Fit:
    """Estimate scale and shape along the last axis of ``x``, with the location known to be 0.

    ξ > 0 is the heavy tail for the GPD and the GEV. Where the quotient is not monotone in ξ, as
    at the GEV, the branch that holds the shape ``near`` is used. An estimate that does not exist
    is NaN, with ``valid`` false and a ``reason``; it is never clipped.

    >>> x = np.random.default_rng(1).uniform(size=10_000)  # the GPD with shape -1
    >>> round(fit(x, "gpd", "medqn").shape, 1)
    -1.0
    >>> fit(x, "gpd-positive", "medqn").valid
    False
    """
    chosen, method = parse_model(model), parse_estimator(estimator)
    samples, shape = _samples(x, chosen)
    near = _number("near", near, chosen.shape_min)
    result: Fit = method.part("fit").fit(samples, chosen, method, near)
    return Fit(*(as_batch(v, shape) for v in (result.scale, result.shape, result._reason)))
