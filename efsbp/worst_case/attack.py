"""What a search for the worst case returns."""

from dataclasses import dataclass

from efsbp.arrays import Floats


@dataclass(frozen=True)
class Attack:
    """A search's answer for one sample; ``altered`` is aligned with that sample.

    ``lower`` is None where nothing is proved.
    """

    lower: int | None
    upper: int
    altered: Floats
    how: str
    criterion: str
