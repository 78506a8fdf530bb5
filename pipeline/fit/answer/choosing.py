"""Choosing the model and the sample for a column, with errors that name the file's rows."""

from dataclasses import replace

import numpy as np

from efsbp._api.sample import Sample
from efsbp._core.model import Model
from efsbp._inputs.centring import looks_centred
from efsbp._inputs.decimals import as_written
from efsbp._inputs.events import COMPLETE, Years
from efsbp._inputs.selection import FEWEST
from efsbp._numerics.arrays import Ints
from efsbp._registry.labels import parse_model
from efsbp.errors import InputError
from pipeline.fit.answer.record import Record
from pipeline.fit.reading.codes import likely_codes


def choose_model(record: Record) -> Model:
    """Return the model to fit, which is the one asked for with one exception.

    ``gev`` takes the location to be 0 unless a location or a threshold is given. It is then
    replaced by ``gev3``, which estimates the location, unless the data already look centred, as a
    simulated sample may. Data with dates or a return period always get ``gev3``: they are a real
    record, whose location is never known to be 0.
    """
    model = parse_model(record.question.model)
    is_record = record.dates or record.why_undated or record.question.periods
    if _takes_location_zero(record, model) and (is_record or not can_be_centred(record, model)):
        return parse_model("gev3")
    return model


def _takes_location_zero(record: Record, model: Model) -> bool:
    question = record.question
    return model.label == "gev" and question.location is None and question.threshold is None


def can_be_centred(record: Record, model: Model) -> bool:
    """Return False if ``gev`` would take the location to be 0 and the values contradict that."""
    if not _takes_location_zero(record, model):
        return True
    values, sign = record.column.values[_candidates(record)], record.question.towards
    # A code such as −9999 widens the spread so much that any location seems to be near 0.
    return bool(values.size and not likely_codes(values) and looks_centred(sign * values, model))


def choose_sample(record: Record, model: Model) -> Sample:
    """Return the sample to fit, or raise ``InputError`` with the reason why there is none."""
    column, question = record.column, record.question
    # A threshold together with a location is refused by ``observations``, with its own message.
    both = question.threshold is not None and question.location is not None
    if not both and (problem := _problem(record, model)):
        raise InputError(" ".join([f"{column.source}: {problem}", *likely_codes(column.values)]))
    sample = Sample(record.observations(model))
    if question.separation is not None:
        peaks = column.values[sample.places]
        if peaks.size < FEWEST or not np.ptp(peaks):
            raise InputError(
                f"{column.source}: a fit needs at least {FEWEST} peaks that are not all equal, and "
                f"the record has {peaks.size:,}. Give a shorter `separation`, or another "
                "`threshold`."
            )
    return sample


def sample_without(places: Ints, record: Record, sample: Sample) -> Sample:
    """Return the sample without the values at ``places``, which are indices in the column.

    If a yearly extreme or a run's peak is left out, no other value of that year or run replaces it.
    """
    column, question = record.column, record.question
    values, kept = as_written(column.values), np.arange(column.values.size)
    if question.block:
        kept = sample.places
    elif question.separation is not None:
        # Move all but the peaks to the threshold, where they count only towards the total.
        values = np.where(np.isin(kept, sample.places), values, as_written(sample.data.origin))
    kept = np.setdiff1d(kept, places)
    others = replace(column, values=values[kept], rows=column.rows[kept], times=None)
    plain = replace(question, block=None, year_start=1, separation=None)
    return choose_sample(Record(others, plain), sample.model)


def _candidates(record: Record) -> Ints:
    """Return the indices of all values, or with ``block`` those of the yearly extremes."""
    values = record.column.values
    if not isinstance(years := record.events(), Years):
        return np.arange(values.size)
    places = years.extremes(values[None], record.question.towards)
    return places[places >= 0]


def _problem(record: Record, model: Model) -> str | None:
    """Return a message on why the column cannot be fitted, or None if it can."""
    column, question, places = record.column, record.question, _candidates(record)
    data, lowest = as_written(column.values[places]), model.family.support_min
    origin = float(as_written(question.threshold or question.location or 0.0))
    has_origin = question.threshold is not None or question.location is not None
    # A lower tail is usually fitted by negating the data. But non-negative data without a threshold
    # or location are fitted as they are, and the fitted law's own lower tail is used.
    own_lower_tail = not has_origin and question.tail == "lower" and (column.values >= 0).all()
    mirrored = question.tail == "lower" and not own_lower_tail
    sign, beyond, short = (-1, "below", "above") if mirrored else (1, "above", "below")
    what, holder = ("yearly extremes", "record") if question.block else ("values", "column")
    if question.block and data.size < FEWEST:
        return (
            f"a fit needs at least {FEWEST} years with {100 * COMPLETE:g} % of a full year's "
            f"values, and the record has {data.size}. Fit the peaks over a `threshold` with a "
            "`separation` instead."
        )
    if data.size < FEWEST:
        return f"a fit needs at least {FEWEST} values, and the column has {data.size}"
    with np.errstate(over="ignore"):
        z = sign * (data - origin)
    used = np.full(z.size, True) if question.threshold is None else z > 0
    if used.sum() < FEWEST:
        return (
            f"a fit needs at least {FEWEST} {what} {beyond} the threshold {origin:.15g}, and the "
            f"{holder} has {used.sum()}. Give a `threshold` {short} "
            f"{data[np.argsort(z)[-FEWEST]]:.15g}."
        )
    if not np.isfinite(z[used]).all():
        return f"subtracting {origin:g} from the values overflows. Use smaller units."
    outside = np.flatnonzero(used & ((z < lowest) if question.resolution else (z <= lowest)))
    if outside.size:
        others = f" (so do {outside.size - 1:,} more)" if outside.size > 1 else ""
        remedy = f"To fit only those, give `threshold={origin:.15g}`."
        if own_lower_tail:
            remedy = "Fit a model such as gev3, which allows any value."
        return (
            f"row {column.rows[places[outside[0]]]} holds {data[outside[0]]:.15g}, which lies "
            f"outside the support{others}: model {model.label} needs values {beyond} "
            f"{origin:.15g}. {remedy}"
        )
    if np.ptp(data[used]) == 0:
        return (
            f"all {used.sum():,} {what} to be fitted equal {data[used][0]:.15g}, so they have no "
            "spread to estimate a shape from."
        )
    return None
