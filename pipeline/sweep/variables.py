"""The names under which the variables of a cube can be shown."""

from collections.abc import Sequence

VARIABLE = "variable"
"""In ``rows``, ``columns`` or ``panels``, this name lays the variables out like a dimension."""

SEEDS_POOLED, SEEDS_LEFT_OUT = "seeds_pooled", "seeds_left_out"
"""The variables that pooling adds to a cube, which count the seeds used and left out."""

UNRELIABLE = "_unreliable"
"""The suffix of the flag that marks an RMSE which a few replicates dominate."""

SURVIVORS = {
    "valid_replicates": ("replicates", "fits_failed"),
    "valid_pairs": ("pairs", "pairs_failed"),
}
"""For each variable that counts the replicates with a fit: the variable that counts all replicates,
and the flag that loading sets where the two counts differ."""

NOTES = "notes"
"""The attribute of a cube of summaries that says why some are missing, one reason on each line."""


def showable(names: Sequence[str]) -> list[str]:
    """Return the names that can be asked for: these, and ``x`` for ``x_lower`` with ``x_upper``."""
    stems = [name.removesuffix("_upper") for name in names if name.endswith("_upper")]
    return [stem for stem in stems if f"{stem}_lower" in names and stem not in names] + list(names)
