"""Dimensions and labels as a reader should see them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from efsbp.errors import InputError
from pipeline.grid.axes import axis_named
from pipeline.grid.options import is_users
from pipeline.grid.selection import as_meant
from pipeline.grid.values import spell
from pipeline.sweep.description import DisplayNames

_NAMES: ContextVar[DisplayNames] = ContextVar("display names")


@contextmanager
def displaying(names: DisplayNames) -> Iterator[None]:
    """Within this context, show labels by the display names in a sweep's ``[names]``."""
    token = _NAMES.set(names)
    try:
        yield
    finally:
        _NAMES.reset(token)


def display_name(dimension: str, label: Any) -> str | None:
    """Return the name that the sweep gives this label, or None if it gives none."""
    return _NAMES.get({}).get(dimension, {}).get(label)


def label_title(dimension: str, label: Any) -> str:
    """Return a label as a reader sees it, such as ``MedQn`` for ``medqn``.

    A label that this release does not know stays as it is stored.
    """
    if name := display_name(dimension, label):
        return name
    if isinstance(label, str) and label.startswith("__main__:"):
        return label.replace("__main__:", "main:")  # Matplotlib hides a label that begins with _.
    if isinstance(label, str) and (title := axis_named(dimension).label_title):
        with suppress(InputError):
            return title(label)
    return spell(as_meant(label))


def named(dimension: str, label: Any) -> str:
    """Return a label's title in a form that can stand alone: ``GPD``, ``n = 40``."""
    axis, title = axis_named(dimension), label_title(dimension, label)
    is_function = dimension == "method" and is_users(str(label))
    stands_alone = axis.label_title or display_name(dimension, label) or is_function
    return title if stands_alone else f"{axis.symbol} = {title}"


def describe(labels: Mapping[str, Any]) -> str:
    """Return the labels of several dimensions as text, such as ``GPD; n = 40``."""
    return "; ".join(named(dimension, label) for dimension, label in labels.items())


def joined(words: Sequence[str]) -> str:
    """Return the words as a list in prose: ``a, b and c``."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
