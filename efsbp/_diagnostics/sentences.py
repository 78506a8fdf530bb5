"""The warnings about the fits of one sample, as sentences that name a remedy where there is one.

Every ``Checks`` here holds just that sample, hence the index [0] on its results. If several fits
share a doubt, one sentence names them all.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from efsbp._core.estimates import REASON_IN_WORDS, Estimates, Reason
from efsbp._core.estimator import Subject
from efsbp._diagnostics.checks import Checks, doubtful, rounding_step
from efsbp._guarantee.laws import least_outliers
from efsbp._inputs.rows import Rows, exceeded_with


def lines_of_rows(subject: Subject, rows: Rows, estimates: Estimates) -> list[str]:
    """Return for each sample of a batch its warnings as one string, with a line for each."""
    lines, quantile = [""] * len(rows.values), 0.999 if rows.sign > 0 else 0.001
    for row in np.flatnonzero(doubtful(subject, rows, estimates)):
        sample = rows[row : row + 1]
        step = sample.resolution or rounding_step(sample.recorded[0])
        fit = Checks(subject, sample, estimates[row : row + 1], step)
        least = least_outliers(np.sort(fit.rounded.recorded), subject.model, 0.95, step or 0.0)[0]
        valid = [fit] if estimates.valid[row] else []
        doubts = sentences([fit], valid, int(least), f"{quantile} quantile", quantile)
        lines[row] = "\n".join(doubts if valid else [*doubts, no_estimate(estimates.reason[row])])
    return lines


def no_estimate(reason: int) -> str:
    return f"There is no valid estimate: {REASON_IN_WORDS[Reason(reason)]}."


def sentences(
    fits: Sequence[Checks],
    relied_on: Sequence[Checks],
    least: int,
    name: str,
    quantile: float,
    known: int = 0,
) -> list[str]:
    """Return the warnings about one sample and its fits.

    Parameters
    ----------
    fits
        The checks of all fits. There must be at least one.
    relied_on
        The fits that get a warning if the data contradict them, or lie beyond their end.
    least
        The fewest outliers with which some law of the model fits the data.
    name, quantile
        The name and level of the quantile by which a second solution is shown.
    known
        How many outliers the reader knows of already. A contradiction that so many can explain is
        left out.
    """
    understated = " Either those are wrong, or its quantiles understate the risk."
    clear = [fit for fit in relied_on if fit.clearly_contradicted[0]]
    return [
        *_about_the_model(fits[0], least if least > known else 0),
        *contradicted(clear, max(least, known)),
        *(sentence + understated for sentence in ending_early(relied_on)),
        *_second_solutions(fits, name, quantile),
        *_ties(fits),
    ]


def disagreement(robust: Checks, likelihood: Checks) -> str | None:
    """Return a warning if the robust and the maximum likelihood fit disagree, and else None."""
    if not robust.disagrees_with(likelihood)[0]:
        return None
    family, largest = robust.subject.model.family, robust.rows.values.max()
    by_bulk, by_all = (
        family.log_sf((largest - fit.location) / fit.scale, fit.shape)[0]
        for fit in (robust.estimates, likelihood.estimates)
    )
    return (
        "The fits disagree: either some values are wrong, or the tail is "
        f"{'heavier' if by_all >= by_bulk else 'lighter'} than the bulk."
    )


def _listed(items: Iterable[str]) -> str:
    """Join the items as in "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def _values(count: int) -> str:
    return f"{count:,} value{'' if count == 1 else 's'}"


def _about_the_model(fit: Checks, least: int) -> Iterator[str]:
    """Yield a warning if the data are off centre, and one if the model needs outliers to fit."""
    if fit.off_centre[0]:
        yield (
            f"The model {fit.subject.model.label} takes the location as known, but the data do not "
            "look centred on it. Give the `location`, or estimate it with `model='gev3'`."
        )
    if least:
        remedy = "another `threshold`" if fit.rows.excesses else "another model"
        yield (
            f"The data contradict the model: every law of it is at odds with at least {least:,} of "
            f"the {_values(fit.rows.values.size)}. Either those are wrong, or the model is, as "
            f"when the tail is heavier than the bulk. Check the values, and try {remedy}."
        )


def contradicted(fits: Sequence[Checks], least: int) -> Iterator[str]:
    """Yield a warning that names the fits which need more than ``least`` outliers, if any do.

    The model itself needs up to ``least``, so the other fits are not to blame.
    """
    if poor := [fit for fit in fits if fit.contradicted_by[0] > least]:
        named = _listed(f"{fit.contradicted_by[0]:,} for {fit.subject.estimator}" for fit in poor)
        yield (
            f"The data contradict a fit, by this many values or more: {named}. Either those are "
            "wrong, or the fit is, as when the tail is heavier than the bulk."
        )


def ending_early(fits: Sequence[Checks]) -> Iterator[str]:
    """Yield a warning that names the fits whose support ends before some values, if any does."""
    if short := [
        f"{fit.subject.estimator} at {fit.rows.to_data(fit.end)[0]:.4g} ({_values(past)})"
        for fit in fits
        if (past := fit.past_the_end[0])
    ]:
        side = "below" if fits[0].rows.sign > 0 else "above"
        yield f"A fitted law ends {side} observed values: {_listed(short)}."


def _second_solutions(fits: Sequence[Checks], name: str, quantile: float) -> Iterator[str]:
    rows, family = fits[0].rows, fits[0].subject.model.family
    if others := [
        f"{fit.subject.estimator} with `near={near:g}` gives ξ = {other.shape[0]:.2g} and "
        f"{rows.to_data(exceeded_with(family, other, rows.beyond(quantile)))[0]:,.4g}"
        for fit in fits
        for near, other, second in fit.other_solutions()
        if second[0]
    ]:
        yield (
            f"A second solution exists on another branch of the equation, with another {name}: "
            f"{'; '.join(others)}."
        )


def _ties(fits: Sequence[Checks]) -> Iterator[str]:
    rows, step, changed = fits[0].rows, fits[0].step, []
    for fit in fits:
        if not np.isnan(shape := fit.shape_without_ties[0]):
            now = f"{fit.estimates.shape[0]:.2f}" if fit.estimates.valid[0] else "none"
            changed.append(f"{fit.subject.estimator} (ξ from {now} to {shape:.2f})")
    if changed:
        yield (
            f"The values are rounded to steps of {step:g}, and the ties distort the fits. "
            f"Spreading them changes {_listed(changed)}. Give `resolution={step:g}`."
        )
    if fits[0].heaped[0]:
        values, counts = np.unique(rows.to_data(rows.recorded), return_counts=True)
        yield (
            f"{counts.max():,} of the {_values(rows.values.size)} are tied at "
            f"{values[counts.argmax()]:.6g}, which distorts the fits. If the data are rounded, "
            "give the `resolution`. A cap or a limit of detection is censoring, which no fit "
            "here allows for."
        )
