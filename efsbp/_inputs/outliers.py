"""Writing an attack's outliers in the units of the data, and reading them back as ``fit`` does.

Attacks work in fitted units, where an excess can be 1e-200. Data with the threshold 10 cannot hold
that: their least excess is about 1e-13, or half a step if they have a resolution. So an outlier is
written as the nearest value that the data can hold, and an attack is judged by what is read back.
"""

from dataclasses import replace

import numpy as np

from efsbp._inputs.decimals import DOUBLE_ERROR, as_written
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats


def limits_outliers(rows: Rows) -> np.ndarray:
    """Which rows cannot hold every outlier: those with a threshold, a location or a resolution."""
    return (rows.origin != 0) | rows.excesses | bool(rows.resolution)


def written(rows: Rows, altered: Floats, support_min: float) -> Floats:
    """The outliers in the data's units: one for each place where ``altered != rows.values``."""
    row, place = np.nonzero(altered != rows.values)
    given, z = rows.unspread or rows, altered[row, place]
    origin, sign = given.origin[row], rows.sign
    with np.errstate(over="ignore", invalid="ignore"):
        if rows.resolution:
            z = z + sign * (rows.origin[row] - origin)
            least = given.values.min(axis=1)[row]
            z = _on_a_step(z, least, rows.resolution, support_min, excesses=rows.excesses)
        x = origin + sign * z
        # The sum may be one bit off the number that is read as z, which would undo a tie.
        for neighbour in (np.nextafter(x, -np.inf), np.nextafter(x, np.inf)):
            x = np.where(
                (sign * (x - origin) != z) & (sign * (neighbour - origin) == z), neighbour, x
            )
        x = np.where(limits_outliers(rows)[row], as_written(x), x)
        # An outlier must stay far enough beyond the origin not to be read as the origin itself.
        margin = 2 * DOUBLE_ERROR * np.abs(origin)
        too_near = ((z > 0) | rows.excesses) & (sign * (x - origin) <= margin)
        return np.where(too_near, np.nextafter(origin + sign * margin, sign * np.inf), x)


def _on_a_step(
    z: Floats, least: Floats, step: float, support_min: float, *, excesses: bool
) -> Floats:
    """The nearest values that can be fitted and lie a whole number of steps from ``least``."""
    if excesses:
        lowest = np.minimum(1 - np.ceil(least / step - 1e-6), 0)
    else:
        lowest = np.ceil((support_min - least) / step - 1e-6)
    rounded = least + step * np.maximum(np.rint((z - least) / step), lowest)
    if not excesses:
        rounded[np.abs(rounded) <= 1e-6 * step] = 0
    return np.where(np.isfinite(rounded), rounded, z)


def read_back(rows: Rows, altered: Floats, support_min: float) -> Rows:
    """The rows that ``fit`` takes from the data once the outliers have been written into them.

    ``altered`` has the same number of samples for each row, with those of the first row first.
    """
    rows = rows[np.arange(len(rows.values)).repeat(len(altered) // len(rows.values))]
    given, replaced = rows.unspread or rows, altered != rows.values
    values, origin = given.values.copy(), given.origin[np.nonzero(replaced)[0]]
    values[replaced] = rows.sign * (written(rows, altered, support_min) - origin)
    read = replace(given, values=values, recorded=values)
    return read.rounded_to(rows.resolution, support_min) if rows.resolution else read
