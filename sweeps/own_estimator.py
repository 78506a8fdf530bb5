"""An estimator of your own is a function from one sample and a model's label to (scale, shape)."""

import numpy as np


def thirds(x: np.ndarray, model: str) -> tuple[float, float] | None:
    """Fit the GPD to the quantiles that leave 2/3 and (2/3)² of the sample above them."""
    low, high = np.sort(x)[[len(x) // 3, 5 * len(x) // 9]]
    growth = (high - low) / low
    if not model.startswith("gpd") or growth in (0, 1):
        return None  # there is no estimate
    shape = np.log(growth) / np.log(3 / 2)
    return shape * low / (growth - 1), shape
