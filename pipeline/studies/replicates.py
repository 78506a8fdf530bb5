"""Blocks of replicates: how many a cell needs, and the samples in each.

The size of a block depends on n alone, so a worker's memory does not grow with the replicates,
and every study sees the same samples at one (family, ξ, n, seed).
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

_VALUES_A_BLOCK = 125_000
_MOST_ROWS = 250
_MOST_BLOCKS = 4


def rows_a_block(n: int) -> int:
    return min(max(_VALUES_A_BLOCK // n, 1), _MOST_ROWS)


def blocks_a_batch(n: int) -> int:
    """So many blocks of small samples are best fitted at once, since each call has a fixed cost."""
    return min(max(_VALUES_A_BLOCK // (_MOST_ROWS * n), 1), _MOST_BLOCKS)


def blocks_for(cell: Cell, settings: ReplicateSettings, done: int, error: float) -> int:
    """The blocks wanted in all, after ``done`` of them gave the standard error ``error``."""
    rows = rows_a_block(cell["n"])
    if done == 0:
        return ceil(settings.replicates / rows)
    if settings.target_se is None or error <= settings.target_se:
        return done
    # Aim a little past the target, but do not trust an early estimate of the error too far.
    growth = min(1.1 * (error / settings.target_se) ** 2, 4.0) if np.isfinite(error) else 4.0
    return min(ceil(done * growth), ceil(settings.max_replicates / rows))


def stream_of(cell: Cell, settings: ReplicateSettings, block: int) -> Stream:
    rows = rows_a_block(cell["n"])
    most = settings.replicates if settings.target_se is None else settings.max_replicates
    return _stream(cell["seed"], cell["n"], block, min(rows, most - block * rows))


def replicates_done(cell: Cell) -> int:
    """How many of the cell's replicates are in its stored result, and are not computed again."""
    return int(cell[EARLIER]["replicates"]) if EARLIER in cell else 0


def new_rows(cell: Cell, settings: ReplicateSettings, block: int) -> range:
    done = replicates_done(cell) - block * rows_a_block(cell["n"])
    return range(max(done, 0), stream_of(cell, settings, block).rows)


def samples_of(cell: Cell, settings: ReplicateSettings, block: int) -> Floats:
    """The block's sorted samples at scale 1, one a row. They are shared: do not write to them."""
    family = parse_model(cell["model"]).family
    return _samples(family, cell["xi"], stream_of(cell, settings, block))


_stream = lru_cache(maxsize=1)(Stream)


@lru_cache(maxsize=1)
def _samples(family: Family, xi: float, stream: Stream) -> Floats:
    samples = family.draw(stream, xi)
    inside = np.isfinite(samples[:, -1]) & (samples[:, 0] > family.support_min)
    # Against a finite right end, rounding can tie the whole upper half.
    distinct = samples[:, stream.n // 2] < samples[:, stream.n // 2 + 1]
    if not (inside & distinct).all():
        raise NotApplicableError(f"samples at xi = {xi} do not fit in double precision")
    return samples
