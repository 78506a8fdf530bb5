"""A polygon that holds every one-step estimate that j replacements can give, for one sample.

The estimate is the mean over the sample of φ = start + ψ. The start stays within a box, which is
covered by a grid. From one start, the mean of w·φ is highest when its j lowest terms give way to
the highest value that w·φ takes anywhere. That bound is convex in the terms, so between the nodes
it can exceed its values at the nodes only as far as the terms depart from straight lines. Each term
is raised by its second differences, which covers a smooth bend eight times over, and a kink too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.influence.optimal import optimal, step_share
from efsbp.parameters import shape_parameter
from efsbp.reach.starts import Starts

_LEVELS = np.exp(np.sinh(np.linspace(-7.2, 7.2, 161)))
_FARTHEST = np.array([-1e308, -1e12, 1e-308, 1e12, 1e308])
_VALUES_AT_ONCE = 1_000_000


def _bends(values: Floats, axes: range) -> Floats:
    """The sizes of the second differences along these axes, added up; ends copy their neighbour."""
    total = np.zeros_like(values)
    for axis in axes:
        along, into = np.moveaxis(values, axis, 0), np.moveaxis(total, axis, 0)
        second = np.abs(along[:-2] + along[2:] - 2 * along[1:-1])
        into[1:-1] += second
        into[0] += second[0]
        into[-1] += second[-1]
    return total


def _beside(marks: Any, axes: range) -> np.ndarray:
    """The nodes that are marked, or share a cell with one that is."""
    for axis in axes:
        before, marks = np.moveaxis(marks, axis, 0), marks.copy()
        after = np.moveaxis(marks, axis, 0)
        after[1:] |= before[:-1]
        after[:-1] |= before[1:]
    return marks


class Hull:
    """Bounds on w·(log β, shape parameter), after μ where the model estimates it."""

    def __init__(self, starts: Starts, model: Model, estimator: Estimator) -> None:
        self.starts, self.model = starts, model
        self.share = step_share(model, starts.shapes)
        self.psi = optimal(model, estimator, np.clip(starts.shapes, *self._stepping()))
        self.axes = range(starts.scale.ndim)
        tau = shape_parameter(model.family, starts.shapes).reshape(-1, *[1] * (len(self.axes) - 1))
        base = np.broadcast_arrays(starts.location, np.log(starts.scale), tau)
        self.base = np.stack(base[not model.estimates_location :])
        # A step in the location is taken in units of the scale.
        self.units = np.ones_like(self.base)
        self.units[:-2] = starts.scale

    def _stepping(self) -> tuple[float, float]:
        """The shapes at which ψ is worked out; beyond them its share is 0 in any case."""
        low, high = self.model.family.step_span
        return low + 1e-6, high

    def _steps(self, z: Floats) -> Floats:
        """ψ with its share, for standardised values whose first axis runs over the shapes."""
        values = self.psi(np.clip(z, -1e308, 1e308).reshape(len(z), -1)) * self.share[:, None]
        return values.reshape(-1, *z.shape)

    def _highest(self, directions: Floats) -> Floats:
        """For each direction and node, the most that one outlier can add."""
        shapes = self.psi.shapes[:, None]
        z = np.nan_to_num(self.model.family.from_exponential(_LEVELS, shapes))
        curve = self._steps(np.hstack([z, np.broadcast_to(_FARTHEST, (len(z), len(_FARTHEST)))]))
        values = np.tensordot(directions, curve, 1)
        inside = curve[..., : len(_LEVELS)].any(axis=0)
        margin = _bends(values[..., : len(_LEVELS)], range(2, 3)) * ~_beside(~inside, range(1, 2))
        values[..., : len(_LEVELS)] += margin
        ball = np.linalg.norm(directions, axis=1)[:, None] * self.psi.bound * self.share
        highest = np.clip(values.max(axis=2), 0, ball)
        highest += _bends(highest, range(1, 2))
        # A direction has a part along the location only if it has no other.
        units = np.where(
            directions[:, :-2].any(axis=1), *(self.units[i][..., None] for i in (0, -1))
        )
        return np.moveaxis(units, -1, 0) * highest.reshape(
            *highest.shape, *[1] * len(self.axes[1:])
        )

    def _terms(self, x: Floats, directions: Floats, highest: Floats) -> Iterator[Floats]:
        """For each direction, the raised terms of these values at the needed nodes."""
        starts = self.starts
        steps = self._steps((x - starts.location[..., None]) / starts.scale[..., None])
        # Where the end of the support passes a value, ψ jumps to 0: take the worst for it there.
        silent = ~steps.any(axis=0)
        stepping = (self.share > 0).reshape(-1, *[1] * len(self.axes))
        jumps = _beside(silent & stepping, self.axes) & _beside(~silent, self.axes)
        steps *= self.units[..., None]
        margins = _bends(steps, range(1, len(self.axes) + 1))[:, starts.needed]
        steps, jumps = steps[:, starts.needed], jumps[starts.needed]
        for w, most in zip(directions, highest, strict=True):
            terms = np.tensordot(w, steps, 1) + np.tensordot(np.abs(w), margins, 1)
            yield np.where(jumps, most[:, None], terms)

    def bounds(self, x: Floats, replaced: int, directions: Floats) -> Floats:
        """The highest value in each direction. ``x`` is sorted."""
        needed = self.starts.needed
        highest = self._highest(directions)[:, needed]
        parts = min(len(x) * needed.size // _VALUES_AT_ONCE + 1, len(x))
        # The sum of all terms but the j lowest is at most Σ max(term, c) − j·c, whatever c is.
        total, cuts = replaced * highest, np.empty_like(highest)
        for part in range(parts):
            for index, terms in enumerate(self._terms(x[part::parts], directions, highest)):
                if part == 0:
                    rank = min(replaced // parts, terms.shape[1] - 1)
                    cuts[index] = np.partition(terms, rank)[:, rank]
                total[index] += np.maximum(terms, cuts[index, :, None]).sum(axis=1)
        base = np.tensordot(directions, self.base, 1)
        base += _bends(base, range(1, len(self.axes) + 1))
        return (base[:, needed] + (total - replaced * cuts) / len(x)).max(axis=1)
