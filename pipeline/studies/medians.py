"""The median of some replicates, and its Monte Carlo standard error.

Of m independent values, the share below the true median has the standard deviation 1/(2√m),
whatever their continuous law. So the sample quantiles at ½ ± 1.96/(2√m) are a distribution-free
95 % confidence interval for the median, and its width over 2 · 1.96 is the standard error.
See docs/reference/summaries.md, "Measures".
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from efsbp._numerics.arrays import Floats

_Z_95 = 1.959964


def median_with_error(quantiles_at: Callable[[list[Any]], Any], count: Any) -> tuple[Any, Any]:
    """Return the median of ``count`` values and its standard error; elementwise for an array.

    ``quantiles_at(levels)`` gives the values' quantiles. The caller supplies it, because ways to
    interpolate differ in the last bit, and stored results must not change.

    The error is NaN for fewer than two values. With ``sorted_quantiles``, it is infinite if only
    the upper end of the interval is, and NaN if both ends are.
    """
    margin = np.minimum(_Z_95 / (2 * np.sqrt(count)), 0.5)
    low, median, high = quantiles_at([0.5 - margin, 0.5, 0.5 + margin])
    # The divisor is 2 · 1.96, unless there are so few values that the margin was capped.
    return median, np.where(count > 1, (high - low) / (4 * margin * np.sqrt(count)), np.nan)


def sorted_quantiles(ordered: Floats, count: Any, levels: Sequence[Any]) -> list[Floats]:
    """Return the quantiles of the first ``count`` values along the sorted last axis.

    It interpolates linearly, like ``np.quantile``. But the count and each level may differ from
    row to row, and a quantile between two infinite values is infinite instead of NaN.
    """
    quantiles = []
    for position in (np.maximum(count - 1, 0) * level for level in levels):
        below, above = (
            np.take_along_axis(ordered, index.astype(int)[..., None], axis=-1)[..., 0]
            for index in (np.floor(position), np.ceil(position))
        )
        quantiles.append(np.where(below == above, below, below + (above - below) * (position % 1)))
    return quantiles
