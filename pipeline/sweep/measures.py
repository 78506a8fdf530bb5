"""Which summaries are asked of a cube that keeps every replicate.

The studies ``estimates`` and ``experiment`` make such cubes. They are summarised only when they are
read, as a ``Comparison`` says. See docs/reference/summaries.md.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from efsbp._registry.labels import parse_estimator
from efsbp.errors import InputError
from pipeline.grid.axes import Axes
from pipeline.grid.laws import excesses, top_share
from pipeline.grid.options import Keywords, full_label, option_axes
from pipeline.grid.selection import select
from pipeline.studies.experiment_settings import EXPERIMENT

ESTIMATES = "estimates"
COMPARED = {ESTIMATES: "estimator", EXPERIMENT: "method"}
"""The studies whose cubes are summarised when they are read, each with the axis it compares."""

PARAMETERS = ("shape", "scale", "location")
MEASURES = ("bias", "empirical_se", "mse", "rmse", "mae", "failure_rate")
OF_OUTPUTS = ("mean", "model_se", "length", "coverage")
"""The further measures of an experiment's output."""
PAIRED_MSE = ("mse_difference", "mse_ratio")
PAIRED = (*PAIRED_MSE, "mean_difference", "coverage_difference")
"""The measures that compare a cell with the reference, replicate by replicate."""
BOXES = "error"
"""The variable that asks for box plots of the errors."""


@dataclass(frozen=True)
class Comparison:
    """Which errors to summarise.

    ``of`` is the name of a parameter or of an experiment's output, or the level of a quantile. If
    it is None, the summarising code chooses. With ``log``, the error is log(estimate / truth).
    ``reference`` is the estimator or method that each one is compared with, or "" for none.
    """

    of: str | float | None = None
    log: bool = False
    reference: str = ""

    @property
    def subject(self) -> str:
        """What is estimated, in words, such as ``log scale`` or ``0.999 quantile``."""
        name = self.of if isinstance(self.of, str) else f"{self.of} quantile"
        return f"log {name}" if self.log else name


def parse_of(given: Any, study: str) -> str | float | None:
    """Return the value of the key ``of``, for a cube of this study. None stays None."""
    if given is None or (study == EXPERIMENT and isinstance(given, str)):
        return given
    if study == EXPERIMENT:
        raise InputError(f"expected the name of an output of the methods, not {given!r}")
    if isinstance(given, str) and given.strip().lower() in PARAMETERS:
        return given.strip().lower()
    with suppress(InputError, ValueError):
        return top_share(float(given) if isinstance(given, str) else given)
    raise InputError(
        f"expected {', '.join(PARAMETERS)} or a level between 0 and 1, such as 0.99; not {given!r}"
    )


def share_fitted(top: float, n: int) -> float:
    """Return the share of n values that lie above the threshold which ``top`` sets."""
    return min(excesses(top, n), n - 1) / n


def is_above_threshold(level: float, share: Any) -> Any:
    """Return whether the quantile at ``level`` lies within the fitted upper ``share`` of data."""
    return round(1 - level, 12) < share


def reference_on(axes: Axes, compared: str, reference: str, keywords: Keywords) -> Axes:
    """Return where the reference lies on these axes, as axes of one label each.

    The result has the axis ``compared``. If the reference is not a label of that axis, but an
    estimator with options from other axes, the result has those axes too. Along any option's axis
    that the result lacks, each cell is compared with the reference at the cell's own value of the
    option.
    """
    try:
        selected = select({compared: axes[compared]}, {compared: reference})
    except InputError:
        if compared != "estimator":
            raise
        names = ("estimator", *option_axes(axes, keywords))
        with suppress(InputError):
            wanted = parse_estimator(reference).label
            for labels in product(*(axes[name] for name in names)):
                place: Mapping[str, Any] = dict(zip(names, labels, strict=True))
                if full_label(place, keywords) == wanted:
                    return {name: (label,) for name, label in place.items()}
        raise
    if len(selected[compared]) > 1:
        raise InputError(f"takes one {compared}, not {reference!r}")
    return selected
