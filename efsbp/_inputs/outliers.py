"""Converting an attack's outliers to the data's units, and reading them back as ``fit`` would.

Attacks work in fitted units (see ``rows.py``), where an excess can be 1e-200. Data with the
threshold 10 cannot represent that: their smallest excess is about 1e-13, or half a step if they
have a resolution. So an outlier is written as the nearest value that the data can represent, and an
attack is judged by the sample that is read back.

See docs/guides/damage.md, "Thresholds, locations and rounded data".
"""

from dataclasses import replace

import numpy as np

from efsbp._inputs.decimals import DOUBLE_ERROR, as_written
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats


def limits_outliers(rows: Rows) -> np.ndarray:
    """Return a mask of the rows that cannot represent every outlier.

    These are the rows with a threshold, a location or a resolution.
    """
    return (rows.origin != 0) | rows.excesses | bool(rows.resolution)


def written(rows: Rows, altered: Floats, support_min: float) -> Floats:
    """Return the outliers in the data's units, one for each place where ``altered`` differs.

    ``altered`` is ``rows.values`` after an attack.
    """
    row, place = np.nonzero(altered != rows.values)
    original, z = rows.unspread or rows, altered[row, place]
    origin, sign = original.origin[row], rows.sign
    with np.errstate(over="ignore", invalid="ignore"):
        if rows.resolution:
            z = z + sign * (rows.origin[row] - origin)
            least = original.values.min(axis=1)[row]
            z = _on_a_step(z, least, rows.resolution, support_min, excesses=rows.excesses)
        x = origin + sign * z
        # After rounding, x may not read back as z, which would undo a tie. Try the adjacent floats.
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
    """Round z to a whole number of steps from ``least``, but not below what can be fitted."""
    if excesses:
        lowest = np.minimum(1 - np.ceil(least / step - 1e-6), 0)
    else:
        lowest = np.ceil((support_min - least) / step - 1e-6)
    rounded = least + step * np.maximum(np.rint((z - least) / step), lowest)
    if not excesses:
        rounded[np.abs(rounded) <= 1e-6 * step] = 0
    return np.where(np.isfinite(rounded), rounded, z)


def read_back(rows: Rows, altered: Floats, support_min: float) -> Rows:
    """Return the rows that ``fit`` would read from data with these outliers written into them.

    ``altered`` may have several altered samples for each row, the same number for all. Those of the
    first row come first.
    """
    rows = rows[np.arange(len(rows.values)).repeat(len(altered) // len(rows.values))]
    original, replaced = rows.unspread or rows, altered != rows.values
    values, origin = original.values.copy(), original.origin[np.nonzero(replaced)[0]]
    values[replaced] = rows.sign * (written(rows, altered, support_min) - origin)
    read = replace(original, values=values, recorded=values)
    return read.rounded_to(rows.resolution, support_min) if rows.resolution else read
