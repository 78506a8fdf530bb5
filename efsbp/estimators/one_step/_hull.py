"""A polygon that holds every one-step estimate that j replacements can give, for one sample.

Take a direction w in the space of parameters. From one start θ, the estimate's component along w is
w·θ plus the mean of the *terms* w·ψ(xᵢ). It is highest when outliers replace the j lowest terms by
the maximum of w·ψ (Lemma D17). Maximising that over all possible starts gives one side of the
polygon.

The starts are covered by a grid. ``Steps`` computes the bound at its nodes, and ``supports``
refines the cells with the highest bounds. To cover the starts between the nodes, each term gets two
allowances: second differences, for a smooth bend or a kink, and *swings*, for a fast turn of ψ.
These are estimates, so the bounds are called numerical and not proved (Lemma D18).

See docs/proofs/damage.md, "One-step estimators".
"""

from typing import Any

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._core.parameters import shape_parameter
from efsbp._numerics.arrays import Floats
from efsbp.estimators.one_step._optimal import EDGES, optimal, step_share
from efsbp.estimators.one_step._raising import Law, faded, raised
from efsbp.estimators.one_step._starts import Region, Starts, at_corners

_HAZARDS = np.exp(np.sinh(np.linspace(-7.2, 7.2, 241)))
"""The points at which w·ψ is evaluated to find its maximum, as cumulative hazards −log P(X > x).

A problem that is not ``thorough`` uses every second one.
"""
_ONWARDS = np.exp(-0.2 * 1.7 ** np.arange(15, -1, -1))
"""Factors that continue those points towards the support's lower end, where P(X ≤ x) underflows.

They multiply the distance to a finite end, and otherwise divide the lowest point.
"""
_VALUES_AT_ONCE = 500_000  # the most pairs of a node and a value to process together
_WIDEST_STEP = 0.15  # the spacing of the first grid, in the region's units
_MOST_NODES = 20_000  # a region whose first grid needs more nodes gets no bound
_SMALL = 500  # a sample of up to this size gets more rounds of refinement, on more cells
_LARGE = 30_000  # a larger sample skips the last two rounds, which are slow and gain little


def _along(axis: int, part: slice) -> tuple[slice, ...]:
    """Return an index that takes the slice ``part`` along one axis."""
    return (slice(None),) * axis + (part,)


def _second_differences(values: Floats, axes: range) -> Floats:
    """Return the absolute second differences at each node, summed over these axes.

    The first and the last node of an axis get the value of their neighbour.
    """
    total = np.zeros(())
    for axis in axes:
        second = np.abs(np.diff(values, 2, axis))
        if (inner := second.shape[axis]) > 1:  # A single one broadcasts.
            second = second.take(np.arange(-1, inner + 1), axis, mode="clip")
        total = total + second
    return np.broadcast_to(total, values.shape)


def _swings(psi: Floats, bound: Floats, axes: range) -> Floats:
    """Return, at each node, an allowance for how far ψ can stray on its way to the next nodes.

    ψ has its components along the first axis. It is a smooth Y projected into the ball of radius b.
    Where Y passes near 0, ψ can go halfway round that ball between two nodes, through directions
    that it has at neither. An arc with a chord of length c departs from the chord by at most c²/4b.
    The allowance is four times that, but at most c.
    """
    total = np.zeros(psi.shape[1:])
    for axis in axes:
        chords = np.diff(psi, axis=axis + 1)
        squares, nodes = np.einsum("i...,i...->...", chords, chords), np.arange(total.shape[axis])
        square = np.maximum(*(squares.take(at, axis, mode="clip") for at in (nodes - 1, nodes)))
        total += np.minimum(square / bound, np.sqrt(square))
    return total


def _nearby(values: Any, axes: range) -> Any:
    """Return, at each node, the largest value among the nodes that share a cell with it."""
    for axis in axes:
        before, values = values, values.copy()
        lower, upper = _along(axis, slice(-1)), _along(axis, slice(1, None))
        np.maximum(values[lower], before[upper], out=values[lower])
        np.maximum(values[upper], before[lower], out=values[upper])
    return values


