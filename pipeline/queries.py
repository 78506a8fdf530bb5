"""The public functions that read a store: ``query``, ``summarise`` and ``recommend``."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from math import isfinite
from typing import Any

import numpy as np
import xarray as xr

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._registry.labels import parse_model
from efsbp.errors import InputError, unknown
from pipeline.analysis.extremes import Question
from pipeline.analysis.gaps import NotCoveredError, covering_sweep, what_is_stored
from pipeline.analysis.inner import inner_axes
from pipeline.analysis.loading import axes_of, load, status_counts, stored_axes
from pipeline.analysis.recommendation import COUNTS, best_answer
from pipeline.analysis.summaries import holds_replicates, summaries
from pipeline.grid.axes import AXES, Axes
from pipeline.grid.selection import as_typed, parse_range, select
from pipeline.present.recommendation.advice import Advice
from pipeline.present.recommendation.sentences import subject
from pipeline.store.asked import asked_parts
from pipeline.store.reading import Out, cube_names, open_as_asked, open_cube, provenance
from pipeline.store.status import Status
from pipeline.studies.experiment_settings import EXPERIMENT
from pipeline.sweep.keys import at_key
from pipeline.sweep.measures import Comparison, parse_of
from pipeline.sweep.variables import NOTES


def query(
    out: Out,
    cube: str,
    sel: Mapping[str, Any] | None = None,
    *,
    per_seed: bool = False,
    **labels: Any,
) -> xr.Dataset:
    """Return the cells of a stored cube that its sweep asks for, pooled over seeds.

    The cells of a label that was removed from the sweep are given only if you name that label.

    Parameters
    ----------
    out : path
        The output folder of a sweep.
    cube : str
        The name of one of its cubes.
    sel : dict, optional
        The same as ``labels``, for an axis whose name cannot be a keyword here.
    per_seed : bool
        Keep the dimension ``seed``, instead of pooling over it. The replicates of the studies
        ``estimates`` and ``experiment`` always keep it; `summarise` pools them.
    **labels
        What to keep of a dimension: one label, a list of them, or a range with its ends, written
        ``(0.5, 2)``, ``slice(0.5, 2)`` or ``"0.5:2"``. The other dimensions stay whole. The
        inner dimensions of arrays are selected likewise; one without labels counts from 0.

    Returns
    -------
    xarray.Dataset
        In memory, with the study's variables and each cell's ``status``. A dimension is kept
        even if only one of its labels is selected; ``squeeze()`` drops such dimensions.

    Warns
    -----
    UserWarning
        If some of the cells are stale.

    Examples
    --------
    >>> pipeline.query("results/quick", "attack", model="gpd", xi=(0.5, 1))  # doctest: +SKIP
    """
    stored, axes = _selected(out, cube, {**(sel or {}), **labels}, inner=True)
    cells = load(stored, axes, per_seed=per_seed or holds_replicates(stored))
    _warn_of_stale(cells)
    return cells


def summarise(
    out: Out,
    cube: str,
    sel: Mapping[str, Any] | None = None,
    *,
    of: str | float | None = "shape",
    reference: str | Estimator | Callable[..., Any] | None = None,
    log: bool = False,
    per_seed: bool = False,
    **labels: Any,
) -> xr.Dataset:
    """Summarise a cube of the study ``estimates`` or ``experiment``, pooled over seeds.

    Nothing is fitted, and no code of yours is run.

    Parameters
    ----------
    out : path
        The output folder of a sweep, or the URL of a copy.
    cube : str
        The name of one of its cubes.
    of : str, float or None
        For estimates, ``"shape"``, ``"scale"``, ``"location"``, or the level of a quantile of the
        data. For an experiment, the name of an output. None stands for the shape, or for the first
        output in alphabetical order, among those with a truth if there are any.
    reference : str, optional
        An estimator or method to compare each with. The selection need not include it.
    log : bool
        Take log(estimate / truth) as the error, instead of estimate − truth.
    sel, per_seed, **labels
        As in `query`.

    Returns
    -------
    xarray.Dataset
        ``bias``, ``empirical_se``, ``mse``, ``rmse``, ``mae`` (the median absolute error) and
        ``failure_rate``; with a reference also ``mse_difference`` and ``mse_ratio``, which are
        paired. Each has its Monte Carlo error as ``_se``. Errors are those of the fits that did
        not fail, and ``fits_failed`` is true where some did.

        An experiment also has ``mean``, ``model_se``, ``length``, ``coverage``,
        ``mean_difference`` and ``coverage_difference``. A measure is left out if it needs a truth,
        a standard error or an interval that the cube lacks.

    Raises
    ------
    efsbp.InputError
        If an argument is invalid, if the true quantile at this level is not stored, or if the error
        cannot be computed in any cell.

    Warns
    -----
    UserWarning
        If some cells are stale, or their error cannot be computed, as when the true shape is not
        known.

    Examples
    --------
    >>> pipeline.summarise("results/mine", "tails", of=0.999, reference="mle")  # doctest: +SKIP
    """
    if not isinstance(log, bool | np.bool_):
        raise InputError(f"`log` is True or False, not {log!r}")
    label = "" if reference is None else ",".join(as_typed(reference))
    stored, axes = _selected(out, cube, {**(sel or {}), **labels}, inner=False)
    is_experiment = stored.attrs.get("study") == EXPERIMENT
    with at_key("`of`"):
        subject = parse_of(of, stored.attrs.get("study", ""))
    subject = subject if subject or is_experiment else "shape"
    summary = summaries(stored, axes, Comparison(subject, bool(log), label), per_seed=per_seed)
    cells, notes = load(summary, axes_of(summary), per_seed=True), summary.attrs[NOTES].splitlines()
    if notes and not is_experiment and cells["mae"].isnull().all():
        raise InputError(
            f"these cells have no error of the {summary.attrs['subject']}. {' '.join(notes)}"
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    _warn_of_stale(cells)
    return cells


def _selected(
    out: Out, name: str, selection: Mapping[str, Any], *, inner: bool
) -> tuple[xr.Dataset, Axes]:
    """Return the cube as its sweep asks for it, and the selected labels.

    If the selection fails on that, it may name labels that were removed from the sweep but are
    still stored. So it is tried again on the whole stored cube, with the dimensions that it does
    not name kept as the sweep has them. With ``inner``, inner dimensions can be selected too.
    """

    def labels_of(cube: xr.Dataset) -> Axes:
        return {**stored_axes(cube), **(inner_axes(cube) if inner else {})}

    asked = open_as_asked(out, name)
    try:
        return asked, select(labels_of(asked), selection)
    except InputError:
        whole, named = open_cube(out, name), {dimension.casefold() for dimension in selection}
        unnamed = {d: axis for d, axis in stored_axes(asked).items() if d.casefold() not in named}
        with suppress(InputError):
            return whole, select({**labels_of(whole), **unnamed}, selection)
        raise


def _warn_of_stale(cells: xr.Dataset) -> None:
    if stale := status_counts(cells["status"])[Status.STALE]:
        warnings.warn(
            f"{stale:,} of these cells are stale. Run the sweep again, without keeping stale "
            "cells, to recompute those in its grid.",
            stacklevel=3,
        )


def recommend(
    out: Out,
    model: str | Model,
    xi: float | Sequence[float] | str,
    n: int,
    *,
    count: str | None = None,
    outliers: float | None = None,
) -> Advice:
    """Rank the stored estimators by how they do at their least favourable shape.

    Parameters
    ----------
    out : path
        The output folder of a sweep.
    model : str
        The model's label, such as ``"gpd"``. ``efsbp list`` gives them all.
    xi : (low, high), or one number
        The shapes that are plausible.
    n : int
        The sample size. The store must have exactly this size.
    count : {"worst-case", "published"}, optional
        Use this count only. By default the worst case if it is stored, else the published count.
    outliers : float, optional
        Rank by the damage that this share of outliers can do to the shape, from the ``damage``
        study. By default the rank follows the expected finite-sample breakdown point.

    Returns
    -------
    Advice
        With ``best``, ``verdict``, ``remarks``, ``warnings``, ``to_frame()`` and ``to_dict()``.

    Raises
    ------
    efsbp.InputError
        If an argument is invalid, or if the store does not cover the question. In that case it
        is a `pipeline.NotCoveredError`, whose attribute ``sweep`` is a dict from which
        `pipeline.run` computes what is needed.

    Examples
    --------
    >>> pipeline.recommend("results/atlas", model="gpd", xi=(0.5, 2), n=100)  # doctest: +SKIP
    """
    question = _question(model, xi, n, outliers)
    if count is not None and count not in COUNTS:
        raise unknown("`count`", str(count), COUNTS)
    counts = (count,) if count else tuple(COUNTS)
    parts = asked_parts(provenance(out))
    stored = {name: open_cube(out, name) for name in cube_names(out)}
    asked = {name: parts[name].of(cube) for name, cube in stored.items() if name in parts}
    # Cells that were removed from the sweep are used only if its present cells cannot answer.
    for candidates in (asked, stored):
        cubes = {name: (cube, stored_axes(cube)) for name, cube in candidates.items()}
        if answer := best_answer(cubes, question, counts):
            return Advice(answer)
    has = what_is_stored(cubes, question, counts)
    error = NotCoveredError(f"the store does not cover this question ({subject(question)}). {has}")
    error.sweep = covering_sweep(cubes, question, counts[0])
    error.add_note("This error's attribute `sweep` does: give it to pipeline.run, and ask again.")
    raise error


def _question(model: str | Model, xi: Any, n: int, outliers: float | None) -> Question:
    ends = as_typed(tuple(xi) if isinstance(xi, list | np.ndarray) else xi)
    low, high = parse_range("`xi`", ends[0] if len(ends) == 1 else str(xi))
    if not (isfinite(low) and isfinite(high)):
        raise InputError(f"`xi` needs both ends of the range, such as 0.5:2, not {xi!r}")
    chosen = parse_model(model)
    chosen.require_shape(low)
    with at_key("`n`"):
        n = AXES["n"].parse(n)
    with at_key("`outliers`"):
        outliers = None if outliers is None else AXES["contamination"].parse(outliers)
    return Question(chosen.label, low, high, n, outliers)
