"""Selecting the values to fit from a batch of samples, and writing a witness back into the data.

A threshold or missing values leave samples of different sizes. These are grouped by size, so that
the computing code sees only rectangular arrays.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from efsbp._inputs.checks import lies_above, refuse
from efsbp._inputs.dates import Dates
from efsbp._inputs.decimals import SINGLE_ERROR, Packing, rows_as_written, some_as_written
from efsbp._inputs.events import Runs, Years
from efsbp._inputs.outliers import written
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import InputError

FEWEST = 3
"""The smallest number of values that can be fitted."""
Tail = Literal["upper", "lower"]


@dataclass(frozen=True)
class Rules:
    """The parsed data keywords, which say how the values to fit are taken from the data.

    ``selects`` is true if there is a threshold, so that only the values beyond it are fitted.
    ``sign`` is −1 if the data are mirrored, which is the usual way to fit the lower ``tail``.
    ``omit`` is true if missing values are left out and not refused.
    """

    support_min: float
    selects: bool
    tail: Tail
    sign: float
    resolution: float | None
    omit: bool
    packing: Packing | None
    dates: Dates | None
    events: Years | Runs | None

    @property
    def towards(self) -> float:
        """The direction of the tail in the data's units: 1 for the upper, −1 for the lower.

        It equals ``sign``, except where a lower tail is fitted without mirroring.
        """
        return 1.0 if self.tail == "upper" else -1.0


@dataclass(frozen=True)
class Selection:
    """The values to fit, for a batch of samples.

    Attributes
    ----------
    source
        The data that the values were taken from.
    z
        The values in fitted units. They are flat, with one sample after the other, unless
        ``places`` is None. Then all values are fitted, and each sample is a row.
    n, total
        For each sample, the number of values selected, and the number that could have been.
    places
        The column of each value in ``source``.
    spans
        The first and last tick of each value's event, if events were asked for.
    """

    source: np.ndarray
    z: Floats
    n: Ints
    total: Ints
    places: Ints | None = None
    spans: Ints | None = None

    def groups(self) -> Iterator[tuple[Ints, Ints | None, Floats]]:
        """Yield each group of samples of the same size, skipping those too short to fit.

        A group is given as its row numbers, the indices of its values in ``z``, and those values.
        The indices are None if all values are fitted.
        """
        if self.places is None:
            if len(self.n):
                yield np.arange(len(self.n)), None, self.z
            return
        starts = np.cumsum(self.n) - self.n
        for size in np.unique(self.n[self.n >= FEWEST]):
            group = np.flatnonzero(self.n == size)
            indices = starts[group, None] + np.arange(size)
            yield group, indices, self.z[indices]

    def put_witness(
        self,
        x: Floats,
        group: Ints,
        indices: Ints | None,
        rows: Rows,
        witness: Floats,
        rules: Rules,
    ) -> None:
        """Write the outliers of ``witness`` into the data ``x``, for one of the ``groups``.

        An outlier must remain the extreme of its event. So the event's other values are clipped to
        the outlier where they lie further out.
        """
        if rules.packing or self.source.dtype == np.float32:
            # The witness is a plain float64 array, which must still be read as the same decimals.
            decimals = rows_as_written(self.source[group])
            x[group] = np.where(rows_as_written(x[group]) == decimals, x[group], decimals)
        replaced = witness != rows.values
        (row, places), outliers = np.nonzero(replaced), written(rows, witness, rules.support_min)
        if indices is not None and self.places is not None:
            places = self.places[indices[replaced]]
        x[group[row], places] = outliers
        if indices is None or self.spans is None or not rules.dates:
            return
        ticks, nearer = rules.dates.ticks, np.minimum if rules.towards > 0 else np.maximum
        spans = self.spans[indices[replaced]]
        for sample, outlier, (first, last) in zip(group[row], outliers, spans, strict=True):
            if np.isfinite(outlier):  # `suspects` uses infinite values only as marks.
                within = (first <= ticks) & (ticks <= last)
                x[sample, within] = nearer(x[sample, within], outlier)


def select(x: np.ndarray, origin: Floats, rules: Rules, shape: tuple[int, ...] | None) -> Selection:
    """Check the rows ``x``, and select the values to fit by the ``rules``.

    ``shape`` is the batch shape, with which an error can give a value's index. It is None if these
    rows are only one chunk of the batch.
    """
    total = np.full(len(x), x.shape[1])
    if rules.packing:
        x = rules.packing.restore(x)
    fits_as_given = not (rules.selects or rules.events or origin.any() or rules.sign < 0)
    if not x.size or (fits_as_given and lies_above(x, rules.support_min)):
        return Selection(x, rows_as_written(x), total, total)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(np.einsum("ij->", x)):  # A sum is the fastest test for NaN and inf.
            total = _count_present(x, rules, shape)
    if np.isinf(origin).any() or (np.isnan(origin).any() and not rules.omit):
        raise InputError(
            "the threshold or location must be a finite number. With `nan_policy='omit'`, a "
            "sample whose threshold is missing is left without a fit."
        )
    if isinstance(rules.events, Years):
        extremes = rules.events.extremes(x, rules.towards)
        total, rows = (extremes >= 0).sum(axis=1), np.nonzero(extremes >= 0)[0]
        places = extremes[extremes >= 0]
    else:
        rows, places = np.divmod(np.flatnonzero(_candidates(x, origin, rules)), x.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        z = rules.sign * (some_as_written(x, rows, places) - origin[rows])
    kept = z > 0 if rules.selects else ~np.isnan(z)
    z, rows, places, spans = z[kept], rows[kept], places[kept], None
    if isinstance(rules.events, Runs):
        peaks, spans = rules.events.peaks(rows, places, z)
        z, rows, places = z[peaks], rows[peaks], places[peaks]
    elif rules.events:
        spans = rules.events.spans(places)
    if fault := _fault(z, origin, rules):
        marked = np.zeros(x.shape, bool)
        marked[rows, places] = fault[1]
        refuse(fault[0], rows_as_written(x), marked, shape)
    return Selection(x, z, np.bincount(rows, minlength=len(x)), total, places, spans)


def _count_present(x: np.ndarray, rules: Rules, shape: tuple[int, ...] | None) -> Ints:
    """Count the values of each row that are not NaN. Refuse infinity, and NaN unless omitted."""
    complaint = "the sample holds {}; remove missing and infinite values first"
    if (infinite := np.isinf(x)).any():
        refuse(complaint, x, infinite, shape)
    if (missing := np.isnan(x)).any() and not rules.omit:
        refuse(complaint + ", or give `nan_policy='omit'`", x, missing, shape)
    return x.shape[1] - np.count_nonzero(missing, axis=1)


def _candidates(x: np.ndarray, origin: Floats, rules: Rules) -> np.ndarray:
    """Return a mask of the values that are neither missing nor clearly short of the threshold.

    The margin keeps the values that may exceed the threshold once they are read as decimals.
    """
    if not rules.selects:
        return ~np.isnan(x)
    least = np.finfo(x.dtype).tiny * (origin != 0)
    with np.errstate(over="ignore"):
        short = (origin - rules.sign * (2 * SINGLE_ERROR * np.abs(origin) + least)).astype(x.dtype)
    return x > short[:, None] if rules.sign > 0 else x < short[:, None]


def _fault(z: Floats, origin: Floats, rules: Rules) -> tuple[str, np.ndarray] | None:
    """Return an error message and a mask of the values that cannot be fitted, if there are any."""
    if (huge := np.isinf(z)).any():
        return "subtracting the origin from {} overflows. Use smaller units.", huge
    # A value rounded to the end of the support stands for one just inside it.
    if not (outside := z < rules.support_min if rules.resolution else z <= rules.support_min).any():
        return None
    side = "above" if rules.sign > 0 else "below"
    bound = f"{origin[0]:g}" if (origin == origin[0]).all() else "the location"
    remedy = f"Give the known `location`, or a `threshold` to keep only the values {side} it."
    if rules.sign != rules.towards:
        remedy = "Remove it, or fit a model such as 'gev3', which allows any value."
    return f"the model needs values {side} {bound}, but the sample holds {{}}. {remedy}", outside
