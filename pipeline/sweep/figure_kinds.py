"""The register of the kinds of figure. A new kind is its module and one entry here.

A kind is a subclass of ``Chart`` in ``pipeline/present/figures/``, which builds the figure and
draws what is special to it. Its entry here says what the parser of sweeps must know. The entry
names the class as text, so that parsing loads neither Matplotlib nor xarray.

A sweep never names a kind. The kind follows from the figure's keys and from its cube.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from efsbp.errors import InputError
from pipeline.sweep.description import Cube, FigureKeys
from pipeline.sweep.measures import BOXES, COMPARED


@dataclass(frozen=True)
class FigureKind:
    """One kind of figure.

    Attributes
    ----------
    name, class_name
        The kind's module in ``pipeline/present/figures/``, and its subclass of ``Chart`` there.
    applies
        Tells whether a figure with these keys and this main cube is of this kind.
    check
        Raises an ``InputError`` if the kind cannot draw the figure. It is given the figure's
        place in the sweep file, such as ``figures.NAME``, its keys, and all the cubes it shows.
    variables
        Summaries of a cube of estimates that only this kind can show.
    layer_keys
        Keys of the figure that each add a layer. These layers follow the overlays of cubes.
    """

    name: str
    class_name: str
    applies: Callable[[FigureKeys, Cube], bool]
    check: Callable[[str, FigureKeys, Collection[Cube]], None] = lambda place, keys, cubes: None
    variables: tuple[str, ...] = ()
    layer_keys: tuple[str, ...] = ()

    @property
    def module(self) -> str:
        return f"pipeline.present.figures.{self.name}"


def _asks_for_boxes(keys: FigureKeys, cube: Cube) -> bool:
    return cube.study.name in COMPARED and BOXES in keys.variable


def _check_boxes(place: str, keys: FigureKeys, cubes: Collection[Cube]) -> None:
    if len(keys.variable) > 1 or len(cubes) > 1 or keys.against:
        raise InputError(f"{place}.variable: the boxes of {BOXES!r} need a figure of their own")


def _has_against(keys: FigureKeys, cube: Cube) -> bool:
    return keys.against is not None


def _check_trade_off(place: str, keys: FigureKeys, cubes: Collection[Cube]) -> None:
    if keys.x or keys.colour or keys.panels or any(part.printed for part in keys.overlay):
        raise InputError(
            f"{place}.against: it lays the whole figure out. Remove x, colour, panels and printed."
        )
    for cube in cubes:
        if "estimator" not in cube.axes:
            raise InputError(f"{place}.against: it compares estimators, and {cube.name} has none")


FIGURE_KINDS = (
    FigureKind("boxes", "Boxes", _asks_for_boxes, _check_boxes, variables=(BOXES,)),
    FigureKind("trade_off", "TradeOff", _has_against, _check_trade_off, layer_keys=("against",)),
    FigureKind("chart", "Chart", lambda keys, cube: True),
)
"""The first kind that applies is used. The last, which draws curves, applies to any figure."""


def figure_kind(keys: FigureKeys, cube: Cube) -> FigureKind:
    """Return the kind of the figure that has these keys and this main cube."""
    return next(kind for kind in FIGURE_KINDS if kind.applies(keys, cube))
