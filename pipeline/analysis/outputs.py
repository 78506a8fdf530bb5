"""Read one output of an experiment's methods, for the summaries that it shares with ``estimates``.

An *output* ``NAME`` is stored for each replicate. It may come with a standard error ``NAME_se``, an
interval from ``NAME_low`` to ``NAME_high``, and a truth ``true_NAME``. Which of these the cube has
decides which measures exist. See docs/reference/summaries.md, "Outputs of an experiment".
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError
from pipeline.analysis.errors import ErrorReader, Replicates
from pipeline.grid.axes import Axes
from pipeline.studies.experiment_settings import FAILED, TRUE

_ESTIMATE, _SE, _LOW, _HIGH, _TRUTH = "{}", "{}_se", "{}_low", "{}_high", TRUE + "{}"

MOST_OUTPUTS = 8
"""The report shows at most this many outputs of a cube unasked."""

_NEEDS = {
    **dict.fromkeys(("mean", "mean_difference", "empirical_se"), (_ESTIMATE,)),
    **dict.fromkeys(("bias", "mse", "rmse", "mae", "error"), (_ESTIMATE, _TRUTH)),
    **dict.fromkeys(("mse_difference", "mse_ratio"), (_ESTIMATE, _TRUTH)),
    "model_se": (_SE,),
    "length": (_LOW, _HIGH),
    **dict.fromkeys(("coverage", "coverage_difference"), (_LOW, _HIGH, _TRUTH)),
}
"""For each measure, the stored variables that it needs. ``{}`` stands for the output's name."""


def output_names(cube: xr.Dataset) -> list[str]:
    """Return the names of the cube's outputs, beginning with those that have a truth."""
    stored = {str(name) for name in cube.data_vars if "replicate" in cube[name].dims} - {FAILED}
    stems = {name.removesuffix("_low") for name in stored if name.endswith("_low")}
    names = stored | {stem for stem in stems if _HIGH.format(stem) in stored}
    names -= {pattern.format(name) for name in names for pattern in (_SE, _LOW, _HIGH)}
    return sorted(names, key=lambda name: (_TRUTH.format(name) not in cube, name))


def lacking(cube: xr.Dataset, output: str, measure: str) -> list[str]:
    """Return the variables that this measure of the output needs, and that the cube lacks."""
    needed = (pattern.format(output) for pattern in _NEEDS.get(measure, ()))
    return [name for name in needed if name not in cube.data_vars]


def require_measures(cube: xr.Dataset, output: str, names: Iterable[str]) -> None:
    """Raise an error that says what is lacking, if one of these summaries does not exist."""
    for name in names:
        if missing := lacking(cube, output, name if name in _NEEDS else name.removesuffix("_se")):
            raise InputError(
                f"the {name} of {output} needs {' and '.join(missing)}, which the cube lacks. Let "
                f"the methods or the truth return that, or choose `of` from: "
                f"{', '.join(output_names(cube))}."
            )


class OutputReader(ErrorReader):
    """Reads the errors of an output, and the other quantities whose means are measures."""

    def _replicates(self, axes: Axes, drawn: np.ndarray) -> Replicates:
        """Return the replicates of the cells that have any value for the output.

        A replicate counts as failed if it lacks a part of the output that others of its cell have.
        """
        estimate, se, low, high, truth = (
            self._stored_or_nan(pattern.format(self._comparison.of), axes, drawn.shape)
            for pattern in (_ESTIMATE, _SE, _LOW, _HIGH, _TRUTH)
        )
        pooled = (-1,) if self._per_seed else (-2, -1)
        fitted, has_output = drawn.copy(), np.zeros((), bool)
        for part in (estimate, se, low, high):
            present = drawn & ~np.isnan(part)
            in_cell = present.any(axis=pooled, keepdims=True)
            fitted &= present | ~in_cell
            has_output = has_output | in_cell
        fitted &= has_output
        self._note(
            drawn & ~has_output, axes, "method", f"No {self._comparison.of} comes from {{}}."
        )
        errors, varying = estimate - truth, estimate
        if self._comparison.log:
            errors = varying = np.log(np.where(estimate * truth > 0, estimate / truth, np.nan))
            reason = "Some values from {} have no positive ratio to the truth: do without `log`."
            self._note(fitted & (estimate * truth <= 0), axes, "method", reason)
        known = ~np.isnan(low) & ~np.isnan(high) & ~np.isnan(truth)
        outputs = {
            "mean": estimate,
            "empirical_se": varying,
            "model_se": se**2,
            "length": high - low,
            "coverage": np.where(known, (low <= truth) & (truth <= high), np.nan),
        }
        return Replicates(errors, drawn & has_output, fitted, outputs)

    def _stored_or_nan(self, name: str, axes: Axes, shape: tuple[int, ...]) -> Floats:
        """Return a variable for each replicate. A truth is repeated, and a missing name is NaN."""
        if name not in self._cube.data_vars:
            return np.broadcast_to(np.nan, shape)
        return np.broadcast_to(self._stored(name, axes).reshape(*shape[:-1], -1), shape)
