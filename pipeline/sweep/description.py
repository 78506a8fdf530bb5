"""A sweep once it has been read and checked: its cubes, and the tables and figures made of them.

The classes named ``...Keys`` are sections of the file as written, such as ``[figures.NAME]``.
A ``Declaration`` adds the cells that those keys select.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from pipeline.grid.axes import Axes
from pipeline.grid.options import full_labels
from pipeline.studies.definition import Settings, Study
from pipeline.sweep.measures import Comparison

OUTPUT_STAGES = ("tables", "figures", "report")
"""The stages that follow the cubes, and only read the store."""

DisplayNames = Mapping[str, Mapping[str, str]]
"""For a dimension, what some of its labels are called in tables, figures and the report."""


def _several(given: Any) -> tuple[Any, ...]:
    names = given if isinstance(given, list) else [given]
    return tuple(name for i, name in enumerate(names) if name not in names[:i])


def _one(given: Any) -> Any:
    """A list of one name stands for that name."""
    if len(names := _several(given)) > 1:
        raise ValueError("takes at most 1 name")
    return names[0] if names else ""


Names = Annotated[tuple[str, ...], BeforeValidator(_several)]
Name = Annotated[str, BeforeValidator(_one)]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class ComparisonKeys(_Keys):
    """Which summaries are taken of a cube of estimates."""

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


class FigureKeys(ComparisonKeys):
    title: str = ""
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


@dataclass(frozen=True)
class Layer:
    """Part of a cube. With no ``variables``, the main ones are shown.

    With ``printed``, it holds the values of that table of the paper at these labels instead.
    A cube of estimates has a ``comparison``, and is shown through those summaries.
    """

    cube: str
    variables: tuple[str, ...]
    axes: Axes
    printed: str = ""
    comparison: Comparison | None = None


Keys = TypeVar("Keys", bound=_Keys)


@dataclass(frozen=True)
class Declaration(Generic[Keys]):
    """A table or figure. It ``is_default`` if it was made for a cube without being asked for."""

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
    ``needs`` has each cube that it needs, with the axes of that cube which this one lacks.
    ``levels`` are those at which the sweep wants true quantiles. No cell depends on them.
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
        """Each estimator that the cube asks for, a built-in one by its full label."""
        return full_labels(self.axes)


@dataclass(frozen=True)
class Sweep:
    """``tables`` and ``figures`` hold each declaration by its file name, with the defaults.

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
