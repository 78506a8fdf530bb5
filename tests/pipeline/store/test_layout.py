from math import ceil, prod

import numpy as np
import pytest

from pipeline.store.layout import by_chunk, chunks_for, in_work_order, labels_at, regions, shape_of


@pytest.mark.parametrize(
    "sizes",
    [
        {"seed": 10**6},
        {"xi": 1000, "n": 1000},
        {"model": 6, "estimator": 9, "xi": 20, "n": 31, "contamination": 3, "seed": 10},
        {"xi": 8193, "n": 122},
    ],
)
def test_a_million_cells_take_few_chunks(sizes):
    axes = {name: range(size) for name, size in sizes.items()}
    chunks = chunks_for(axes)
    assert prod(chunks) <= 2**14
    assert prod(ceil(size / step) for size, step in zip(sizes.values(), chunks, strict=True)) < 130
    assert prod(chunks_for(axes, above=prod(chunks))) > prod(chunks)


def test_cells_are_found_in_their_chunks():
    shape, chunks = (5, 7, 3), (2, 3, 3)
    grid = np.arange(prod(shape)).reshape(shape)
    cells = np.random.default_rng(0).permutation(grid.size)[:60]
    found = np.full(len(cells), -1)
    for region, places, members in by_chunk(cells, shape, chunks):
        assert region in list(regions(shape, chunks))
        found[members] = grid[region][places]
    assert (found == cells).all()


def test_estimators_of_one_sample_run_together():
    axes = {"estimator": "ab", "xi": (1, 2), "n": (5, 6)}
    cells = in_work_order(np.ones(shape_of(axes), bool), list(axes))
    assert [tuple(labels_at(axes, cell).values()) for cell in cells] == [
        (estimator, xi, n) for n in (5, 6) for xi in (1, 2) for estimator in "ab"
    ]
