"""The notes that go with a bound wherever it is shown: how certain it is, and what it assumes."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import get_args

from efsbp._core.estimator import Bounded, Certainty
from efsbp._core.outcomes import BEYOND_THRESHOLD
from efsbp._registry.labels import method_name
from pipeline.analysis.certainty import bounded_parts, certainty_at, estimators_on
from pipeline.grid.axes import Axes
from pipeline.present.text.labels import joined, label_title

NOT_A_PROOF = "A numerical bound has an estimated error, and is no proof."

_SUBJECTS: dict[Bounded, str] = {"breakdown": "Breakdown counts", "damage": "Damage bounds"}
_TITLE = partial(label_title, "estimator")


def bound_notes(study: str, names: Sequence[str], axes: Axes) -> list[str]:
    """Return the notes on the bounds among the quantities ``names`` of a study, on this grid."""
    bounds = {part: estimators_on(axes) for part in bounded_parts(study, names)}
    notes = certainty_notes(bounds, axes.get("model", ()))
    replaces = bounds or any(name.startswith("guaranteed") for name in names)
    if study == "observed" and "threshold" in axes and replaces:
        notes.append(BEYOND_THRESHOLD)
    return notes


def certainty_notes(
    bounds: Mapping[Bounded, Sequence[str]],
    models: Sequence[str],
    title: Callable[[str], str] = _TITLE,
) -> list[str]:
    """Return a sentence for each kind of bound, on how certain it is for each estimator.

    >>> certainty_notes({"breakdown": ["medkmad(k=3)", "medkmad(k=9)", "medqn"]}, ["gpd"])
    ['Breakdown counts are exact for MedkMAD; proved for MedQn.']
    """
    notes, numerical = [], False
    for part, estimators in bounds.items():
        named = _by_certainty(part, estimators, models, title)
        clauses = [f"{key} for {joined(named[key])}" for key in get_args(Certainty) if key in named]
        if clauses:
            notes.append(f"{_SUBJECTS[part]} are {'; '.join(clauses)}.")
        numerical |= "numerical" in named
    return [*notes, NOT_A_PROOF] if numerical else notes


def _by_certainty(
    part: Bounded, estimators: Sequence[str], models: Sequence[str], title: Callable[[str], str]
) -> dict[Certainty, list[str]]:
    """Return the names of the estimators under each certainty.

    The variants of a method, and the models, are named only where they differ in certainty.
    """
    methods: dict[str, dict[str, dict[str, Certainty]]] = defaultdict(lambda: defaultdict(dict))
    for label, model in product(estimators, models):
        if certainty := certainty_at(part, label, model):
            methods[method_name(label)][label][model] = certainty
    named = defaultdict(list)
    for method, variants in methods.items():
        titled = {title(label): by_model for label, by_model in variants.items()}
        first, *others = variants.values()
        if others and all(other == first for other in others):
            titled = {title(method): first}
        for name, by_model in titled.items():
            for certainty in set(by_model.values()):
                where = [model for model in by_model if by_model[model] == certainty]
                everywhere = where == list(by_model)
                named[certainty].append(name if everywhere else f"{name} at {'/'.join(where)}")
    return named
