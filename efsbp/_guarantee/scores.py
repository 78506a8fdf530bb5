"""Tests of clipped scores, which the true law passes whatever j values were (Lemmas G6 to G8).

The probabilities from 0 to 1 are cut into *cells*. Each test gives a value a *term*, a whole number
that depends on the value's cell alone. So a test needs only the counts of values below the cells'
edges, and its cost does not grow with n. Arrays of such counts have a row for each edge.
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
"""The search takes it that no clean value lies further out in either tail of its law."""

with np.errstate(divide="ignore"):
    _HAZARDS = -2 * np.log(np.sin(np.linspace(np.pi / 2, 0, 2 * _CELLS + 1)))
EDGES, _CENTRES = _HAZARDS[::2], _HAZARDS[1::2]
"""As cumulative hazards −log(1 − p). The cells are narrow in both tails, where scores are steep."""
_MASSES = -np.diff(np.exp(-EDGES))


def _whitened(model: Model, xi: float) -> Floats:
    """The model's scores at this shape in each cell, made orthonormal in their order."""
    scores = score(model, model.family.from_exponential(_CENTRES, xi), xi)
    scores -= (scores @ _MASSES)[:, None]
    root = np.linalg.cholesky((scores * _MASSES) @ scores.T)
    return np.asarray(np.linalg.solve(root, scores), float)


def _on_the_half_line(model: Model) -> tuple[Floats, Floats]:
    """Mixtures of two scores in 16 even directions, the first of them nearest to the hazard.

    Those that speak against heavy tails weigh a little more, because a quantile's range is
    longest at that end.
    """
    scores = _whitened(model, float(model.family.to_shape(np.arcsinh(0.5))))
    first, second = scores @ (_MASSES * _CENTRES)
    angles = np.arctan2(second, first) + np.arange(16) * np.pi / 8
    mixtures = np.column_stack([np.cos(angles), np.sin(angles)]) @ scores
    against_heavy = np.maximum(-mixtures @ (_MASSES * _CENTRES**2), 0)
    return mixtures, 1 + 0.4 * (against_heavy / against_heavy.max()) ** 2


def _on_the_whole_line(model: Model) -> tuple[Floats, Floats]:
    """Mixtures of three scores in 50 directions, and five tests against crowding.

    An even spread over the sphere would give too little of the risk to the directions that bound
    a high quantile. So they are drawn towards the axis along which it changes, and weigh most at
    the end that speaks against heavy tails. The constants were chosen by simulation.
    """
    heights, angles = 1 - (np.arange(50) + 0.5) / 25, np.arange(50) * np.pi * (3 - np.sqrt(5))
    radii, axis = np.sqrt(1 - heights**2), np.array([0, np.sin(0.45), np.cos(0.45)])
    directions = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    directions += 2 * np.outer(directions @ axis, axis)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    along = directions @ axis
    weights = 0.04 + np.exp(8 * (np.abs(along) - 1)) / np.where(along < 0, 1, 5)
    mixtures = directions @ _whitened(replace(model, estimates_location=True), 0.3)

    # A law of extreme shape gives most values about one probability. At small n the scores miss it.
    tents = np.maximum(0.3 - np.abs(-np.expm1(-_CENTRES) - np.linspace(0.2, 0.8, 5)[:, None]), 0)
    tents -= (tents @ _MASSES)[:, None]
    tents /= np.sqrt(tents**2 @ _MASSES)[:, None]
    return np.vstack([mixtures, tents]), np.append(weights, np.full(5, 0.07))


@cache
def _scores(model: Model) -> tuple[Floats, Floats]:
    """For each test, a row of scores with mean 0 and variance 1, and its weight in the risk."""
    return _on_the_half_line(model) if model.family.support_min == 0 else _on_the_whole_line(model)


def _upper_clip(scores: Floats, excess: float) -> float:
    """The b with E(Y − b)₊ = ``excess``, where Y has these values in the cells."""
    falling = np.argsort(-scores)
    values, masses = scores[falling], _MASSES[falling]
    return float(np.max((np.cumsum(values * masses) - excess) / np.cumsum(masses)))


