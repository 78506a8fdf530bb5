"""Whether the standard error of an RMSE can be trusted, from the stored values alone."""

from typing import Any

import numpy as np

_ENOUGH = 30
_SMALL_SHARE = 0.1


def is_dominated(rmse: Any, rmse_se: Any, replicates: Any) -> Any:
    """Return whether a few replicates dominate the mean square. Elementwise, and False at NaN.

    With s the m squared errors, (Σs)²/Σs² is the effective number of replicates. It is m/3 for
    normal errors, and 1 if one error outweighs all others. It can be recovered from the stored
    standard error, which by the delta method is rmse·sd(s)/(2·mean(s)·√m). See
    docs/guides/accuracy.md, "Precision".
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.divide(2 * rmse_se, rmse) ** 2
        effective = replicates / (1 + spread * (replicates - 1))
    return (effective < _ENOUGH) & (effective < _SMALL_SHARE * replicates)
