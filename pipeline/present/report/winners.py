"""Which estimator has the lowest error in each setting, in sentences and as a table.

A *setting* is one label on each axis other than the estimator, its options and the seed. The rule
for a win is in docs/reference/summaries.md, "Who wins".
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import xarray as xr

from pipeline.analysis.loading import load
from pipeline.analysis.outputs import lacking
from pipeline.analysis.summaries import summaries, usual_subject
from pipeline.analysis.winners import Contest, contests
from pipeline.grid.axes import Axes, axis_named
from pipeline.grid.options import option_axes, stored_keywords
from pipeline.present.outputs import comparisons_of
from pipeline.present.text.labels import describe, joined, label_title
from pipeline.present.text.markup import Table
from pipeline.present.text.numbers import explain_marks, failed_mark, written
from pipeline.present.text.summary_notes import summary_notes
from pipeline.present.thinning import omissions, thin
from pipeline.progress import counted
from pipeline.studies.experiment_settings import EXPERIMENT
from pipeline.sweep.description import Sweep
from pipeline.sweep.measures import COMPARED, Comparison

_MOST_PLACES, _MOST_NAMED = 600, 4
_RULE = (
    "{} wins if none of its fits failed, a few replicates do not dominate its RMSE, and "
    "its squared error is below that of every other by 1.96 {}."
)
_PAIRED = "standard errors of the paired difference"
_UNPAIRED = "standard errors. These are not paired, as they would be in the study estimates"


def winners(
    name: str, cube: xr.Dataset, asked: Axes, sweep: Sweep
) -> Iterator[tuple[str, list[str], Table | None]]:
    """Yield a heading, sentences and a table for each error that the sweep shows of this cube."""
    compared = ("estimator", "seed", *option_axes(asked, stored_keywords(cube.attrs)))
    if is_experiment := cube.attrs["study"] == EXPERIMENT:
        compared = ("method", "seed")
    shown = thin(asked, [d for d in asked if d not in compared], _MOST_PLACES)
    varying = [d for d in shown if d not in compared and len(asked[d]) > 1]
    left_out = omissions(asked, shown)
    if cube.attrs["study"] not in COMPARED:
        results = list(contests(load(cube, shown), "shape_rmse"))
        sentences = [
            *_sentences(results, varying),
            _RULE.format("An estimator", _UNPAIRED),
            *left_out,
        ]
        yield f"{name}: error of the shape", sentences, _table(results, varying)
        return
    named, usual = comparisons_of(name, sweep), usual_subject(cube, asked)
    for comparison in dict.fromkeys(Comparison(c.of or usual, c.log) for c in named):
        if is_experiment and lacking(cube, str(comparison.of), "rmse"):
            continue
        cells = summaries(cube, shown, comparison)
        results = list(contests(cells, "rmse", partial(_against, cube, shown, comparison)))
        rule = _RULE.format("A method" if is_experiment else "An estimator", _PAIRED)
        notes = [rule, *summary_notes(cells, ["rmse"]), *left_out]
        subject = f"{name}: error of the {comparison.subject}"
        yield subject, [*_sentences(results, varying), *notes], _table(results, varying)


def _against(cube: xr.Dataset, axes: Axes, comparison: Comparison, reference: str) -> xr.Dataset:
    return summaries(cube, axes, replace(comparison, reference=reference))


def _sentences(results: Sequence[Contest], varying: Sequence[str]) -> Iterator[str]:
    """Yield who wins where, and who is ahead only because its failed fits are left out."""
    if not results:
        yield "No cell has a value."
        return
    title = partial(label_title, compared := results[0].compared)
    if not any(contest.entrants > 1 for contest in results):
        yield f"Only one {compared} has a value here."
        return
    outcomes: dict[str | None, list[Contest]] = {}
    for contest in results:
        outcomes.setdefault(contest.winner, []).append(contest)
    for winner in sorted(outcomes, key=lambda label: (label is None, -len(outcomes[label]))):
        where = _where(outcomes[winner], results, varying)
        yield f"{title(winner) if winner else f'No {compared}'} wins{where}."
    flattered: dict[str, list[float]] = {}
    for contest in results:
        if contest.survivors and contest.entrants > 1:
            label, reading = min(contest.survivors.items(), key=lambda survivor: survivor[1].low)
            flattered.setdefault(label, []).append(reading.failed)
    for label, shares in flattered.items():
        yield (
            f"{title(label)} is ahead on its surviving fits only in "
            f"{counted(len(shares), 'setting')}, which is no win: up to "
            f"{failed_mark(max(shares)).strip(' ()')}."
        )


def _where(some: Sequence[Contest], results: Sequence[Contest], varying: Sequence[str]) -> str:
    """Return the phrase that says in which settings ``some`` of the contests lie.

    It gives the labels that they share, if those single them out. Otherwise it lists the first few.
    """
    if len(some) == len(results):
        each = "each" if some[0].winner else "any"
        return f" in {each} of the {len(results):,} settings" if len(results) > 1 else ""
    count = f" in {len(some):,} of the {len(results):,} settings"
    shared = {d: some[0].place[d] for d in varying if len({c.place[d] for c in some}) == 1}
    if sum(shared.items() <= c.place.items() for c in results) == len(some):
        return f"{count} ({describe(shared)})"
    places = [f"({describe({d: c.place[d] for d in varying})})" for c in some[:_MOST_NAMED]]
    return f"{count}: {joined(places + ['others in the table'] * (len(some) > _MOST_NAMED))}"


def _table(results: Sequence[Contest], varying: Sequence[str]) -> Table | None:
    rows = [
        [
            *(label_title(d, contest.place[d]) for d in varying),
            label_title(contest.compared, contest.winner) if contest.winner else "none",
            " ".join(_remarks(contest)),
            written(contest.rmse, False) if contest.rmse else "",
        ]
        for contest in results
    ]
    header = [axis_named(d).symbol for d in varying]
    header += ["winner", "remarks", "lowest RMSE without failed fits"]
    notes = explain_marks([cell for row in rows for cell in row[-2:]])
    return Table("", header, rows, len(header) - 1, notes) if rows else None


def _remarks(contest: Contest) -> Iterator[str]:
    """Yield the remarks on one setting, such as why it has no winner."""
    title = partial(label_title, contest.compared)
    for label, reading in contest.survivors.items():
        yield f"{title(label)} has {written(reading, False)}."
    if contest.leader and contest.rivals:
        rivals = joined([title(label) for label in contest.rivals])
        yield f"{title(contest.leader)} cannot be told apart from {rivals}."
    elif contest.leader and not contest.winner:
        yield f"{title(contest.leader)} leads those without failed fits."
    elif not contest.leader and contest.entrants > 1:
        yield f"Every {contest.compared} has failed fits."
    if contest.absent:
        yield f"No value for {joined([title(label) for label in contest.absent])}."
