"""The paper's rule for choosing an estimator: the best EFSBP at the least favourable shape.

Given a share of outliers, the rule is the least damage at the least favourable shape instead.
Either way estimators are ranked by their bounds. One that has only been attacked is listed but
never ranked, because a better attack could only make it look worse.
See docs/guides/query.md, "How estimators are ranked".
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import hypot, isfinite, isnan
from typing import Any

import xarray as xr

from efsbp._core.estimator import Bounded, Certainty
from pipeline.analysis.certainty import certainty_at
from pipeline.analysis.extremes import NOT_STORED, Cubes, Extreme, Question, extremes, relevant
from pipeline.analysis.quantities import Z_95, Reading
from pipeline.store.status import Status

WORST_CASE, PUBLISHED = "worst-case", "published"
COUNTS = {WORST_CASE: ("worst_case",), PUBLISHED: ("exact", "simulated")}
"""The studies that give each count, the more trusted first."""

ByEstimator = Mapping[str, Extreme]


@dataclass(frozen=True)
class Errors:
    """Each estimator's greatest errors over the range of shapes, from one study.

    ``values`` is indexed by contamination, variable and estimator. All come from cubes with the
    same ``settings``: the law of the outliers, its size, and the quantile.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)
    values: dict[float, dict[str, dict[str, Extreme]]] = field(default_factory=dict)

    @property
    def shares(self) -> list[float]:
        """The lowest and the highest contamination, which is the share of outliers."""
        return sorted({min(self.values), max(self.values)}) if self.values else []

    def of(self, share: float, variable: str, estimator: str) -> Reading:
        return self.values.get(share, {}).get(variable, {}).get(estimator, NOT_STORED).reading


@dataclass(frozen=True)
class Answer:
    """The comparison of the estimators for one question.

    ``breakdown`` has each estimator's least EFSBP over the shapes, and ``count`` says whether that
    is of the worst-case or the published count.
    """

    question: Question
    count: str
    breakdown: ByEstimator
    accuracy: Errors
    damage: Errors

    @cached_property
    def criterion(self) -> dict[str, Extreme]:
        """The value that decides each estimator's rank: its EFSBP, or its shape error.

        The estimators are in the order to show: the ranked ones, those without a bound, and those
        without a value.
        """
        share = self.question.outliers
        values = self.breakdown if share is None else self.damage.values[share]["shape_error"]

        def order(estimator: str) -> tuple[float, ...]:
            score = self._score(values[estimator].reading)
            # A one-step estimator has the same count as its start, so accuracy breaks ties.
            merits = (score.low, score.high, -self.rmse(estimator).high)
            return tuple(-merit if isfinite(merit) else float("inf") for merit in merits)

        return {estimator: values[estimator] for estimator in sorted(values, key=order)}

    @cached_property
    def ranks(self) -> dict[str, int]:
        scores = {name: self._score(worst.reading) for name, worst in self.criterion.items()}
        bounded = (name for name, score in scores.items() if isfinite(score.low))
        return {estimator: rank for rank, estimator in enumerate(bounded, 1)}

    @property
    def unbounded(self) -> list[str]:
        """The estimators that have a value, but no bound to be ranked by."""
        unranked = (name for name in self.criterion if name not in self.ranks)
        return [name for name in unranked if not self.criterion[name].reading.missing]

    @property
    def bounds(self) -> dict[Bounded, ByEstimator]:
        """The answer's bounds, by kind. The published count is not a bound, and is left out."""
        by_kind: dict[Bounded, ByEstimator] = {}
        if self.question.outliers is not None:
            by_kind["damage"] = self.criterion
        if self.count == WORST_CASE:
            by_kind["breakdown"] = self.breakdown
        return by_kind

    def certainty(self, estimator: str, part: Bounded | None = None) -> Certainty | None:
        """Return the certainty of an estimator's bound, by default the one that ranks it."""
        part = part or ("breakdown" if self.question.outliers is None else "damage")
        has_bound = estimator in self.bounds.get(part, ())
        return certainty_at(part, estimator, self.question.model) if has_bound else None

    def beats(self, first: str, second: str) -> bool:
        """Whether the bounds put the first ahead of the second, beyond Monte Carlo error."""
        return _above(*(self._score(self.criterion[name].reading) for name in (first, second)))

    def ties(self, estimator: str) -> list[str]:
        """The ranked estimators that cannot be told apart from this ranked one."""
        return [
            other
            for other in self.ranks
            if other != estimator
            and not (self.beats(estimator, other) or self.beats(other, estimator))
        ]

    def efsbp(self, estimator: str) -> Reading:
        return self.breakdown.get(estimator, NOT_STORED).reading

    def rmse(self, estimator: str, share: float | None = None) -> Reading:
        """Return the estimator's greatest RMSE of the shape, by default at the lowest share."""
        share = min(self.accuracy.shares, default=0.0) if share is None else share
        return self.accuracy.of(share, "shape_rmse", estimator)

    def more_accurate(self, first: str, second: str, share: float | None = None) -> bool:
        """Return whether the first has a lower RMSE than the second, beyond Monte Carlo error.

        An unreliable RMSE tends to be too low, so it can lose a comparison but not win one.
        """
        mine, theirs = self.rmse(first, share), self.rmse(second, share)
        return not mine.unreliable and _above(theirs, mine)

    @cached_property
    def beaten_by(self) -> dict[str, list[str]]:
        """For each estimator, those that have both a higher EFSBP and a lower RMSE."""
        counts = {name: self.efsbp(name) for name in self.criterion}

        def is_better(rival: str, loser: str) -> bool:
            return _above(counts[rival], counts[loser]) and self.more_accurate(rival, loser)

        return {loser: [rival for rival in counts if is_better(rival, loser)] for loser in counts}

    def beaten_outright_by(self, estimator: str) -> list[str]:
        """Return those in ``beaten_by`` that are no worse than the estimator in other respects.

        A rival is worse if, at the lowest or the highest contamination, its RMSE is higher or
        missing, or it clearly has more invalid estimates.
        """

        def is_worse(other: str, share: float) -> bool:
            errors, failures = (
                [self.accuracy.of(share, name, label) for label in (other, estimator)]
                for name in ("shape_rmse", "failure_rate")
            )
            return not errors[0].high <= errors[1].high or _above(*failures)

        rivals, shares = self.beaten_by[estimator], self.accuracy.shares
        return [rival for rival in rivals if not any(is_worse(rival, share) for share in shares)]

    def _score(self, reading: Reading) -> Reading:
        """Return the criterion as a score: higher is better, and ``low`` is the guaranteed end.

        An EFSBP is such a score already. A damage is negated, which swaps its ends.
        """
        if self.question.outliers is None:
            return reading
        low, high, low_se, high_se = -reading.high, -reading.low, reading.high_se, reading.low_se
        return replace(reading, low=low, high=high, low_se=low_se, high_se=high_se)


