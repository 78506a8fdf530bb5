"""Reduce a cube that keeps every replicate to a small cube of summaries, such as the bias.

The result has one number per cell and measure, so tables and figures treat it like any other cube.
The estimates are read in pieces, to bound the memory. See docs/reference/summaries.md.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from efsbp.errors import InputError, unknown
from pipeline.analysis import measures
from pipeline.analysis.errors import ErrorReader
from pipeline.analysis.loading import load, stored_axes
from pipeline.analysis.memory import once
from pipeline.analysis.outputs import OutputReader, lacking, output_names
from pipeline.grid.axes import Axes, outermost_first
from pipeline.grid.options import stored_keywords
from pipeline.store.layout import Region, regions
from pipeline.studies.experiment_settings import EXPERIMENT, FAILED
from pipeline.studies.settings import LEVELS
from pipeline.sweep.keys import at_key
from pipeline.sweep.measures import (
    BOXES,
    COMPARED,
    PAIRED,
    Comparison,
    is_above_threshold,
    reference_on,
    share_fitted,
)
from pipeline.sweep.variables import NOTES, UNRELIABLE

Measure = Callable[..., measures.Measures]

_PIECE = 1_000_000
"""The most estimates to read at a time, unless one cell with all its seeds has more."""

_OUTPUT_TITLES = {
    "mean": "Mean of {}",
    "mean_difference": "Difference in the mean of {}",
    "model_se": "Model standard error of {}",
    "length": "Length of the interval for {}",
    "coverage": "Coverage of {}",
    "coverage_difference": "Difference in the coverage of {}",
}
"""These measures are of an experiment's output itself, whether or not its errors are logarithms."""
_TITLES = {
    **_OUTPUT_TITLES,
    "bias": "Bias of {}",
    "empirical_se": "Empirical standard error of {}",
    "mse": "MSE of {}",
    "rmse": "RMSE of {}",
    "mae": "Median absolute error of {}",
    "failure_rate": "Failed fits",
    "mse_difference": "MSE difference of {}",
    "mse_ratio": "MSE ratio of {}",
    BOXES: "Error of {}",
}
_COUNTERS = {
    "replicates": "Replicates drawn",
    "valid_replicates": "Replicates with a fit",
    "pairs": "Replicates drawn for the reference too",
    "valid_pairs": "Replicates with both fits",
}


def holds_replicates(cube: xr.Dataset) -> bool:
    """Return whether the cube keeps every replicate, and so is summarised when it is read."""
    return cube.attrs.get("study") in COMPARED and "replicate" in cube.dims


def summaries(
    cube: xr.Dataset,
    axes: Axes,
    comparison: Comparison,
    *,
    per_seed: bool = False,
    boxes: bool = False,
) -> xr.Dataset:
    """Return the cube of summaries at ``axes``. With ``boxes``, it has box plot quantiles too.

    Its attribute ``notes`` explains why any cells that have fits have no summaries.
    """
    if (study := cube.attrs.get("study")) not in COMPARED:
        raise InputError(
            f"only the studies {' and '.join(COMPARED)} keep the replicates that `of`, `log` and "
            f"`reference` need, and this cube is of the study {study}. Query it without them."
        )
    if not holds_replicates(cube):
        raise InputError("no cell of this cube has a result yet. `efsbp status` says why.")
    if comparison.of is None:
        comparison = replace(comparison, of=usual_subject(cube, axes))
    if study == EXPERIMENT:
        _require_output(cube, comparison)
    reference: Axes = {}
    if comparison.reference:
        with at_key("`reference`"):
            keywords = stored_keywords(cube.attrs)
            reference = reference_on(
                stored_axes(cube), COMPARED[study], comparison.reference, keywords
            )
    axes = {name: axes[name] for name in sorted(map(str, cube["status"].dims), key="seed".__eq__)}
    result = load(cube[["status"]], axes, per_seed=per_seed)
    dimensions = [name for name in axes if per_seed or name != "seed"]
    kinds: list[tuple[Measure, list[Axes]]] = [(measures.measures, [])]
    kinds += [(measures.boxes, [])] if boxes else []
    kinds += [(measures.paired, [reference])] if reference else []
    arrays: measures.Measures = {}
    for measure, others in kinds:
        work = partial(_measured, cube, axes, dimensions, comparison, measure, others)
        key = repr((axes, per_seed, comparison.of, comparison.log, others))
        values, reasons = once((id(cube), measure, key), work)
        arrays |= values
        notes = list(reasons)  # Keep the last: the paired pass meets the earlier reasons too.
    if reference and (np.isnan(arrays["pairs"]) & (arrays["replicates"] > 0)).any():
        notes.append(
            "Some cells are not compared: the reference has no result there, or only one of the "
            "two is stale."
        )
    if study == EXPERIMENT:
        output = str(comparison.of)
        arrays = {key: arrays[key] for key in arrays if not lacking(cube, output, _measure(key))}
    variables = {name: (dimensions, arrays[name], _attributes(name, comparison)) for name in arrays}
    result = result.transpose(*dimensions).assign(variables)
    result.attrs = cube.attrs | {"of": comparison.of, "log": int(comparison.log)}
    result.attrs |= {"subject": comparison.subject, NOTES: "\n".join(notes)}
    if reference:
        label = reference[COMPARED[study]][0] if len(reference) == 1 else comparison.reference
        result.attrs["reference"] = label
    return result[[*arrays, *(name for name in result.data_vars if name not in arrays)]]


