"""The first sweep on a machine, which has to compile its kernels."""

import os
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

from benchmarks.kernel_rows import in_turns
from benchmarks.launching import Row

_IMPORTS = "import distributed, xarray, zarr, matplotlib.pyplot, scipy.stats"


def first_sweep(scratch: Path) -> list[Row]:
    """Each run has a new store. A first one has an empty cache, and the next one keeps that."""
    folders = (scratch / str(number) for number in count())
    environment = dict(os.environ)

    def seconds(*arguments: str | Path) -> float:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - start

    def run() -> float:
        return seconds("-m", "pipeline", "run", "quick", "--out", next(folders), "--workers=2")

    def first_run() -> float:
        environment["NUMBA_CACHE_DIR"] = str(next(folders))
        return run()

    importing, empty, full = in_turns(lambda: seconds("-c", _IMPORTS), first_run, run, rounds=3)
    return [
        (
            f"efsbp run quick with {cache} kernel cache",
            ours / importing,
            target,
            f"{ours:.1f} s against {importing:.2f} s for `{_IMPORTS}`",
        )
        for cache, ours, target in (("an empty", empty, "at most 8×"), ("a full", full, "none"))
    ]


MEASUREMENTS = (first_sweep,)
