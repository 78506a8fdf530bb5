"""The law of the paper's count N = max(min(N′, N″), 0) for MedkMAD, given the median m.

``published`` defines N′ and N″. They are dependent, because they count some of the same
observations. Of the ⌊n/2⌋ observations below the median, A fall in the window for N″. Of the
r = ⌈n/2⌉ − 1 above it, C fall in that window, D between its end and (k + 1)m, and the rest lie
*beyond*. Then N′ = C + D and N″ = r − A − C.

See docs/proofs/mathematics.md, "Counts".
"""

import math
from dataclasses import dataclass

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.compiled import kernel


@kernel
def _binomial(trials: int, p: float, q: float, pmf: Floats) -> tuple[int, int]:
    """Write the Binomial(trials, p) probabilities to pmf[first:stop], and return (first, stop).

    They are computed outwards from the mode until they underflow. q = 1 − p is passed separately,
    to keep its precision.
    """
    first = min(int((trials + 1) * p), trials)
    stop, total = first + 1, 1.0
    pmf[first] = 1.0
    while stop <= trials and pmf[stop - 1] > 1e-308:
        pmf[stop] = pmf[stop - 1] * ((trials - stop + 1) * p / (stop * q))
        total += pmf[stop]
        stop += 1
    while first > 0 and pmf[first] > 1e-308:
        pmf[first - 1] = pmf[first] * (first * q / ((trials - first + 1) * p))
        first -= 1
        total += pmf[first]
    for count in range(first, stop):
        pmf[count] /= total
    return first, stop


@kernel
def _at_most(n: int, count: int, short: Floats, log_window: Floats, log_beyond: Floats) -> Floats:
    """Return P(N ≤ count) at each median. The three arrays are those of ``JointCounts``.

    It is P(N′ ≤ count) + Σ over c of P(C = c)·P(N″ ≤ count < N′ | C = c). All terms are positive,
    so a tiny probability keeps its relative precision.
    """
    r = (n - 1) // 2
    need = r - count  # N″ ≤ count if A + C ≥ need; N′ ≤ count if that many lie beyond
    law_a, law_c, law_far = np.empty(n // 2 + 1), np.empty(r + 1), np.empty(r + 1)
    result = np.ones(len(short))
    for node in range(len(short) if need > 0 else 0):
        a_first, a_stop = _binomial(n // 2, 1 - short[node], short[node], law_a)
        # Accumulate, so that law_a[a] = P(A ≥ a).
        for a in range(a_stop - 2, a_first - 1, -1):
            law_a[a] += law_a[a + 1]
        near = -np.expm1(log_window[node])
        c_first, c_stop = _binomial(r, near, np.exp(log_window[node]), law_c)
        far_first, far_stop = _binomial(
            r, np.exp(log_beyond[node]), -np.expm1(log_beyond[node]), law_far
        )
        total = sum(law_far[max(far_first, need) : far_stop])  # P(N′ ≤ count)
        # Now add P(N″ ≤ count < N′). Given C = c, each of the other r − c points lies beyond with
        # probability exp(log_far), and ``few`` is the probability that fewer than ``need`` do. From
        # one c to the next, ``few`` grows by a negative binomial term. That term is tracked in
        # logarithms, because it may start far below 1e-308.
        log_far = min(log_beyond[node] - log_window[node], 0.0) if near < 1 else -np.inf
        log_stay = np.log(-np.expm1(log_far))
        others = r - c_first
        far_first, far_stop = _binomial(others, np.exp(log_far), np.exp(log_stay), law_far)
        few = sum(law_far[far_first : min(far_stop, need)])
        log_ways = math.lgamma(others) - math.lgamma(need) - math.lgamma(max(others - need, 0) + 1)
        for c in range(c_first, c_stop):
            if need - c < a_stop:
                total += law_c[c] * law_a[max(need - c, a_first)] * min(few, 1.0)
            spare = r - c - need
            if spare >= 0:
                few += np.exp(log_ways + need * log_far + (spare * log_stay if spare else 0.0))
                log_ways += np.log(spare / max(r - c - 1, 1))
        result[node] = min(total, 1.0)
    return result


@dataclass(frozen=True)
class JointCounts:
    """The joint law of N′ and N″ at each of several medians m.

    ``short`` is the probability that an observation below m lies left of the window. ``log_window``
    and ``log_beyond`` are the log probabilities that one above m lies right of the window, and
    right of (k + 1)m.
    """

    n: int
    short: Floats
    log_window: Floats
    log_beyond: Floats

    def at_most(self, count: int) -> Floats:
        return _at_most(self.n, count, self.short, self.log_window, self.log_beyond)

    def mean(self) -> Floats:
        """Return E N = E N′ − E(N′ − N″)₊ + E(−N″)₊, which holds since N′ ≥ 0.

        Here N′ − N″ = A + (D + 2C) − r and −N″ = A + C − r, so ``_excess`` gives both terms.
        """
        c, within = -np.expm1(self.log_window), -np.expm1(self.log_beyond)
        r = (self.n - 1) // 2
        return np.maximum(r * within - self._excess(within - c, c) + self._excess(c, 0 * c), 0.0)

    def _excess(self, one: Floats, two: Floats) -> Floats:
        """Return E(A + S − r)₊, where S is a sum of r independent terms that are 0, 1 or 2.

        A term is 1 with probability ``one``, and 2 with probability ``two``. The law of A + S is
        the inverse FFT of its generating function. The FFT spans 20 standard deviations, so the
        mass that wraps around is negligible.
        """
        lower, r = self.n // 2, (self.n - 1) // 2
        size = 2 * int(8 * np.sqrt(self.n) + 10)
        z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        short, one, two = self.short[:, None], one[:, None], two[:, None]
        generating = (short + (1 - short) * z) ** lower * (1 + (z - 1) * (one + two * (z + 1))) ** r
        start = np.floor(lower * (1 - short) + r * (one + 2 * two)) - size // 2
        values = start + (np.arange(size) - start) % size
        return (np.fft.irfft(generating, size) * np.maximum(values - r, 0)).sum(axis=1)
