"""Whether data can have the known location 0 under a family on the whole line, such as the GEV."""

import warnings

import numpy as np
from scipy.special import bdtr, bdtrc

from efsbp.arrays import Floats
from efsbp.definitions import Model
from efsbp.errors import LocationWarning
from efsbp.observations import Observations

_LEVEL = 0.001


def assumes_centred(model: Model) -> bool:
    return model.family.support_min < 0 and not model.estimates_location


def looks_centred(z: Floats, model: Model) -> bool:
    """Whether values lie on both sides of 0, in shares that a binomial test accepts."""
    n, below = int(np.count_nonzero(~np.isnan(z))), int(np.count_nonzero(z <= 0))
    share = float(model.family.cdf(0.0, 1.0))
    chance = 2 * min(bdtr(below, n, share), bdtrc(below - 1, n, share))
    return 0 < below < n and chance >= _LEVEL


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
    warnings.warn(
        f"model {model.label} takes the location to be 0, and {doubt}. Estimate it with the model "
        "'gev3', or give the known `location`.",
        LocationWarning,
        stacklevel=3,
    )
