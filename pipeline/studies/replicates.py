"""Split a cell's replicates into blocks: how many blocks it needs, and the samples of each.

A block is an array with one sample of size n in each row. Its number of rows depends on n alone, so
a worker's memory does not grow with the replicates, and every study sees the same samples at one
(family, ξ, n, seed).
"""

from functools import lru_cache
from math import ceil

import numpy as np

from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._numerics.sampling import Stream
from efsbp._registry.labels import parse_model
from efsbp.errors import NotApplicableError
from pipeline.studies.definition import EARLIER, Cell
from pipeline.studies.settings import ReplicateSettings

_VALUES_PER_BLOCK = 125_000
_MOST_ROWS = 250
_MOST_BLOCKS = 4


def rows_per_block(n: int) -> int:
    return min(max(_VALUES_PER_BLOCK // n, 1), _MOST_ROWS)


def blocks_per_batch(n: int) -> int:
    """Return how many blocks of small samples to fit in one call, to spread its fixed cost."""
    return min(max(_VALUES_PER_BLOCK // (_MOST_ROWS * n), 1), _MOST_BLOCKS)


def blocks_for(cell: Cell, settings: ReplicateSettings, done: int, error: float) -> int:
    """Return the total number of blocks needed, after ``done`` blocks gave this standard error."""
    rows = rows_per_block(cell["n"])
    if done == 0:
        return ceil(settings.replicates / rows)
    if settings.target_se is None or error <= settings.target_se:
        return done
    # The error falls as 1/√replicates. Add 10 %, but grow at most fourfold: the error is noisy.
    growth = min(1.1 * (error / settings.target_se) ** 2, 4.0) if np.isfinite(error) else 4.0
    return min(ceil(done * growth), ceil(settings.max_replicates / rows))


def stream_of(cell: Cell, settings: ReplicateSettings, block: int) -> Stream:
    """Return the block's random stream. The last block may have fewer rows than the others."""
    rows = rows_per_block(cell["n"])
    most = settings.replicates if settings.target_se is None else settings.max_replicates
    return _stream(cell["seed"], cell["n"], block, min(rows, most - block * rows))


def replicates_done(cell: Cell) -> int:
    """Return how many of the cell's replicates are already stored, and need no computing."""
    return int(cell[EARLIER]["replicates"]) if EARLIER in cell else 0


def new_rows(cell: Cell, settings: ReplicateSettings, block: int) -> range:
    """Return the rows of the block that the cell's stored result does not include yet."""
    done = replicates_done(cell) - block * rows_per_block(cell["n"])
    return range(max(done, 0), stream_of(cell, settings, block).rows)


def samples_of(cell: Cell, settings: ReplicateSettings, block: int) -> Floats:
    """Return the block's sorted samples at scale 1, one per row. They are cached: do not modify."""
    family = parse_model(cell["model"]).family
    return _samples(family, cell["xi"], stream_of(cell, settings, block))


_stream = lru_cache(maxsize=1)(Stream)


@lru_cache(maxsize=1)
def _samples(family: Family, xi: float, stream: Stream) -> Floats:
    samples = family.draw(stream, xi)
    inside = np.isfinite(samples[:, -1]) & (samples[:, 0] > family.support_min)
    # If the support ends on the right, rounding can tie the whole upper half of a sample there.
    distinct = samples[:, stream.n // 2] < samples[:, stream.n // 2 + 1]
    if not (inside & distinct).all():
        raise NotApplicableError(f"samples at xi = {xi} do not fit in double precision")
    return samples