def _above(first: Reading, second: Reading) -> bool:
    """Whether the first's lower bound is above the second's upper, beyond Monte Carlo error."""
    error = hypot(*(0 if isnan(se) else se for se in (first.low_se, second.high_se)))
    return first.low - second.high > Z_95 * error + 1e-12


def best_answer(
    cubes: Cubes, question: Question, counts: Sequence[str] = tuple(COUNTS)
) -> Answer | None:
    """Compare the estimators by the first of ``counts`` that is stored, or by their damage.

    Returns None if the cubes do not cover the question.
    """
    count, breakdown = breakdown_of(cubes, question, counts)
    damage = Errors()
    if question.outliers is not None:
        damage = _errors(cubes, question, "damage", ("shape_error", "quantile_factor"))
    if not (breakdown if question.outliers is None else damage.values):
        return None
    accuracy = _errors(cubes, question, "accuracy", ("shape_rmse", "failure_rate"))
    return Answer(question, count, breakdown, accuracy, damage)


def _keep_best(best: dict[str, Extreme], more: ByEstimator) -> None:
    """Merge ``more`` into ``best``, keeping each estimator's value of highest merit."""
    for estimator, extreme in more.items():
        if estimator not in best or extreme.merit > best[estimator].merit:
            best[estimator] = extreme


def breakdown_of(
    cubes: Cubes, question: Question, counts: Sequence[str]
) -> tuple[str, ByEstimator]:
    """Return the first of ``counts`` that has a value, and each estimator's least EFSBP by it."""
    for count in counts:
        least: dict[str, Extreme] = {}
        for name, cells in relevant(cubes, COUNTS[count], question):
            _keep_best(least, extremes(name, cells, "efsbp", question))
        if not all(extreme.reading.missing for extreme in least.values()):
            return count, least
    return counts[0], {}


def _errors(cubes: Cubes, question: Question, study: str, variables: Sequence[str]) -> Errors:
    """Collect each estimator's greatest ``variables`` from the cubes of this study.

    Only cubes with the same law of outliers and the same quantile are comparable. So they are
    grouped by those settings, and the group with the most values is returned.
    """
    groups: dict[str, Errors] = {}
    for name, cells in relevant(cubes, (study,), question):
        settings = json.loads(cells.attrs["settings"])
        meaning = {key: settings.get(key) for key in ("law", "law_size", "quantile")}
        errors = groups.setdefault(json.dumps(meaning), Errors(meaning))
        for share in _shares(cells, question.outliers if study == "damage" else None):
            part = cells.sel(contamination=share)
            worst = {key: extremes(name, part, key, question, greatest=True) for key in variables}
            if any(not isnan(extreme.xi) for extreme in worst[variables[0]].values()):
                for variable, more in worst.items():
                    _keep_best(errors.values.setdefault(share, {}).setdefault(variable, {}), more)

    def size(errors: Errors) -> int:
        shown = (errors.values[share][variables[0]] for share in errors.shares)
        return sum(bool(extreme.shapes) for column in shown for extreme in column.values())

    return max(groups.values(), key=size, default=Errors())


def _shares(cells: xr.Dataset, only: float | None) -> list[float]:
    """Return the contaminations at which some cell has run; with ``only``, at most that one."""
    run = (cells["status"] != Status.NOT_RUN).any(("estimator", "xi"))
    shares = cells["contamination"].values[run.values].tolist()
    return [share for share in shares if only in (None, share)]
