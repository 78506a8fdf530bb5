"""The class ``Axis`` and the register of built-in axes. To add one, add an entry to ``AXES``.

An axis is one dimension of a grid, such as ``n``. Its *labels* are its values, such as 40 and 100.
"""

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
    """One dimension of a grid: how its labels are parsed, ordered for computing, and shown.

    Attributes
    ----------
    name
        Its key in a sweep file, and its dimension in the store.
    title, symbol
        Its long name, for the axis of a figure, and its short name, for tables and legends.
    parse
        Converts what a user typed to the canonical label, or raises InputError.
    nesting
        Cells run as in nested loops, with the lowest ``nesting`` outermost. The axes that determine
        the samples are the outer loops, so that consecutive cells can reuse the same samples.
    default
        The label to use if the sweep file gives none. None means that the axis is required.
    typical
        If an output has room for only one label, it shows the one nearest to this number.
    label_title
        Returns the title of a label, such as ``GPD``, which is shown without the axis's symbol.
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
"""The built-in axes by name. The cube of a user's study has its dimensions in this order."""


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
"""The extra axes of a study with ``draws_from_any_law``, which say how its samples are drawn. They
are not in ``AXES``, because a user's study may use these names for anything.
"""


METHOD = Axis("method", "Method", "method", laws.function_label)
"""The axis of an experiment's methods. A user's study may use this name for anything too."""


def axis_named(name: str) -> Axis:
    """Return the built-in axis of this name, or a generic one for a name declared under ``axes``.

    A sampling axis is returned with the generic parser, since a user's study may give its name
    another meaning. For the strict parser, look in ``SAMPLING_AXES``.
    """
    if name in SAMPLING_AXES:
        return replace(SAMPLING_AXES[name], parse=any_label)
    return AXES.get(name) or Axis(name, name, name)


def outermost_first(dimensions: Iterable[str]) -> list[str]:
    """Sort dimensions into the order in which cells are computed: the last one varies fastest."""
    return sorted(dimensions, key=lambda name: axis_named(name).nesting)


def as_studied(columns: Mapping[str, Sequence[Any]], keywords: Keywords) -> list[dict[str, Any]]:
    """Return the cells as a study receives them, given each dimension's column of stored labels.

    A whole number on an added axis becomes an int, although the store may hold it as a float. The
    estimator gets its full label, which includes the options that are axes.
    """
    labels = [col if name in AXES else map(any_label, col) for name, col in columns.items()]
    cells = [dict(zip(columns, row, strict=True)) for row in zip(*labels, strict=True)]
    if option_axes(columns, keywords):
        for cell in cells:
            # Contradictory options stay in the label, so that parsing it later raises the reason.
            label = full_label(cell, keywords)
            cell["estimator"] = label or with_options(cell["estimator"], cell)
    return cells
