"""Whether the standard error of an RMSE can be trusted, from the stored values alone."""

from typing import Any

import numpy as np

_ENOUGH = 30
_SMALL_SHARE = 0.1


def is_dominated(rmse: Any, rmse_se: Any, replicates: Any) -> Any:
    """Whether a few of the replicates carry the mean square. Takes arrays too; False at NaN.

    With s the squared errors, (Σs)²/Σs² is the number of replicates that count: a third of them
    for normal errors, and 1 if one outweighs all others. By the delta method the standard error
    is rmse·sd(s)/(2·mean(s)·√m), from which that number follows.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.divide(2 * rmse_se, rmse) ** 2
        counting = replicates / (1 + spread * (replicates - 1))
    return (counting < _ENOUGH) & (counting < _SMALL_SHARE * replicates)
