"""Which dimension of a figure goes along x, which into colours, and which into panels."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from math import isfinite, prod
from typing import Any

from pipeline.grid.axes import Axes, axis_named
from pipeline.grid.options import option_axes
from pipeline.grid.selection import is_time, merged_axes
from pipeline.grid.values import is_numeric
from pipeline.present.figures.palette import COLOURS
from pipeline.present.layers import OpenLayer
from pipeline.present.thinning import loadable, thin
from pipeline.sweep.description import FigureKeys
from pipeline.sweep.measures import COMPARED
from pipeline.sweep.variables import VARIABLE

_MOST_POINTS, _MOST_CATEGORIES = 400, 12
_MOST_PANELS, _MOST_UNASKED_PANELS, _MOST_BESIDE_VARIABLES = 36, 12, 8


@dataclass(frozen=True)
class Roles:
    """The dimension along x, the dimension in colours, and the dimensions in panels.

    A role that is empty has no dimension. ``asked`` has all the selected labels, and ``shown``
    those for which the figure has room.
    """

    x: str
    colour: str
    panels: tuple[str, ...]
    asked: Axes
    shown: Axes

    @property
    def placed(self) -> tuple[str, ...]:
        """The dimensions that have a role."""
        return tuple(filter(None, (self.x, self.colour, *self.panels)))

    @property
    def fixed(self) -> dict[str, Any]:
        """The one label of each dimension that has no role and is not pooled."""
        return {d: labels[0] for d, labels in self.shown.items() if d not in (*self.placed, "seed")}


def are_numbers(labels: Sequence[Any]) -> bool:
    """Return whether the labels are plain numbers, and not names, dates or durations."""
    return is_numeric(labels) and not is_time(labels[0])


def typical(dimension: str, labels: Sequence[Any]) -> Any:
    """Return the label to show if only one fits: nearest the axis's typical value, or the first."""
    if (usual := axis_named(dimension).typical) is None or not are_numbers(labels):
        return labels[0]
    return min(labels, key=lambda label: abs(label - usual))


def best_x(axes: Axes, candidates: Sequence[str], inner: Collection[str]) -> str:
    """Return the best of the candidates for the x axis.

    An inner dimension is preferred, then an estimator's numeric option, then any numeric axis. A
    tie goes to the longest.
    """

    def merit(dimension: str) -> tuple[bool, bool, bool, int]:
        size = len(axes[dimension])
        continuous = is_numeric(axes[dimension]) and size > 1
        is_option = continuous and dimension in option_axes(axes)
        return dimension in inner and size > 1, continuous, is_option, size

    return max(candidates, key=merit)


def assign_roles(keys: FigureKeys, sources: Sequence[OpenLayer], *, categorical: bool) -> Roles:
    """Keep the roles that ``keys`` declares, and fill the others from the dimensions that vary.

    A dimension that gets no role is fixed at its typical label, but seeds are pooled. With
    ``categorical``, x has room for only a few labels even if they are numbers.
    """
    asked = merged_axes(source.layer.axes for source in sources)
    inner = {dimension for source in sources for dimension in source.inner}
    x, colour, panels = keys.x, keys.colour, tuple(d for d in keys.panels if d != VARIABLE)
    by_variable = VARIABLE in keys.panels
    free = [d for d in asked if d not in (x, colour, *panels)]
    if not x and free:
        x = best_x(asked, [d for d in free if d != "seed"] or free, inner)
    free = [d for d in free if len(asked[d]) > 1 and d not in (x, "seed")]
    if not colour and free:
        colour = min(free, key=lambda d: (d not in COMPARED.values(), len(asked[d])))
        free.remove(colour)
    for dimension in free:
        wanted = (*panels, dimension)
        fits = len(wanted) == 2 and prod(len(asked[d]) for d in wanted) <= _MOST_UNASKED_PANELS
        if not panels or (fits and not by_variable):
            panels = wanted

    most = _MOST_PANELS if keys.panels else _MOST_UNASKED_PANELS
    pinned = {d: (typical(d, asked[d]),) for d in free if d not in panels}
    shown = thin(asked | pinned, panels, _MOST_BESIDE_VARIABLES if by_variable else most)
    if colour:
        shown = thin(shown, [colour], len(COLOURS))
    if x in inner and is_numeric(asked[x]):
        shown[x] = tuple(filter(_has_a_place, asked[x])) or asked[x]
    if x:
        continuous = is_numeric(asked[x]) and not categorical
        shown = thin(shown, [x], _MOST_POINTS if continuous else _MOST_CATEGORIES)
    for source in sources:
        shown = dict(loadable(shown, source.cube))
    return Roles(x, colour, panels, asked, shown)


def _has_a_place(label: Any) -> bool:
    """Return whether a label has a position on an axis: it is not NaN, infinite or NaT."""
    return bool(label == label) if is_time(label) else isfinite(label)
