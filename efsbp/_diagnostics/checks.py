"""Checks of whether the fits of a batch of samples can be trusted.

Several checks use the *band*, which gives simultaneous confidence limits for all sorted values
under a law. See docs/proofs/guarantee.md, "The true law fits".

Rounding makes ties, which no continuous law has. So the checks allow for the step of the rounding,
and try to detect one if the caller gave no ``resolution``.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Subject
from efsbp._core.parameters import standardised
from efsbp._guarantee.band import contradictions
from efsbp._guarantee.laws import least_outliers
from efsbp._influence.covariance import covariances
from efsbp._inputs.centring import assumes_centred, looks_centred
from efsbp._inputs.rows import Rows, exceeded_with
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property
from efsbp._quotient.branches import branches

_MANY_TIES = 0.1
"""A fit is doubtful if more than this share of an unrounded sample is tied at one value."""


def rounding_step(values: Floats) -> float | None:
    """Return the step to which the values seem rounded; None without ties or without such a step.

    >>> rounding_step(np.array([2.25, 0.25, 0.25, 1.75, 0.75]))
    0.5
    """
    distinct = np.unique(values)
    if not 1 < distinct.size < values.size:
        return None
    gaps = np.diff(distinct)
    # Use only the smaller gaps. Gross errors, and large values in single precision, need not be
    # multiples of the step.
    gaps = gaps[gaps <= max(50 * gaps.min(), np.median(gaps))]
    # The smallest gap may span several steps.
    for parts in range(1, 21):
        steps = gaps / (gaps.min() / parts)
        if np.abs(steps - steps.round()).max() < 0.02:
            step = float(f"{gaps.sum() / steps.round().sum():.5g}")
            return step if step > 1e-4 * np.subtract(*np.quantile(distinct, [0.75, 0.25])) else None
    return None


def rounding_steps(rows: Rows) -> Floats:
    """Return each sample's rounding step, as given or as detected; 0 where there is none."""
    steps = np.full(len(rows.values), rows.resolution or 0.0)
    if not rows.resolution:
        tied = (np.diff(np.sort(rows.recorded)) == 0).any(axis=1)
        steps[tied] = [rounding_step(values) or 0.0 for values in rows.recorded[tied]]
    return steps


