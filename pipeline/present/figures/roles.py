"""Which dimension of a figure goes along x, which into colours, and which into panels."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from pipeline.grid.axes import Axes, axis_named
from pipeline.grid.options import option_axes
from pipeline.grid.selection import union
from pipeline.grid.values import is_numeric
from pipeline.present.figures.palette import COLOURS
from pipeline.present.thinning import thin
from pipeline.sweep.description import FigureDeclaration
from pipeline.sweep.variables import VARIABLE

_MOST_POINTS, _MOST_CATEGORIES = 400, 12
_MOST_PANELS, _MOST_UNASKED_PANELS, _MOST_BESIDE_VARIABLES = 36, 12, 8


@dataclass(frozen=True)
class Roles:
    """``shown`` is the part of ``asked`` that is drawn. An empty role has no dimension."""

    x: str
    colour: str
    panels: tuple[str, ...]
    asked: Axes
    shown: Axes

    @property
    def placed(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.x, self.colour, *self.panels)))

    @property
    def fixed(self) -> dict[str, Any]:
        """The one label of each dimension that has no role and is not pooled."""
        return {d: labels[0] for d, labels in self.shown.items() if d not in (*self.placed, "seed")}


def typical(dimension: str, labels: Sequence[Any]) -> Any:
    """The label to show when there is room for one."""
    if (usual := axis_named(dimension).typical) is None:
        return labels[0]
    return min(labels, key=lambda label: abs(label - usual))


def best_x(axes: Axes, candidates: Sequence[str]) -> str:
    """A numeric option of the estimator, else the longest numeric axis, else the longest."""

    def merit(dimension: str) -> tuple[bool, bool, int]:
        continuous = is_numeric(axes[dimension]) and len(axes[dimension]) > 1
        return continuous, continuous and dimension in option_axes(axes), len(axes[dimension])

    return max(candidates, key=merit)


def assign_roles(declaration: FigureDeclaration) -> Roles:
    """The declared roles, and the others filled from the dimensions that vary."""
    asked = union(layer.axes for layer in declaration.layers)
    keys = declaration.keys
    x, colour, panels = keys.x, keys.colour, tuple(d for d in keys.panels if d != VARIABLE)
    by_variable = VARIABLE in keys.panels
    free = [d for d in asked if d not in (x, colour, *panels)]
    if not x and free:
        x = best_x(asked, [d for d in free if d != "seed"] or free)
    free = [d for d in free if len(asked[d]) > 1 and d not in (x, "seed")]
    if not colour and free:
        colour = min(free, key=lambda d: (d != "estimator", len(asked[d])))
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
    if x:
        shown = thin(shown, [x], _MOST_POINTS if is_numeric(asked[x]) else _MOST_CATEGORIES)
    return Roles(x, colour, panels, asked, shown)
