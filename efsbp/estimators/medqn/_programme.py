"""A dynamic programme for the cheapest selection of items on a line.

Each item has a cost, which may be negative, and two nearby items cost extra if both are chosen. In
the exact search for the breakdown count of the estimator MedQn, an item is an observation that the
attack leaves unreplaced, or a group of them.

The programme goes through the items from left to right. A *state* is a selection among the items so
far. It has a value, and for each later item a *net cost*: what choosing that item would add to the
value. A state is dropped once another one does at least as well whatever is chosen later.

See docs/proofs/medqn.md, "Lemma Q3. Which states the dynamic programme can drop", and Lemma Q4.
"""

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel

CHOSEN = -np.inf
"""The marker that replaces an item's net cost once the item is in the selection.

It is −∞ so that, in ``_prune``, a state that has the item gives up nothing for it.
"""

VALUE, KEPT, LABEL = -3, -2, -1
"""A state is a row of net costs, followed by these three columns.

They hold its value, its number of points, and a label that the caller sets. The search's label is
the number of values that the attack puts at the median.
"""

_MOST_STATES = 4096


@kernel
def _prune(
    states: Floats, slots: Ints, alive: int, first: int, end: int, margin: float
) -> tuple[int, int]:
    """Drop the dominated states. Return how many states are left, and the steps taken.

    slots[:alive] are the rows of ``states`` in use. Those that are left move to the front of
    ``slots``, cheapest first. The states' net costs differ only on the items ``first`` to ``end``.
    """
    for k in range(1, alive):
        slot = slots[k]
        while k and states[slots[k - 1], VALUE] > states[slot, VALUE]:
            slots[k] = slots[k - 1]
            k -= 1
        slots[k] = slot
    needed = steps = 0
    for k in range(alive):
        b, lead = slots[k], -1.0
        for rival in range(needed):
            a = slots[rival]
            # State a dominates b if its lead, value[b] − value[a], covers all that it could lose by
            # copying b's later choices: the sum of max(net[a] − net[b], 0) over the items. It may
            # skip an item instead, which caps its net cost at 0, but must then lead by the margin.
            # If it has as many points as b (``alike``), it copies b exactly and needs no margin.
            alike = margin > 0 and states[a, KEPT] == states[b, KEPT]
            ceiling = np.inf if alike else 0.0
            lead = states[b, VALUE] - states[a, VALUE] - (0.0 if alike else margin)
            item = first
            while lead >= 0 and item < end:
                lead -= max(min(states[a, item], ceiling) - states[b, item], 0.0)
                item += 1
            steps += item - first + 1
            if lead >= 0:
                break
        if lead < 0:
            slots[k], slots[needed] = slots[needed], b
            needed += 1
    return needed, steps


@kernel
def cheapest(
    starts: Floats, pairs: Floats, end: Ints, size: Ints, margin: float, wanted: int, work: int
) -> tuple[Floats, int]:
    """Return the best final state that any of the states ``starts`` leads to, and the steps taken.

    Item q stands for size[q] points. Choosing it adds pairs[q, r] to the net cost of each item r
    with q < r < end[q].

    With a ``margin`` above 0, the result is the best state with exactly ``wanted`` points, provided
    that its value is less than the margin above the best of all. The value is ∞ if there is no such
    state, or if the steps exceed ``work``, or the states their storage.
    """
    (alive, width), items = starts.shape, len(size)
    capacity = alive + min(int(np.sqrt(work)), _MOST_STATES)
    states, slots, steps = np.empty((capacity, width)), np.arange(capacity), 0
    failure = np.zeros(width)
    failure[VALUE] = np.inf
    for a in range(alive):
        for column in range(width):
            states[a, column] = starts[a, column]
    for q in range(items + 1):
        parents, taken = _prune(states, slots, alive, q, end[q] if q < items else q, margin)
        # Copying a state counts as a quarter of a step for each column.
        alive, steps = parents, steps + taken + parents * width // 4
        if steps > work or 2 * parents > capacity:
            return failure, work + 1
        for a in slots[: parents if q < items else 0]:
            if states[a, q] < margin:
                b = slots[alive]
                alive += 1
                for column in range(width):
                    states[b, column] = states[a, column]
                for r in range(q + 1, end[q]):
                    states[b, r] += pairs[q, r]
                states[b, VALUE] += states[a, q]
                states[b, KEPT] += size[q]
                states[b, q] = CHOSEN
    for a in slots[:alive]:
        if margin == 0 or states[a, KEPT] == wanted:
            return states[a], steps
    return failure, steps