@dataclass(frozen=True)
class Checks:
    """The checks on the fits of samples that share one rounding ``step``, which may be None.

    Each check gives one value for each sample. ``confidence`` is the level of the band.
    """

    subject: Subject
    rows: Rows
    estimates: Estimates
    step: float | None
    confidence: float = 0.95

    @cached_property
    def rounded(self) -> Rows:
        """The samples as they would be fitted if the step were given as their resolution."""
        if self.rows.resolution or not self.step:
            return self.rows
        return self.rows.rounded_to(self.step, self.subject.model.family.support_min)

    @property
    def off_centre(self) -> np.ndarray:
        """Whether the model assumes data centred on its known location, and they look otherwise."""
        if not assumes_centred(self.subject.model):
            return np.zeros(len(self.rows.values), bool)
        return ~looks_centred(self.rows.recorded, self.subject.model)

    @cached_property
    def contradicted_by(self) -> Ints:
        """The fewest values that must be wrong for the fitted law to agree with the sample."""
        rows = replace(self.rows, resolution=self.step)
        return contradictions(self.subject.model, self.confidence, rows, self.estimates)

    @cached_property
    def clearly_contradicted(self) -> np.ndarray:
        """Whether the data contradict the fitted law clearly enough for a warning.

        A fitted law has errors of its own, so clean data contradict it more often than they do the
        true law. ``robust`` is the default estimator, and its warnings will only be heeded if they
        are rare. So its law must also leave a wider band, which the true law leaves a fifth as
        often.
        """
        if self.subject.estimator.method.name != "robust":
            return self.contradicted_by > 0
        return replace(self, confidence=1 - (1 - self.confidence) / 5).contradicted_by > 0

    def contradict_the_model(self, mask: np.ndarray) -> np.ndarray:
        """Return, for the samples in ``mask``, whether every law of the model leaves the band."""
        ordered, step = np.sort(self.rounded.recorded[mask]), self.step or 0.0
        return least_outliers(ordered, self.subject.model, self.confidence, step) > 0

    @property
    def log_likelihood(self) -> Floats:
        fit, family = self.estimates, self.subject.model.family
        z = standardised(self.rows.values, fit, np.arange(len(fit.scale)))
        return (family.log_pdf(z, fit.shape[:, None]) - np.log(fit.scale[:, None])).sum(axis=1)

    def disagrees_with(self, likelihood: "Checks") -> np.ndarray:
        """Return whether each fit lies outside the likelihood-ratio confidence region.

        ``likelihood`` holds the maximum likelihood fits of the same samples.
        """
        limit = chdtri(2 + self.subject.model.estimates_location, 1 - self.confidence) / 2
        return likelihood.log_likelihood - self.log_likelihood > limit

    @property
    def end(self) -> Floats:
        """The upper end of the fitted law's support, in fitted units."""
        return exceeded_with(self.subject.model.family, self.estimates, 0.0)

    @property
    def past_the_end(self) -> Ints:
        """The number of values beyond ``end``, by more than rounding explains."""
        return (self.rows.recorded - (self.step or 0) / 2 > self.end[:, None]).sum(axis=1)

    def other_solutions(self) -> Iterator[tuple[float, Estimates, np.ndarray]]:
        """Yield (near, estimates, mask) for each other branch of the estimator's quotient.

        ``near`` is a shape that selects the branch. The mask marks the samples whose estimate there
        is valid and differs from the one in use. A one-step estimator has the branches of its
        start.
        """
        model, matching, near = self.subject
        while matching.starts:
            matching = matching.start(model)
        if "population" not in matching.parts or model.estimates_location:
            return
        for branch in branches(model, matching):
            if not branch.start.shape < near <= branch.end.shape:
                elsewhere = self.subject._replace(
                    near=_within(branch.start.shape, branch.end.shape)
                )
                other = elsewhere.estimate(self.rows.values)
                differs = ~np.isclose(other.shape, self.estimates.shape, atol=1e-3)
                yield elsewhere.near, other, other.valid & differs

    @property
    def shape_without_ties(self) -> Floats:
        """The estimated shape after spreading tied values over their rounding step.

        It is NaN if that moves the shape by no more than its standard error, or if there is no
        rounding other than a given ``resolution``.
        """
        if self.rounded is self.rows:
            return np.full(len(self.rows.values), np.nan)
        model, estimator, _ = self.subject
        with self.rounded.announced():
            spread, n = self.subject.estimate(self.rounded.values), self.rows.values.shape[1]
        error = np.sqrt(covariances(spread, n, model, estimator)[:, -1, -1])
        # Where the standard error is unknown, use that of an efficient estimator.
        error = np.where(np.isfinite(error), error, (1 + np.abs(spread.shape)) / np.sqrt(n))
        return np.where(np.abs(spread.shape - self.estimates.shape) <= error, np.nan, spread.shape)

    @property
    def heaped(self) -> np.ndarray:
        """Whether many values are tied at one value, although the sample is not rounded."""
        ordered = np.sort(self.rows.recorded)
        allowed = max(int(_MANY_TIES * ordered.shape[1]), 2)
        return (ordered[:, allowed:] == ordered[:, :-allowed]).any(axis=1) & (not self.step)

    @property
    def doubtful(self) -> np.ndarray:
        """Whether any check gives a reason to distrust the fit."""
        doubts = [~self.estimates.valid, self.off_centre, self.heaped]
        doubts += [self.clearly_contradicted, self.past_the_end > 0]
        doubts += [second for _, _, second in self.other_solutions()]
        in_doubt = np.any([*doubts, ~np.isnan(self.shape_without_ties)], axis=0)
        # The search over all laws is slow. Data that contradict the model contradict the fitted law
        # too, so only those samples need it.
        if (undecided := ~in_doubt & (self.contradicted_by > 0)).any():
            in_doubt[undecided] = self.contradict_the_model(undecided)
        return in_doubt


def _within(low: float, high: float) -> float:
    """Return a simple number strictly between two shapes, to suggest as ``near``."""
    simple = (0.0, np.floor(low) + 1, np.ceil(high) - 1, (low + high) / 2)
    return float(next(xi for xi in simple if low < xi < high))


def doubtful(subject: Subject, rows: Rows, estimates: Estimates) -> np.ndarray:
    """Return a mask of the doubtful fits, allowing for each sample's own rounding step."""
    steps = rounding_steps(rows)
    result = np.empty(len(steps), bool)
    for step in np.unique(steps).tolist():
        same = steps == step
        result[same] = Checks(subject, rows[same], estimates[same], step or None).doubtful
    return result
