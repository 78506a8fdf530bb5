"""The sweep that would answer a question which a store does not cover."""

import json

import numpy as np

from efsbp.catalogue import METHODS
from pipeline.analysis.recommendation import COUNTS, WORST_CASE, Cubes, Question
from pipeline.grid.selection import union
from pipeline.grid.values import listed

_PAPERS_ESTIMATORS = ("pickands", "medkmad(k=10)", "medsn", "medqn")
_SHAPES = 7


def what_is_stored(cubes: Cubes, counts: tuple[str, ...]) -> str:
    studies = [study for count in counts for study in COUNTS[count]]
    axes = union(axes for cube, axes in cubes.values() if cube.attrs["study"] in studies)
    if not axes:
        return f"It has no cube of the study {' or '.join(studies)}."
    held = "; ".join(f"{name} = {listed(axes[name], 10)}" for name in ("model", "xi", "n"))
    return f"Its breakdown cubes have {held}."


def covering_sweep(cubes: Cubes, question: Question, count: str = WORST_CASE) -> str:
    """With the paper's estimators and the store's built-in ones: a user's own needs its file."""
    stored = union(axes for cube, axes in cubes.values() if cube.attrs["study"] in COUNTS[count])
    built_in = [e for e in stored.get("estimator", ()) if e.partition("(")[0] in METHODS]
    inner = np.linspace(question.xi_low, question.xi_high, _SHAPES)[1:-1]
    rounded = [round(float(xi), 2) + 0.0 for xi in inner]
    shapes = {xi for xi in rounded if question.xi_low < xi < question.xi_high}
    grid = {
        "model": [question.model],
        "estimator": list(dict.fromkeys([*_PAPERS_ESTIMATORS, *built_in])),
        "xi": sorted(shapes | {question.xi_low, question.xi_high}),
        "n": [question.n],
        "seed": [0],
    }
    lines = [
        f'title = "Which estimator for {question.model} at n = {question.n}?"',
        "\n[grid]",
        *(f"{name} = {json.dumps(labels)}" for name, labels in grid.items()),
        "\n[cubes.breakdown]",
        f'study = "{COUNTS[count][0]}"',
        "\n[cubes.accuracy]",
        'study = "accuracy"',
        "contamination = [0.0, 0.05]",
    ]
    return "\n".join(lines) + "\n"
