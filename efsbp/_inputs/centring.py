"""Warning of a location that was left at 0, although the data seem to lie elsewhere.

This concerns families on the whole line, such as the GEV. Any data lie within their range, so a
wrong location would raise no error.
"""

import numpy as np
from scipy.special import bdtr, bdtrc

from efsbp._core.model import Model
from efsbp._inputs.observations import Observations
from efsbp._inputs.selection import select
from efsbp.errors import LocationWarning, warn

_LEVEL = 0.001


def assumes_centred(model: Model) -> bool:
    """Return whether the model allows negative values, yet takes the location as known."""
    return model.family.support_min < 0 and not model.estimates_location


def looks_centred(z: np.ndarray, model: Model) -> np.ndarray:
    """Return whether each sample is consistent with the location 0.

    At the location 0, a share F(0) of the values is negative. The sample's own share must pass a
    binomial test of that. In a short record one stray negative value is enough to pass, so the
    sample's quantile at F(0), which estimates the location, must also be near 0. Its standard error
    is about 0.8 interquartile ranges over √n, and five of those are allowed.
    """
    n, below, share = z.shape[-1], (z < 0).sum(axis=-1), float(model.family.cdf(0.0, 1.0))
    p_value = 2 * np.minimum(bdtr(below, n, share), bdtrc(below - 1, n, share))
    lower_quartile, location, upper_quartile = np.quantile(z, [0.25, share, 0.75], axis=-1)
    near_zero = np.abs(location) <= 4 * (upper_quartile - lower_quartile) / np.sqrt(n)
    return (below > 0) & (below < n) & (p_value >= _LEVEL) & near_zero


def warn_unless_centred(data: Observations) -> None:
    """Warn if the model assumes the location 0 and the data do not fit it, or are lazy.

    Call this only if the user has given neither a location nor a threshold.
    """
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
