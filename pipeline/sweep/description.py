"""A sweep once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pipeline.grid.axes import Axes
from pipeline.grid.options import full_labels
from pipeline.studies.definition import Settings, Study
from pipeline.sweep.declarations import FigureDeclaration, TableDeclaration

OUTPUT_STAGES = ("tables", "figures", "report")
"""The stages that follow the cubes, and only read the store."""


@dataclass(frozen=True)
class Cube:
    """A study on a grid. ``axes`` has its dimensions in order, with canonical labels.

    Numeric axes are sorted; the others keep the order of the file. ``inputs`` are the files,
    folders and patterns that its cells read. ``timeout`` is the seconds that one cell may take.
    """

    name: str
    study: Study
    axes: Axes
    settings: Settings
    inputs: tuple[Path, ...] = ()
    timeout: float | None = None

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
