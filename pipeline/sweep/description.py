"""A sweep once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.studies.definition import Settings, Study

OUTPUT_STAGES = ("tables", "figures", "report")
"""The stages that follow the cubes, and only read the store."""


@dataclass(frozen=True)
class Cube:
    """A study on a grid. ``axes`` has the study's dimensions in order, with canonical labels.

    Numeric axes are sorted; models and estimators keep the order of the file. ``inputs`` are
    the files that its cells read, and ``timeout`` is the seconds that one cell may take.
    """

    name: str
    study: Study
    axes: Mapping[str, tuple[Any, ...]]
    settings: Settings
    inputs: tuple[Path, ...] = ()
    timeout: float | None = None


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
