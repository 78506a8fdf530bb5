"""What an interval is for: a parameter, or a quantile."""

from dataclasses import dataclass

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats


@dataclass(frozen=True)
class Estimand:
    """The "location", "scale" or "shape", or the "quantile" with this cumulative hazard.

    Intervals are found for samples that are standardised by their own estimate, and in a
    *coordinate* of the estimand that runs over the whole line and compresses a heavy tail. The
    coordinates are the location itself, the log scale, ``family.from_shape(ξ)``, and the logarithm
    of a quantile, or its arcsinh if it can be negative.
    """

    name: str
    cumulative_hazard: float = 0.0

    def coordinate(self, family: Family, location: Floats, log_scale: Floats, xi: Floats) -> Floats:
        """Return the estimand's coordinate for the law with these parameters."""
        if self.name == "shape":
            return family.from_shape(xi)
        if self.name != "quantile":
            return log_scale if self.name == "scale" else location
        value = location + np.exp(log_scale) * family.from_exponential(self.cumulative_hazard, xi)
        return np.log(value) if family.support_min == 0 else np.arcsinh(value)

    def at_estimate(self, family: Family, xi: Floats) -> Floats:
        """Return the coordinate at a standardised sample's estimate: location 0 and scale 1."""
        return self.coordinate(family, np.zeros_like(xi), np.zeros_like(xi), xi)

    def in_units(self, family: Family, coordinate: Floats, estimates: Estimates) -> Floats:
        """Convert a coordinate to the estimand's value, in the units of ``estimates``."""
        if self.name == "shape":
            return family.to_shape(coordinate)
        if self.name == "scale":
            return estimates.scale * np.exp(coordinate)
        if self.name == "quantile":
            coordinate = np.exp(coordinate) if family.support_min == 0 else np.sinh(coordinate)
        return estimates.location + estimates.scale * coordinate
