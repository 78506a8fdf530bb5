"""Tests based on clipped scores, which the true law passes even if j values were replaced.

The probabilities from 0 to 1 are cut into *cells*. Under a candidate law F, a value x falls into
the cell of F(x). Each test gives every cell a *term*: a combination of the model's scores, clipped
and rounded to a whole number from 0 to 100. A law passes the test if the n − j smallest terms of
the sample sum to at most a critical value (Lemma G6).

That sum follows from the counts of values below the cells' edges (Lemma G8), so its cost does not
grow with n. An array of such counts has a row for each edge, and a column for each law or sample.
With rounded data or a whole box of laws the counts are not exact, so there are two arrays: the
values that are ``surely`` below each edge, and those that are ``possibly`` below it.

See docs/proofs/guarantee.md, "The guarantee by scores".
"""

from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from efsbp._core.model import Model
from efsbp._core.parameters import score
from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import InputError

_CELLS = 256
_TOP = 100  # the largest term
_RISK = 1e-3  # the chance that a simulation gives critical values that are too low
_MOST_SAMPLES = 50_000
MOST_LOG_ODDS = 27.0
"""The search assumes that F(x) has log odds within ± this limit at every clean value x."""

with np.errstate(divide="ignore"):
    _HAZARDS = -2 * np.log(np.sin(np.linspace(np.pi / 2, 0, 2 * _CELLS + 1)))
EDGES, _CENTRES = _HAZARDS[::2], _HAZARDS[1::2]
"""The cells' edges and centres, as cumulative hazards −log(1 − p).

The cells are narrow in both tails, where the scores are steep.
"""
_MASSES = -np.diff(np.exp(-EDGES))  # the probability of each cell


def _whitened(model: Model, xi: float) -> Floats:
    """Return the model's scores at this shape, made orthonormal as by Gram-Schmidt.

    The result has a row for each parameter and a column for each cell.
    """
    scores = score(model, model.family.from_exponential(_CENTRES, xi), xi)
    scores -= (scores @ _MASSES)[:, None]
    root = np.linalg.cholesky((scores * _MASSES) @ scores.T)
    return np.asarray(np.linalg.solve(root, scores), float)


def _on_the_half_line(model: Model) -> tuple[Floats, Floats]:
    """Return the tests and their weights for a family of positive values.

    The tests combine the two scores in 16 evenly spaced directions, of which the first is the one
    most correlated with the cumulative hazard. Those that reject heavy tails weigh a little more,
    because a quantile's range is longest at that end.
    """
    scores = _whitened(model, float(model.family.to_shape(np.arcsinh(0.5))))
    first, second = scores @ (_MASSES * _CENTRES)
    angles = np.arctan2(second, first) + np.arange(16) * np.pi / 8
    mixtures = np.column_stack([np.cos(angles), np.sin(angles)]) @ scores
    against_heavy = np.maximum(-mixtures @ (_MASSES * _CENTRES**2), 0)
    return mixtures, 1 + 0.4 * (against_heavy / against_heavy.max()) ** 2


def _on_the_whole_line(model: Model) -> tuple[Floats, Floats]:
    """Return the tests and their weights for a family on the whole line, such as the GEV.

    50 tests combine the three scores. Directions spread evenly over the sphere would give too
    little of the risk to those that bound a high quantile. So they are drawn towards the axis along
    which that quantile changes, and weigh most at the end that rejects heavy tails. The constants
    were chosen by simulation. Five more tests are tent functions of F(x).
    """
    heights, angles = 1 - (np.arange(50) + 0.5) / 25, np.arange(50) * np.pi * (3 - np.sqrt(5))
    radii, axis = np.sqrt(1 - heights**2), np.array([0, np.sin(0.45), np.cos(0.45)])
    directions = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    directions += 2 * np.outer(directions @ axis, axis)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    along = directions @ axis
    weights = 0.04 + np.exp(8 * (np.abs(along) - 1)) / np.where(along < 0, 1, 5)
    mixtures = directions @ _whitened(replace(model, estimates_location=True), 0.3)

    # A law of extreme shape gives most values nearly the same F(x). At small n the scores miss
    # that, but a tent around that probability does not.
    tents = np.maximum(0.3 - np.abs(-np.expm1(-_CENTRES) - np.linspace(0.2, 0.8, 5)[:, None]), 0)
    tents -= (tents @ _MASSES)[:, None]
    tents /= np.sqrt(tents**2 @ _MASSES)[:, None]
    return np.vstack([mixtures, tents]), np.append(weights, np.full(5, 0.07))


@cache
def _scores(model: Model) -> tuple[Floats, Floats]:
    """Return each test's scores in the cells, with mean 0 and variance 1, and the tests' weights.

    The *risk* is the probability of rejecting the true law. The tests share it by their weights.
    """
    return _on_the_half_line(model) if model.family.support_min == 0 else _on_the_whole_line(model)


def _upper_clip(scores: Floats, excess: float) -> float:
    """Return the b with E(Y − b)₊ = ``excess``, where Y takes these ``scores`` in the cells."""
    falling = np.argsort(-scores)
    values, masses = scores[falling], _MASSES[falling]
    return float(np.max((np.cumsum(values * masses) - excess) / np.cumsum(masses)))


def terms_for(model: Model, n: int, outliers: int) -> Ints:
    """Return the term of each test in each cell: its score, clipped and rounded to 0, …, 100."""
    scores = _scores(model)[0]
    excess = 0.5 * max(outliers, 0.1) / (2.5 * np.sqrt(n) + 3 * outliers)
    low, high = np.array([(-_upper_clip(-y, excess), _upper_clip(y, excess)) for y in scores]).T
    shares = (scores - low[:, None]) / (high - low)[:, None]
    return np.rint(_TOP * shares.clip(0, 1)).astype(np.int64)


