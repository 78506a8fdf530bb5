"""Dimensions and labels as a reader should see them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from efsbp.errors import InputError
from pipeline.grid.axes import axis_named
from pipeline.grid.selection import as_meant
from pipeline.grid.values import spell
from pipeline.sweep.description import DisplayNames

_NAMES: ContextVar[DisplayNames] = ContextVar("display names")


@contextmanager
def displaying(names: DisplayNames) -> Iterator[None]:
    """Within this, labels have the names that a sweep gives them."""
    token = _NAMES.set(names)
    try:
        yield
    finally:
        _NAMES.reset(token)


def display_name(dimension: str, label: Any) -> str | None:
    return _NAMES.get({}).get(dimension, {}).get(label)


def label_title(dimension: str, label: Any) -> str:
    """``MedQn`` for ``medqn``. A label that this release does not know stays as it is stored."""
    if name := display_name(dimension, label):
        return name
    if isinstance(label, str) and label.startswith("__main__:"):
        return label.replace("__main__:", "main:")  # Matplotlib hides a label that begins with _.
    if isinstance(label, str) and (title := axis_named(dimension).label_title):
        with suppress(InputError):
            return title(label)
    return spell(as_meant(label))


def named(dimension: str, label: Any) -> str:
    """A label that can stand alone: ``GPD``, ``n = 40``."""
    axis, title = axis_named(dimension), label_title(dimension, label)
    stands_alone = axis.label_title or display_name(dimension, label)
    return title if stands_alone else f"{axis.symbol} = {title}"


def describe(labels: Mapping[str, Any]) -> str:
    return "; ".join(named(dimension, label) for dimension, label in labels.items())


def joined(words: Sequence[str]) -> str:
    """``a, b and c``."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
