"""``efsbp.damage``: the range of estimates that outliers can cause in the caller's data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from efsbp._api.arguments import observe, quantile_level, subject_of, takes_data
from efsbp._api.ranges import ENDS, Range, by_level, in_data_units, pair
from efsbp._core.estimator import REFERENCE_SHAPE, Certainty, Criterion, DamageProblem, Estimator
from efsbp._core.model import Model
from efsbp._damage.in_data import damage_in_data
from efsbp._inputs.checks import count_of, finite_number
from efsbp._inputs.layout import WITNESS, Flags, Output
from efsbp._inputs.observations import DataKeywords, Observations
from efsbp._inputs.outliers import limits_outliers
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats
from efsbp._registry.labels import EstimatorLike

if TYPE_CHECKING:
    import xarray as xr

_OUTPUTS = {
    **{end + kind: Output() for end in ENDS for kind in ("", "_reached")},
    **{f"{end}_witness": WITNESS for end in ENDS},
    "broken": Output(True),
}


@dataclass(frozen=True)
class Damage:
    """The range of estimates over all samples that differ from the given one in a few places.

    The true range contains the range that attacks have reached, and lies within the bounds. An
    infinite reached end means that the estimator breaks, and an infinite bound that it may. For a
    batch of samples each end is an array, as in ``Fit``. With a threshold, replaced values stay
    beyond it.

    Attributes
    ----------
    replaced : int
        The most values that may differ.
    shape, quantile : Range or None
        Bounds that no replacement can pass. ``certainty`` says how firm they are. They are None
        if it is ``'searched'``.
    shape_reached, quantile_reached : Range
        Each end is what ``fit`` gives on its witness, with the same keywords, or infinite if the
        witness breaks the estimator.
    witnesses : dict
        The altered data for ``'shape_low'``, ``'shape_high'``, ``'quantile_low'`` and
        ``'quantile_high'``.
    broken
        Whether replacements were found that break the estimator.
    certainty : {'exact', 'proved', 'numerical', 'searched'}
        What the bounds rest on, which depends only on the estimator and the model. *Exact* bounds
        are proved, and also reached unless the estimator breaks. *Proved* bounds may be wider than
        the true range. *Numerical* bounds come from a grid whose error is only estimated.
        *Searched* means that there are no bounds, and the true range may exceed the reached one.
    """

    replaced: int
    shape: Range | None
    quantile: Range | None
    shape_reached: Range
    quantile_reached: Range
    broken: Flags
    witnesses: Mapping[str, "Floats | xr.DataArray"] = field(repr=False)
    certainty: Certainty = "searched"


def _damage(problem: DamageProblem, quantile: float, rows: Rows) -> dict[str, Any]:
    """Compute the damage to each sample, and return the ``_OUTPUTS``.

    Samples are computed together if they need the same quantile of their fitted law, and agree in
    whether their units limit the outliers.
    """
    count, n = rows.values.shape
    proved, reached = np.full((2, count, len(ENDS)), np.nan)
    witnesses, broken = np.empty((count, len(ENDS), n)), np.empty(count, bool)
    limited = limits_outliers(rows)
    for indices, hazard in by_level(rows, quantile):
        at_hazard = problem._replace(replaced=min(problem.replaced, n), cumulative_hazard=hazard)
        for group in filter(len, (indices[limited[indices]], indices[~limited[indices]])):
            ranges = damage_in_data(rows[group], at_hazard)
            reached[group], witnesses[group] = ranges.reached, ranges.witnesses
            proved[group] = np.nan if ranges.proved is None else ranges.proved
            broken[group] = ranges.broken
    # For mirrored data, the lowest fitted quantile is the highest in the data's units.
    names = ENDS if rows.sign > 0 else (*ENDS[:2], ENDS[3], ENDS[2])
    return {
        **in_data_units(rows, quantile, proved),
        **in_data_units(rows, quantile, reached, "_reached"),
        **{f"{name}_witness": witnesses[:, end] for end, name in enumerate(names)},
        "broken": broken,
    }


@takes_data
def damage(
    x: ArrayLike,
    model: str | Model,
    estimator: EstimatorLike,
    replaced: int = 1,
    *,
    quantile: float | None = None,
    near: float = REFERENCE_SHAPE,
    distance: float = Criterion.distance,
    **data: Unpack[DataKeywords],
) -> Damage:
    """Find how far replacing some values can move the estimates of the shape and of a quantile.

    The range is exact for Pickands, MedkMAD, MedMAD, MedIQR and ``bowley``. For MedSn, MedQn and
    ``trimmed`` it lies between a reached and a proved range. The bound for a one-step estimator,
    such as ``robust``, is numerical. The others have only the range that a search reaches.
    The result's ``certainty`` says which case holds.

    With a threshold, values beyond it are replaced by others beyond it. Witnesses have only values
    that the data can represent: none nearer to a threshold or location than double precision
    allows, and with a resolution only whole steps. The bounds allow any value, in the sample with
    its ties spread. So in these cases even an exact bound may not be reached.

    Parameters
    ----------
    x : array_like, xarray.DataArray or dask.array.Array
        The observations, at least three in each sample.
    model : str
        {models}
    estimator : str, efsbp.estimator(...) or callable
        {estimators}
    replaced : int
        How many values may be replaced, by any in the model's support.
    quantile : float, optional
        The level of the quantile, as in ``Fit.quantile``. By default 0.999, or 0.001 for the lower
        tail.
    near : float
        As in ``fit``.
    distance : float
        As in ``breakdown``. It decides only what counts as ``broken``.
    {data}

    Returns
    -------
    Damage
        Every end is infinite for a sample that has no estimate, and NaN for one with fewer than
        three values.

    Examples
    --------
    >>> import efsbp
    >>> x = np.expm1(-0.7 * np.log1p(-(np.arange(101) + 0.5) / 101)) / 0.7  # an ideal GPD sample
    >>> result = damage(x, "gpd", "medkmad", replaced=5, quantile=0.99)
    >>> np.round(result.shape, 2), np.round(result.quantile)
    (array([0.3, 1.2]), array([ 10., 206.]))
    >>> worst = result.witnesses["quantile_high"]
    >>> int((worst != x).sum()), round(efsbp.fit(worst, "gpd", "medkmad").quantile(0.99))
    (5, 206)
    """
    subject = subject_of(model, estimator, near)
    observations = observe(x, subject.model, data)
    return damage_of(
        observations,
        subject.estimator,
        Criterion(subject.near, finite_number("distance", distance, 0)),
        count_of("replaced", replaced),
        quantile_level(quantile, observations.tail),
    )


def damage_of(
    data: Observations, estimator: Estimator, criterion: Criterion, replaced: int, quantile: float
) -> Damage:
    """Do the work of ``damage``, for arguments that are already parsed."""
    problem = DamageProblem(data.model, estimator, criterion, replaced, np.nan)
    results = data.map(partial(_damage, problem, quantile), _OUTPUTS)
    certainty = estimator.certainty("damage", data.model)
    return Damage(
        replaced,
        None if certainty == "searched" else pair(results, "shape"),
        None if certainty == "searched" else pair(results, "quantile"),
        pair(results, "shape", "_reached"),
        pair(results, "quantile", "_reached"),
        results["broken"],
        {end: results[f"{end}_witness"] for end in ENDS},
        certainty,
    )
