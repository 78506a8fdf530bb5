"""The dimensions of one cube: its study's, and those that the key ``axes`` adds."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from efsbp._registry.labels import keyword_value, parse_estimator
from efsbp.errors import InputError, NotApplicableError, unknown
from pipeline.grid.axes import AXES, Axes
from pipeline.grid.expansion import parse_axis
from pipeline.grid.options import is_users, option_axes, options_of, with_options, without_options
from pipeline.grid.values import spell
from pipeline.identity.signatures import axes_taken, signature_of
from pipeline.identity.sources import Sources
from pipeline.progress import say
from pipeline.store.status import BOOKKEEPING
from pipeline.studies.definition import Study
from pipeline.sweep.keys import at_key
from pipeline.sweep.variables import SEEDS_LEFT_OUT, SEEDS_POOLED, VARIABLE

MAX_ADDED_AXES = 12

_NAME = re.compile(r"[^\W\d_]\w{0,59}")
_TAKEN = (*BOOKKEEPING, VARIABLE, SEEDS_POOLED, SEEDS_LEFT_OUT)


def added_axes(given: Any, key: str, built_in: Collection[str]) -> dict[str, tuple[Any, ...]]:
    """Parse the table ``axes`` into the labels of each axis. ``key`` names it in error messages."""
    if not isinstance(given, Mapping):
        raise InputError(f"{key}: expected a table such as {{ k = [1, 3, 10] }}, not {given!r}")
    if len(given) > MAX_ADDED_AXES:
        raise InputError(f"{key}: there are {len(given)} axes, past the limit of {MAX_ADDED_AXES}")
    axes = {}
    # Names become folders, which some file systems do not tell apart by letter case.
    taken = {*_TAKEN, *built_in} - (given.keys() & built_in)
    for name, values in given.items():
        with at_key(f"{key}.{name}"):
            if not _NAME.fullmatch(name):
                raise InputError("name an axis by letters, digits and _, starting with a letter")
            if name.casefold() in taken:
                raise InputError(f"the name {name.casefold()} is taken. Choose another.")
            taken.add(name.casefold())
            axes[name] = parse_axis(name, values)
    return axes


def options_among(axes: Axes, sources: Sources) -> list[str]:
    """Return the names of the options of the grid's estimators, the user's own included."""
    names: list[str] = []
    for label in axes.get("estimator", ()):
        signature = signature_of(label, sources) if is_users(label) else None
        names += signature.keywords if signature else options_of(label)
    return list(dict.fromkeys(names))


def combined(axes: Axes, added: Axes, study: Study, sources: Sources) -> Axes:
    """Return a study's axes together with the added ones, in the order that the store uses.

    That order does not depend on the sweep file. The axes of options come directly after
    ``estimator``, and any other added axes before ``method`` and ``seed``. The options that are
    axes are removed from the estimators' labels. For a built-in study, an axis that no estimator
    takes is an error.
    """
    grid, own_study, estimators = {**axes, **added}, not study.variables, axes.get("estimator", ())
    unused = added.keys() - {name for label in estimators for name in options_of(label)}
    for label in filter(is_users, estimators):
        if option_axes(grid) and not signature_of(label, sources):
            say(
                f"Warning: {label} gets no option from an axis, since its source does not show "
                "which it has. To pass one, call it from a function written with `def`."
            )
        for name in axes_taken(label, [*axes.keys() & AXES, *added], sources, own_study=own_study):
            _require_keyword(label, name, added[name])
            unused.discard(name)
    if unused and not own_study:  # A built-in study would be constant along such an axis.
        raise InputError(
            f"the study {study.name} takes only its estimators' options as further axes: "
            f"{unknown('option', min(unused), options_among(axes, sources))}"
        )
    options = sorted(option_axes(grid) if own_study else added)
    order = [name for axis in axes for name in (axis, *(options if axis == "estimator" else ()))]
    place = len(order) - len(axes.keys() & {"method", "seed"})
    order[place:place] = sorted(added.keys() - options)
    if options:
        chosen = {name: grid[name] for name in options}
        grid["estimator"] = tuple(_bare_label(label, chosen) for label in axes["estimator"])
        grid |= {name: _canonical(grid["estimator"], name, chosen[name]) for name in options}
    return {name: grid[name] for name in order}


def _require_keyword(label: str, name: str, values: Sequence[Any]) -> None:
    """Check that a user's estimator can be given each of these values as the keyword ``name``."""
    if (bare := without_options(label, [name])) != label:
        raise _set_twice(label, bare)
    for value in values:
        keyword_value(label, name, spell(value))


def _set_twice(label: str, bare: str) -> InputError:
    return InputError(f"the label {label} sets an option that is also an axis. Write {bare}.")


def _bare_label(label: str, options: Axes) -> str:
    """Return the label without the options that are axes.

    Raises InputError if the label sets one of them to other than its default, or if the estimator
    rejects a value on such an axis.
    """
    bare = without_options(label, options)
    try:
        sets_option = parse_estimator(bare).label != label
    except NotApplicableError:
        sets_option = True
    if sets_option:
        raise _set_twice(label, bare)
    for name in filter(options.__contains__, options_of(label)):
        for value in options[name]:
            # Whether two options go together is settled cell by cell.
            with suppress(NotApplicableError):
                parse_estimator(with_options(bare, {name: value}))
    return bare


def _canonical(estimators: Sequence[str], option: str, labels: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return an option's labels in canonical spelling, so that respelling recomputes nothing."""
    takers = [label for label in estimators if option in options_of(label)]

    def spelt(text: str) -> str:
        with suppress(NotApplicableError):
            return str(parse_estimator(with_options(takers[0], {option: text})).options[option])
        return text

    if takers and isinstance(labels[0], str):
        return tuple(dict.fromkeys(map(spelt, labels)))
    return labels