def _require_output(cube: xr.Dataset, comparison: Comparison) -> None:
    """Raise an error unless the experiment has this output, and with ``log`` its truth too."""
    output = str(comparison.of)
    is_stored = output in cube.data_vars and "replicate" in cube[output].dims
    if not is_stored and output not in (names := output_names(cube)):
        raise InputError(f"`of`: {unknown('output', output, names)}")
    if comparison.log and (missing := lacking(cube, output, "bias")):
        raise InputError(f"`log` applies to the error of {output}, which needs {missing[0]}")


def _measured(
    cube: xr.Dataset,
    axes: Axes,
    dimensions: list[str],
    comparison: Comparison,
    measure: Measure,
    others: list[Axes],
) -> tuple[measures.Measures, list[str]]:
    """Apply ``measure`` to the estimates piece by piece. Return its arrays, and the notes.

    ``others`` is empty, or for a paired measure holds the labels of the reference estimator.
    """
    kind = OutputReader if cube.attrs["study"] == EXPERIMENT else ErrorReader
    reader, arrays = kind(cube, comparison, per_seed="seed" in dimensions), {}
    for region in _pieces(axes, dimensions, cube.sizes["replicate"]):
        piece = {**axes, **{d: axes[d][part] for d, part in zip(dimensions, region, strict=True)}}
        with np.errstate(all="ignore"):
            part = measure(reader.read(piece), *(reader.read({**piece, **ref}) for ref in others))
        for name, values in part.items():
            if name not in arrays:
                arrays[name] = np.empty([len(axes[d]) for d in dimensions], values.dtype)
            arrays[name][region] = values
    return arrays, list(reader.notes())


def usual_subject(cube: xr.Dataset, axes: Axes) -> str | float:
    """Return the default for ``of``: the shape if every cell knows its truth, else a high level.

    In an experiment it is the first output.
    """
    if cube.attrs["study"] == EXPERIMENT:
        return next(iter(output_names(cube)), FAILED)
    cells = load(cube[["true_shape", "replicates", "status"]], axes, per_seed=True)
    if not (cells["true_shape"].isnull() & cells["replicates"].notnull()).any():
        return "shape"
    share = min((share_fitted(top, n) for top in axes.get("top", ()) for n in axes["n"]), default=1)
    return next((p for p in LEVELS if p >= 0.99 and is_above_threshold(p, share)), LEVELS[-1])


def _pieces(axes: Axes, dimensions: list[str], replicates: int) -> Iterator[Region]:
    """Split the grid into regions of about ``_PIECE`` estimates, each with one model.

    The regions follow the order in which cells are computed, as the store's chunks do.
    """
    room = _PIECE // (replicates * (1 if "seed" in dimensions else len(axes["seed"])))
    sizes = {}
    for name in reversed(outermost_first(dimensions)):
        sizes[name] = 1 if name == "model" else max(min(len(axes[name]), room), 1)
        room //= sizes[name]
    return regions([len(axes[name]) for name in dimensions], [sizes[name] for name in dimensions])


def _measure(name: str) -> str:
    """Return the measure that a summary variable belongs to, such as ``bias`` for ``bias_se``."""
    return name if name in _TITLES else name.rpartition("_")[0]


def _attributes(name: str, comparison: Comparison) -> dict[str, Any]:
    """Return the title of a summary variable, and the attributes that say how it is pooled."""
    if name in _COUNTERS:
        return {"long_name": _COUNTERS[name], "pooling": "sum"}
    if name.endswith(UNRELIABLE):
        return {"long_name": "Dominated by a few replicates"}
    measure = _measure(name)
    title = _TITLES[measure].format(
        comparison.of if measure in _OUTPUT_TITLES else comparison.subject
    )
    counter = "valid_pairs" if measure in PAIRED else "valid_replicates"
    attributes = {"long_name": title, "weight": counter}
    if name != measure and measure != BOXES:
        attributes |= {"long_name": f"{title}, standard error", "pooling": "standard_error"}
    elif name == "rmse":
        attributes["pooling"] = "root_mean_square"
    if measure == "failure_rate":
        return attributes | {"weight": "replicates", "per_cent": 1}
    return attributes | ({"per_cent": 1} if measure.startswith("coverage") else {})
