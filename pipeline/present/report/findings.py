"""What a sweep shows, in a few sentences, for the top of its report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from efsbp._registry.labels import parse_model
from pipeline.analysis.extremes import Cubes, Question
from pipeline.analysis.inner import flattened, inner_axes, only
from pipeline.analysis.loading import axes_of, load
from pipeline.analysis.outputs import MOST_OUTPUTS, output_names
from pipeline.analysis.quantities import headline, quantity
from pipeline.analysis.recommendation import COUNTS, PUBLISHED, Answer, best_answer, breakdown_of
from pipeline.analysis.summaries import holds_replicates, summaries
from pipeline.grid.axes import Axes
from pipeline.present.figures.roles import typical
from pipeline.present.layers import split_by_grid
from pipeline.present.recommendation.ranking import ranking
from pipeline.present.recommendation.sentences import remarks, subject, verdict, warnings_about
from pipeline.present.report.winners import winners
from pipeline.present.text.bound_notes import bound_notes
from pipeline.present.text.labels import describe, joined, label_title
from pipeline.present.text.markup import Table
from pipeline.present.text.numbers import written
from pipeline.present.thinning import loadable, omissions, thin
from pipeline.studies.experiment_settings import EXPERIMENT
from pipeline.sweep.description import Sweep
from pipeline.sweep.measures import Comparison

_MOST_RANKED = 15
_MOST_SEARCHED = 200_000


@dataclass(frozen=True)
class Finding:
    """One block at the top of the report.

    A finding with ``yields_to_recommendations`` is left out if the report has a recommendation.
    """

    subject: str
    sentences: Sequence[str]
    warnings: Sequence[str] = ()
    table: Table | None = None
    is_recommendation: bool = False
    yields_to_recommendations: bool = False


def recommendations(sweep: Sweep, cubes: Cubes) -> list[Finding]:
    """Return a recommendation for each model for which the cubes can give one."""
    answers = [answer for q in _questions(sweep) if (answer := best_answer(cubes, q))]
    return [
        Finding(
            subject(answer.question),
            [*verdict(answer), *remarks(answer), *_published_gap(answer, cubes)],
            warnings_about(answer),
            ranking(answer, _MOST_RANKED),
            is_recommendation=True,
        )
        for answer in answers
    ]


def findings(name: str, cube: xr.Dataset, sweep: Sweep) -> list[Finding]:
    """Return which estimator wins, for a study of errors, or else the range of a cube's values."""
    study, asked = sweep.cubes[name].study, sweep.cubes[name].axes
    if study.name == "accuracy" or holds_replicates(cube):
        results = winners(name, cube, asked, sweep)
        found = [Finding(title, sentences, table=table) for title, sentences, table in results]
        return found + (list(_outputs(name, cube, asked)) if study.name == EXPERIMENT else [])
    warnings = list(_contradictions(cube, asked))
    ranked = bool(study.variables) and "xi" in asked
    spans = [sentence for part in split_by_grid(cube) for sentence in _span(part, asked)]
    return [Finding(name, spans, warnings, yields_to_recommendations=ranked)]


def _outputs(name: str, cube: xr.Dataset, asked: Axes) -> Iterator[Finding]:
    """Yield, for each output of an experiment, the range of its coverage, or else of its mean."""
    axes = {dimension: labels for dimension, labels in asked.items() if dimension != "seed"}
    for output in output_names(cube)[:MOST_OUTPUTS]:
        summary = summaries(cube, asked, Comparison(output))
        measure = next(key for key in ("coverage", "mean", "length") if key in summary)
        yield Finding(f"{name}: {output}", _span(only(summary, [measure]), axes))


def _questions(sweep: Sweep) -> list[Question]:
    """Return the question to answer for each model.

    It has the range of valid shapes, and a typical n, of the most trusted cube with that model.
    """
    questions: dict[str, Question] = {}
    for study in (study for studies in COUNTS.values() for study in studies):
        for axes in (cube.axes for cube in sweep.cubes.values() if cube.study.name == study):
            for model in axes["model"]:
                least = parse_model(model).shape_min
                if shapes := [xi for xi in axes["xi"] if xi > least]:
                    question = Question(model, shapes[0], shapes[-1], typical("n", axes["n"]))
                    questions.setdefault(model, question)
    return list(questions.values())


def _published_gap(answer: Answer, cubes: Cubes) -> Iterator[str]:
    """Yield a sentence on the estimator whose published count overstates its worst case most.

    Yield nothing unless the gap is more than one percentage point.
    """
    if answer.count == PUBLISHED:
        return
    _, paper = breakdown_of(cubes, answer.question, [PUBLISHED])
    gaps = {
        estimator: extreme.reading.low - answer.breakdown[estimator].reading.high
        for estimator, extreme in paper.items()
        if estimator in answer.breakdown
    }
    if gaps := {estimator: gap for estimator, gap in gaps.items() if gap > 0.01}:
        widest = max(gaps, key=gaps.__getitem__)
        promised, true = (written(side[widest].reading, True) for side in (paper, answer.breakdown))
        yield (
            f"For {label_title('estimator', widest)} the published count gives {promised} %, and "
            f"the worst case {true} %."
        )


def _contradictions(cube: xr.Dataset, asked: Axes) -> Iterator[str]:
    """Yield a warning for each model that a data file contradicts, as ``efsbp fit`` would."""
    if cube.attrs["study"] != "observed":
        return
    needed = load(cube, asked)["least_outliers"].fillna(0)
    needed = needed.max(set(needed.dims) - {"model", "threshold"})
    for model in needed["model"].values:
        at = needed.sel(model=model)
        if (at > 0).any():
            where = ""
            if "threshold" in at.dims:
                named = [label_title("threshold", u) for u in at["threshold"][at > 0].data.tolist()]
                where = f" at the {'thresholds' if len(named) > 1 else 'threshold'} {joined(named)}"
            yield (
                f"The data contradict the model {label_title('model', model)}{where}. Either some "
                "values are wrong, or the model is, as when the tail is heavier than the bulk. "
                "`efsbp fit` names the suspect values."
            )


def _span(cube: xr.Dataset, asked: Axes) -> list[str]:
    """Return sentences on the lowest and highest value of the main variable, and where they lie."""
    asked = {**asked, **inner_axes(cube)}
    shown = thin(asked, [dimension for dimension in asked if dimension != "seed"], _MOST_SEARCHED)
    shown = dict(loadable(shown, cube))
    cells = flattened(load(cube, shown))
    values = next((quantity(cells, variable) for variable in headline(cube)), None)
    if values is None or np.isnan(values.value).all():
        if values and inner_axes(cube):
            return [f"{values.heading} has no value.", *omissions(asked, shown)]
        return ["No cell has a value."]

    def at(position: np.intp) -> str:
        index = np.unravel_index(position, values.high.shape)
        axes = axes_of(cells).items()
        where = describe({d: axis[i] for (d, axis), i in zip(axes, index, strict=True) if axis[1:]})
        return written(values.at(index), values.per_cent) + (f" ({where})" if where else "")

    lowest, highest = at(np.nanargmin(values.value)), at(np.nanargmax(values.value))
    span = f"is {lowest}" if lowest == highest else f"runs from {lowest} to {highest}"
    notes = bound_notes(cube.attrs["study"], [values.name], shown)
    return [f"{values.heading} {span}.", *notes, *omissions(asked, shown)]