def terms_for(model: Model, n: int, outliers: int) -> Ints:
    """The term of each test in each cell: its score, clipped and rounded to 0, …, 100."""
    scores = _scores(model)[0]
    excess = 0.5 * max(outliers, 0.1) / (2.5 * np.sqrt(n) + 3 * outliers)
    low, high = np.array([(-_upper_clip(-y, excess), _upper_clip(y, excess)) for y in scores]).T
    shares = (scores - low[:, None]) / (high - low)[:, None]
    return np.rint(_TOP * shares.clip(0, 1)).astype(np.int64)


class _Runs(NamedTuple):
    """The edges at which the runs of cells with a term above h start and stop (Lemma G8).

    The axes are the run, the test and h. A run that is not needed starts and stops at edge 0.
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
        """For each test and column, the sum of the least possible terms with the ranks from
        ``first`` up to ``last``, where the largest has the rank 0.

        The arguments count the values that are surely, and possibly, below each edge.
        """
        small = np.min_scalar_type(-n - 1)
        sums = np.empty((self.starts.shape[1], surely.shape[1]), np.int64)
        for at in range(0, surely.shape[1], 128):
            some = np.s_[:, at : at + 128]
            most, least = (np.ascontiguousarray(v[some], small) for v in (possibly, surely))
            most[0], least[0], least[-1] = 0, 0, n  # The outer cells reach beyond the support.
            inside = least.take(self.stops, axis=0)
            inside -= most.take(self.starts, axis=0)
            above = inside.clip(small.type(0), small.type(n), out=inside).sum(axis=0, dtype=small)
            above.clip(small.type(first), small.type(last), out=above)
            sums[some] = above.sum(axis=1, dtype=np.min_scalar_type(-_TOP * n - 1))
        return sums - _TOP * first


@lru_cache(maxsize=2)
def _clean_samples(n: int, count: int) -> Ints:
    """The counts below each edge in simulated clean samples, one sample a column."""
    cells = np.random.default_rng(n).multinomial(n, _MASSES, count)
    below = np.zeros((_CELLS + 1, count), np.min_scalar_type(-n - 1))
    below[1:] = cells.cumsum(axis=1, out=cells).T
    return below


def _critical_values(
    terms: Ints, runs: _Runs, weights: Floats, n: int, outliers: int, risk: float
) -> Floats:
    """Limits that a clean sample's n − j largest terms break with at most this risk (Lemma G7)."""
    count = max(int(round(200 / risk, -3)), 10_000)
    if count > _MOST_SAMPLES:
        # Chernoff's bound on the sum of all n terms, which holds at any rate λ.
        rates, risks = np.geomspace(1e-7, 1, 200)[:, None], risk * weights / weights.sum()
        log_means = np.log(np.exp(rates[..., None] * terms) @ _MASSES)
        return np.min((n * log_means - np.log(risks)) / rates, axis=0)
    below = _clean_samples(n, count)
    sums = runs.sums(below, below, n, 0, n - outliers)
    allowed = np.count_nonzero(special.bdtr(np.arange(count), count, risk) <= _RISK)
    # The tests take their most extreme samples, each at the pace of its weight, until so many
    # different ones are taken. Each takes its first at once.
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
        """Whether a law may pass under which so many values are surely, and possibly, below each
        edge. Each column is judged by itself."""
        beyond_support = surely[0] + self.n - possibly[-1]
        sums = self.runs.sums(surely, possibly, self.n, self.outliers, self.n)
        return (beyond_support <= self.outliers) & (sums <= self.critical[:, None]).all(axis=0)


@lru_cache(maxsize=128)
def tests_for(model: Model, n: int, outliers: int, confidence: float) -> ScoreTests:
    terms = terms_for(model, n, outliers)
    runs = _Runs.of(terms)
    risk = 1 - confidence - 2 * n * np.exp(-MOST_LOG_ODDS)
    if risk <= 0:
        raise InputError(f"`level` is too near to 1 for the scores of {n} values; use the band")
    critical = _critical_values(terms, runs, _scores(model)[1], n, outliers, risk)
    return ScoreTests(n, outliers, runs, critical)
