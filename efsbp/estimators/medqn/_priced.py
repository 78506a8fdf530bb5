"""One pass of the exact search for MedQn's count, which ``_exact`` directs.

The new median M is a run of e tied originals. The a lowest originals stay below it, c points lie at
it, and *zeros* (outliers next to 0) fill the other places up to its rank (Lemma Q1). What is left
to choose is c, and which originals above M to keep.

The *cost* of a choice is its number of close pairs minus Qn's rank K, so the attack succeeds when
the cost is negative. The attacker wants to keep many originals under that constraint. As with a
Lagrange multiplier, each kept original earns a *price* instead, and the pass minimises

    value = cost − price × originals kept.

The minimum gives a lower bound on the count (Lemma Q2).

See docs/proofs/medqn.md, "Upwards on positive data".
"""

import numpy as np

from efsbp._breakdown.graph import neighbourhoods
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel, plain_up_to
from efsbp.estimators.medqn._programme import CHOSEN, KEPT, LABEL, VALUE, cheapest

Case = tuple[int, int, int, int, int, int, int, int]
"""The attacks that one pass covers, as a plain tuple, which is the fastest to pass to a kernel.

Its entries are: the start and the stop of M's run, e, the least and the greatest a, the least c,
the rank that the run reaches, and the number of originals that count as zeros.
"""

_GOES, _OPEN, _STAYS = 0, 1, 2  # an original above M is replaced, undecided, or kept
_MOST_GROUPS = 2048  # limits the memory, which grows with its square


