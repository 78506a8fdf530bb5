"""The answer as text: a summary, followed by the ``details`` if ``verbose`` is set."""

from collections.abc import Iterator, Sequence
from math import isnan

from efsbp._api.ranges import Range
from efsbp._core.estimator import Certainty
from efsbp._core.outcomes import BEYOND_THRESHOLD
from efsbp._suspects.gaps import FEWEST
from pipeline.fit.answer.answer import LIKELIHOOD, RECOMMENDED, Answer, Suspect
from pipeline.fit.answer.assessed import AssessedFit
from pipeline.fit.answer.record import Record
from pipeline.fit.answer.warnings import can_compare, disagreement_in
from pipeline.fit.output.details import details, missing_estimates, wrapped
from pipeline.fit.output.heading import heading
from pipeline.fit.output.numbers import Digits
from pipeline.present.text.markup import Table, plain
from pipeline.progress import counted

_MOST_SUSPECTS = 5
_TITLES = {RECOMMENDED: "robust (recommended)", LIKELIHOOD: "maximum likelihood"}
_CERTAINTIES: dict[Certainty, str] = {
    "exact": "exact",
    "proved": "proved bound",
    "numerical": "numerical bound",
    "searched": "searched; may be wider",
}


def as_text(answer: Answer, warnings: Sequence[str], *, verbose: bool) -> str:
    blocks = [heading(answer), _fits(answer), _suspects(answer, verbose)]
    if answer.leader:
        blocks.append(_outliers(answer, answer.leader, verbose))
    if verbose:
        blocks += details(answer)
    already_shown = disagreement_in(answer)
    blocks.append(wrapped(*(f"Warning: {text}" for text in warnings if text != already_shown)))
    return "\n\n".join(block.rstrip("\n") for block in blocks if block) + "\n"


def _fits(answer: Answer) -> str:
    """Return the table of estimates, and notes such as whether robust and mle agree."""
    shown = [fit for estimator in answer.shown for fit in answer.fits if fit.estimator == estimator]
    titled = [(_TITLES.get(fit.estimator, fit.estimator.label), fit) for fit in shown]
    if without := answer.without_suspects:
        suspects = counted(len(answer.suspects), "suspect")
        titled.append((f"likelihood without the {suspects}", without))
    rows = [[f"  {name}", *_cells(answer, result)] for name, result in titled if result.fit.valid]
    header = [f"Estimate ({100 * answer.question.level:g}% interval)", *answer.targets, "shape ξ"]
    notes = list(missing_estimates(shown))
    if can_compare(answer):
        notes.append(disagreement_in(answer) or "The robust fit and maximum likelihood agree.")
    if without and answer.question.by_events:
        event = "year" if answer.question.block else "run of exceedances"
        notes.append(f"Each suspect was left out with its whole {event}.")
    if without and not without.fit.valid:
        notes.append(f"Without the suspects the likelihood has no estimate: {without.fit.reason}.")
    # A fit's note ends in the note on the record, which is printed in or before the heading.
    record_note = answer.sample.record_note
    if (leader := answer.leader) and (note := str(leader.fit.note).removesuffix(record_note)):
        notes.append(f"For {leader.estimator.label}, {note.removesuffix('; ')}.")
    return (plain(Table("", header, rows, stubs=1)) if rows else "") + wrapped(*notes)


def _cells(answer: Answer, assessed: AssessedFit) -> Iterator[str]:
    """Yield a fit's cells in that table: each quantile with its interval, and then the shape."""
    for p in answer.targets.values():
        value, interval = assessed.quantile(p), assessed.quantile_interval(p)
        digits = Digits.of(value, interval, may_vanish=False)
        yield f"{digits.number(value)} ({digits.span(interval)})"
    yield f"{assessed.fit.shape:z.2f}"


def _suspects(answer: Answer, verbose: bool) -> str:
    if answer.sample.n < FEWEST:
        return f"Fewer than {FEWEST} values cannot be tested for suspect ones."
    if not (suspects := answer.suspects):
        return "No value is suspect. That does not clear the data: a heavy tail can hide errors."
    listed = suspects if verbose else suspects[:_MOST_SUSPECTS]
    lines = [
        f"{counted(len(suspects), 'suspect value')}, too far from the rest. "
        "Check the source, and remove only what is wrong.",
        *(_suspect(suspect, answer.record) for suspect in listed),
    ]
    if more := len(suspects) - len(listed):
        lines.append(f"  and {more:,} more, which --verbose lists")
    return "\n".join(lines)


def _suspect(suspect: Suspect, record: Record) -> str:
    p = f"p = {suspect.p_value:.2g}" if suspect.p_value > 1e-99 else "p < 1e-99"
    preposition = "in" if record.has_only_years else "on"
    when = f" {preposition} {record.in_words(suspect.time)}" if suspect.time else ""
    return f"  row {suspect.row}: {suspect.value:.15g}{when} ({p})"


def _outliers(answer: Answer, leader: AssessedFit, verbose: bool) -> str:
    """Return a table for each number of wrong values, with notes.

    Its first row is the damage: the range in which the leading estimate would lie if those values
    were corrected. Its second row is the guarantee, a confidence interval for the true value.
    """
    targets, level = list(answer.targets.values()), f"{100 * answer.question.level:g}%"
    name = "robust" if leader.estimator == RECOMMENDED else leader.estimator.label
    digits = {
        p: Digits.of(leader.quantile(p), leader.quantile_interval(p), may_vanish=False)
        for p in targets
    }
    tables, notes = [], []

    def row(title: str, ranges: Sequence[Range]) -> list[str]:
        pairs = zip(targets, ranges, strict=True)
        return [f"  {title}", *(digits[p].span(ends) for p, ends in pairs)]

    for j in answer.outliers_in_brief:
        damages = [leader.damage(j, p) for p in targets]
        guarantees = [answer.guarantee(j, p, "scores") for p in targets]
        # A guarantee is NaN if its test rejects every law. The band test is the milder of the two.
        if isnan(guarantees[0].shape.low):
            guarantees = [answer.guarantee(j, p, "band") for p in targets]
            rest = "This guarantee is from the band test."
            if isnan(guarantees[0].shape.low):
                rest = "Nor does any pass the band test, so there is no guarantee."
            notes.append(
                f"With {counted(j, 'wrong value')}, no law passes the test by scores. {rest}"
            )
        elif answer.least_outliers > j:
            notes.append(
                f"The model needs more wrong values than {j:,}: do not rely on that guarantee."
            )
        rows = [
            row(
                f"{name} estimate once corrected ({_CERTAINTIES[damages[0].certainty]})",
                # Without a proved bound, show the range that attacks reached.
                [damage.quantile or damage.quantile_reached for damage in damages],
            ),
            row(f"true value ({level} guarantee)", [ranges.quantile for ranges in guarantees]),
        ]
        title = f"If up to {counted(j, 'value')} {'is' if j == 1 else 'are'} wrong"
        tables.append(plain(Table("", [title, *answer.targets], rows, stubs=1)))
    closing = [BEYOND_THRESHOLD] * (answer.question.threshold is not None)
    closing += ["For more, give --verbose."] * (not verbose)
    return "".join(tables) + wrapped(*notes, " ".join(closing))
