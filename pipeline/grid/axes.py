"""What an axis is, and the register of the built-in ones. A new one is one entry in ``AXES``."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from efsbp._core.estimator import REFERENCE_SHAPE
from efsbp._registry.labels import parse_estimator, parse_model
from pipeline.grid import laws
from pipeline.grid.options import Keywords, estimator_title, full_label, option_axes, with_options
from pipeline.grid.values import any_label, fraction, real, whole

MAX_N = 10_000_000

Axes = Mapping[str, tuple[Any, ...]]
"""The labels of each dimension of a grid, in order."""


@dataclass(frozen=True)
class Axis:
    """One dimension of a grid: how its labels are read, worked through and shown.

    Attributes
    ----------
    name
        Its key in a sweep file, and its dimension in the store.
    title, symbol
        How a figure's axis names it, and how a table or a legend does.
    parse
        From what a person typed to the canonical label. It raises InputError.
    nesting
        Cells run as in nested loops, with the lowest ``nesting`` outermost. What decides the
        samples goes outside, so that neighbouring cells share them.
    default
        The label of a cube that gives none.
    typical
        Where there is room for one label only, the nearest to this number is shown.
    label_title
        The title of a label that needs no symbol before it, such as ``GPD``.
    """

    name: str
    title: str
    symbol: str
    parse: Callable[[Any], Any] = any_label
    nesting: float = inf
    default: Any = None
    typical: float | None = None
    label_title: Callable[[str], str] | None = None


AXES = {
    axis.name: axis
    for axis in (
        Axis(
            "model",
            "Model",
            "model",
            lambda label: parse_model(label).label,
            nesting=3,
            label_title=lambda label: parse_model(label).title,
        ),
        Axis(
            "estimator",
            "Estimator",
            "estimator",
            lambda label: parse_estimator(label).label,
            nesting=5,
            label_title=estimator_title,
        ),
        Axis("xi", "Shape ξ", "ξ", real, nesting=2, typical=REFERENCE_SHAPE),
        Axis("n", "Sample size n", "n", whole(3, MAX_N), nesting=0, typical=100),
        Axis("contamination", "Contamination ε", "ε", fraction, nesting=4, default=0.0),
        Axis("threshold", "Threshold", "threshold", real, nesting=2),
        Axis("seed", "Seed", "seed", whole(0, 2**63 - 1), nesting=1, default=0),
    )
}
"""The cube of a user's study has its dimensions in this order."""


SAMPLING_AXES = {
    axis.name: axis
    for axis in (
        Axis("data", "Law of the data", "data", laws.data_label, nesting=2),
        Axis("top", "Share that is fitted", "top", laws.top_share, nesting=4.5),
        Axis("replaced", "Number of outliers", "outliers", whole(0, MAX_N), nesting=4),
        Axis("law", "Law of the outliers", "law", laws.outlier_label, nesting=4.1),
        Axis("law_size", "Size of the outliers", "size", laws.positive, nesting=4.2),
    )
}
"""The further axes that a study may have if it ``draws_from_any_law``. In the cube of a user's
study these names mean whatever the user likes, so they are not in ``AXES``."""


def axis_named(name: str) -> Axis:
    """A built-in axis, or else one that a sweep has declared under ``axes``."""
    if name in SAMPLING_AXES:
        return replace(SAMPLING_AXES[name], parse=any_label)
    return AXES.get(name) or Axis(name, name, name)


def outermost_first(dimensions: Iterable[str]) -> list[str]:
    """The order of work, in which the last dimension runs fastest."""
    return sorted(dimensions, key=lambda name: axis_named(name).nesting)


def as_studied(columns: Mapping[str, Sequence[Any]], keywords: Keywords) -> list[dict[str, Any]]:
    """The cells as their study gets them, from a column of stored labels for each dimension.

    A whole number on an added axis is an int, although the store may hold it among floats. The
    estimator has its full label.
    """
    labels = [it if name in AXES else map(any_label, it) for name, it in columns.items()]
    cells = [dict(zip(columns, row, strict=True)) for row in zip(*labels, strict=True)]
    if option_axes(columns, keywords):
        for cell in cells:
            # Options that contradict each other stay in the label: reading it gives the reason.
            label = full_label(cell, keywords)
            cell["estimator"] = label or with_options(cell["estimator"], cell)
    return cells
