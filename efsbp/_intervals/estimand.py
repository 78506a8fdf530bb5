"""What an interval is for: a parameter, or a quantile."""

from dataclasses import dataclass

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats


@dataclass(frozen=True)
class Estimand:
    """The "location", "scale" or "shape", or the "quantile" with this cumulative hazard.

    Intervals are found for samples standardised by their own estimate, and in a *coordinate* of
    the estimand that runs over the whole line and in which a heavy tail is tame.
    """

    name: str
    cumulative_hazard: float = 0.0

    def coordinate(self, family: Family, location: Floats, log_scale: Floats, xi: Floats) -> Floats:
        if self.name == "shape":
            return family.from_shape(xi)
        if self.name != "quantile":
            return log_scale if self.name == "scale" else location
        value = location + np.exp(log_scale) * family.from_exponential(self.cumulative_hazard, xi)
        return np.log(value) if family.support_min == 0 else np.arcsinh(value)

    def at_estimate(self, family: Family, xi: Floats) -> Floats:
        return self.coordinate(family, np.zeros_like(xi), np.zeros_like(xi), xi)

    def in_units(self, family: Family, coordinate: Floats, estimates: Estimates) -> Floats:
        """The value with this coordinate, in the units of the samples behind ``estimates``."""
        if self.name == "shape":
            return family.to_shape(coordinate)
        if self.name == "scale":
            return estimates.scale * np.exp(coordinate)
        if self.name == "quantile":
            coordinate = np.exp(coordinate) if family.support_min == 0 else np.sinh(coordinate)
        return estimates.location + estimates.scale * coordinate
