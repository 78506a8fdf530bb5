"""``fit`` and ``breakdown``: from a caller's array and labels to a result."""

from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats, as_batch, as_rows
from efsbp.definitions import REFERENCE_SHAPE, Criterion, Estimator, Model
from efsbp.errors import InputError, NotApplicableError
from efsbp.labels import parse_estimator, parse_model
from efsbp.results import Breakdown, Fit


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
    method.require_model(chosen)
    samples, shape = as_rows(x, at_least=3, above=chosen.family.support_min)
    near = _number("near", near, chosen.shape_min)
    result = method.estimate(samples, chosen, near)
    return Fit(*(as_batch(v, shape) for v in (result.scale, result.shape, result.reason)))


def _published(ordered: Floats, model: Model, estimator: Estimator) -> Floats | None:
    try:
        return estimator.published.counts(ordered, model, estimator)
    except NotApplicableError:
        return None


def breakdown(
    x: ArrayLike,
    model: str,
    estimator: str,
    *,
    near: float = REFERENCE_SHAPE,
    distance: float = Criterion.distance,
) -> Breakdown:
    """The fewest values of ``x`` whose replacement breaks the estimator, along the last axis.

    The count is exact for Pickands and MedkMAD, and bracketed for MedSn and MedQn. An estimator
    without a quotient gets an upper bound, and counts as broken once its shape or the logarithm
    of its scale has moved by ``distance``. ``near`` is as in ``fit``.

    The paper's count holds the median fixed, and so promises too much:

    >>> x = np.expm1(-0.7 * np.log1p(-(np.arange(101) + 0.5) / 101)) / 0.7  # an ideal GPD sample
    >>> result = breakdown(x, "gpd", "medkmad(k=10)")
    >>> result.lower, result.upper, result.published, result.how
    (30, 30, 45, 'shape to ∞')
    >>> int((result.witness != x).sum()), fit(result.witness, "gpd", "medkmad(k=10)").valid
    (30, False)
    """
    chosen, method = parse_model(model), parse_estimator(estimator)
    method.require_model(chosen)
    samples, shape = as_rows(x, at_least=3, above=chosen.family.support_min)
    criterion = Criterion(_number("near", near, chosen.shape_min), _number("distance", distance, 0))
    if not len(samples):
        raise InputError("the batch holds no sample")
    # A user's function may depend on the order of the sample, so its search sees that order.
    order = np.argsort(samples if "sample" in method.parts else 0 * samples, kind="stable")
    arranged = np.take_along_axis(samples, order, axis=1)
    search = method.worst_case.attack
    attacks = [search(row, chosen, method, criterion) for row in arranged]
    witness = np.empty_like(samples)
    np.put_along_axis(witness, order, np.array([attack.altered for attack in attacks]), axis=1)
    upper = np.array([attack.upper for attack in attacks])
    lower = np.array([min(a.upper, 1) if a.lower is None else a.lower for a in attacks])
    if (published := _published(arranged, chosen, method)) is not None:
        published = np.where(upper > 0, published, 0)
        # Only the nominal 25 % of Pickands at the Weibull can be a fraction.
        published = as_batch(published if (published % 1).any() else published.astype(int), shape)
    return Breakdown(
        as_batch(lower, shape),
        as_batch(upper, shape),
        published,
        witness.reshape(*shape, -1),
        as_batch(np.array([attack.how for attack in attacks]), shape),
        attacks[0].criterion,
        any(attack.lower is None for attack in attacks),
    )
