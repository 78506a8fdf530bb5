"""The paper's rule for choosing an estimator: the best EFSBP at the least favourable shape.

Given a share of outliers, the rule is the least damage at the least favourable shape instead.
Either way estimators are ranked by their bounds. One that has only been attacked is listed but
never ranked, because a better attack could only make it look worse.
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
    """The greatest values over the shapes, from cubes of one study that are alike.

    ``values`` holds them by contamination, variable and estimator.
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
    """The estimators, compared. ``count`` says which count ``breakdown`` holds."""

    question: Question
    count: str
    breakdown: ByEstimator
    accuracy: Errors
    damage: Errors

    @cached_property
    def criterion(self) -> dict[str, Extreme]:
        """What decides the rank, in the order to show: ranked, unbounded, then without a value."""
        share = self.question.outliers
        found = self.breakdown if share is None else self.damage.values[share]["shape_error"]

        def order(estimator: str) -> tuple[float, ...]:
            score = self._score(found[estimator].reading)
            # A one-step estimator has the very count of its start, so accuracy must settle that.
            merits = (score.low, score.high, -self.rmse(estimator).high)
            return tuple(-merit if isfinite(merit) else float("inf") for merit in merits)

        return {estimator: found[estimator] for estimator in sorted(found, key=order)}

    @cached_property
    def ranks(self) -> dict[str, int]:
        bounded = (e for e, it in self.criterion.items() if isfinite(self._score(it.reading).low))
        return {estimator: rank for rank, estimator in enumerate(bounded, 1)}

    @property
    def unbounded(self) -> list[str]:
        """The estimators that have a value, but no bound to be ranked by."""
        return [
            e for e, it in self.criterion.items() if not (e in self.ranks or it.reading.missing)
        ]

    @property
    def bounds(self) -> dict[Bounded, ByEstimator]:
        """The kinds of bound in the answer. The paper's count is not one."""
        found: dict[Bounded, ByEstimator] = {}
        if self.question.outliers is not None:
            found["damage"] = self.criterion
        if self.count == WORST_CASE:
            found["breakdown"] = self.breakdown
        return found

    def certainty(self, estimator: str, part: Bounded | None = None) -> Certainty | None:
        """That of one of its bounds; by default of the one that decides its rank."""
        part = part or ("breakdown" if self.question.outliers is None else "damage")
        held = estimator in self.bounds.get(part, ())
        return certainty_at(part, estimator, self.question.model) if held else None

    def beats(self, first: str, second: str) -> bool:
        """Whether the bounds put the first ahead of the second, beyond Monte Carlo error."""
        return _above(*(self._score(self.criterion[it].reading) for it in (first, second)))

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
        """That of the shape, by default at the lowest contamination."""
        share = min(self.accuracy.shares, default=0.0) if share is None else share
        return self.accuracy.of(share, "shape_rmse", estimator)

    def more_accurate(self, first: str, second: str, share: float | None = None) -> bool:
        """An unreliable RMSE tends to be too low, so it can lose a comparison but not win one."""
        mine, theirs = self.rmse(first, share), self.rmse(second, share)
        return not mine.unreliable and _above(theirs, mine)

    @cached_property
    def beaten_by(self) -> dict[str, list[str]]:
        """For each estimator, those that have both a higher EFSBP and a lower RMSE."""
        counts = {it: self.efsbp(it) for it in self.criterion}
        return {
            loser: [
                it for it in counts if _above(counts[it], count) and self.more_accurate(it, loser)
            ]
            for loser, count in counts.items()
        }

    def beaten_outright_by(self, estimator: str) -> list[str]:
        """Those that beat it without a higher RMSE under outliers, or more invalid estimates."""

        def pays(other: str, share: float) -> bool:
            errors, failures = (
                [self.accuracy.of(share, name, it) for it in (other, estimator)]
                for name in ("shape_rmse", "failure_rate")
            )
            return not errors[0].high <= errors[1].high or _above(*failures)

        shares = self.accuracy.shares
        return [it for it in self.beaten_by[estimator] if not any(pays(it, at) for at in shares)]

    def _score(self, reading: Reading) -> Reading:
        """The criterion turned so that more is better, and ``low`` is the bound."""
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
    """The answer with the first of ``counts`` that covers the question; None if there is none."""
    count, breakdown = breakdown_of(cubes, question, counts)
    damage = Errors()
    if question.outliers is not None:
        damage = _errors(cubes, question, "damage", ("shape_error", "quantile_factor"))
    if not (breakdown if question.outliers is None else damage.values):
        return None
    accuracy = _errors(cubes, question, "accuracy", ("shape_rmse", "failure_rate"))
    return Answer(question, count, breakdown, accuracy, damage)


def _keep_best(found: dict[str, Extreme], more: ByEstimator) -> None:
    for estimator, extreme in more.items():
        if estimator not in found or extreme.merit > found[estimator].merit:
            found[estimator] = extreme


def breakdown_of(
    cubes: Cubes, question: Question, counts: Sequence[str]
) -> tuple[str, ByEstimator]:
    """The first of ``counts`` that has a value, and each estimator's least breakdown point."""
    for count in counts:
        found: dict[str, Extreme] = {}
        for name, cells in relevant(cubes, COUNTS[count], question):
            _keep_best(found, extremes(name, cells, "efsbp", question))
        if not all(extreme.reading.missing for extreme in found.values()):
            return count, found
    return counts[0], {}


def _errors(cubes: Cubes, question: Question, study: str, variables: Sequence[str]) -> Errors:
    """Only cubes with the same law of outliers and quantile compare. The fullest group is used."""
    kinds: dict[str, Errors] = {}
    for name, cells in relevant(cubes, (study,), question):
        settings = json.loads(cells.attrs["settings"])
        meaning = {key: settings.get(key) for key in ("law", "law_size", "quantile")}
        errors = kinds.setdefault(json.dumps(meaning), Errors(meaning))
        for share in _shares(cells, question.outliers if study == "damage" else None):
            part = cells.sel(contamination=share)
            found = {it: extremes(name, part, it, question, greatest=True) for it in variables}
            if any(not isnan(it.xi) for it in found[variables[0]].values()):
                for variable, more in found.items():
                    _keep_best(errors.values.setdefault(share, {}).setdefault(variable, {}), more)

    def size(errors: Errors) -> int:
        shown = (errors.values[share][variables[0]] for share in errors.shares)
        return sum(bool(extreme.shapes) for found in shown for extreme in found.values())

    return max(kinds.values(), key=size, default=Errors())


def _shares(cells: xr.Dataset, only: float | None) -> list[float]:
    run = (cells["status"] != Status.NOT_RUN).any(("estimator", "xi"))
    shares = cells["contamination"].values[run.values].tolist()
    return [share for share in shares if only in (None, share)]
