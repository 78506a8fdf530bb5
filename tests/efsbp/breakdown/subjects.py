"""Samples on which a lower bound says something, and results with their witnesses checked."""

import numpy as np

import efsbp
from efsbp._core.estimator import Criterion
from efsbp._quotient.branches import branch_at
from efsbp._registry.labels import parse_estimator, parse_model
from tests.efsbp import literal


def attack_grid(labels, part=0):
    """Return the pairs of a model and an estimator's label that a search should attack.

    ``make test-long`` gets every pair. Otherwise each estimator meets every third model, and the
    next estimator meets the next ones. The parts 0, 1 and 2 together cover every pair.
    """
    return [
        (model, label)
        for row, label in enumerate(labels)
        for column, model in enumerate(literal.MODELS)
        if literal.ROUNDS > 1 or (column - row) % 3 == part
    ]


def certified(x, model, label, near=0.7):
    """The result of ``breakdown`` and the quotient's range, once the witness has been checked."""
    result, estimator = efsbp.breakdown(x, model, label, near=near), parse_estimator(label)
    branch = branch_at(parse_model(model), estimator, near)
    assert literal.is_witness(x, result.witness, estimator, branch.low, branch.high)
    assert np.sum(result.witness != x) <= result.upper
    assert np.isfinite(result.witness).all()
    assert model.startswith("gev") or (result.witness > 0).all()
    assert (result.lower == 0) == (not efsbp.fit(x, model, label, near=near).exists)
    bracketed = label.startswith(("medsn", "medqn", "trimmed"))
    assert result.lower <= result.upper if bracketed else result.lower == result.upper
    return result, (branch.low, branch.high)


def counts(samples, model, label, work=Criterion.work):
    """The bounds as a sweep gets them: for a whole batch at once, which is far quicker."""
    estimator, criterion = parse_estimator(label), Criterion(work=work)
    return estimator.breakdown.counts(np.sort(samples), parse_model(model), estimator, criterion)


def sturdiest(model, label, n, rng, ties, among=12):
    """Of a few samples the one with the highest lower bound, which leaves a search most room."""
    shapes = rng.choice([0.3, 0.7, 1.5, 3.0], (among, 1))
    samples = parse_model(model).family.quantile(rng.random((among, n)), shapes)
    samples = np.ceil(4 * samples) / 4 if ties else samples
    lower, _ = counts(samples, model, label)
    return samples[np.argmax(lower)], lower.max()


def tolerating_one(model, label, rng, ties, smallest=9):
    """A small sample that is proved to tolerate an outlier. At some models few are."""
    for n in range(smallest, 100, 3):
        x, lower = sturdiest(model, label, n, rng, ties, among=40)
        if lower > 1:
            return x
    raise AssertionError("no sample has a lower bound above 1")
