"""The blocks of an unfinished cell, whose kept values become the cell's arrays.

A study may keep some values of every replicate. Once these have reached the launcher, they stay
there; only the small partial results go back to a worker to be summarised. So each array of the
finished cell is joined from up to three pieces, in this order:

- the replicates in the store, if the cell is being extended;
- those that the launcher has collected in ``Blocks``;
- those that the last task computed.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby

import numpy as np

from efsbp._numerics.arrays import Floats
from pipeline.execution.protocol import Arrays, count_replicates, joined, packed, unpacked
from pipeline.store.arrays import Structure
from pipeline.store.marks import RETURNED_NAN


class Blocks:
    """The blocks 0, 1, 2, ... of one cell that have arrived so far, with no gaps.

    Their kept values lie in one buffer, so that they can become the cell's arrays without a copy.
    The bytes of block i are between ``_ends[i]`` and ``_ends[i + 1]``, and hold the variables
    ``_names[i]``.
    """

    def __init__(self, blocks: Iterable[bytes] = ()) -> None:
        self.partials: list[bytes] = []
        self._names: list[list[str]] = []
        self._values, self._ends = bytearray(), [0]
        self.extend(blocks)

    def __len__(self) -> int:
        return len(self.partials)

    @property
    def size(self) -> int:
        """The number of bytes in all the blocks."""
        return len(self._values) + sum(map(len, self.partials))

    def extend(self, blocks: Iterable[bytes]) -> None:
        for partial, names, values in map(unpacked, blocks):
            self.partials.append(partial)
            self._names.append(names)
            self._values += values
            self._ends.append(len(self._values))

    def since(self, first: int) -> Iterable[bytes]:
        """Yield the blocks from number ``first`` on, packed as they arrived."""
        for i in range(first, len(self)):
            values = self._values[self._ends[i] : self._ends[i + 1]]
            yield packed(self.partials[i], self._names[i], values)

    def tables(self) -> Iterator[dict[str, Floats]]:
        """Yield the kept values by name, for each run of blocks that have the same names.

        They are views of the buffer.
        """
        for names, run in groupby(range(len(self)), self._names.__getitem__):
            if names:
                blocks = list(run)
                part = memoryview(self._values)[self._ends[blocks[0]] : self._ends[blocks[-1] + 1]]
                table = np.frombuffer(part, "<f8").reshape(-1, len(names))
                yield dict(zip(names, table.T, strict=True))


def whole_arrays(
    declared: Mapping[str, Collection[str]],
    count: int,
    stored: Mapping[str, Floats],
    blocks: Blocks,
    last: Mapping[str, Floats],
) -> Arrays:
    """Return all arrays of a finished cell that has ``count`` replicates.

    ``declared`` has the inner dimensions of the arrays that the study declares. Any other array is
    an output of a user's method. ``last`` has the arrays from the cell's last task.
    """
    others = {name: last[name] for name in declared if "replicate" not in declared[name]}
    new = joined(*blocks.tables(), {name: last[name] for name in last if name not in others})
    # The worker may have computed some of the stored replicates again.
    reused = count - count_replicates(new)
    kept = joined({name: values[:reused] for name, values in stored.items()}, new)
    assert count_replicates(kept) == count
    for name in kept.keys() - declared.keys():
        kept[name] = np.where(np.isnan(kept[name]), RETURNED_NAN, kept[name])
    structure = Structure(dict.fromkeys(kept, ("replicate",)), {"replicate": count})
    return Arrays(structure, others | kept)
