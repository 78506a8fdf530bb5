"""One block of a simulation: drawing its samples, putting outliers in, and fitting them.

``accuracy``, ``coverage`` and ``estimates`` share this, and so see the same samples.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import REFERENCE_SHAPE
from efsbp._core.model import Model
from efsbp._core.thresholds import excesses_over
from efsbp._numerics.arrays import Floats
from efsbp._numerics.contamination import contaminate
from efsbp._registry.labels import parse_model
from efsbp.errors import InputError, NotApplicableError
from efsbp.estimators.user.fit import Watch, load, unmasked, watching
from pipeline.grid.laws import as_call, excesses
from pipeline.grid.options import is_users
from pipeline.studies.definition import Cell
from pipeline.studies.replicates import rows_per_block, samples_of, stream_of
from pipeline.studies.settings import AccuracySettings
from pipeline.studies.subjects import subjects

_SAMPLE_LABELS = "model", "xi", "data", "n", "contamination", "replaced", "law", "law_size", "seed"


def contaminated_samples(
    cell: Cell, settings: AccuracySettings, block: int, count: int = 1
) -> Floats:
    """Return the samples of ``count`` blocks from ``block`` on, shuffled and with their outliers.

    The array is cached and shared between cells: do not modify it.
    """
    labels = {"law": settings.law, "law_size": settings.law_size}
    labels |= {name: cell[name] for name in _SAMPLE_LABELS if name in cell}
    # A user's functions are reloaded for each run, so as a cache key they tell versions apart.
    named = [str(labels.get(name)) for name in ("data", "law")]
    functions = tuple(load(as_call(label)) for label in filter(is_users, named))
    return _contaminated(tuple(labels.items()), settings, range(block, block + count), functions)


@lru_cache(maxsize=1)
def _contaminated(
    labels: tuple[tuple[str, Any], ...], settings: AccuracySettings, blocks: range, _: object
) -> Floats:
    return np.concatenate([_drawn(dict(labels), settings, block) for block in blocks])


def _drawn(cell: Cell, settings: AccuracySettings, block: int) -> Floats:
    """Draw one block of samples, from ``data`` or from the model, and put the outliers in."""
    stream, support_min = stream_of(cell, settings, block), -np.inf
    if "data" in cell:
        from pipeline.studies.data_laws import data_law  # scipy.stats is slow to import

        # Always draw a full block: for some laws, a smaller draw is not a prefix of a larger one.
        size = rows_per_block(cell["n"]), cell["n"]
        clean = data_law(cell["data"]).draw(size, stream.generator("data"))[: stream.rows]
    else:
        clean = samples_of(cell, settings, block)
        support_min = parse_model(cell["model"]).family.support_min
    law, size = outlier_law(cell["law"]), cell["law_size"]
    with np.errstate(over="ignore"):
        probability, count = cell.get("contamination", 0.0), cell.get("replaced", 0)
        samples = contaminate(clean, stream, probability, law, size, count)
    by_our_law = not is_users(cell["law"]) and np.isfinite(clean).all()
    if by_our_law and not (np.isfinite(samples) & (samples > support_min)).all():
        raise NotApplicableError("the outliers do not fit in double precision; change law_size")
    return samples


def outlier_law(label: str) -> str | Callable[[Floats, np.random.Generator], Floats]:
    """Return the law as ``contaminate`` takes it: a built-in law's name, or a function."""
    return partial(_users_outliers, label) if is_users(label) else label


def _users_outliers(label: str, values: Floats, generator: np.random.Generator) -> Floats:
    call = as_call(label)
    outliers = unmasked(load(call)(values, generator, **call.keywords))
    if outliers.dtype.kind not in "fiu" or outliers.shape not in (values.shape, ()):
        raise InputError(
            f"the law {label} was given {len(values)} values, and must return as many numbers"
        )
    return outliers


class Peaks(NamedTuple):
    """The part of each sample that is fitted.

    ``values`` has a row of excesses for each sample, ``threshold`` has each sample's threshold, and
    ``rate`` is the share of a sample that lies above it.
    """

    values: Floats
    threshold: Floats
    rate: float

    @classmethod
    def of(cls, samples: Floats, cell: Cell) -> "Peaks":
        """Take each sample's ⌊top·n⌋ largest values, as excesses over the next largest.

        They keep their order in the sample. Without ``top``, the whole sample is taken, over a
        threshold of 0.
        """
        rows, n = samples.shape
        if "top" not in cell:
            return cls(samples, np.zeros(rows), 1.0)
        count = min(excesses(cell["top"], n), n - 1)
        order = np.argpartition(samples, n - count - 1, axis=1)
        threshold = np.take_along_axis(samples, order[:, [n - count - 1]], axis=1)
        largest = np.take_along_axis(samples, np.sort(order[:, n - count :]), axis=1)
        with np.errstate(invalid="ignore"):
            return cls(largest - threshold, threshold[:, 0], count / n)


