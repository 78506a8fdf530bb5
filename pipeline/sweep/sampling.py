"""The keys that say where a study's samples and their outliers come from, such as ``data``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from efsbp.errors import InputError
from pipeline.grid.axes import SAMPLING_AXES, Axes
from pipeline.grid.expansion import parse_axis
from pipeline.grid.laws import excesses, top_share
from pipeline.studies.definition import Study
from pipeline.sweep.keys import at_key

_INSTEAD_OF = {"xi": "data", "contamination": "replaced"}
_AFTER = {"n": ["top"], "contamination": ["law", "law_size"]}


def with_sampling_axes(
    study: Study, given: Mapping[str, Any], values: dict[str, Any], section: str
) -> Study:
    """Return the study with the sampling axes that the cube asks for among its dimensions.

    ``given`` has the cube's own keys, and ``values`` those of ``[grid]`` too. ``values`` is changed
    in place: it gets the parsed labels of each such axis. ``law`` and ``law_size`` are plain
    settings, unless they are given as a list or a range, or under ``axes``.
    """
    added = values["axes"] = dict(values.get("axes", {}))
    chosen = []
    for name, axis in SAMPLING_AXES.items():
        labels = list(added.pop(name)) if name in added else values.get(name)
        is_setting = name in study.settings.model_fields and not isinstance(labels, list | dict)
        if labels is not None and not is_setting:
            with at_key(f"{section if name in given else 'grid'}.{name}"):
                values[name] = tuple(dict.fromkeys(map(axis.parse, parse_axis(name, labels))))
            chosen.append(name)
    order = []
    for name in study.dimensions:
        other = _INSTEAD_OF.get(name)
        if name in given and other in given:
            raise InputError(f"{section}: give `{other}` or `{name}`, not both.")
        order.append(other if other in chosen and name not in given else name)
        order += [later for later in _AFTER.get(name, ()) if later in chosen]
    return replace(study, dimensions=tuple(order))


def require_enough_values(axes: Axes) -> None:
    """Check that the smallest sample can hold the most outliers, and leaves 3 values to fit."""
    if (most := max(axes.get("replaced", [0]))) > min(axes["n"]):
        raise InputError(f"replaced = {most} is more than n = {min(axes['n'])}. Lower it.")
    if "top" not in axes:
        return
    top, n = min(axes["top"]), min(axes["n"])
    if (count := excesses(top, n)) < 3:
        raise InputError(
            f"top = {top:g} of n = {n} leaves {count} values, and a fit needs 3. Raise either."
        )


def named_levels(given: Any) -> tuple[float, ...]:
    """Parse the key ``levels``: the sorted levels at which true quantiles are to be stored."""
    return tuple(sorted({*map(top_share, given if isinstance(given, list) else [given])}))
