"""Where a user waits: the first ``efsbp fit`` on a machine, and a whole grid through Dask."""

import os
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import efsbp
from benchmarks.kernel_rows import in_turns
from benchmarks.launching import Row, peak_memory
from efsbp._registry.catalogue import MODELS
from pipeline.execution.clusters.local import local_pool

_DANISH = (
    'data(danishuni, package = "fitdistrplus"); write.csv(danishuni["Loss"], row.names = FALSE)'
)
_CHUNK = 20_000


def first_fit(scratch: Path) -> list[Row]:
    """Each first fit has an empty cache of its own. The later ones have that of a first."""
    (data := scratch / "danish.csv").write_bytes(
        subprocess.check_output(["Rscript", "-e", _DANISH])
    )
    fit = ["-m", "pipeline", "fit", str(data), "--model=gpd", "--threshold=10", "--quantile=0.999"]
    caches, rows = count(), []

    def seconds(arguments: list[str], cache: int) -> float:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / str(cache))}
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments],
            env=environment,
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}),
            check=True,
        )
        return time.perf_counter() - start

    def measure(command: list[str]) -> tuple[float, ...]:
        seconds(command, used := next(caches))
        return tuple(
            in_turns(
                lambda: seconds(["-c", "import scipy.stats, pandas"], used),
                lambda: seconds(command, next(caches)),
                lambda: seconds(command, used),
            )
        )

    readme = ["-m", "pipeline", "fit", "simulated-losses.csv", "--model=gpd", "--threshold=3"]
    for name, command, at_first in (
        ("efsbp fit of the README", readme, 4),
        ("efsbp fit of the Danish losses", fit, 6),
        ("efsbp fit --json of them", [*fit, "--json"], 6),
    ):
        importing, first, later = measure(command)
        for which, ours, target in (("the first", first, at_first), ("a later", later, 2.5)):
            detail = f"{ours:.2f} s against {importing:.2f} s for importing scipy.stats and pandas"
            rows.append((f"{which} {name}", ours / importing, f"at most {target}×", detail))
    return rows


def _fit_grid(scratch: Path, cells: int) -> tuple[float, float]:
    """The seconds from one zarr store to another, and the worker's peak in MB."""
    uniform = da.random.default_rng(0).random((50, cells), chunks=(50, _CHUNK))
    maxima = uniform.map_blocks(MODELS["gev3"].family.quantile, 0.1, meta=np.empty((0, 0)))
    source, target = scratch / f"maxima-{cells}.zarr", scratch / f"fits-{cells}.zarr"
    xr.Dataset({"maxima": (("year", "cell"), maxima)}).to_zarr(source, consolidated=False)
    with local_pool(1) as pool:
        grid = xr.open_zarr(source, consolidated=False)["maxima"]

        def fit(values: xr.DataArray) -> xr.Dataset:
            return efsbp.fit(values, "gev3", "rmxe", dim="year").to_dataset()[["scale", "shape"]]

        pool.client.compute(fit(grid[:, :_CHUNK])).result()
        start = time.perf_counter()
        pool.client.compute(fit(grid).to_zarr(target, compute=False, consolidated=False)).result()
        seconds = time.perf_counter() - start
        (memory,) = pool.client.run(peak_memory).values()
    stored = xr.open_zarr(target, consolidated=False)["shape"][-100:]
    np.testing.assert_allclose(stored, efsbp.fit(grid[:, -100:].values.T, "gev3", "rmxe").shape)
    return seconds, memory / 1e6


def grid(scratch: Path) -> list[Row]:
    """One worker, which has loaded its libraries and fitted one chunk beforehand."""
    (few, before), (many, after) = (_fit_grid(scratch, cells) for cells in (10**5, 10**6))
    name = "10^6 grid cells against 10^5"
    return [
        (f"{name}, time", many / few, "at most 12×", f"{many:.1f} s against {few:.1f} s"),
        (
            f"{name}, worker's memory",
            after / before,
            "1×",
            f"{after:.0f} MB against {before:.0f} MB",
        ),
    ]


MEASUREMENTS = (first_fit, grid)
