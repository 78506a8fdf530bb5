"""``efsbp.breakdown``: the fewest replaced values that break an estimator on the caller's data."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from efsbp._api.arguments import observe, subject_of, takes_data
from efsbp._breakdown.in_data import attack_in_data
from efsbp._breakdown.wording import criterion_in_words
from efsbp._core.estimator import REFERENCE_SHAPE, Certainty, Criterion, Estimator
from efsbp._core.model import Model
from efsbp._inputs.checks import finite_number
from efsbp._inputs.layout import WITNESS, Counts, Output, Reals, Words
from efsbp._inputs.observations import DataKeywords, Observations
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats
from efsbp._registry.labels import EstimatorLike
from efsbp.errors import InputError, NotApplicableError

if TYPE_CHECKING:
    import xarray as xr

_COUNTS = {
    "lower": Output(0),
    "upper": Output(0),
    "published": Output(0.0),
    "witness": WITNESS,
    "how": Output("no solution"),
}


@dataclass(frozen=True)
class Breakdown:
    """How many replaced observations break an estimator; one fewer is tolerated.

    For a batch of samples the counts, ``how`` and ``witness`` are arrays, as in ``Fit``.

    Attributes
    ----------
    lower, upper
        The true count lies in ``[lower, upper]``.
    published
        The paper's count, or None where it gives none.
    witness
        The data with at most ``upper`` values replaced, on which the estimator is broken.
    how
        The way in which it breaks, such as ``'shape to ∞'``.
    criterion : str
        What counted as broken.
    upper_bound_only : bool
        Whether ``lower`` is just the trivial bound, which is 1 for a valid estimate.
    certainty : {'exact', 'proved', 'numerical', 'searched'}
        What ``lower`` rests on, which depends only on the estimator and the model. An *exact*
        bound equals the count, and a *proved* bound may be below it. A *numerical* bound comes
        from a grid whose error is only estimated. *Searched* means ``upper_bound_only``.
    """

    lower: Counts
    upper: Counts
    published: "Counts | Reals | None"
    witness: "Floats | xr.DataArray"
    how: Words
    criterion: str
    upper_bound_only: bool
    certainty: Certainty = "searched"


def _published(ordered: Floats, model: Model, estimator: Estimator) -> Floats | None:
    """Return the paper's count for each sorted row, or None if the paper gives none."""
    try:
        return estimator.published.counts(ordered, model, estimator)
    except NotApplicableError:
        return None


def _counts(model: Model, estimator: Estimator, criterion: Criterion, rows: Rows) -> dict[str, Any]:
    """Attack each sample, and return the outputs ``_COUNTS``."""
    samples = (rows[row : row + 1] for row in range(len(rows.values)))
    attacks = [attack_in_data(row, model, estimator, criterion) for row in samples]
    upper = np.array([attack.upper for attack in attacks])
    published = _published(np.sort(rows.values), model, estimator)
    return {
        "lower": [min(a.upper, 1) if a.lower is None else a.lower for a in attacks],
        "upper": upper,
        "published": 0 if published is None else np.where(upper > 0, published, 0),
        "witness": np.array([attack.altered for attack in attacks]),
        "how": [attack.how for attack in attacks],
    }


@takes_data
def breakdown(
    x: ArrayLike,
    model: str | Model,
    estimator: EstimatorLike,
    *,
    near: float = REFERENCE_SHAPE,
    distance: float = Criterion.distance,
    work: float = Criterion.work,
    **data: Unpack[DataKeywords],
) -> Breakdown:
    """Find the fewest values of a sample whose replacement breaks the estimator.

    An estimator is broken once ``Fit.exists`` is false, or the estimate can be driven to the edge
    of the model. The count is exact for Pickands, MedkMAD, MedMAD, MedIQR and ``bowley``. MedSn,
    MedQn and ``trimmed`` get a proved bracket. A one-step estimator has the count of its start,
    except at the ``-positive`` models, where its lower bound is numerical. The others get only
    the upper bound that a search finds. The result's ``certainty`` says which case holds.

    With a threshold, values beyond it are replaced by others beyond it. As in ``damage``, the
    witness has only values that the data can represent. If the best attack needs other values,
    ``upper`` comes from a search and may exceed an exact ``lower``. With a resolution, the count is
    that of the sample after its ties are spread. Fitting the witness spreads them again, which can
    undo the breakdown.

    Parameters
    ----------
    x : array_like, xarray.DataArray or dask.array.Array
        The observations, at least three in each sample.
    model : str
        {models}
    estimator : str, efsbp.estimator(...) or callable
        {estimators}
    near : float
        As in ``fit``.
    distance : float
        An estimator without a quotient counts as broken once its shape, or the logarithm of its
        scale, has moved this far.
    work : float
        The limit on the steps of the exact search for MedQn on one sample. If it is reached, the
        bounds found so far are returned. The default takes at most a fraction of a second.
    {data}

    Returns
    -------
    Breakdown
        The count's bounds, and the data after the best attack.

    Examples
    --------
    The paper's count holds the median fixed, and so promises too much:

    >>> from efsbp import fit
    >>> x = np.expm1(-0.7 * np.log1p(-(np.arange(101) + 0.5) / 101)) / 0.7  # an ideal GPD sample
    >>> result = breakdown(x, "gpd", "medkmad(k=10)")
    >>> result.lower, result.upper, result.published, result.how
    (30, 30, 45, 'shape to ∞')
    >>> int((result.witness != x).sum()), fit(result.witness, "gpd", "medkmad(k=10)").valid
    (30, False)
    """
    subject = subject_of(model, estimator, near)
    distance, work = finite_number("distance", distance, 0), finite_number("work", work, -np.inf)
    if not 0 <= work <= Criterion.MOST_WORK:
        raise InputError(f"work must be from 0 to {Criterion.MOST_WORK:.0e} steps, not {work:g}")
    criterion = Criterion(subject.near, distance, int(work))
    return breakdown_of(observe(x, subject.model, data), subject.estimator, criterion)


def breakdown_of(data: Observations, estimator: Estimator, criterion: Criterion) -> Breakdown:
    """Do the work of ``breakdown``, for arguments that are already parsed."""
    if 0 in data.batch.shape:
        raise InputError("the batch holds no sample")
    model = data.model
    results = data.map(partial(_counts, model, estimator, criterion), _COUNTS)
    in_paper = _published(np.empty((0, data.batch.n)), model, estimator) is not None
    published = results["published"] if in_paper else None
    # Return whole counts as ints. Only Pickands' nominal n/4 at the Weibull can be fractional.
    if published is not None and not data.lazy and not np.any(published % 1):
        published = int(published) if isinstance(published, float) else published.astype(int)
    certainty = estimator.certainty("breakdown", model)
    return Breakdown(
        results["lower"],
        results["upper"],
        published,
        results["witness"],
        results["how"].astype(str) if isinstance(results["how"], np.ndarray) else results["how"],
        criterion_in_words(model, estimator, criterion),
        certainty == "searched",
        certainty,
    )
