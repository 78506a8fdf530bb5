"""For a question that the store cannot answer: say what it has, and propose a sweep that can."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from efsbp._registry.catalogue import METHODS
from efsbp._registry.labels import method_name, parse_estimator, parse_model
from efsbp.errors import InputError
from pipeline.analysis.extremes import Cubes, Question
from pipeline.analysis.recommendation import COUNTS
from pipeline.grid.axes import AXES, Axes
from pipeline.grid.options import full_labels, stored_keywords
from pipeline.grid.selection import merged_axes
from pipeline.grid.values import labels_in_words

_USUAL_ESTIMATORS = ("pickands", "medkmad(k=10)", "medsn", "medqn", "bowley", "robust")
_SHAPES = 7


class NotCoveredError(InputError):
    """The store lacks the cells for a question. ``pipeline.run(error.sweep, out)`` makes them."""

    sweep: dict[str, Any]


def what_is_stored(cubes: Cubes, question: Question, counts: Sequence[str]) -> str:
    """Return a sentence that lists the stored labels of the studies that the question needs."""
    studies = _studies(question, counts)
    if not (axes := merged_axes(_grids(cubes, studies))):
        return f"It has no cube of the study {' or '.join(studies)}."
    names = [name for name in ("model", "xi", "n", "contamination") if name in axes]
    listing = "; ".join(f"{name} = {labels_in_words(axes[name], 10)}" for name in names)
    return f"Its {'breakdown' if question.outliers is None else 'damage'} cubes have {listing}."


def covering_sweep(cubes: Cubes, question: Question, count: str) -> dict[str, Any]:
    """Return a sweep, as a dict, whose results would answer the question.

    It has the usual estimators and the built-in ones in the store. A user's own are left out, since
    they need their source files.
    """
    stored = [e for axes in _grids(cubes, _studies(question, [count])) for e in axes["estimator"]]
    known = [parse_estimator(e) for e in (*_USUAL_ESTIMATORS, *stored) if method_name(e) in METHODS]
    model = parse_model(question.model)
    labels = [e.label for e in known if e.built_in and e.applies_to(model)]
    inner = np.linspace(question.xi_low, question.xi_high, _SHAPES)[1:-1]
    rounded = [round(float(xi), 2) + 0.0 for xi in inner]
    shapes = {xi for xi in rounded if question.xi_low < xi < question.xi_high}
    wanted: dict[str, Any] = {
        "breakdown": {"study": COUNTS[count][0]},
        "accuracy": {"study": "accuracy", "contamination": [0.0, 0.05]},
    }
    if question.outliers is not None:
        wanted["damage"] = {"study": "damage", "contamination": [question.outliers]}
    return {
        "title": f"Which estimator for {question.model} at n = {question.n}?",
        "grid": {
            "model": [question.model],
            "estimator": list(dict.fromkeys(labels)),
            "xi": sorted(shapes | {question.xi_low, question.xi_high}),
            "n": [question.n],
            "seed": [0],
        },
        "cubes": wanted,
    }


def _studies(question: Question, counts: Sequence[str]) -> list[str]:
    """Return the names of the studies that can answer the question."""
    if question.outliers is not None:
        return ["damage"]
    return [study for count in counts for study in COUNTS[count]]


def _grids(cubes: Cubes, studies: Sequence[str]) -> list[Axes]:
    """Return the grids of these studies' cubes, with option axes folded into the full labels."""
    return [
        {name: axes[name] for name in axes if name in AXES}
        | {"estimator": full_labels(axes, stored_keywords(cube.attrs))}
        for cube, axes in cubes.values()
        if cube.attrs["study"] in studies
    ]
