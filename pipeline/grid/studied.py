"""The labels of cells as their study gets them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.grid.axes import AXES
from pipeline.grid.options import Keywords, full_label, option_axes, with_options
from pipeline.grid.values import any_label


def as_studied(columns: Mapping[str, Sequence[Any]], keywords: Keywords) -> list[dict[str, Any]]:
    """One mapping for each cell, from a column of stored labels for each dimension.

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
