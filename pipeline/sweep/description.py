"""A sweep once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.grid.axes import Axes
from pipeline.grid.options import full_label, full_labels, option_axes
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
    def estimator_axes(self) -> tuple[str, ...]:
        """The dimensions on which a cell's estimator depends: ``estimator`` and its options."""
        return ("estimator", *option_axes(self.axes)) if "estimator" in self.axes else ()

    def estimator_of(self, labels: Mapping[str, Any]) -> str | None:
        """The full label of the estimator at these labels, which must cover ``estimator_axes``.

        It is None in a cube without estimators, and where the options contradict each other.
        """
        return full_label(labels) if "estimator" in self.axes else None

    @property
    def estimators(self) -> tuple[str, ...]:
        """The full label of each estimator that the cube asks for."""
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
