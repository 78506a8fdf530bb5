"""What is asked of a cube of estimates: the errors of what, on which scale, and against whom."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from efsbp._registry.labels import parse_estimator
from efsbp.errors import InputError
from pipeline.grid.axes import Axes
from pipeline.grid.laws import excesses, top_share
from pipeline.grid.options import NO_KEYWORDS, Keywords, full_label, option_axes
from pipeline.grid.selection import select

ESTIMATES = "estimates"
"""The study whose cubes are summarised when they are read."""

PARAMETERS = ("shape", "scale", "location")
MEASURES = ("bias", "empirical_se", "mse", "rmse", "mae", "failure_rate")
PAIRED = ("mse_difference", "mse_ratio")
BOXES = "error"
"""The variable of a figure that shows the distribution of the errors."""


@dataclass(frozen=True)
class Comparison:
    """``of`` is a parameter or the level of a quantile. With None, the reader chooses."""

    of: str | float | None = None
    log: bool = False
    reference: str = ""

    @property
    def subject(self) -> str:
        """Such as ``log scale`` or ``0.999 quantile``."""
        name = self.of if isinstance(self.of, str) else f"{self.of} quantile"
        return f"log {name}" if self.log else name


def parse_of(given: Any) -> str | float:
    if isinstance(given, str) and given.strip().lower() in PARAMETERS:
        return given.strip().lower()
    with suppress(InputError, ValueError):
        return top_share(float(given) if isinstance(given, str) else given)
    raise InputError(
        f"expected {', '.join(PARAMETERS)} or a level between 0 and 1, such as 0.99; not {given!r}"
    )


def share_fitted(top: float, n: int) -> float:
    return min(excesses(top, n), n - 1) / n


def is_above_threshold(level: float, share: Any) -> Any:
    """Whether the fit of this upper share of the data reaches down to the level."""
    return round(1 - level, 12) < share


def reference_on(axes: Axes, reference: str, keywords: Keywords = NO_KEYWORDS) -> Axes:
    """The reference's label on the axis ``estimator``, and on those of the options that it fixes.

    Along the axis of any other option, each cell is compared with the reference at its own label.
    """
    try:
        found = select({"estimator": axes["estimator"]}, {"estimator": reference})
    except InputError:
        names = ("estimator", *option_axes(axes, keywords))
        with suppress(InputError):
            wanted = parse_estimator(reference).label
            for labels in product(*(axes[name] for name in names)):
                place: Mapping[str, Any] = dict(zip(names, labels, strict=True))
                if full_label(place, keywords) == wanted:
                    return {name: (label,) for name, label in place.items()}
        raise
    if len(found["estimator"]) > 1:
        raise InputError(f"takes one estimator, not {reference!r}")
    return found
