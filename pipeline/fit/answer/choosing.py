"""From a column of a file to the model and the sample, with errors that name the file's rows."""

import numpy as np

from efsbp._api.sample import Sample
from efsbp._core.model import Model
from efsbp._inputs.centring import looks_centred
from efsbp._inputs.decimals import as_written
from efsbp._inputs.observations import Observations
from efsbp._inputs.selection import FEWEST
from efsbp._registry.labels import parse_model
from efsbp.errors import InputError
from pipeline.fit.answer.question import Question
from pipeline.fit.reading.codes import likely_codes
from pipeline.fit.reading.column import Column


def choose_model(column: Column, question: Question) -> Model:
    """``gev`` without a location stands for ``gev3``, unless the data are centred already."""
    model = parse_model(question.model)
    if model.label != "gev" or question.location is not None or question.threshold is not None:
        return model
    mirrored = -column.values if question.tail == "lower" else column.values
    return model if looks_centred(mirrored, model) else parse_model("gev3")


def choose_sample(column: Column, model: Model, question: Question) -> Sample:
    both = question.threshold is not None and question.location is not None
    if not both and (problem := _problem(column, model, question)):
        raise InputError(" ".join([f"{column.source}: {problem}", *likely_codes(column.values)]))
    data = Observations.of(
        column.values,
        model,
        threshold=question.threshold,
        location=question.location,
        tail="lower" if question.tail == "lower" else "upper",
        resolution=question.resolution,
    )
    return Sample(data)


def _problem(column: Column, model: Model, question: Question) -> str | None:
    """Why the column cannot be fitted, or None if it can."""
    data = as_written(column.values)
    origin = float(as_written(question.threshold or question.location or 0.0))
    lower = question.tail == "lower"
    sign, beyond, short = (-1, "below", "above") if lower else (1, "above", "below")
    if data.size < FEWEST:
        return f"a fit needs at least {FEWEST} values, and the column has {data.size}"
    with np.errstate(over="ignore"):
        z = sign * (data - origin)
    used = np.full(z.size, True) if question.threshold is None else z > 0
    if used.sum() < FEWEST:
        return (
            f"a fit needs at least {FEWEST} values {beyond} the threshold {origin:.15g}, and the "
            f"column has {used.sum()}. Give a `threshold` {short} "
            f"{data[np.argsort(z)[-FEWEST]]:.15g}."
        )
    if not np.isfinite(z[used]).all():
        return f"subtracting {origin:g} from the values overflows. Use smaller units."
    least = model.family.support_min
    outside = np.flatnonzero(used & ((z < least) if question.resolution else (z <= least)))
    if outside.size:
        others = f" (so do {outside.size - 1:,} more)" if outside.size > 1 else ""
        return (
            f"row {column.rows[outside[0]]} holds {data[outside[0]]:.15g}, which lies outside the "
            f"support{others}: model {model.label} needs values {beyond} {origin:.15g}. To fit "
            f"only those, give `threshold={origin:.15g}`."
        )
    if np.ptp(data[used]) == 0:
        return (
            f"all {used.sum():,} values to be fitted equal {data[used][0]:.15g}, so they have no "
            "spread to estimate a shape from."
        )
    return None
