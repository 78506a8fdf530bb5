"""A sweep once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from pipeline.grid.axes import Axes
from pipeline.grid.options import full_label, option_axes
from pipeline.studies.definition import Settings, Study

OUTPUT_STAGES = ("tables", "figures", "report")
"""The stages that follow the cubes, and only read the store."""


@dataclass(frozen=True)
class Cube:
    """A study on a grid. ``axes`` has its dimensions in order, with canonical labels.

    Numeric axes are sorted; the others keep the order of the file. ``inputs`` are
    the files that its cells read, and ``timeout`` is the seconds that one cell may take.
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
        names = self.estimator_axes
        rows = product(*(self.axes[name] for name in names))
        found = (self.estimator_of(dict(zip(names, row, strict=True))) for row in rows)
        return tuple(filter(None, dict.fromkeys(found)))


@dataclass(frozen=True)
class Sweep:
    """``tables`` and ``figures`` hold each declaration as the file gave it.

    ``text`` is the file itself, and ``folder`` is where the user's own modules are looked for.
    """

    name: str
    title: str
    cubes: Mapping[str, Cube]
    tables: Mapping[str, Mapping[str, Any]]
    figures: Mapping[str, Mapping[str, Any]]
    text: str
    folder: Path
