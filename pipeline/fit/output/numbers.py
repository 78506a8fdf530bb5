"""Formatting numbers with no more digits than their uncertainty justifies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, floor, inf, isfinite, isnan, log10
from typing import Any


@dataclass(frozen=True)
class Digits:
    """A rule for rounding the numbers that are shown beside one estimate, the ``centre``.

    The last digit shown is worth a fifth to a fiftieth of ``error``, or of the number's distance
    from the centre if that is larger. With an error of 30, the estimate 1234.5678 is shown as
    1,235.

    A number keeps at least two significant digits, unless ``may_vanish`` allows it to be rounded to
    0. That suits a shape, for which 0 is an ordinary value.
    """

    centre: float
    error: float
    may_vanish: bool

    @classmethod
    def of(cls, centre: float, interval: Sequence[Any], *, may_vanish: bool) -> "Digits":
        """Return the rule whose error is the distance from the centre to the nearer end.

        If the interval has no finite end, the centre gets two or three significant digits.
        """
        sides = [abs(end - centre) for end in interval if 0 < abs(end - centre) < inf]
        centre = centre if isfinite(centre) else 0.0
        return cls(centre, min(sides, default=abs(centre) / 5), may_vanish)

    def number(self, value: float, rounding: Callable[[float], int] = round) -> str:
        if not isfinite(value):
            return "-" if isnan(value) else "∞" if value > 0 else "-∞"
        size = max(self.error, abs(value - self.centre), abs(value) * 1e-12, 1e-300)
        size = min(size, max(abs(value) / 2, self.error * self.may_vanish, 1e-300))
        place = floor(log10(size / 5))
        rounded = rounding(value / 10.0**place) * 10.0**place
        if abs(rounded) >= 1e12 or (place < -8 and rounded):
            return f"{rounded:.{max(floor(log10(abs(rounded))) - place, 0)}e}"
        return f"{rounded:,.{max(-place, 0)}f}" if place >= -8 else "0"

    def span(self, ends: Sequence[Any], *, outwards: bool = True) -> str:
        """Format a range as "low to high".

        By default it is rounded outwards, so that a confidence interval or a bound stays valid.
        """
        low, high = ends
        if isnan(low) or isnan(high):
            return "-"
        down, up = (floor, ceil) if outwards else (round, round)
        return f"{self.number(low, down)} to {self.number(high, up)}"
