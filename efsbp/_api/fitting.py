"""``efsbp.fit``: fitting a model to the caller's data. Its result is defined in ``fit.py``."""

from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike

from efsbp._api.arguments import observe, subject_of, takes_data
from efsbp._api.fit import Basis, Fit
from efsbp._core.estimates import Reason
from efsbp._core.estimator import REFERENCE_SHAPE, Subject
from efsbp._core.model import Model
from efsbp._inputs.centring import warn_unless_centred
from efsbp._inputs.layout import Output
from efsbp._inputs.observations import SELECTION, DataKeywords, Observations
from efsbp._inputs.rows import Rows
from efsbp._registry.labels import EstimatorLike

_ESTIMATES = {
    **dict.fromkeys(("location", "shift", "scale", "shape"), Output()),
    "reason": Output(int(Reason.TOO_FEW_VALUES)),
    **SELECTION,
}


def _estimates(subject: Subject, rows: Rows) -> dict[str, Any]:
    """Fit each row. The location is ``shift`` in fitted units, and ``location`` in the data's."""
    estimates = subject.estimate(rows.values)
    shift = estimates.location
    return vars(estimates) | {"shift": shift, "location": rows.to_data(shift)}


@takes_data
def fit(
    x: ArrayLike,
    model: str | Model,
    estimator: EstimatorLike,
    *,
    near: float = REFERENCE_SHAPE,
    **data: Unpack[DataKeywords],
) -> Fit:
    """Fit a model to a sample, or to each sample of a batch.

    Parameters
    ----------
    x : array_like, xarray.DataArray or dask.array.Array
        The observations, at least three in each sample.
    model : str
        {models}
        ξ > 0 is the heavy tail for the GPD and the GEV. ``gev`` takes the location as known.
    estimator : str, efsbp.estimator(...) or callable
        {estimators}
        Options go in brackets, as in ``'medkmad(k=30)'``. A function is called as
        ``function(x, model)``, and returns (scale, shape), or None where there is no estimate.
        It returns (location, scale, shape) if the model estimates the location.
    near : float
        A shape that decides between two solutions, which can occur at the GEV. The fit takes the
        solution on the same monotone branch of the quotient as this shape.
    {data}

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
    >>> import numpy as np
    >>> x = np.random.default_rng(1).uniform(size=10_000)  # the GPD with shape -1
    >>> round(fit(x, "gpd", "medqn").shape, 1)
    -1.0
    >>> fit(x, "gpd-positive", "medqn").valid
    False
    >>> round(fit(x, "gpd", "medkmad", threshold=0.5, tail="lower").quantile(0.1), 1)
    0.1
    """
    subject = subject_of(model, estimator, near)
    observations = observe(x, subject.model, data)
    if data.get("threshold") is None and data.get("location") is None:
        warn_unless_centred(observations)
    return fit_of(observations, subject)


def fit_of(data: Observations, subject: Subject) -> Fit:
    """Do the work of ``fit``, for arguments that are already parsed."""
    results = data.map(partial(_estimates, subject), _ESTIMATES)
    return Fit(
        results["scale"],
        results["shape"],
        results["reason"],
        location=results["location"],
        n=results["n"],
        rate=results["rate"],
        model=subject.model.label,
        estimator=subject.estimator.label,
        tail=data.tail,
        _made_from=Basis(data, subject, results["origin"], results["shift"]),
    )