@kernel
def _clusters(case: Case, n: int, price: float, margin: float, span: int) -> Floats:
    """Return a row (value, originals kept, c) for each c to try, counting only the points up to M.

    The values of c are ``span`` apart.
    """
    _, _, ties, a_least, a_most, c, rank, tiny = case
    # The lower half has fewer than K close pairs, by the ``saving``. As a rule that is the number
    # of pairs of a zero with a point at M. If instead an averaged median lies above the run, it is
    # n/2.
    paired = rank > n // 2
    last = min(ties, rank - a_least)
    if paired:
        # One more point at M saves (places − 2c − 1) pairs with zeros, and makes one with each kept
        # point above that is close to M. Such a point is close to the c points and to the others of
        # its kind, and is worth keeping only with fewer than price + margin neighbours. So a small
        # c is never the best.
        places = rank - a_most + tiny
        last = max(min((rank - a_least + tiny + 1) // 2, rank - a_least), ties, c)
        c = max(c, min(places // 2, int(places - price - margin) - 2, rank - a_most))
    rows, size = np.empty(((last - c) // span + 3, 3)), 0
    while c <= last:
        a = a_least if paired and c > price else a_most
        saving = (rank - a - c + tiny) * c if paired else rank
        rows[size, KEPT], rows[size, LABEL] = a + min(c, ties), c
        # Between two of these c the value is a parabola, at most span²/4 under its chord.
        rows[size, VALUE] = -saving - price * rows[size, KEPT] - span * span // 4
        size += 1
        c = min(c + span, ties if c < ties else last, last) if c < last else last + 1
    return rows[:size]


@kernel
def _running_total(marks: Ints, mark: int) -> Ints:
    """Return an array whose entry i is the number of ``marks[:i]`` that equal ``mark``."""
    total = np.zeros(len(marks) + 1, np.int64)
    for i in range(len(marks)):
        total[i + 1] = total[i] + (marks[i] == mark)
    return total


@kernel
def _grouped(
    net: Floats, reach: Ints, edges: Ints, group: Ints, totals: Floats, pairs: Floats, end: Ints
) -> float:
    """Merge the points into groups, and return the most by which that can raise any value.

    Point u has the net cost net[u], and is close to the later points before reach[u]. Group g holds
    the points edges[g]:edges[g + 1], and group[u] is the group of point u. The function fills
    ``totals`` with each group's net cost, and ``pairs`` and ``end`` as ``cheapest`` needs them.

    Grouping replaces single terms by their means, which adds at most the sum of (mean − term)₊
    (Lemma Q6).
    """
    excess = 0.0
    for g in range(len(end)):
        first, last = edges[g], edges[g + 1]
        size, inner = last - first, 0.0
        for u in range(first, last):
            totals[g] += net[u]
            inner += min(reach[u], last) - u - 1
            farthest = group[reach[u] - 1]
            pairs[g, farthest] += reach[u] - edges[farthest]
        end[g] = group[reach[last - 1] - 1] + 1
        for u in range(first, last):
            excess += max(totals[g] / size - net[u], 0.0)
        u = first
        for h in range(g + 1, end[g]):
            while u < last and group[reach[u] - 1] <= h:
                u += 1
            width = edges[h + 1] - edges[h]
            pairs[g, h] += (last - u) * width  # these points reach past the whole of group h
            excess += pairs[g, h] * (1 - pairs[g, h] / (size * width))
        if size > 1:
            # Keeping s points of a group leaves s(size − s)/2 fewer pairs than its share of all.
            share = inner / (size * (size - 1) / 2)
            excess += inner * (1 - share) + share * (size * size // 4) / 2
            totals[g] += inner
    return excess


@plain_up_to(120)
@kernel
def best_attack(
    x: Floats,
    t: float,
    case: Case,
    price: float,
    span: int,
    margin: float,
    wanted: int,
    work: int,
    keep: np.ndarray,
) -> tuple[float, float, int, int, int]:
    """Minimise the value over the attacks of ``case``, where points within t are close.

    Return a lower bound on the value; the value, the originals kept and the c of the best
    selection; and the steps taken. Points are decided in groups of ``span``. With a span of 1 the
    bound is exact, and the mask ``keep`` is filled in for the points above M. ``margin``,
    ``wanted`` and ``work`` are as in ``cheapest``.
    """
    n, median, above, a = len(x), case[0], case[1], case[3]
    start, stop = neighbourhoods(x, t)
    clusters = _clusters(case, n, price, margin, span)
    fewest = clusters[0, LABEL]

    # Decide the easy points first. One that costs too much by itself is replaced, and one that pays
    # even with all its neighbours is kept. The points before ``beside`` are close to M.
    fate, net, beside = np.zeros(n, np.int64), np.empty(n), stop[median]
    for u in range(above, n):
        net[u] = max(a - start[u], 0) - price
        fate[u] = _OPEN if net[u] + fewest * (u < beside) < margin else _GOES
    n_open = _running_total(fate, _OPEN)
    for u in range(max(beside, above), n):
        if fate[u] == _OPEN and net[u] + n_open[stop[u]] - n_open[start[u]] - 1 <= -margin:
            fate[u] = _STAYS
    n_open, n_stay = _running_total(fate, _OPEN), _running_total(fate, _STAYS)

    # Group the undecided points. The first ``near`` groups hold those that are close to M.
    points, near = n_open[n], -(-n_open[beside] // span)
    groups = near - (n_open[beside] - points) // span
    if groups > _MOST_GROUPS:
        return -np.inf, np.inf, 0, 0, work + 1
    edges, group = np.full(groups + 1, points), np.empty(points, np.int64)
    reach, value = np.empty(points, np.int64), 0.0
    for u in range(above, n):
        if fate[u] == _STAYS:
            value += net[u] + n_stay[u] - n_stay[start[u]]
        elif fate[u] == _OPEN:
            i = n_open[u]
            group[i] = g = i // span if u < beside else near + (i - n_open[beside]) // span
            edges[g] = min(edges[g], i)
            net[i], reach[i] = net[u] + n_stay[stop[u]] - n_stay[start[u]], n_open[stop[u]]
    totals, pairs, end = np.zeros(groups), np.zeros((groups, groups)), np.empty(groups, np.int64)
    excess = _grouped(net, reach, edges, group, totals, pairs, end)

    # The dynamic programme has one starting state for each c.
    starts, size = np.empty((len(clusters), groups + 3)), np.empty(groups, np.int64)
    for row in range(len(clusters)):
        for g in range(groups):
            size[g] = edges[g + 1] - edges[g]
            starts[row, g] = totals[g] + clusters[row, LABEL] * size[g] * (g < near)
        starts[row, VALUE] = clusters[row, VALUE] + value
        starts[row, KEPT] = clusters[row, KEPT] + n_stay[n]
        starts[row, LABEL] = clusters[row, LABEL]
    best, steps = cheapest(starts, pairs, end, size, margin, wanted, work)
    for u in range(above, n if span == 1 else 0):
        keep[u] = fate[u] == _STAYS or (fate[u] == _OPEN and best[group[n_open[u]]] == CHOSEN)
    return best[VALUE] - np.ceil(excess), best[VALUE], int(best[KEPT]), int(best[LABEL]), steps
