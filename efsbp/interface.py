"""``fit`` and ``breakdown``: from a caller's data and labels to a result."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats, finite_number
from efsbp.batch import WITNESS, Output
from efsbp.catalogue import certainty_of
from efsbp.centring import warn_unless_centred
from efsbp.definitions import REFERENCE_SHAPE, Criterion, Estimator, Model
from efsbp.errors import InputError, NotApplicableError
from efsbp.estimates import Reason
from efsbp.labels import EstimatorLike, parse_estimator, parse_model, with_labels
from efsbp.observations import SELECTION, NanPolicy, Observations, Tail
from efsbp.results import Basis, Breakdown, Fit
from efsbp.rows import Rows

_ESTIMATES = {
    **dict.fromkeys(("location", "shift", "scale", "shape"), Output()),
    "reason": Output(int(Reason.TOO_FEW_VALUES)),
    **SELECTION,
}
_COUNTS = {
    "lower": Output(0),
    "upper": Output(0),
    "published": Output(0.0),
    "witness": WITNESS,
    "how": Output("no solution"),
}
_KIND_OF_COUNT = {"criterion": Output(""), "searched": Output(False), "in_paper": Output(False)}


def _estimates(model: Model, estimator: Estimator, near: float, rows: Rows) -> dict[str, Any]:
    found = estimator.estimate(rows.values, model, near)
    return vars(found) | {"shift": found.location, "location": rows.to_data(found.location)}


@with_labels
def fit(
    x: ArrayLike,
    model: str | Model,
    estimator: EstimatorLike,
    *,
    threshold: ArrayLike | None = None,
    location: ArrayLike | None = None,
    tail: Tail = "upper",
    resolution: float | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    nan_policy: NanPolicy = "raise",
    near: float = REFERENCE_SHAPE,
) -> Fit:
    """Fit a model to a sample, or to each sample of a batch.

    Parameters
    ----------
    x : array_like, xarray.DataArray or dask.array.Array
        The observations, at least three a sample.
    model : str
        {models}
        ξ > 0 is the heavy tail for the GPD and the GEV. ``gev`` takes the location as known.
    estimator : str, efsbp.estimator(...) or callable
        {estimators}
        Options go in brackets, as in ``'medkmad(k=30)'``. A function is called as
        ``function(x, model)``, and returns (scale, shape), or None where there is no estimate.
        It returns (location, scale, shape) if the model estimates the location.
    threshold : float or array_like, optional
        Fit the excesses of the values strictly beyond it. An array has one value a sample,
        matched by label where both it and the data have labels.
    location : float or array_like, optional
        The known location, where there is no threshold; by default 0.
    tail : {'upper', 'lower'}
        The lower tail is fitted as the upper tail of the data's mirror image.
    resolution : float, optional
        The step to which the data were rounded. Tied values are spread evenly over their step,
        and a threshold moves to the nearest point that parts the steps on its two sides.
    axis : int, optional
        The axis of the observations; by default the last. Given, it keeps a Dask array lazy.
    dim : str, optional
        The dimension of the observations in a DataArray. The results carry the coordinates of
        the others, and are lazy if the data are.
    nan_policy : {'raise', 'omit'}
        Whether NaN and masked values are refused or left out.
    near : float
        Where two shapes match the sample, as can happen at the GEV, the one is taken that lies
        on the same monotone branch of the quotient as this shape.

    Returns
    -------
    Fit
        Where there is no estimate, or fewer than three values are left, the parameters are NaN,
        with ``valid`` false and a ``reason``. An estimate is never clipped.

    Raises
    ------
    InputError
        If a label is unknown, or a value is infinite or outside the model's support.

    Warns
    -----
    LocationWarning
        If ``gev`` is fitted at the location 0, and the data do not look centred there.
    MissingCodeWarning
        If a value such as −9999 lies apart from all others. It is fitted all the same.

    References
    ----------
    P. Ruckdeschel and N. Horbenko, "Yet another breakdown point notion: EFSBP",
    doi:10.1007/s00184-011-0366-4.

    Examples
    --------
    >>> x = np.random.default_rng(1).uniform(size=10_000)  # the GPD with shape -1
    >>> round(fit(x, "gpd", "medqn").shape, 1)
    -1.0
    >>> fit(x, "gpd-positive", "medqn").valid
    False
    >>> round(fit(x, "gpd", "medkmad", threshold=0.5, tail="lower").quantile(0.1), 1)
    0.1
    """
    chosen, method = parse_model(model), parse_estimator(estimator)
    method.require_model(chosen)
    data = Observations.of(
        x,
        chosen,
        threshold=threshold,
        location=location,
        tail=tail,
        resolution=resolution,
        axis=axis,
        dim=dim,
        nan_policy=nan_policy,
    )
    near = finite_number("near", near, chosen.shape_min)
    if threshold is None and location is None:
        warn_unless_centred(data, chosen)
    found = data.map(partial(_estimates, chosen, method, near), _ESTIMATES)
    return Fit(
        found["scale"],
        found["shape"],
        found["reason"],
        location=found["location"],
        n=found["n"],
        rate=found["rate"],
        model=chosen.label,
        estimator=method.label,
        tail=tail,
        _made_from=Basis(data, chosen, method, near, found["origin"], found["shift"]),
    )


def _published(ordered: Floats, model: Model, estimator: Estimator) -> Floats | None:
    try:
        return estimator.published.counts(ordered, model, estimator)
    except NotApplicableError:
        return None


def _counts(model: Model, estimator: Estimator, criterion: Criterion, rows: Rows) -> dict[str, Any]:
    samples = rows.values
    # A user's function may depend on the order of the sample, so its search sees that order.
    order = np.argsort(samples if "sample" in estimator.parts else 0 * samples, kind="stable")
    arranged = np.take_along_axis(samples, order, axis=1)
    attacks = [estimator.worst_case.attack(row, model, estimator, criterion) for row in arranged]
    witness = np.empty_like(samples)
    np.put_along_axis(witness, order, np.array([attack.altered for attack in attacks]), axis=1)
    upper = np.array([attack.upper for attack in attacks])
    published = _published(arranged, model, estimator)
    return {
        "lower": [min(a.upper, 1) if a.lower is None else a.lower for a in attacks],
        "upper": upper,
        "published": 0 if published is None else np.where(upper > 0, published, 0),
        "witness": witness,
        "how": [attack.how for attack in attacks],
        "criterion": attacks[0].criterion,
        "searched": any(attack.lower is None for attack in attacks),
        "in_paper": published is not None,
    }


@with_labels
def breakdown(
    x: ArrayLike,
    model: str | Model,
    estimator: EstimatorLike,
    *,
    threshold: ArrayLike | None = None,
    location: ArrayLike | None = None,
    tail: Tail = "upper",
    resolution: float | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    nan_policy: NanPolicy = "raise",
    near: float = REFERENCE_SHAPE,
    distance: float = Criterion.distance,
    work: float = Criterion.work,
) -> Breakdown:
    """The fewest values of a sample whose replacement breaks the estimator.

    An estimator is broken once ``Fit.exists`` is false, or the estimate can be driven to the edge
    of the model. The count is exact for Pickands, MedkMAD, MedMAD, MedIQR and ``bowley``. MedSn,
    MedQn and ``trimmed`` get a proved bracket. A one-step estimator has the count of its start,
    except at the ``-positive`` models, where its lower bound is numerical. The others get only
    the upper bound that a search finds. The result's ``certainty`` says which case holds.

    Parameters
    ----------
    x, threshold, location, tail, resolution, axis, dim, nan_policy, near
        As in ``fit``. With a threshold, values beyond it are replaced by others beyond it.
    model : str
        {models}
    estimator : str, efsbp.estimator(...) or callable
        {estimators}
    distance : float
        An estimator without a quotient counts as broken once its shape, or the logarithm of its
        scale, has moved this far.
    work : float
        The most steps of the exact search for MedQn on one sample, after which the bracket
        stands. The default takes at most a fraction of a second.

    Returns
    -------
    Breakdown
        The count's bounds, and the data as the best attack leaves them. Adding a threshold back
        rounds the outliers, so for an exact witness subtract it beforehand.

    Examples
    --------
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
    data = Observations.of(
        x,
        chosen,
        threshold=threshold,
        location=location,
        tail=tail,
        resolution=resolution,
        axis=axis,
        dim=dim,
        nan_policy=nan_policy,
    )
    near = finite_number("near", near, chosen.shape_min)
    distance, work = finite_number("distance", distance, 0), finite_number("work", work, -np.inf)
    if not 0 <= work <= Criterion.MOST_WORK:
        raise InputError(f"work must be from 0 to {Criterion.MOST_WORK:.0e} steps, not {work:g}")
    criterion = Criterion(near, distance, int(work))
    if 0 in data.batch.shape:
        raise InputError("the batch holds no sample")
    count = partial(_counts, chosen, method, criterion)
    found = kind = data.map(count, _COUNTS | _KIND_OF_COUNT)
    if data.lazy or not any(np.ravel(kind["criterion"])):
        # The kind of count does not depend on the data, so an ideal sample can tell it.
        ideal = chosen.family.quantile(np.arange(1, 22) / 22, max(near, chosen.shape_min + 0.1))
        kind = Observations.of(ideal, chosen).map(count, _KIND_OF_COUNT)
    published = found["published"] if np.any(kind["in_paper"]) else None
    # Only the nominal 25 % of Pickands at the Weibull can be a fraction.
    if published is not None and not data.lazy and not np.any(published % 1):
        published = int(published) if isinstance(published, float) else published.astype(int)
    how = found["how"].astype(str) if isinstance(found["how"], np.ndarray) else found["how"]
    stated, searched = str(max(np.ravel(kind["criterion"]))), bool(np.any(kind["searched"]))
    certainty = certainty_of("worst_case", method, chosen)
    return Breakdown(
        found["lower"],
        found["upper"],
        published,
        found["witness"],
        how,
        stated,
        searched,
        certainty,
    )
