"""Whether data can have the known location 0 under a family on the whole line, such as the GEV."""

import numpy as np
from scipy.special import bdtr, bdtrc

from efsbp._core.model import Model
from efsbp._inputs.observations import Observations
from efsbp._inputs.selection import select
from efsbp.errors import LocationWarning, warn

_LEVEL = 0.001


def assumes_centred(model: Model) -> bool:
    return model.family.support_min < 0 and not model.estimates_location


def looks_centred(z: np.ndarray, model: Model) -> np.ndarray:
    """Whether each sample's own location, its quantile at the model's F(0), can be 0.

    The share of negative values must pass a binomial test. In a short record one stray value is
    enough for that, so the location must also be small beside the spread. Its standard error is
    about 0.8 interquartile ranges over √n.
    """
    n, below, share = z.shape[-1], (z < 0).sum(axis=-1), float(model.family.cdf(0.0, 1.0))
    chance = 2 * np.minimum(bdtr(below, n, share), bdtrc(below - 1, n, share))
    lower_quartile, location, upper_quartile = np.quantile(z, [0.25, share, 0.75], axis=-1)
    near_zero = np.abs(location) <= 4 * (upper_quartile - lower_quartile) / np.sqrt(n)
    return (below > 0) & (below < n) & (chance >= _LEVEL) & near_zero


def warn_unless_centred(data: Observations) -> None:
    """For a caller who has named neither a location nor a threshold."""
    if not assumes_centred(model := data.model):
        return
    doubt = "lazy data cannot be checked for that"
    if not data.lazy:
        x = data.values.reshape(-1, data.batch.n)
        z = select(x, np.zeros(len(x)), data.rules, data.batch.shape).z.ravel()
        if not z.size or looks_centred(z, model):
            return
        doubt = "the data do not look centred there"
    warn(
        f"model {model.label} takes the location to be 0, and {doubt}. Estimate it with the model "
        "'gev3', or give the known `location`.",
        LocationWarning,
    )
