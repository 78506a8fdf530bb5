"""Cutting a large grid down to what a page can hold, and saying what was left out."""

from collections.abc import Sequence
from math import prod
from typing import Any

import xarray as xr

from pipeline.analysis.inner import inner_dimensions
from pipeline.grid.axes import Axes, axis_named
from pipeline.grid.values import is_numeric
from pipeline.present.text.labels import joined

_MOST_LOADED = 2_000_000


def spread(labels: Sequence[Any], most: int) -> tuple[Any, ...]:
    """Return at most ``most`` labels: evenly spaced numbers with both ends, or the first names."""
    if len(labels) <= most or most == 1 or not is_numeric(labels):
        return tuple(labels[:most])
    return tuple(labels[round(i * (len(labels) - 1) / (most - 1))] for i in range(most))


def thin(axes: Axes, dimensions: Sequence[str], most: int) -> dict[str, tuple[Any, ...]]:
    """Return the axes with at most ``most`` combinations of labels over ``dimensions``.

    Each step shortens the axis that is furthest above its ``spared`` length.
    """
    sizes = {dimension: len(axes[dimension]) for dimension in dimensions}
    # Shorten numeric axes first: losing points of a curve hurts less than losing an estimator.
    spared = {dimension: 2 if is_numeric(axes[dimension]) else 12 for dimension in dimensions}
    while prod(sizes.values()) > max(most, 1):
        longest = max(sizes, key=lambda d: (sizes[d] > 1, sizes[d] - spared[d]))
        room = most * sizes[longest] // prod(sizes.values())
        sizes[longest] = max(room, sizes[longest] * 9 // 10)
    return {d: spread(labels, sizes.get(d, len(labels))) for d, labels in axes.items()}


def loadable(axes: Axes, cube: xr.Dataset) -> Axes:
    """Return the axes, thinned until a cube with arrays takes little memory with all its seeds."""
    if not inner_dimensions(cube, cube.data_vars):
        return axes
    copies = len(axes.get("seed", (0,))) * (len(cube.data_vars) - 1)
    return thin(axes, [d for d in axes if d != "seed"], _MOST_LOADED // copies)


def omissions(asked: Axes, shown: Axes, names: Sequence[str] = ()) -> list[str]:
    """Return a note on the labels and the variables ``names`` that are left out, if any are."""
    cut = [
        f"{len(labels) - len(shown[d]):,} of the {len(labels):,} values of {axis_named(d).symbol}"
        for d, labels in asked.items()
        if len(shown[d]) < len(labels)
    ]
    if len(names) > 8:
        cut.append(f"{len(names)} variables")
    elif names:
        cut.append(f"the {'variables' if len(names) > 1 else 'variable'} {', '.join(names)}")
    return [f"Left out: {joined(cut)}. The command efsbp query gives every cell."] if cut else []