def truth(cell: Cell, levels: ArrayLike) -> tuple[tuple[float, float, float], Floats]:
    """Return the true (location, scale, shape), NaN where unknown, and the true quantiles."""
    model = parse_model(cell["model"])
    if "data" in cell:
        from pipeline.studies.data_laws import data_law, true_quantiles

        parameters = data_law(cell["data"]).parameters(model, of_tail="top" in cell)
        return parameters, true_quantiles(cell["data"], levels)
    parameters = 0.0, 1.0, cell["xi"]
    if "top" in cell:
        parameters = np.nan, np.nan, cell["xi"] if model.family.heavy_at_large_shape else np.nan
    return parameters, model.family.quantile(levels, cell["xi"])


class Trouble(NamedTuple):
    """How many fits raised an error and how many warnings there were, with the first of each."""

    errors: int = 0
    warnings: int = 0
    first_error: str = ""
    first_warning: str = ""

    @classmethod
    def merged(cls, parts: Sequence["Trouble"]) -> "Trouble":
        errors, warned, *firsts = zip(cls(), *parts, strict=True)
        return cls(sum(errors), sum(warned), *(next(filter(None, texts), "") for texts in firsts))

    @classmethod
    def noted(cls, errors: float, warned: float, message: str) -> "Trouble":
        """Rebuild a stored cell's ``Trouble`` from its counts and its message."""
        lines = [line.partition(": ")[2] for line in message.splitlines()]
        return cls(
            int(errors), int(warned), lines[0] if errors else "", lines[-1] if warned else ""
        )

    def note(self, replicates: int, noun: str = "fit") -> str:
        """Return the cell's message, which is empty if there were no errors or warnings.

        If every replicate raised an error, this raises InputError, so that the cell fails. ``noun``
        is what the message calls a replicate.
        """
        if self.errors == replicates:
            raise InputError(f"every {noun} failed, first in {self.first_error}")
        lines = [f"{self.errors:,} of {replicates:,} {noun}s raised an error: {self.first_error}"]
        lines += [
            f"{self.warnings:,} warning{'' if self.warnings == 1 else 's'}: {self.first_warning}"
        ]
        return "\n".join(line for line, count in zip(lines, self, strict=False) if count)


def fit_samples(
    samples: Floats,
    cell: Cell,
    first: int,
    before: Callable[[int], None] | None = None,
    thresholds: Floats | None = None,
) -> tuple[Estimates, Trouble]:
    """Fit each row of ``samples``, and report the errors and warnings.

    ``first`` is the number of the first row's replicate. An exception in a user's estimator, or a
    value outside the model's support, fails only that row's fit. ``before`` is called with a
    replicate's number just before a user's function gets that sample. ``thresholds`` are given if
    the samples are excesses.
    """
    model, estimator = subjects(cell)
    outside = ~is_in_support(samples, model)
    inside = np.flatnonzero(~outside)
    numbers, current, warned = (first + inside).tolist(), [first], []

    def note_replicate(row: int) -> None:
        current[0] = numbers[row]
        if before:
            before(numbers[row])

    def note_warning(message: Warning | str, category: type[Warning], *_: Any) -> None:
        warned.append(in_replicate(current[0], f"{category.__name__}: {message}"))

    watch, near = Watch(note_replicate), cell.get("xi", REFERENCE_SHAPE)
    usable = samples[inside] if outside.any() else samples
    if not len(usable):
        fit = _no_estimates(0)
    elif estimator.built_in:
        fit = estimator.estimate(usable, model, near)
    else:
        over = np.zeros(len(usable)) if thresholds is None else thresholds[inside]
        with watching(watch), excesses_over(over, usable), warnings.catch_warnings(action="always"):
            warnings.showwarning = note_warning  # type: ignore[assignment]
            fit = estimator.estimate(usable, model, near)
    errors = {numbers[row]: text for row, text in watch.errors.items()}
    if outside.any():
        errors |= dict.fromkeys((first + np.flatnonzero(outside)).tolist(), outside_support(cell))
        fit = _spread_over(fit, inside, len(samples))
    example = in_replicate(min(errors), errors[min(errors)]) if errors else ""
    return fit, Trouble(len(errors), len(warned), example, next(iter(warned), ""))


def in_replicate(number: int, text: str) -> str:
    """Return the text on one short line, after the number of the replicate that it concerns."""
    return f"replicate {number}, {' '.join(text.split())}"[:260]


def is_in_support(samples: Floats, model: Model) -> np.ndarray:
    """Return a mask of the rows whose values are all finite and inside the model's support."""
    return np.asarray((np.isfinite(samples) & (samples > model.family.support_min)).all(axis=1))


def outside_support(cell: Cell) -> str:
    """Return the error message for a sample with a value outside the model's support."""
    remedy = "the threshold is tied" if "top" in cell else "give `top` to fit only the upper tail"
    return f"a value is not finite, or lies outside the support of {cell['model']}; {remedy}"


def _no_estimates(count: int) -> Estimates:
    return Estimates.of(np.ones(count), np.ones(count), np.full(count, Reason.NO_SOLUTION))


def _spread_over(fit: Estimates, rows: np.ndarray, count: int) -> Estimates:
    """Return ``count`` estimates, with the given ones at ``rows`` and invalid ones elsewhere."""
    whole = _no_estimates(count)
    for name, values in vars(fit).items():
        getattr(whole, name)[rows] = values
    return whole
