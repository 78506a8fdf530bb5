"""A fitted law as a frozen ``scipy.stats`` distribution.

This is a module of its own because ``scipy.stats`` is slow to import.
"""

from typing import Any

import numpy as np
from scipy import stats

from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats


class _FromFormulas(stats.rv_continuous):
    """The distribution of X, or of −X if ``sign`` is −1, where SciPy does not have it."""

    def __init__(self, family: Family, sign: float, **options: Any) -> None:
        self._family, self._sign = family, sign
        super().__init__(**{**options, "name": family.name, "shapes": "xi"})

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "family": self._family, "sign": self._sign}

    def _argcheck(self, xi: Floats) -> np.ndarray:
        return xi > self._family.shape_min

    def _get_support(self, xi: Floats) -> tuple[Floats, Floats]:
        return self._ppf(np.zeros(()), xi), self._ppf(np.ones(()), xi)

    def _logpdf(self, x: Floats, xi: Floats) -> Floats:
        return self._family.log_pdf(self._sign * x, xi)

    def _pdf(self, x: Floats, xi: Floats) -> Floats:
        return np.exp(self._logpdf(x, xi))

    def _cdf(self, x: Floats, xi: Floats) -> Floats:
        return self._family.cdf(x, xi) if self._sign > 0 else self._family.sf(-x, xi)

    def _sf(self, x: Floats, xi: Floats) -> Floats:
        return self._family.sf(x, xi) if self._sign > 0 else self._family.cdf(-x, xi)

    def _ppf(self, p: Floats, xi: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            e = -np.log1p(-p) if self._sign > 0 else -np.log(p)
        return self._sign * self._family.from_exponential(e, xi)


def frozen(family: Family, sign: float, location: Floats, scale: Floats, xi: Floats) -> Any:
    """Return the frozen distribution of location + sign·scale·X, where X is from ``family``."""
    if family.in_scipy and sign > 0:
        name, factor = family.in_scipy
        return getattr(stats, name)(factor * xi, loc=location, scale=scale)
    return _FromFormulas(family, sign)(xi, loc=location, scale=scale)
