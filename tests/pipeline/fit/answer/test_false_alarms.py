"""How often the default answer doubts clean data, and how often it notices a heavy tail."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp._api.arguments import subject_of
from efsbp._diagnostics.checks import Checks
from efsbp._inputs.rows import Rows
from pipeline.fit.answer.answer import Answer
from pipeline.fit.answer.question import Question
from pipeline.fit.answer.warnings import disagreement_in, warnings_about
from pipeline.fit.reading.column import Column
from tests.efsbp import literal

FULL = literal.ROUNDS > 1
SHAPES = {
    "gpd": (-0.3, 0, 0.2, 0.7),
    "gev3": (-0.3, 0, 0.2, 0.7),
    "weibull": (1.5,),
    "gamma": (0.5, 3),
}
CASES = [(model, xi, n) for model in SHAPES for xi in SHAPES[model] for n in (30, 50, 100)]
WIDE_SHAPES = dict.fromkeys(("gpd", "gev", "gev3"), (-0.8, -0.4, 0.2, 1))
WIDE_CASES = [
    (model, xi, n)
    for model, shapes in (SHAPES | WIDE_SHAPES).items()
    for xi in shapes
    for n in (10, 30, 100, 500)
]
HARDEST_CASES = [("gpd", 1, 10), ("gev", -0.8, 100), ("gev3", -0.8, 10), ("gev3", -0.8, 500)]


def draw(model, xi, size):
    x = literal.draw(model, xi, size, np.random.default_rng(size))
    return x + 3.5 * (model == "gev3")


def mixture(size):
    """An exponential bulk, with a tenth of the values from a heavy tail."""
    rng = np.random.default_rng(size)
    tail = stats.genpareto(0.4, scale=3).rvs(size, random_state=rng)
    return np.where(rng.random(size) < 0.1, tail, rng.exponential(size=size))


def disagree(x, model):
    rows = Rows(np.zeros(len(x)), np.ones(len(x)), 1.0, False, x, x)
    robust, likelihood = (
        Checks(subject, rows, subject.estimate(x), None)
        for subject in (subject_of(model, label, 0.7) for label in ("robust", "mle"))
    )
    return robust.disagrees_with(likelihood)


def alarms(x, model):
    """For each sample: whether it has a suspect, its fit is doubtful, and the fits disagree."""
    suspect = efsbp.suspects(x, model).count > 0
    return np.array([suspect, efsbp.fit(x, model, "robust").doubtful, disagree(x, model)])


@pytest.mark.parametrize(("model", "xi", "n"), CASES if FULL else CASES[7::6])
def test_clean_data_seldom_get_a_suspect_or_a_warning(model, xi, n):
    found = alarms(draw(model, xi, (count := 300 * literal.ROUNDS, n)), model)
    print(model, xi, n, found.mean(axis=1).round(4), found.any(axis=0).mean().round(4))
    for alarmed, target in ((found[0], 0.02), (found.any(axis=0), 0.08)):
        # A small run cannot measure the rate, and only has to be consistent with the target.
        assert alarmed.sum() <= (target * count if FULL else stats.binom.ppf(0.99, count, target))


@pytest.mark.parametrize(("model", "xi", "n"), WIDE_CASES if FULL else HARDEST_CASES)
def test_under_two_percent_of_clean_samples_have_a_suspect_at_any_shape_and_size(model, xi, n):
    count = {10: 300, 30: 100, 100: 50, 500: 15}[n] * literal.ROUNDS
    alarmed = np.count_nonzero(efsbp.suspects(draw(model, xi, (count, n)), model).count)
    assert alarmed <= stats.binom.ppf(0.99, count, 0.02)


@pytest.mark.parametrize("model", ["gpd", "gev3"])
def test_those_are_all_the_alarms_of_the_command(model):
    x = mixture((12 * literal.ROUNDS, 100)) + 3.5 * (model == "gev3")
    x[0, 0], column = 1e9, Column("x", None, x[0], np.arange(100), 0, [])
    expected = alarms(x, model)
    assert 0 < expected.any(axis=0).sum() < len(x)
    for values, (suspect, doubtful, apart) in zip(x, expected.T, strict=True):
        answer = Answer.to(Question(model), replace(column, values=values), brief=True)
        assert (bool(answer.suspects), bool(disagreement_in(answer))) == (suspect, apart)
        assert bool(warnings_about(answer)) == doubtful | apart


def test_the_fits_disagree_where_scipy_finds_the_robust_one_too_unlikely():
    x = mixture((60, 300))
    robust, best = (
        efsbp.fit(x, "gpd", label).distribution.logpdf(x.T).sum(axis=0)
        for label in ("robust", "mle")
    )
    assert np.array_equal(disagree(x, "gpd"), 2 * (best - robust) > stats.chi2.ppf(0.95, 2))


def test_a_tail_heavier_than_the_bulk_is_mostly_noticed_in_a_long_sample():
    assert disagree(mixture((100 * literal.ROUNDS, 1000)), "gpd").mean() > 0.8