class Steps:
    """Upper bounds on the one-step estimate in several directions, at each node of some grids.

    Each row of ``directions`` is a w in (log β, shape parameter), with the location first if the
    model estimates it. A direction with a component along the location must have no other.
    """

    def __init__(self, starts: Starts, n: int, directions: Floats, problem: DamageProblem) -> None:
        self.directions, self.family = directions, problem.model.family
        self.axes = range(1, starts.scale.ndim)  # those of the coordinates; axis 0 counts grids
        # An index that broadcasts an array of (grids, shapes) over the other coordinates.
        self.to_nodes = (..., *[None] * (len(self.axes) - 1))
        unraised = Law(starts.location, starts.scale, starts.shapes[self.to_nodes])
        origin = raised(unraised, n, problem.model, problem.estimator)
        risen = origin.shape.reshape(starts.shapes.shape)
        self.starts = starts._replace(shapes=risen, location=origin.location, scale=origin.scale)
        shapes, which = np.unique(risen, return_inverse=True)
        self.which = which.reshape(starts.shapes.shape)  # each node's index in ``shapes``
        self.share = step_share(problem.model, shapes)
        low, high = self.family.step_span
        self.psi = optimal(problem.model, problem.estimator, np.clip(shapes, low + 1e-6, high))
        location, scale, shape = faded(unraised, origin, self.share[self.which][self.to_nodes])
        # The parameters to which the step is added, at each node.
        base = np.broadcast_arrays(location, np.log(scale), shape_parameter(self.family, shape))
        self.base = np.stack(base[-directions.shape[1] :])
        self.along_location: Any = directions[:, :-2].any(axis=1)
        self.lengths = np.linalg.norm(directions, axis=1)
        self.hazards = _HAZARDS[:: 1 if problem.thorough else 2]
        if self.psi.has_edges:  # ψ is then constant beyond the edges
            self.hazards = np.unique(self.hazards.clip(*EDGES))
        self.up_to, self.from_on = self._curve()

    def _curve(self) -> tuple[Floats, Floats]:
        """Return upper bounds on w·ψ below each of the hazards, and above each of them.

        Both have the shape (directions, shapes, hazards), and include the allowances. The second at
        its first hazard bounds w·ψ everywhere.
        """
        shapes, bound = self.psi.shapes[:, None], self.psi.bound[:, None]
        z, end = (self.family.from_exponential(hazards, shapes) for hazards in (self.hazards, 0.0))
        onwards = np.where(end > -np.inf, end + (z[:, :1] - end) * _ONWARDS, z[:, :1] / _ONWARDS)
        least = max(np.nextafter(self.family.support_min, 1), -1e308)
        curve = self.psi(np.clip(np.hstack([onwards, z]), least, 1e308)) * self.share[:, None]
        values, lengths = np.tensordot(self.directions, curve, 1), self.lengths[:, None, None]
        swings = _swings(curve, bound, range(1, 2))
        margins = _second_differences(values, range(2, 3)) + lengths * swings
        values += margins * ~_nearby(~curve.any(axis=0), range(1, 2))
        values[..., len(_ONWARDS)] = values[..., : len(_ONWARDS) + 1].max(axis=2)
        ball = lengths * bound * self.share[:, None]
        values = np.clip(values[..., len(_ONWARDS) :] + 1e-3 * ball, 0, ball)
        from_on = np.maximum.accumulate(values[..., ::-1], axis=2)[..., ::-1]
        return np.maximum.accumulate(values, axis=2), from_on

    def _at_jumps(self, z: Floats, is_zero: Any) -> tuple[tuple[Any, ...], Floats]:
        """Return the indices of the terms in which ψ jumps between nodes, and their bounds.

        ψ jumps to 0 where the end of the support passes a value; ``is_zero`` marks where it is 0.
        No allowance for a bend covers that. So next to a jump, a term is bounded by the maximum of
        w·ψ between the value and that end of the support.
        """
        stepping = (self.share[self.which] > 0)[self.to_nodes][..., None]
        beyond = is_zero & stepping
        if not beyond.any():
            return ([],) * z.ndim, np.empty((len(self.directions), 0))
        where: Any = np.nonzero(_nearby(beyond, self.axes) & _nearby(~is_zero, self.axes))
        columns, column = np.unique(where[-1], return_inverse=True)
        hazards = -self.family.log_sf(z[..., columns], self.starts.shapes[self.to_nodes][..., None])
        first, last = (s * _nearby(s * hazards, self.axes)[(*where[:-1], column)] for s in (-1, 1))
        first, last = (self.hazards.searchsorted(hazard) for hazard in (first, last))
        most = np.zeros((len(self.directions), len(column)))
        for step in (-1, 0, 1):
            shape = self.which[where[0], np.clip(where[1] + step, 0, z.shape[1] - 1)]
            upper = self.from_on[:, shape, np.maximum(first - 2, 0)]
            lower = self.up_to[:, shape, np.minimum(last + 1, len(self.hazards) - 1)]
            most = np.maximum(most, np.minimum(upper, lower))
        scale = _nearby(self.starts.scale, self.axes)[where[:-1]]
        return where, np.where(self.along_location[:, None], most * scale, most)

    def _terms(self, x: Floats) -> Floats:
        """Return w·ψ(x) plus its allowances, as (directions, the axes of the nodes, values)."""
        starts, rows = self.starts, self.which.ravel()
        z = np.clip((x - starts.location[..., None]) / starts.scale[..., None], -1e308, 1e308)
        steps = self.psi[rows](z.reshape(len(rows), -1))
        steps *= self.share[rows, None]
        steps = steps.reshape(-1, *z.shape)
        jumps, at_jumps = self._at_jumps(z, ~steps.any(axis=0))
        swings = _swings(steps, self.psi.bound[self.which][self.to_nodes][..., None], self.axes)
        steps[:-2] *= starts.scale[..., None]  # a step in the location is in units of the scale
        bends = _second_differences(steps, range(2, z.ndim))
        parts = np.stack([*steps, *bends, swings, swings * starts.scale[..., None]])
        lengths = self.lengths * [~self.along_location, self.along_location]
        weights = np.hstack([self.directions, np.abs(self.directions), lengths.T])
        terms = np.tensordot(weights, parts, 1)
        terms[:, *jumps] = at_jumps
        return terms

    def bounds(self, x: Floats, replaced: int) -> Floats:
        """Return the bound for each direction and node, given the sorted sample x."""
        # ``highest`` is the largest term that an outlier can have.
        highest = self.from_on[:, self.which, 0]
        highest = highest + _second_differences(highest, range(2, 3))
        highest = highest[self.to_nodes] + 0 * self.starts.scale
        highest[self.along_location] *= self.starts.scale
        parts = min(len(x) * self.starts.scale.size // _VALUES_AT_ONCE + 1, len(x))
        # All terms but the j lowest add up to at most Σ max(term, c) − j·c for any c (Lemma D17).
        # The best c is the j-th lowest term, and ``cuts`` estimates it from an evenly spaced
        # subsample. The other values follow in batches that are small enough for the CPU cache.
        terms = self._terms(x[::parts])
        rank = min(replaced // parts, terms.shape[-1] - 1)
        if parts == replaced == 1:  # Then the lowest term will do for c, and no term is below it.
            cuts, total = terms.min(axis=-1), terms @ np.ones(len(x))
        else:
            terms.partition(rank)
            cuts = terms[..., rank].copy()
            total = np.maximum(terms, cuts[..., None], out=terms).sum(axis=-1)
        rest, step = np.delete(x, np.s_[::parts]), len(x) // parts // 5 + 1
        for at in range(0, len(rest), step):
            terms = self._terms(rest[at : at + step])
            total += np.maximum(terms, cuts[..., None], out=terms).sum(axis=-1)
        base = np.tensordot(self.directions, self.base, 1)
        base = base + _second_differences(base, range(2, base.ndim))
        return base + (total + replaced * (highest - cuts)) / len(x)


def _cells(
    x: Floats, region: Region, axes: list[Floats], directions: Floats, problem: DamageProblem
) -> tuple[Floats, Floats, np.ndarray]:
    """Bound the estimate in each possible cell of the grids whose nodes are ``axes``.

    Return the bounds as (directions, cells), the cells' ranges as (cells, coordinates, 2), and the
    index of each cell's grid.
    """
    starts = region.starts(axes)
    bounds = Steps(starts, len(x), directions, problem).bounds(x, problem.replaced)
    grid, *place = np.nonzero(starts.possible)
    ends = [[axis[grid, at], axis[grid, at + 1]] for axis, at in zip(axes, place, strict=True)]
    highest = at_corners(bounds, len(axes)).max(axis=0)[:, starts.possible]
    return np.where(np.isnan(highest), np.inf, highest), np.transpose(ends, (2, 0, 1)), grid


@np.errstate(all="ignore")
def supports(
    x: Floats, region: Region, directions: Floats, problem: DamageProblem, enough: float = -np.inf
) -> Floats | None:
    """Return an upper bound on w·estimate for each direction w: the polygon's support function.

    The result is None if the region needs too large a grid. Each round of refinement halves the
    ``count`` cells with the highest bounds along every coordinate. It stops early once all bounds
    are below ``enough``.
    """
    nodes = np.maximum(np.ceil(np.diff(region.ranges)[:, 0] / region.units / _WIDEST_STEP), 3) + 1
    if not nodes.prod() <= _MOST_NODES:
        return None
    axes = [np.linspace(a, b, int(k))[None] for (a, b), k in zip(region.ranges, nodes, strict=True)]
    bounds, ends, _ = _cells(x, region, axes, directions, problem)
    rounds, count = len(axes) - 1, 16
    if problem.thorough:
        rounds, count = (2 * len(axes) + 2, 48) if len(x) <= _SMALL else (len(axes) + 2, 24)
        if len(axes) == 3 and problem.replaced == 1 and "reaches_out" in problem.estimator.options:
            rounds, count = 4, 24  # More rounds are slow here, and gain little.
        if len(x) > _LARGE:
            rounds -= 2
    for _ in range(rounds):
        if bounds.max() < enough:
            break
        # Rank the cells by their bound in each direction. A cell's priority is its best rank.
        places = np.argsort(np.argsort(-bounds, axis=1), axis=1).min(axis=0)
        chosen, rest = np.split(np.argsort(places, kind="stable"), [count])
        axes = list(np.linspace(ends[chosen, :, 0].T, ends[chosen, :, 1].T, 3, axis=-1))
        finer, inner, parent = _cells(x, region, axes, directions, problem)
        bounds = np.hstack([bounds[:, rest], np.minimum(finer, bounds[:, chosen[parent]])])
        ends = np.concatenate([ends[rest], inner])
    return bounds.max(axis=1)
