"""Piecewise Chebyshev interpolation of an expensive function y = f(t), and its inverse.

A fit uses this to invert an estimator's population quotient. See docs/proofs/mathematics.md, "The
quotient and its range".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from efsbp._numerics.arrays import Floats
from efsbp._numerics.compiled import kernel, twin_of

_DEGREE = 14
_NODES = -np.cos(np.linspace(0, np.pi, _DEGREE + 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_ARGUMENT_TOLERANCE = 1e-10
_NARROWEST = 1e-7


@kernel
def _evaluate(edges: Floats, series: Floats, piece: int, t: float) -> float:
    """Evaluate the Chebyshev series of one piece at t, by Clenshaw's recurrence."""
    z = (2 * t - edges[piece] - edges[piece + 1]) / (edges[piece + 1] - edges[piece])
    newer = older = 0.0
    for degree in range(_DEGREE, 0, -1):
        newer, older = 2 * z * newer - older + series[piece, degree], newer
    return z * newer - older + series[piece, 0]


@kernel
def _invert(edges: Floats, series: Floats, t: Floats, y: Floats, wanted: Floats) -> Floats:
    """Return the argument at which the interpolant takes each ``wanted`` value.

    The table (t, y) is sorted by y. Two neighbouring entries bracket the root, which regula falsi
    (the Illinois variant) then refines.
    """
    result = np.empty(len(wanted))
    for index, value in enumerate(wanted):
        step = min(max(np.searchsorted(y, value), 1), len(y) - 1)
        a, b, fa, fb = t[step - 1], t[step], y[step - 1] - value, y[step] - value
        piece = min(max(int(np.searchsorted(edges, (a + b) / 2)) - 1, 0), len(series) - 1)
        if abs(fa) < abs(fb):
            a, b, fa, fb = b, a, fb, fa
        for _ in range(60):
            if not fa * fb < 0:
                break
            move = fb * (b - a) / (fb - fa)
            new = _evaluate(edges, series, piece, b - move) - value
            a, fa = (b, fb) if new * fb < 0 else (a, fa / 2)
            b, fb = b - move, new
            if abs(move) < 1e-13:
                break
        result[index] = b
    return result


@twin_of(_invert)
def _invert_together(edges: Floats, series: Floats, t: Floats, y: Floats, wanted: Floats) -> Floats:
    step = np.clip(np.searchsorted(y, wanted), 1, len(y) - 1)
    piece = np.clip(np.searchsorted(edges, (t[step - 1] + t[step]) / 2) - 1, 0, len(series) - 1)
    swap = np.abs(y[step - 1] - wanted) < np.abs(y[step] - wanted)
    first, second = step - 1 + swap, step - swap
    a, b, fa, fb = t[first], t[second], y[first] - wanted, y[second] - wanted
    terms, left, right, active = series[piece].T.copy(), edges[piece], edges[piece + 1], fa * fb < 0
    for _ in range(60):
        if not active.any():
            break
        move = np.divide(fb * (b - a), fb - fa, out=np.zeros(len(b)), where=active)
        z = (2 * (b - move) - left - right) / (right - left)
        newer = older = np.zeros(len(b))
        for term in terms[:0:-1]:
            newer, older = 2 * z * newer - older + term, newer
        new = z * newer - older + terms[0] - wanted
        a, fa = np.where(new * fb < 0, (b, fb), (a, fa / 2))
        b, fb = b - move, new
        active &= (fa * fb < 0) & ~(np.abs(move) < 1e-13)
    return b


@dataclass(frozen=True)
class Interpolant:
    """A piecewise polynomial, with one row of Chebyshev coefficients in ``series`` for each piece.

    ``edges`` are the boundaries of the pieces. The points (t, y) are the nodes of all pieces, at
    which the interpolant equals the function.
    """

    edges: Floats
    series: Floats
    t: Floats
    y: Floats

    def inverse(
        self, start: tuple[float, float], end: tuple[float, float]
    ) -> Callable[[Floats], Floats]:
        """Return the inverse between two points (t, y), where the function must be monotone."""
        inside = (self.t > start[0]) & (self.t < end[0])
        t = np.concatenate([start[:1], self.t[inside], end[:1]])
        y = np.concatenate([start[1:], self.y[inside], end[1:]])
        if end[1] < start[1]:
            t, y = t[::-1].copy(), y[::-1]
        return partial(_invert, self.edges, self.series, t, np.maximum.accumulate(y))


def interpolate(
    f: Callable[[Floats], Floats], edges: Floats, noise: Callable[[Floats], Floats]
) -> Interpolant:
    """Interpolate ``f``, splitting the pieces between ``edges`` until they are accurate enough.

    A piece is accepted once its error in y, estimated from the last terms of its series, amounts to
    an error in t below 1e-10. ``noise(y)`` gives the rounding error of ``f`` itself. That is
    allowed in addition, since no splitting removes it.
    """
    left, right = edges[:-1], edges[1:]
    accepted = []
    while len(left):
        t = left[:, None] + (right - left)[:, None] * (_NODES + 1) / 2
        y = f(t.ravel()).reshape(t.shape)
        series = (y[:, None, :] * _TO_SERIES).sum(axis=2)
        slope = np.abs(np.diff(y) / np.diff(t)).min(axis=1)
        allowed = _ARGUMENT_TOLERANCE * slope + noise(y).max(axis=1)
        rough = (np.abs(series[:, -3:]).max(axis=1) > allowed) & (right - left > _NARROWEST)
        if not np.isfinite(y).all() or rough.sum() > 500:
            raise ArithmeticError("the population quotient is too rough to interpolate")
        accepted.append((t[~rough], y[~rough], series[~rough]))
        cuts = np.linspace(left[rough], right[rough], 5)
        left, right = cuts[:-1].ravel(), cuts[1:].ravel()
    t, y, series = (np.concatenate(column) for column in zip(*accepted, strict=True))
    order = np.argsort(t[:, 0])
    t, y = (np.append(v[order, :-1], v[order[-1], -1]) for v in (t, y))
    return Interpolant(t[::_DEGREE].copy(), series[order], t, y)
