"""Whether data can have the known location 0 under a family on the whole line, such as the GEV."""

import numpy as np
from scipy.special import bdtr, bdtrc

from efsbp.definitions import Model
from efsbp.errors import LocationWarning, warn
from efsbp.observations import Observations

_LEVEL = 0.001


def assumes_centred(model: Model) -> bool:
    return model.family.support_min < 0 and not model.estimates_location


def looks_centred(z: np.ndarray, model: Model) -> bool:
    """Whether the sample's own location, its quantile at the model's F(0), can be 0.

    The share of negative values must pass a binomial test. In a short record one stray value is
    enough for that, so the location must also be small beside the spread. Its standard error is
    about 0.8 interquartile ranges over √n.
    """
    z = z[~np.isnan(z)]
    n, below, share = z.size, int(np.count_nonzero(z < 0)), float(model.family.cdf(0.0, 1.0))
    if not 0 < below < n or 2 * min(bdtr(below, n, share), bdtrc(below - 1, n, share)) < _LEVEL:
        return False
    lower_quartile, location, upper_quartile = np.quantile(z, [0.25, share, 0.75])
    return bool(abs(location) <= 4 * (upper_quartile - lower_quartile) / np.sqrt(n))


def warn_unless_centred(data: Observations, model: Model) -> None:
    """For a caller who has named neither a location nor a threshold."""
    if not assumes_centred(model):
        return
    if data.lazy:
        doubt = "lazy data cannot be checked for that"
    elif data.values.size and not looks_centred(data.rules.sign * data.values, model):
        doubt = "the data do not look centred there"
    else:
        return
    warn(
        f"model {model.label} takes the location to be 0, and {doubt}. Estimate it with the model "
        "'gev3', or give the known `location`.",
        LocationWarning,
    )
