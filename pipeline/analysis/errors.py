"""Compute each replicate's error from a cube of estimates, and explain any missing errors.

The error is estimate − truth, or log(estimate / truth). See docs/reference/summaries.md, "The
error" and "Where there is no error".
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from efsbp._numerics.arrays import Floats
from efsbp._registry.labels import parse_model
from efsbp.errors import InputError
from pipeline.analysis.loading import axes_of
from pipeline.analysis.pooling import usable_seeds
from pipeline.grid.axes import Axes
from pipeline.grid.values import labels_in_words
from pipeline.store.status import Status
from pipeline.studies.settings import LEVELS, TRUE_QUANTILES
from pipeline.sweep.measures import Comparison, is_above_threshold, share_fitted

_AT_ONCE = 50_000
"""The batch size, in replicates, for a quantile function, which makes many temporary arrays."""


class Errors(NamedTuple):
    """The errors of some cells, with masks of the replicates that were ``drawn`` and ``fitted``.

    Each array has the dimensions of the cells, and a last one for the replicates of all pooled
    seeds. ``values`` is NaN outside ``fitted``, and throughout a cell whose errors cannot be
    computed. ``status`` is that of the seeds used, and its last dimension has length 1.

    Only an experiment has ``outputs``: for some measures, the values that they are made of.
    """

    values: Floats
    drawn: np.ndarray
    fitted: np.ndarray
    status: np.ndarray
    outputs: dict[str, Floats]


class Replicates(NamedTuple):
    """The same as ``Errors``, but before the seeds are pooled."""

    errors: Floats
    drawn: np.ndarray
    fitted: np.ndarray
    outputs: dict[str, Floats]


class ErrorReader:
    """Reads the errors of a cube piece by piece, and collects the reasons why some are missing."""

    def __init__(self, cube: xr.Dataset, comparison: Comparison, *, per_seed: bool) -> None:
        self._cube, self._comparison, self._per_seed = cube, comparison, per_seed
        axes = axes_of(cube)
        self._places = {name: {label: i for i, label in enumerate(axes[name])} for name in axes}
        self._gaps: dict[tuple[str, str], dict[Any, None]] = defaultdict(dict)

    def notes(self) -> Iterator[str]:
        """Yield a sentence for each reason met so far, naming the labels that it concerns."""
        for (reason, dimension), labels in self._gaps.items():
            yield reason.format(f"{dimension} = {labels_in_words(list(labels), 6)}")

    def read(self, axes: Axes) -> Errors:
        """Return the errors at ``axes``, which must have one model, and ``seed`` as the last."""
        status = self._stored("status", axes)
        for name, labels in axes.items():
            stored = _along(axes, name, [label in self._places[name] for label in labels])
            status = np.where(stored, status, Status.NOT_RUN)
        status, used = usable_seeds(status[..., None] if self._per_seed else status)
        used = used[..., 0] if self._per_seed else used
        count = np.where(used, self._stored("replicates", axes), 0)
        drawn = np.arange(self._cube.sizes["replicate"]) < count[..., None]
        with np.errstate(all="ignore"):
            values, drawn, fitted, outputs = self._replicates(axes, drawn)
        values[~fitted] = np.nan
        flat = (*status.shape, -1)
        values, drawn, fitted = values.reshape(flat), drawn.reshape(flat), fitted.reshape(flat)
        # If one fit's error is NaN, blank its whole cell: dropping only that fit could hide a bias.
        values[(np.isnan(values) & fitted).any(axis=-1)] = np.nan
        outputs = {name: output.reshape(flat) for name, output in outputs.items()}
        return Errors(values, drawn, fitted, status[..., None], outputs)

    def _replicates(self, axes: Axes, drawn: np.ndarray) -> Replicates:
        shape = self._stored("shape", axes)
        fitted = drawn & ~np.isnan(shape)
        return Replicates(self._errors(axes, shape, fitted), drawn, fitted, {})

    def _note(self, gaps: np.ndarray, axes: Axes, dimension: str, reason: str) -> None:
        """Record the reason for the labels of ``dimension`` at which some replicate has a gap."""
        for index in np.unique(np.nonzero(gaps.any(axis=-1))[list(axes).index(dimension)]):
            self._gaps[reason, dimension][axes[dimension][index]] = None

    def _stored(self, name: str, axes: Axes, **inner: int) -> np.ndarray:
        """Read a variable at ``axes``, and at the indices ``inner`` of its inner dimensions.

        A label that is not stored gets the first label's values, which ``read`` then masks.
        """
        places = {d: [self._places[d].get(label, 0) for label in axes[d]] for d in axes}
        return self._cube[name].variable.isel(places | inner).load().transpose(*axes, ...).values

    def _errors(self, axes: Axes, shape: Floats, fitted: np.ndarray) -> Floats:
        """Return the error of each replicate, and record why it is NaN for any that was fitted."""
        of, unexplained = self._comparison.of, fitted.copy()

        def explain(gaps: np.ndarray, dimension: str, reason: str) -> None:
            """Record the reason for the cells that have ``gaps`` and no earlier reason."""
            gaps = gaps & unexplained
            unexplained[gaps.any(axis=-1)] = False
            self._note(gaps, axes, dimension, reason)

        if isinstance(of, str):
            truth = self._stored(f"true_{of}", axes)[..., None]
            estimates = shape if of == "shape" else self._stored(of, axes)
        else:
            assert of is not None
            truth = self._true_quantile(axes, of, np.asarray(fitted.any(axis=-1)))[..., None]
            share = _shares_fitted(axes)[..., None]
            share = np.where(is_above_threshold(of, share), share, np.nan)
            if "top" in axes:
                reason = f"The level {of} is not above the threshold at {{}}: ask for a higher one."
                explain(np.isnan(share), "top", reason)
            family = parse_model(axes["model"][0]).family
            # The quantile's cumulative hazard in the law of the excesses: −log((1 − of) / share).
            hazard = np.broadcast_to(np.log(share) - np.log1p(-of), shape.shape)
            estimates = np.full(shape.shape, np.nan)
            for start in range(0, shape.shape[-1], _AT_ONCE):
                part = np.s_[..., start : start + _AT_ONCE]
                wanted = fitted[part] & ~np.isnan(share)
                standard = family.from_exponential(hazard[part][wanted], shape[part][wanted])
                estimates[part][wanted] = standard
            scale = self._stored("scale", axes)
            explain(np.isnan(scale), "estimator", "No scale, and so no quantile, comes from {}.")
            estimates *= scale
            del scale
            estimates += self._stored("location", axes)
        name = of if isinstance(of, str) else f"{of} quantile"
        remedy = "Ask for a quantile" + (", or let your law state it." if of == "shape" else ".")
        if name != of:
            remedy = "The law gives none, or one that its own draws contradict."
        reason = f"The true {name} is not known at {{}}. {remedy}"
        explain(np.isnan(truth), "data" if "data" in axes else "xi", reason)
        explain(np.isnan(estimates), "estimator", f"No {name} comes from {{}}.")
        if not self._comparison.log:
            return np.asarray(estimates - truth)
        ratios = estimates / np.where(truth == 0, np.nan, truth)
        ratios[ratios <= 0] = np.nan
        reason = "Some estimates from {} have no positive ratio to the truth: do without `log`."
        explain(np.isnan(ratios), "estimator", reason)
        return np.asarray(np.log(ratios, out=ratios))

    def _true_quantile(self, axes: Axes, level: float, needed: np.ndarray) -> Floats:
        """Return each cell's true quantile. Raises InputError if a ``needed`` one is not stored."""
        if level in LEVELS:
            return self._stored("true_quantile", axes, level=LEVELS.index(level))
        if "data" not in axes:
            family = parse_model(axes["model"][0]).family
            shapes = np.broadcast_to(_along(axes, "xi", axes["xi"]), needed.shape)
            truth = np.full(needed.shape, np.nan)
            truth[needed] = family.quantile(level, shapes[needed])
            return truth
        laws = json.loads(self._cube.attrs.get(TRUE_QUANTILES, "{}"))
        by_law = [laws.get(label, {}).get("quantiles", {}) for label in axes["data"]]
        lacking = needed & _along(axes, "data", [repr(level) not in stored for stored in by_law])
        if lacking.any():
            index = np.nonzero(lacking)[list(axes).index("data")][0]
            levels = ", ".join(map(repr, sorted([*LEVELS, *map(float, by_law[index])])))
            raise InputError(
                f"the true {level} quantile of {axes['data'][index]} is not stored. Add "
                f"`levels = [{level}]` to the cube, or name the level in a table, and run the "
                f"sweep again: nothing is refitted. The stored levels are {levels}."
            )
        return _along(axes, "data", [stored.get(repr(level), np.nan) for stored in by_law])


def _along(axes: Axes, dimension: str, values: Any) -> np.ndarray:
    """Reshape one value per label of ``dimension`` so that it broadcasts against the grid."""
    return np.reshape(values, [-1 if name == dimension else 1 for name in axes])


def _shares_fitted(axes: Axes) -> Floats:
    if "top" not in axes:
        return np.ones([1] * len(axes))
    tops, sizes = (_along(axes, name, axes[name]) for name in ("top", "n"))
    return np.asarray(np.vectorize(share_fitted, otypes=[float])(tops, sizes))
