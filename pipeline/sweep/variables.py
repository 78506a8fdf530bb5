"""The names under which the variables of a cube can be shown."""

from collections.abc import Sequence

VARIABLE = "variable"
"""Stands for the list of variables where a table names its rows and columns."""

SEEDS_POOLED, SEEDS_LEFT_OUT = "seeds_pooled", "seeds_left_out"
"""The counts that pooling adds to a cube."""

UNRELIABLE = "_unreliable"
"""Ends the name of the flag that a loaded cube has beside each RMSE."""

SURVIVORS = {
    "valid_replicates": ("replicates", "fits_failed"),
    "valid_pairs": ("pairs", "pairs_failed"),
}
"""For each count of the replicates that survived: the count of all, and the flag that a loaded
cube sets where the two differ."""

NOTES = "notes"
"""The attribute of a cube of summaries that says, line by line, why some are missing."""


def showable(names: Sequence[str]) -> list[str]:
    """The variables that can be asked for: these, and ``x`` for a pair ``x_lower``, ``x_upper``."""
    stems = [name.removesuffix("_upper") for name in names if name.endswith("_upper")]
    return [stem for stem in stems if f"{stem}_lower" in names and stem not in names] + list(names)
