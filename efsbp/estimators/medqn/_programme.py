"""The cheapest selection of items on a line, where neighbours cost extra if both are chosen.

A dynamic programme passes the items from left to right. A *state* is a selection among the items
passed, with its value so far and the *net* cost that each item still to come would add. A state is
dropped once another one does as well whatever follows (Lemmas Q3 and Q4).
"""

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel

CHOSEN = -np.inf
"""Takes the place of an item's net cost once the item is in the selection."""

VALUE, KEPT, LABEL = -3, -2, -1
"""A state is a row of net costs followed by its value, its number of points, and a free label."""

_MOST_STATES = 4096


@kernel
def _prune(
    states: Floats, slots: Ints, alive: int, first: int, end: int, margin: float
) -> tuple[int, int]:
    """Move the states that are still needed to the front of ``slots``, cheapest first.

    They differ only on the items from ``first`` to ``end``. Returns their number, and the steps.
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
            # State a follows b's later choices. Unless its number of points has to match b's, it
            # can pass over an item that would cost it more than nothing.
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
    """The best final state that any of the states ``starts`` leads to, and the steps taken.

    Item q stands for size[q] points, and choosing it adds pairs[q, r] to the net cost of each
    item r with q < r < end[q]. With a ``margin`` above 0 the state is the best one with ``wanted``
    points, provided that it is less than the margin above the best of all. Its value is ∞ if there
    is none, or if the steps have passed ``work``.
    """
    (alive, width), items = starts.shape, len(size)
    capacity = alive + min(int(np.sqrt(work)), _MOST_STATES)
    states, slots, steps = np.empty((capacity, width)), np.arange(capacity), 0
    nothing = np.zeros(width)
    nothing[VALUE] = np.inf
    for a in range(alive):
        for column in range(width):
            states[a, column] = starts[a, column]
    for q in range(items + 1):
        parents, taken = _prune(states, slots, alive, q, end[q] if q < items else q, margin)
        alive, steps = parents, steps + taken + parents * width // 4
        if steps > work or 2 * parents > capacity:
            return nothing, work + 1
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
    return nothing, steps
