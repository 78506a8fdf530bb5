"""The cost of an attack on MedkMAD that moves the median to a given M.

To bring the quotient to q, an attack works on the *window* [(1 − q)M, (1 + kq)M]. An attack
*upwards* must leave fewer than ⌈n/2⌉ values in it, and one *downwards* at least that many.

The altered sample has one or two middle values that make its median, the *anchors*, and a fixed
number of slots below and above them. The attack keeps as many originals in these slots as it can,
and outliers fill the rest. The originals come from four regions:

    far_left   [ near_left   anchors   near_right ]   far_right
               <------------- window ------------->

See docs/proofs/worst-case.md, "MedkMAD".
"""

from typing import NamedTuple

from efsbp._breakdown.target import near_zero
from efsbp._numerics.arrays import Floats
from efsbp._numerics.compiled import kernel

NUDGE = 1 - 1e-13
"""A factor that moves a window's edge just off an observation, by more than rounding error."""


class Window(NamedTuple):
    """The window's edges as multiples of the median, and the direction of the attack."""

    left: float
    right: float
    upwards: bool


class Centre(NamedTuple):
    """The middle of an altered sample: its anchors ``a`` ≤ ``b``, whose mean is the median.

    ``anchors`` is the number of slots that they take. It is 2 for an averaged median, 1 where a and
    b are the same point, and 0 to ignore them, which gives a lower bound on the cost. The originals
    x[:lower] may fill the slots below the anchors, and x[upper:] those above.
    """

    a: float
    b: float
    anchors: int
    lower: int
    upper: int


@kernel
def walk(x: Floats, index: int, bound: float) -> int:
    """Return how many values of the sorted x lie below ``bound``. ``index`` is a first guess."""
    while index < len(x) and x[index] < bound:
        index += 1
    while index > 0 and x[index - 1] >= bound:
        index -= 1
    return index


@kernel
def kept(
    n: int, window: Window, centre: Centre, left: int, right: int
) -> tuple[int, int, int, int]:
    """Return how many originals the best attack keeps from each of the four regions (Lemma W3).

    x[left:right] are the originals in the window. If the anchors alone rule the attack out, the
    result is (−n, 0, 0, 0), whose cost is higher than that of any real attack.
    """
    half, median = (n + 1) // 2, centre.a / 2 + centre.b / 2
    slots_below, slots_above = (n - centre.anchors + 1) // 2, (n - centre.anchors) // 2
    far_left, far_right = min(left, centre.lower), n - max(right, centre.upper)
    near_left, near_right = centre.lower - far_left, n - centre.upper - far_right
    a_out, b_out = centre.a < window.left * median, centre.b >= window.right * median
    if window.upwards:  # ``room`` is how many more values the window may hold
        room = half - 1 - (centre.anchors - a_out - b_out)
        far_left, far_right = min(far_left, slots_below), min(far_right, slots_above)
        near_left = min(near_left, slots_below - far_left, room)
        near_right = min(near_right, slots_above - far_right, room - near_left)
    else:
        # Here ``room`` is how many more values may lie outside the window. If an anchor is outside,
        # so are all the slots beyond it.
        room = n - half - a_out * (slots_below + 1) - b_out * (slots_above + 1)
        near_left, near_right = min(near_left, slots_below), min(near_right, slots_above)
        far_left = min(far_left, slots_below - near_left, n if a_out else room)
        spare = n if b_out else room if a_out else room - far_left
        far_right = min(far_right, slots_above - near_right, spare)
    return (far_left, near_left, near_right, far_right) if room >= 0 else (-n, 0, 0, 0)


@kernel
def build(x: Floats, window: Window, centre: Centre, positive: bool, y: Floats) -> None:
    """Write to ``y`` the altered sample for the attack that ``kept`` describes.

    Upwards, the outliers go outside the window. Downwards, they go onto the anchors.
    """
    n, median = len(x), centre.a / 2 + centre.b / 2
    left, right = walk(x, 0, window.left * median), walk(x, n, window.right * median)
    far_left, near_left, near_right, far_right = kept(n, window, centre, left, right)
    below = (n - centre.anchors + 1) // 2
    above = below + centre.anchors
    y[:above], y[above - 1 :] = centre.a, centre.b
    if window.upwards:
        y[:below] = min(centre.a, near_zero(median) if positive else (window.left - 1) * median)
        y[above:] = max(centre.b, 2 * window.right * median)
    for i in range(far_left + near_left):
        y[i] = x[i if i < far_left else centre.lower - 1 - (i - far_left)]
    for i in range(far_right + near_right):
        y[n - 1 - i] = x[n - 1 - i if i < far_right else centre.upper + (i - far_right)]
