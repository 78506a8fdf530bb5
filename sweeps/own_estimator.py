"""An estimator of your own is a function from one sample and a model's label to (scale, shape)."""

import numpy as np
from scipy.special import exprel


def thirds(x: np.ndarray, model: str) -> tuple[float, float] | None:
    """Fit the GPD to the quantiles that leave 2/3 and (2/3)² of the sample above them."""
    low, high = np.sort(x)[[len(x) // 3, 5 * len(x) // 9]]
    if not model.startswith("gpd") or high == low:
        return None  # there is no estimate
    rate = np.log(3 / 2)
    shape = np.log((high - low) / low) / rate
    return low / (rate * exprel(shape * rate)), shape
