"""Fits in several threads end, although each must wait for the compiler."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.processes

START = """
import numpy as np, efsbp._numerics.kernel_cache
efsbp._numerics.kernel_cache._PATIENCE = 10_000  # or a wait for ever would end after two minutes
x = np.random.default_rng(0).exponential(size=(2, 40))
labels = ["medkmad", "medsn", "mle", "pickands"]
"""
WAYS = {
    "a pool of threads": """
from concurrent.futures import ThreadPoolExecutor
found = list(ThreadPoolExecutor(4).map(lambda it: efsbp.fit(x, "gpd", it).shape, labels))
""",
    "Dask": """
import dask, dask.array as da
fits = [efsbp.fit(da.from_array(x, (1, 40)), "gpd", it, axis=1).shape for it in labels]
found = dask.compute(*fits, num_workers=8)
""",
}
CHECK = 'np.testing.assert_array_equal(found, [efsbp.fit(x, "gpd", it).shape for it in labels])'


@pytest.mark.parametrize("way", WAYS)
def test_fits_in_threads_compile_without_a_deadlock(way, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    program = [sys.executable, "-c", START + WAYS[way] + CHECK]
    subprocess.run(program, env=cold, check=True, timeout=300)
