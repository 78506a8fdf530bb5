"""An estimator's options as axes.

In a cube with the axis ``k``, the axis ``estimator`` holds ``medkmad``, and the cell at k = 30 is
computed with the *full label* ``medkmad(k=30)``. So it has the value that it would have under
that label. An estimator without the option is the same all along the axis.

Only its source tells which options a user's own estimator has. Planning reads them there, and hands
them on as ``Keywords``: to the workers, and through an attribute of the cube to its readers.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

from efsbp._registry.catalogue import METHODS
from efsbp._registry.labels import method_name, parse_estimator
from efsbp.errors import NotApplicableError
from pipeline.grid.values import spell

Keywords = Mapping[str, Sequence[str]]
"""For a user's estimator, by its label on the axis ``estimator``, the axes that it takes."""

NO_KEYWORDS: Keywords = {}
KEYWORDS = "estimator_keywords"
"""The attribute in which a stored cube has them, as JSON."""


def stored_keywords(attributes: Mapping[Any, Any]) -> Keywords:
    return json.loads(attributes.get(KEYWORDS, "{}"))


def is_users(label: str) -> bool:
    return ":" in method_name(label)


def option_axes(dimensions: Collection[str], keywords: Keywords = NO_KEYWORDS) -> tuple[str, ...]:
    """Those of a cube's dimensions that are named like an option of some estimator."""
    known = {name for label in (*METHODS, *keywords) for name in options_of(label, keywords)}
    return tuple(name for name in dimensions if name in known and "estimator" in dimensions)


def options_of(label: str, keywords: Keywords = NO_KEYWORDS) -> list[str]:
    """The options that this estimator has."""
    method = METHODS.get(method_name(label))
    return [option.name for option in method.options] if method else [*keywords.get(label, ())]


def without_options(label: str, names: Collection[str]) -> str:
    """The label as the axis ``estimator`` holds it, when these options have axes of their own."""
    method, options = _split(label)
    return _join(method, {name: text for name, text in options.items() if name not in names})


def with_options(label: str, values: Mapping[str, Any], keywords: Keywords = NO_KEYWORDS) -> str:
    """The label with those of ``values`` that are its options, as a person would write it.

    >>> with_options("medkmad(quantiles=interpolated)", {"k": 30, "n": 100})
    'medkmad(quantiles=interpolated,k=30)'
    """
    method, options = _split(label)
    given = {name: spell(values[name]) for name in options_of(label, keywords) if name in values}
    return _join(method, options | given)


def full_label(labels: Mapping[str, Any], keywords: Keywords = NO_KEYWORDS) -> str | None:
    """The canonical label of a cell's estimator; None if its options contradict each other."""
    try:
        return parse_estimator(with_options(labels["estimator"], labels, keywords)).label
    except NotApplicableError:
        return None


def full_labels(
    axes: Mapping[str, Sequence[Any]], keywords: Keywords = NO_KEYWORDS
) -> tuple[str, ...]:
    """The full label of each estimator on a grid."""
    if not (options := option_axes(axes, keywords)):
        return tuple(axes.get("estimator", ()))
    names = ("estimator", *options)
    cells = (dict(zip(names, row, strict=True)) for row in product(*(axes[it] for it in names)))
    return tuple(filter(None, dict.fromkeys(full_label(cell, keywords) for cell in cells)))


def estimator_title(label: str) -> str:
    """The title, without an option that the label leaves to an axis."""
    estimator, (method, options) = parse_estimator(label), _split(label)
    if estimator.label == label:
        return estimator.title
    shown = ", ".join(f"{name}={text}" for name, text in options.items())
    return METHODS[method].title + (f" ({shown})" if shown else "")


@lru_cache(maxsize=4096)
def _split(label: str) -> tuple[str, dict[str, str]]:
    """The method and the options of a canonical label. An option may be a label itself."""
    method, _, inside = label.partition("(")
    items: list[str] = []
    for piece in filter(None, inside.removesuffix(")").split(",")):
        if items and items[-1].count("(") > items[-1].count(")"):
            items[-1] += f",{piece}"
        else:
            items.append(piece)
    return method, {name: text for name, _, text in (item.partition("=") for item in items)}


def _join(method: str, options: Mapping[str, str]) -> str:
    inside = ",".join(f"{name}={text}" for name, text in options.items())
    return f"{method}({inside})" if inside else method
