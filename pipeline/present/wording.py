"""Dimensions and labels as a reader should see them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from efsbp.errors import InputError
from pipeline.sweep.selection import PARSERS, spell

_SYMBOLS = {"xi": "ξ", "contamination": "ε"}
_AXIS_TITLES = {"xi": "Shape ξ", "n": "Sample size n", "contamination": "Contamination ε"}


def symbol(dimension: str) -> str:
    return _SYMBOLS.get(dimension, dimension)


def axis_title(dimension: str) -> str:
    return _AXIS_TITLES.get(dimension, dimension.capitalize())


def label_title(dimension: str, label: Any) -> str:
    """``MedQn`` for ``medqn``. A label that this release does not know stays as it is stored."""
    if dimension in PARSERS:
        with suppress(InputError):
            return PARSERS[dimension](label).title
    return spell(label)


def named(dimension: str, label: Any) -> str:
    """A label that can stand alone: ``GPD``, ``n = 40``."""
    title = label_title(dimension, label)
    return title if dimension in PARSERS else f"{symbol(dimension)} = {title}"


def describe(labels: Mapping[str, Any]) -> str:
    return "; ".join(named(dimension, label) for dimension, label in labels.items())


def joined(words: Sequence[str]) -> str:
    """``a, b and c``."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