class _Runs(NamedTuple):
    """For each test and height h, the *runs* of neighbouring cells whose terms exceed h.

    ``starts`` and ``stops`` hold the indices of the runs' edges, as (run, test, h). An unused run
    starts and stops at edge 0. A sum of terms is the sum over h of the values in these runs
    (Lemma G8).
    """

    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, terms: Ints) -> "_Runs":
        above = terms[:, None, :] > np.arange(_TOP)[:, None]
        changes = np.diff(above.astype(np.int8), prepend=0, append=0)
        test, height, start = np.nonzero(changes > 0)
        run = np.cumsum(changes > 0, axis=2)[test, height, start] - 1
        starts, stops = np.zeros((2, run.max() + 1, len(terms), _TOP), np.int64)
        starts[run, test, height], stops[run, test, height] = start, np.nonzero(changes < 0)[2]
        return cls(starts, stops)

    def sums(self, surely: Ints, possibly: Ints, n: int, first: int, last: int) -> Ints:
        """Return, for each test and column, the sum of the terms ranked ``first`` to ``last`` − 1.

        The largest term has the rank 0. ``surely`` and ``possibly`` count the values below each
        edge, and a value whose cell is uncertain gets its least possible term.
        """
        dtype = np.min_scalar_type(-n - 1)
        sums = np.empty((self.starts.shape[1], surely.shape[1]), np.int64)
        for start in range(0, surely.shape[1], 128):
            chunk = np.s_[:, start : start + 128]
            most, least = (np.ascontiguousarray(v[chunk], dtype) for v in (possibly, surely))
            most[0], least[0], least[-1] = 0, 0, n  # The outer cells reach beyond the support.
            inside = least.take(self.stops, axis=0)
            inside -= most.take(self.starts, axis=0)
            above = inside.clip(dtype.type(0), dtype.type(n), out=inside).sum(axis=0, dtype=dtype)
            above.clip(dtype.type(first), dtype.type(last), out=above)
            sums[chunk] = above.sum(axis=1, dtype=np.min_scalar_type(-_TOP * n - 1))
        return sums - _TOP * first


@lru_cache(maxsize=2)
def _clean_samples(n: int, count: int) -> Ints:
    """Return the counts below each edge in ``count`` simulated clean samples, one a column."""
    cells = np.random.default_rng(n).multinomial(n, _MASSES, count)
    below = np.zeros((_CELLS + 1, count), np.min_scalar_type(-n - 1))
    below[1:] = cells.cumsum(axis=1, out=cells).T
    return below


def _critical_values(
    terms: Ints, runs: _Runs, weights: Floats, n: int, outliers: int, risk: float
) -> Floats:
    """Return each test's critical value for the sum of the n − j largest terms (Lemma G7).

    A clean sample exceeds any of them with a probability of at most ``risk``. They are simulated,
    unless so small a risk would need too many samples.
    """
    count = max(int(round(200 / risk, -3)), 10_000)
    if count > _MOST_SAMPLES:
        # Use Chernoff's bound on the sum of all n terms. It holds for every λ, so take the best.
        rates, risks = np.geomspace(1e-7, 1, 200)[:, None], risk * weights / weights.sum()
        log_means = np.log(np.exp(rates[..., None] * terms) @ _MASSES)
        return np.min((n * log_means - np.log(risks)) / rates, axis=0)
    below = _clean_samples(n, count)
    sums = runs.sums(below, below, n, 0, n - outliers)
    allowed = np.count_nonzero(special.bdtr(np.arange(count), count, risk) <= _RISK)
    # The tests take turns, as often as their weights say, and each takes its next most extreme
    # sample, until ``allowed`` different samples are taken. Every test has a turn at the start. Its
    # critical value is the sum of the last sample that it took.
    extremes = np.argsort(np.arange(count) - sums * count, axis=1)[:, :allowed]
    turns = np.argsort(np.arange(allowed) / weights[:, None], axis=None, kind="stable")
    last = np.sort(np.unique(extremes.flat[turns], return_index=True)[1])[allowed - 1]
    taken = np.bincount(turns[: last + 1] // allowed)
    tests = np.arange(len(terms))
    return sums[tests, extremes[tests, taken - 1]].astype(float)


class ScoreTests(NamedTuple):
    """The tests for n values of which ``outliers`` may have been replaced."""

    n: int
    outliers: int
    runs: _Runs
    critical: Floats

    def may_pass(self, surely: Ints, possibly: Ints) -> np.ndarray:
        """Return for each column of counts whether a law with those counts may pass all tests.

        ``surely`` and ``possibly`` count the values below each edge.
        """
        beyond_support = surely[0] + self.n - possibly[-1]
        sums = self.runs.sums(surely, possibly, self.n, self.outliers, self.n)
        return (beyond_support <= self.outliers) & (sums <= self.critical[:, None]).all(axis=0)


@lru_cache(maxsize=128)
def tests_for(model: Model, n: int, outliers: int, confidence: float) -> ScoreTests:
    """Return the tests that the true law passes with probability ``confidence`` or more."""
    terms = terms_for(model, n, outliers)
    runs = _Runs.of(terms)
    risk = 1 - confidence - 2 * n * np.exp(-MOST_LOG_ODDS)
    if risk <= 0:
        raise InputError(f"`level` is too near to 1 for the scores of {n} values; use the band")
    critical = _critical_values(terms, runs, _scores(model)[1], n, outliers, risk)
    return ScoreTests(n, outliers, runs, critical)
