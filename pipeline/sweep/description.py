"""A sweep once it has been read and checked: its cubes, and the tables and figures made of them.

The classes named ``...Keys`` are sections of the file as written, such as ``[figures.NAME]``.
A ``Declaration`` adds the cells that those keys select.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from pipeline.grid.axes import Axes
from pipeline.grid.options import full_labels
from pipeline.studies.definition import Settings, Study
from pipeline.sweep.measures import Comparison

OUTPUT_STAGES = ("tables", "figures", "report")
"""The stages that follow the cubes, and only read the store."""

PAGE_WIDTH = 7.2
"""The default width of a figure, in inches."""

DisplayNames = Mapping[str, Mapping[str, str]]
"""The names that tables, figures and the report show for labels, by dimension and then label."""


def _several(given: Any) -> tuple[Any, ...]:
    """Return one name, or a list of names, as a tuple without repeats."""
    names = given if isinstance(given, list) else [given]
    return tuple(name for i, name in enumerate(names) if name not in names[:i])


def _one(given: Any) -> Any:
    """Return the one name that was given alone or in a list, or "" for an empty list."""
    if len(names := _several(given)) > 1:
        raise ValueError("takes at most 1 name")
    return names[0] if names else ""


def _latex_label(given: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9:._/+-]*", given):
        raise ValueError("takes only the letters a to z, digits and : . _ / + -")
    return given


def _title_or_false(given: Any) -> Any:
    """Return a figure's title, or False for none. True stands for the default title."""
    if not isinstance(given, str | bool):
        raise ValueError("must be text in quotes, or false")
    return "" if given is True else given


ErrorStyle = Literal["plus-minus", "parentheses", "none"]
Names = Annotated[tuple[str, ...], BeforeValidator(_several)]
Name = Annotated[str, BeforeValidator(_one)]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class ComparisonKeys(_Keys):
    """The keys that choose the errors to summarise in a cube of estimates; see ``Comparison``."""

    of: Any = None
    log: bool = False
    reference: Name = ""


class AgainstKeys(ComparisonKeys):
    cube: Name = ""
    variable: Names = Field(default=(), max_length=1)


class OverlayKeys(ComparisonKeys):
    cube: Name = ""
    variable: Names = ()
    printed: Name = ""


class TableKeys(ComparisonKeys):
    title: str = ""
    cube: Names = ()
    variable: Names = ()
    selection: dict[str, Any] = Field(default_factory=dict)
    rows: Names = ()
    columns: Names = ()
    printed: Name = ""
    digits: int | None = Field(default=None, ge=0, le=15)
    se: ErrorStyle = "plus-minus"
    bold: Literal["min", "max"] | None = None
    label: Annotated[str, AfterValidator(_latex_label)] = ""
    math: bool = False


class FigureKeys(ComparisonKeys):
    title: Annotated[str | Literal[False], BeforeValidator(_title_or_false)] = ""
    cube: Name = ""
    variable: Names = ()
    selection: dict[str, Any] = Field(default_factory=dict)
    x: Name = ""
    colour: Name = ""
    panels: Names = Field(default=(), max_length=2)
    overlay: list[OverlayKeys] = Field(default_factory=list)
    against: AgainstKeys | None = None
    log_x: bool | None = None
    log_y: bool | None = None
    share_y: bool = True
    y_label: str = ""
    width: float = Field(default=PAGE_WIDTH, ge=2, le=20)
    notes: bool = True
    math: bool = False


@dataclass(frozen=True)
class Layer:
    """The part of one cube that a table or figure shows. A figure may have several layers.

    ``axes`` has the selected labels. If ``variables`` is empty, the cube's main ones are shown. If
    ``printed`` names a table of the paper, the layer shows that table's values at these labels, and
    not the cube's. A layer of a cube of estimates has a ``comparison``, and shows those summaries
    in place of the estimates.
    """

    cube: str
    variables: tuple[str, ...]
    axes: Axes
    printed: str = ""
    comparison: Comparison | None = None


Keys = TypeVar("Keys", bound=_Keys)


@dataclass(frozen=True)
class Declaration(Generic[Keys]):
    """A table or figure. ``is_default`` marks one that a cube gets without being asked."""

    name: str
    keys: Keys
    layers: tuple[Layer, ...]
    is_default: bool = False


TableDeclaration = Declaration[TableKeys]
FigureDeclaration = Declaration[FigureKeys]


@dataclass(frozen=True)
class Cube:
    """A study on a grid. ``axes`` has its dimensions in order, with canonical labels.

    Numeric axes are sorted; the others keep the order of the file. ``inputs`` are the files,
    folders and patterns that its cells read. ``timeout`` is the seconds that one cell may take.
    ``needs`` maps each cube that this one is computed from to the axes of that cube which this one
    lacks. ``levels`` are the levels of the true quantiles that the tables and figures need; no cell
    depends on them.
    """

    name: str
    study: Study
    axes: Axes
    settings: Settings
    inputs: tuple[Path, ...] = ()
    timeout: float | None = None
    needs: Mapping[str, Axes] = field(default_factory=dict)
    levels: tuple[float, ...] = ()

    @property
    def estimators(self) -> tuple[str, ...]:
        """The cube's estimators. Built-in ones have their full labels, with the options."""
        return full_labels(self.axes)


@dataclass(frozen=True)
class Sweep:
    """A checked sweep file.

    ``tables`` and ``figures`` hold the declarations by file name, the default ones included.
    ``text`` is the file itself, and ``folder`` is where the user's own modules are looked for.
    """

    name: str
    title: str
    cubes: Mapping[str, Cube]
    tables: Mapping[str, TableDeclaration]
    figures: Mapping[str, FigureDeclaration]
    text: str
    folder: Path
    names: DisplayNames = field(default_factory=dict)
