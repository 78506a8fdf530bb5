"""The first lines of the answer: what was read, and what was fitted."""

import calendar

from efsbp._inputs.events import month_number
from efsbp._registry.labels import parse_model
from pipeline.fit.answer.answer import Answer
from pipeline.fit.output.details import wrapped
from pipeline.present.text.markup import one_line


def heading(answer: Answer) -> str:
    column, question, model = answer.column, answer.question, answer.sample.model
    lines = [
        one_line(column.source + (f", column {column.name!r}" if column.name else "")),
        *filter(None, [_record(answer)]),
        f"{model.title.partition(', location')[0]} fitted to {_fitted(answer)}",
    ]
    if model.estimates_location:
        hint = "" if model == parse_model(question.model) else "; see --location"
        lines[-1] += f", with the location estimated (model {model.label}{hint})"
    elif model.label == "gev" and question.location is None and question.threshold is None:
        lines.append("The location stays 0, as the data look centred. --model gev3 estimates it.")
    return "\n".join([*lines, f"Shape: {model.family.convention}"])


def _record(answer: Answer) -> str | None:
    """Return the line on the record's span and its values a year, or None without dates."""
    record = answer.record
    if not (span := record.span):
        return None
    text = f"Record from {record.in_words(span[0])} to {record.in_words(span[1])}"
    if record.per_year_source == "block":
        month = calendar.month_name[month_number(record.question.year_start)]
        text += f", in years that begin in {month}"
        text += f"; {answer.sample.record_note or 'all are complete'}"
    elif record.per_year_source:
        source = "by the dates" if record.per_year_source == "dates" else "as given"
        values = "value" if record.per_year == 1 else "values"
        text += f", with {record.per_year:,.5g} {values} a year ({source})"
    return wrapped(text)


def _fitted(answer: Answer) -> str:
    """Return the phrase for what was fitted, such as "the 120 excesses over 3"."""
    question, sample = answer.question, answer.sample
    rows, lower = sample.rows, question.tail == "lower"
    origin, values = float(rows.origin[0]), "values"
    if question.block:
        values = "yearly minima" if lower else "yearly maxima"
    if question.threshold is not None:
        beyond = f"{'shortfalls under' if lower else 'excesses over'} {origin:.12g}"
        if question.separation is not None:
            peaks = f"the {sample.n:,} {'troughs' if lower else 'peaks'}"
            return f"{peaks} of {answer.exceedances:,} {beyond} (separation {question.separation})"
        return f"the {sample.n:,} {beyond} ({rows.rate[0]:.2%} of {rows.total[0]:,.0f} {values})"
    what = f"{sample.n:,} {values}"
    if rows.sign < 0:
        what = f"the lower tail of {what}"
    elif lower:
        return f"{what} themselves, for the law's own lower tail"
    return (
        what if sample.model.estimates_location else f"{what} at the known location {origin:.15g}"
    )
