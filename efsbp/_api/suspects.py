"""``efsbp.suspects``: finding the values that lie too far from the others.

See docs/guides/suspects.md, "The test".
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from efsbp._api.arguments import observe, takes_data
from efsbp._core.model import Model
from efsbp._inputs.centring import warn_unless_centred
from efsbp._inputs.checks import probability_of
from efsbp._inputs.layout import WITNESS, Counts, Output, Reals
from efsbp._inputs.observations import DataKeywords, Observations
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats, Ints
from efsbp._registry.labels import parse_model
from efsbp._suspects.gaps import find_suspects

if TYPE_CHECKING:
    import xarray as xr

LEVEL = 0.99


@dataclass(frozen=True)
class Suspects:
    """The values that lie too far from the others for any law of the model.

    For a batch of samples ``count`` and ``p_value`` are arrays, as in ``Fit``.

    Attributes
    ----------
    mask
        True at each suspect, and laid out like the data. It is false at a value that is missing
        or short of the threshold.
    count
        The number of suspects.
    p_value
        The p-value of the sample's widest gap, allowing for the number of gaps tested. There are
        suspects where it is below 1 − ``level``. It is NaN where fewer than 10 values are fitted,
        which are too few to test.
    level : float
    """

    mask: "NDArray[np.bool_] | xr.DataArray"
    count: Counts
    p_value: Reals
    level: float


@takes_data
def suspects(
    x: ArrayLike, model: str | Model, level: float = LEVEL, **data: Unpack[DataKeywords]
) -> Suspects:
    """Find values that are separated from the rest by a gap too wide for any law of the model.

    The outermost quarter of the values is tested: at the far end, and for all models but the GPD at
    the near end too. A suspect is either wrong, or a sign that the tail is heavier than the model
    allows. A heavy tail hides errors, so finding none does not clear the data.

    Parameters
    ----------
    x : array_like, xarray.DataArray or dask.array.Array
        The observations.
    model : str
        {models}
    level : float
        A clean sample from the model has no suspect with about this probability.
    {data}

    Returns
    -------
    Suspects

    Examples
    --------
    >>> x = -np.log((np.arange(100) + 0.5) / 100)  # an ideal exponential sample
    >>> suspects(x, "gpd").count
    0
    >>> x[[20, 50]] *= 1000
    >>> np.flatnonzero(suspects(x, "gpd").mask)
    array([20, 50])
    """
    observations, level = observe(x, parse_model(model), data), probability_of("level", level)
    if data.get("threshold") is None and data.get("location") is None:
        warn_unless_centred(observations)
    outputs = {"mask": WITNESS, "count": Output(0), "p_value": Output()}
    results = observations.map(partial(_suspects, observations.model, level), outputs)
    return Suspects(np.isinf(results["mask"]), results["count"], results["p_value"], level)


def _suspects(model: Model, level: float, rows: Rows) -> dict[str, Any]:
    """Test each sample. ``suspect_p`` has the p-value of each suspect.

    The mask is returned as a witness, so that ``Observations.map`` lays it out like the data. It
    marks the suspects as infinite, which no value of the data can be.
    """
    sample_p, value_p = find_suspects(model, rows, level)
    suspect = ~np.isnan(value_p)
    marked, count = np.where(suspect, np.inf, rows.values), suspect.sum(axis=1)
    return {"mask": marked, "count": count, "p_value": sample_p, "suspect_p": value_p[suspect]}


def suspects_of(data: Observations) -> tuple[Ints, Floats]:
    """Return the indices of a single sample's suspects in the data, and the p-value of each."""
    results: dict[str, Any] = {"suspect_p": np.empty(0)}

    def keep(rows: Rows) -> dict[str, Any]:
        results.update(_suspects(data.model, LEVEL, rows))
        return results

    return np.flatnonzero(np.isinf(data.map(keep, {"mask": WITNESS})["mask"])), results["suspect_p"]
