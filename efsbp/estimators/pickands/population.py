"""Pickands' population quotient (Q3 − Q2)/Q2.

At the default levels it is 2^ξ at the GPD, and the paper's q₀(ξ) at the GEV.

See docs/proofs/mathematics.md, "The quotient and its range".
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError


def location(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    return family.quantile(float(estimator.options["lower"]), xi)


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    if estimator.options["lower"] <= (below_zero := float(family.cdf(0.0, 1.0))):
        raise NotApplicableError(
            f"{estimator.label} divides by its lower quantile, which at the {family.name} family "
            f"is not positive. Choose a level 'lower' above {below_zero:.4f}."
        )
    lower = location(family, xi, estimator)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return (family.quantile(float(estimator.options["upper"]), xi) - lower) / lower


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    return (0.0, np.inf) if family.heavy_at_large_shape else (np.inf, 0.0)
