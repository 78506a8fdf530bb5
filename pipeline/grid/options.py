"""An estimator's options as axes.

In a cube with the axis ``k``, the axis ``estimator`` holds ``medkmad``, and the cell at k = 30 is
computed with the *full label* ``medkmad(k=30)``. So it has the value that it would have under
that label. An estimator without the option is the same all along the axis.

The options of a user's own estimator are known only from its source code. Planning reads them from
there into a ``Keywords`` mapping. That is sent to the workers, and is saved as an attribute of the
cube for readers of the store.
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
"""Maps the label of each user's estimator to the axes that it takes as keyword arguments."""

NO_KEYWORDS: Keywords = {}
KEYWORDS = "estimator_keywords"
"""The attribute of a stored cube that holds its ``Keywords``, as JSON."""


def stored_keywords(attributes: Mapping[Any, Any]) -> Keywords:
    return json.loads(attributes.get(KEYWORDS, "{}"))


def is_users(label: str) -> bool:
    """Return whether the label names a user's function, as ``module:function``."""
    return ":" in method_name(label)


def option_axes(dimensions: Collection[str], keywords: Keywords = NO_KEYWORDS) -> tuple[str, ...]:
    """Return the dimensions that are named like an option of some estimator.

    A cube without the dimension ``estimator`` has none.
    """
    known = {name for label in (*METHODS, *keywords) for name in options_of(label, keywords)}
    return tuple(name for name in dimensions if name in known and "estimator" in dimensions)


def options_of(label: str, keywords: Keywords = NO_KEYWORDS) -> list[str]:
    """Return the names of this estimator's options."""
    method = METHODS.get(method_name(label))
    return [option.name for option in method.options] if method else [*keywords.get(label, ())]


def without_options(label: str, names: Collection[str]) -> str:
    """Return the label without the options in ``names``, as the axis ``estimator`` holds it."""
    method, options = _split(label)
    return _join(method, {name: text for name, text in options.items() if name not in names})


def with_options(label: str, values: Mapping[str, Any], keywords: Keywords = NO_KEYWORDS) -> str:
    """Add to the label those ``values`` that are its options. The result may not be canonical.

    >>> with_options("medkmad(quantiles=interpolated)", {"k": 30, "n": 100})
    'medkmad(quantiles=interpolated,k=30)'
    """
    method, options = _split(label)
    given = {name: spell(values[name]) for name in options_of(label, keywords) if name in values}
    return _join(method, options | given)


def full_label(labels: Mapping[str, Any], keywords: Keywords = NO_KEYWORDS) -> str | None:
    """Return the canonical full label of a cell's estimator; None if its options conflict."""
    try:
        return parse_estimator(with_options(labels["estimator"], labels, keywords)).label
    except NotApplicableError:
        return None


def full_labels(
    axes: Mapping[str, Sequence[Any]], keywords: Keywords = NO_KEYWORDS
) -> tuple[str, ...]:
    """Return the distinct full labels on a grid, leaving out those whose options conflict."""
    if not (options := option_axes(axes, keywords)):
        return tuple(axes.get("estimator", ()))
    names = ("estimator", *options)
    cells = (dict(zip(names, row, strict=True)) for row in product(*(axes[dim] for dim in names)))
    return tuple(filter(None, dict.fromkeys(full_label(cell, keywords) for cell in cells)))


def estimator_title(label: str) -> str:
    """Return the estimator's title, leaving out any option that is an axis of its own."""
    estimator, (method, options) = parse_estimator(label), _split(label)
    if estimator.label == label:
        return estimator.title
    shown = ", ".join(f"{name}={text}" for name, text in options.items())
    return METHODS[method].title + (f" ({shown})" if shown else "")


@lru_cache(maxsize=4096)
def _split(label: str) -> tuple[str, dict[str, str]]:
    """Split a canonical label into its method and its options, as text.

    An option's value may itself be a label, so a comma inside parentheses does not end an option.
    """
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
